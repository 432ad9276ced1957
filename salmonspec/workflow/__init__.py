"""Running specs: the order of the analyses, scenarios, batches and clusters."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.core.workers import Runner
    from salmonspec.workflow.cluster import cluster_runner

__all__ = ["Runner", "cluster_runner"]

_moved.serve(__name__)

"""CU benchmarks, metrics and status."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.core.percentiles import percentile
    from salmonspec.status.colours import Colour, classify
    from salmonspec.status.generations import generational_mean
    from salmonspec.status.rapid import rapid_status

__all__ = ["Colour", "classify", "generational_mean", "percentile", "rapid_status"]

_moved.serve(__name__)

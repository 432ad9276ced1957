"""Ricker fits that share information among CUs, by exchangeable or spatial priors."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.recruitment.spatial.fit import sample_multi_stock

__all__ = ["sample_multi_stock"]

_moved.serve(__name__)

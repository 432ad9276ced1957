"""Limit reference points (LRPs) for a Stock Management Unit (SMU)."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.lrp.cu_status import smu_status
    from salmonspec.lrp.logistic import fit_logistic
    from salmonspec.lrp.logistic_diagnostics import diagnose

__all__ = ["diagnose", "fit_logistic", "smu_status"]

_moved.serve(__name__)

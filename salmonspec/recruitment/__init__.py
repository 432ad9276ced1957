"""Stock-recruit curves, their reference points, and the fits."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.recruitment.broods import select_broods
    from salmonspec.recruitment.curves import beverton_holt, ricker
    from salmonspec.recruitment.estimates import Estimates
    from salmonspec.recruitment.estimation import estimate
    from salmonspec.recruitment.ml.fit import fit_ml
    from salmonspec.recruitment.reference_points import ricker_reference_points

__all__ = [
    "Estimates",
    "beverton_holt",
    "estimate",
    "fit_ml",
    "ricker",
    "ricker_reference_points",
    "select_broods",
]

_moved.serve(__name__)

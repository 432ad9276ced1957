"""Bayesian and state-space stock-recruit fits."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.recruitment.bayes.distributions import LogNormal
    from salmonspec.recruitment.bayes.posterior import Sampling
    from salmonspec.recruitment.bayes.regression import RickerCu, sample_ricker

__all__ = ["LogNormal", "RickerCu", "Sampling", "sample_ricker"]

_moved.serve(__name__)

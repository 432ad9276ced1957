"""The seven assessment models of Dorner et al. (2009, Table 2), fitted to a history.

They are the presets of closed loops and of forecasts: the kernels of `estimate`, with the paper's
fewer broods and coarser searches, and without its doubts and reference points.

An estimator gives `log_alpha`, `beta` and `sigma` as [cu, trial] arrays, and where the model has
them `rho`, and `gamma` as [covariate, cu, trial]. They are NaN for a CU that it cannot fit.
Each imports its kernel when called, which spares a run of the others up to a second.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import FEWEST_BROODS
from salmonspec.recruitment.ml.capacity_penalty import ricker_with_capacity_penalty
from salmonspec.recruitment.ml.least_squares import RickerSums, paired_sums, ricker_least_squares
from salmonspec.recruitment.spatial.priors import Priors
from salmonspec.stock.history import History

PresetFit: TypeAlias = Callable[[History], dict[str, Floats]]

_FIRST_WARMUP = 100
"""Extra sweeps before a first fit, whose chain starts outside the posterior."""


def preset_estimates(history: History, model: str = "ricker") -> dict[str, Floats]:
    """BASIC ("ricker"), AR1 ("ricker_ar1") or KF ("ricker_random_walk"), for each CU alone.

    KF's `log_alpha` is that of the last fitted brood.
    """
    spawners, y = history.spawners, history.log_survival
    if model == "ricker":
        return running_estimates(paired_sums(spawners, y))
    if model == "ricker_ar1":
        from salmonspec.recruitment.ml.autocorrelated import autocorrelated_optimum

        return autocorrelated_optimum(spawners, y, coarse=True)[0]
    if model != "ricker_random_walk":
        raise ValueError(f"no preset fits the model {model!r} to a CU alone")
    from salmonspec.recruitment.ml.kalman import fit_kalman

    fit = fit_kalman(np.moveaxis(y, 0, -1), np.moveaxis(spawners, 0, -1), refinements=6)
    return {"log_alpha": fit.log_alpha, "beta": fit.beta, "sigma": fit.sigma}


def running_estimates(
    sums: RickerSums, *, seq: ArrayLike = np.nan, capacity_penalty_sd: float | None = None
) -> dict[str, Floats]:
    """BASIC from running sums, with any penalty that draws the unfished equilibrium to `seq`."""
    if capacity_penalty_sd is None:
        found = ricker_least_squares(sums)
    else:
        found = ricker_with_capacity_penalty(sums, seq, capacity_penalty_sd)
    return dict(zip(("log_alpha", "beta", "sigma"), found, strict=True))


@attrs.frozen(kw_only=True, eq=False)
class Hierarchical:
    """HBM, or SHBM given `weights`; on a history that has covariates, their ENVIRO versions.

    The estimates are the means of `draws` posterior draws, with `log_alpha` at each CU's mean
    covariates. Every trial has one chain, which each fit carries on from the last.
    """

    warmup: int
    draws: int
    weights: Floats | None = None
    priors: Priors = attrs.field(factory=Priors)

    def start(self, rng: np.random.Generator) -> PresetFit:
        """An estimator with new chains."""
        from salmonspec.recruitment.spatial.model import Sampler

        sampler = Sampler(rng, weights=self.weights, priors=self.priors)

        def estimate(history: History) -> dict[str, Floats]:
            anomalies = history.anomalies
            means = sampler.means(
                history.spawners.swapaxes(-1, -2),
                history.log_survival.swapaxes(-1, -2),
                None if anomalies is None else anomalies.swapaxes(-1, -2),
                warmup=self.warmup + (0 if sampler.started else _FIRST_WARMUP),
                draws=self.draws,
            )
            names = ["log_alpha", "beta", "sigma", "rho"] + ([] if anomalies is None else ["gamma"])
            enough = history.broods >= FEWEST_BROODS
            return {
                name: np.where(enough, getattr(means, name).swapaxes(-1, -2), np.nan)
                for name in names
            }

        return estimate


_moved.serve(__name__)

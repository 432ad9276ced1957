"""The maximum-likelihood Ricker fit with AR(1) residuals, for one series or many at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.reasons import any_of
from salmonspec.recruitment.broods import FEWEST_BROODS
from salmonspec.recruitment.ml.design import DEPENDENT, EXACT
from salmonspec.recruitment.ml.moments import (
    ALL,
    CROSS,
    FIRST,
    GAPS,
    LAGGED,
    gap_weights,
    lag_moments,
)
from salmonspec.recruitment.ml.newton import FLAT

TOO_FEW = "too few broods"

_COARSE_GRID: Floats = np.arange(-9, 10, dtype=float) * 0.1
_GRID = np.linspace(-4, 4, 41)
"""Of artanh(rho). An optimum at either end is no optimum."""
_DIFFERENCE = 1e-4
"""The step in artanh(rho) at which a central difference loses least to curvature and rounding."""


def autocorrelated_optimum(
    spawners: Floats,
    log_survival: Floats,
    covariates: Floats | None = None,
    *,
    coarse: bool = False,
) -> tuple[dict[str, Floats], dict[str, Bools]]:
    """The estimates of each series, and where each reason for having none holds, gravest first.

    The inputs are those of `lag_moments`, and a residual d spawnings after the last has the mean
    rho^d times it. The estimates are `log_alpha` (where the covariates are 0), `beta`, `sigma` (the
    SD of the innovations), `rho` and, with covariates, `gamma` as [covariate, ...]. `beta_se` comes
    from the observed information, and allows for the error in rho.

    Given rho the fit is a linear regression, so only rho is searched for, to about 1e-8. A `coarse`
    search is that of Dorner et al. (2009, Table 2), refined to 0.0004. It gives no `beta_se`, and
    keeps the best rho that it finds even where there is no maximum.
    """
    moments = lag_moments(spawners, log_survival, covariates)
    shape, size = moments.shape[:-3], moments.shape[-1]
    profile = _Profile(moments.reshape(-1, *moments.shape[-3:]))
    with np.errstate(all="ignore"):  # in the series that fail
        # Each column's sum of squares about its regression on those before it, over its own.
        independent = profile.eliminated(0.0)[0]
        own = [~(independent[j][j] > 1e-12 * profile.squares(j)) for j in range(size)]
        few = profile.broods < FEWEST_BROODS + (0 if covariates is None else len(covariates))
        failures: dict[str, Any] = {TOO_FEW: few, DEPENDENT: np.any(own[:-1], axis=0)}
        if coarse:
            start = _COARSE_GRID[_best_of(profile, _COARSE_GRID)]
            values = profile.estimates(_narrow(profile.loss, start, 0.1, halvings=8))
        else:
            values, unbounded = _search(profile)
            failures |= {EXACT: own[-1], **unbounded}
    if covariates is None:
        del values["gamma"]
    failed = any_of(failures)
    return (
        {
            k: np.where(failed, np.nan, v).reshape((*v.shape[:-1], *shape))
            for k, v in values.items()
        },
        {reason: where.reshape(shape) for reason, where in failures.items()},
    )


class _Profile:
    """The likelihood of each series as a function of rho, at the best other parameters.

    A `rho` is a number, or broadcasts against [series].
    """

    def __init__(self, moments: Floats) -> None:
        self._sums = sums = np.moveaxis(moments, 0, -1)
        self._squared = sums[LAGGED] - sums[FIRST]
        self.broods, self._runs = sums[ALL, 0, 0], sums[FIRST, 0, 0]
        gaps = {part // 2: sums[part, 0, 0] / 2 for part in range(GAPS, len(sums), 2)}
        self._gaps = {d: count for d, count in gaps.items() if count.any()}
        odd = sum(count for d, count in self._gaps.items() if d % 2) + self.broods - self._runs
        self.unsigned = odd == 0
        """Where every gap is even, so rho and -rho fit alike. Only the positive is plausible."""

    def squares(self, column: int) -> Floats:
        return np.asarray(self._sums[ALL, column, column])

    def eliminated(self, rho: Any) -> tuple[list[list[Floats]], Floats]:
        """The lower triangle of Q after Gaussian elimination, and the log determinant."""
        sums, size = self._sums, len(self._squared)
        weights = {d: gap_weights(rho, d) for d in self._gaps}
        q: list[list[Floats]] = [[] for _ in range(size)]
        ratios: list[list[Floats]] = [[] for _ in range(size)]
        for j in range(size):
            for k in range(j + 1):
                entry = rho * self._squared[j, k]  # In place, since this is the inner loop.
                entry -= sums[CROSS, j, k]
                entry *= rho
                entry += sums[ALL, j, k]
                for d, (ends, across, _) in weights.items():
                    entry += ends * sums[2 * d, j, k] + across * sums[2 * d + 1, j, k]
                q[j].append(entry)
                for m in range(k):
                    entry -= q[j][m] * ratios[k][m]
                if k < j:
                    ratios[j].append(entry / q[k][k])
        determinant = -self._runs * np.log(1 - rho * rho)
        for d, (_, _, fresh) in weights.items():
            determinant += self._gaps[d] * np.log(fresh)
        return q, determinant

    def loss(self, rho: Any) -> Floats:
        """-2 ln L, up to a constant."""
        q, determinant = self.eliminated(rho)
        return np.asarray(self.broods * np.log(np.maximum(q[-1][-1], 0.0)) + determinant)

    def estimates(self, rho: Floats) -> dict[str, Floats]:
        """The parameters given rho, by generalised least squares."""
        *q, y = self.eliminated(rho)[0]
        found = np.array(y[:-1])
        for j in reversed(range(len(q))):
            found[j] = (y[j] - sum(q[k][j] * found[k] for k in range(j + 1, len(q)))) / q[j][j]
        return {
            "log_alpha": found[0],
            "beta": found[-1],
            "sigma": np.sqrt(np.maximum(y[-1], 0.0) / self.broods),
            "rho": np.where(self.unsigned, np.abs(rho), rho),
            "gamma": found[1:-1],
        }


def _best_of(profile: _Profile, rhos: Floats) -> Any:
    """The place in `rhos` of each series' least loss."""
    # Few series take the whole grid in one pass; many take it in pieces that stay in the cache.
    pieces = np.array_split(rhos, min(len(rhos), 1 + len(rhos) * len(profile.broods) // 8192))
    return np.concatenate([profile.loss(piece[:, None]) for piece in pieces]).argmin(axis=0)


def _narrow(
    loss: Callable[[Floats], Floats], best: Floats, step: float, *, halvings: int
) -> Floats:
    """Move from a grid's best point to the better of its neighbours on ever finer grids."""
    least = loss(best)
    for halving in range(1, halvings + 1):
        for trial in (best - step / 2**halving, best + step / 2**halving):
            found = loss(trial)
            best, least = np.where(found < least, trial, best), np.fmin(found, least)
    return best


def _search(profile: _Profile) -> tuple[dict[str, Floats], dict[str, Bools]]:
    """The estimates by a grid, finer grids and Newton's method; and where there is no maximum."""

    def loss(x: Floats) -> Floats:
        return profile.loss(np.tanh(x))

    place, step = _best_of(profile, np.tanh(_GRID)), _GRID[1] - _GRID[0]
    x = _narrow(loss, _GRID[place], step, halvings=3)
    for _ in range(4):
        below, at, above = (loss(x + side * _DIFFERENCE) for side in (-1, 0, 1))
        curvature = (below - 2 * at + above) / _DIFFERENCE**2
        move = (above - below) / (2 * _DIFFERENCE) / np.maximum(np.abs(curvature), 1e-9)
        x = x - move.clip(-step / 8, step / 8)
    values = profile.estimates(np.tanh(x))
    # beta's variance is that given rho, plus what it takes from rho's, which is 2 / curvature.
    given_rho = values["sigma"] ** 2 / profile.eliminated(values["rho"])[0][-2][-1]
    slope = (profile.estimates(np.tanh(x + 1e-6))["beta"] - values["beta"]) / 1e-6
    values["beta_se"] = np.sqrt(given_rho + 2 * slope**2 / curvature)
    at_an_end = (place == 0) | (place == len(_GRID) - 1)
    falls = (place == 0) & ~profile.unsigned
    return values, {
        "rho tends to -1": falls,
        "rho tends to 1": at_an_end & ~falls,
        FLAT: ~(curvature > 1e-3),
    }


_moved.serve(__name__)

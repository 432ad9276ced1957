"""Whether Markov chains have converged, and whether the model could have made the data.

R-hat and the effective sample sizes follow Vehtari et al. (2021), as Stan's do. Chains are arrays
of (chain, draw).
"""

import functools
import math

import attrs
import numpy as np
from scipy.special import ndtri

from salmonspec.core.arrays import Floats

_DIRECT_LAGS = 24


@attrs.frozen(kw_only=True)
class Convergence:
    """One parameter's diagnostics. Chains that never moved have an infinite R-hat and no ESS."""

    rhat: float
    """The larger of the rank-normalised split R-hats of the draws and of their spread."""
    ess_bulk: float
    """Independent draws that would give the centre of the distribution as precisely."""
    ess_tail: float
    """The same for the 5% and 95% points, whichever is less."""


def convergence(chains: Floats) -> Convergence:
    """R-hat and the effective sample sizes of one parameter."""
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    if not np.isfinite(split).all() or np.ptp(split, axis=1).max() == 0:
        return Convergence(rhat=math.inf, ess_bulk=0.0, ess_tail=0.0)
    scores, ordered = _normal_scores(split)
    low, middle, high = np.interp(
        np.array([0.05, 0.5, 0.95]) * (split.size - 1), np.arange(split.size), ordered
    )
    return Convergence(
        rhat=max(_rhat(scores), _rhat(_normal_scores(np.abs(split - middle))[0])),
        ess_bulk=_effective_size(scores),
        ess_tail=min(_effective_size((split <= limit).astype(float)) for limit in (low, high)),
    )


@functools.lru_cache(maxsize=2)
def _scores_by_half_rank(size: int) -> Floats:
    return np.asarray(ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)))


def _normal_scores(chains: Floats) -> tuple[Floats, Floats]:
    """Each draw's rank as a normal quantile, with ties averaged; and the draws in order."""
    order = np.argsort(chains, axis=None)
    ordered = chains.ravel()[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores = np.empty(chains.size)
    tied = _scores_by_half_rank(chains.size)[edges[:-1] + edges[1:] - 1]
    scores[order] = np.repeat(tied, np.diff(edges))
    return scores.reshape(chains.shape), ordered


def _rhat(chains: Floats) -> float:
    n = chains.shape[1]
    within, between = chains.var(axis=1, ddof=1).mean(), chains.mean(axis=1).var(ddof=1)
    return math.sqrt((n - 1) / n + between / within) if within > 0 else math.inf


def _effective_size(chains: Floats) -> float:
    """Draws over their integrated autocorrelation, by Geyer's initial monotone sequence."""
    n = chains.shape[1]
    means = chains.mean(axis=1)
    centred = chains - means[:, None]
    within = float(np.einsum("ij,ij", centred, centred)) / chains.size
    total = within + means.var(ddof=1)
    if total == 0:
        return 0.0

    def correlation(covariance: Floats | float) -> Floats:
        return np.asarray(1 - (within * n / (n - 1) - covariance / chains.size) / total)

    # Chains that mix well need only a few lags, which cost far less than a Fourier transform.
    rho = [1.0]
    for lag in range(1, min(_DIRECT_LAGS, n - 2)):
        rho.append(float(correlation(np.einsum("ij,ij", centred[:, lag:], centred[:, :-lag]))))
        if lag % 2 and rho[-1] + rho[-2] <= 0:
            break
    else:
        power = np.square(np.abs(np.fft.rfft(centred, 2 * n))).sum(axis=0)
        rho = [1.0, *correlation(np.fft.irfft(power)[1 : max(n - 2, 2)]).tolist()]
    pairs = np.reshape(rho[: len(rho) // 2 * 2], (-1, 2)).sum(axis=1)
    kept = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(rho[2 * kept], 0.0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def largest_residual(residuals: Floats) -> Floats:
    """The greatest size in each row, ignoring NaN."""
    return np.asarray(np.fmax.reduce(np.abs(residuals), axis=1))


def lag_one_correlation(residuals: Floats) -> Floats:
    """The lag-1 autocorrelation of each row about 0, ignoring NaN."""
    known = np.where(np.isnan(residuals), 0.0, residuals)
    return np.asarray(
        np.einsum("ij,ij->i", known[:, 1:], known[:, :-1]) / np.einsum("ij,ij->i", known, known)
    )


def sum_of_squares(residuals: Floats) -> Floats:
    """The chi-squared discrepancy of each row, ignoring NaN."""
    return np.asarray(np.nansum(np.square(residuals), axis=1))


def replicate(residuals: Floats, rng: np.random.Generator) -> Floats:
    """The standardised residuals of new data from the model, missing where the real ones are.

    Given a draw of the parameters they are independent standard normals, whatever the draw. The
    posterior predictive p-value of a statistic is the share of draws in which its value for these
    is at least that for the real ones (Gelman et al. 1996).
    """
    return np.where(np.isnan(residuals), np.nan, rng.standard_normal(residuals.shape))

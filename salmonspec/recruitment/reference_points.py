"""Reference points of the stock-recruit curves, in closed form.

All functions broadcast over arrays, and give NaN where a point does not exist: for alpha <= 1,
where the stock cannot replace itself, and for beta <= 0, where nothing limits it.
"""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw, wrightomega

from salmonspec import _moved
from salmonspec.core.arrays import Floats
from salmonspec.recruitment.curves import Curve, total_beta

SmsyMethod = Literal["exact", "hilborn"]


@attrs.frozen(kw_only=True, eq=False)
class ReferencePoints:
    """Abundances are in the units of 1 / beta."""

    sgen: Floats
    """The spawners whose recruits equal Smsy: recovery in one generation without fishing."""
    smsy: Floats
    """The spawners that give the greatest sustained yield."""
    umsy: Floats
    """The exploitation rate that holds the stock at Smsy."""
    seq: Floats
    """The unfished equilibrium, also called Srep."""
    smax: Floats
    """The spawners that give the most recruits."""

    def as_dict(self) -> dict[str, Floats]:
        return attrs.asdict(self, recurse=False)


REFERENCE_POINTS = tuple(attrs.fields_dict(ReferencePoints))


def _viable(log_alpha: ArrayLike, beta: ArrayLike) -> tuple[Floats, Floats]:
    log_alpha, beta = np.asarray(log_alpha, dtype=float), np.asarray(beta, dtype=float)
    viable = (log_alpha > 0) & (beta > 0)
    return np.where(viable, log_alpha, np.nan), np.where(viable, beta, np.nan)


def lambert_w(x: Any) -> Floats:
    """The principal branch of the Lambert function, for real x from -1/e up."""
    return np.asarray(np.real(lambertw(x)))


def ricker_spawners(recruits: ArrayLike, log_alpha: ArrayLike, beta: ArrayLike) -> Floats:
    """The spawners that give `recruits` on the rising limb of a Ricker curve; NaN above its peak.

    S = -W(-beta R / alpha) / beta.
    """
    x = np.multiply(recruits, beta) * np.exp(np.negative(log_alpha))
    x = np.where((x >= 0) & (x < np.exp(-1)), x, np.nan)
    return np.asarray(np.divide(-lambert_w(-x), beta))


def ricker_reference_points(
    log_alpha: ArrayLike, beta: ArrayLike, *, smsy_method: SmsyMethod = "exact"
) -> ReferencePoints:
    """The reference points of R = alpha S exp(-beta S).

    With W the principal branch of the Lambert function:
    Umsy = 1 - W(exp(1 - ln alpha)) and Smsy = Umsy / beta (Scheuerell 2016);
    Sgen = -W(-beta Smsy / alpha) / beta; Seq = ln alpha / beta; Smax = 1 / beta.
    "hilborn" uses Smsy = Seq (0.5 - 0.07 ln alpha) instead (Hilborn 1985).

    The result has the arrays `sgen`, `smsy`, `umsy`, `seq` and `smax`, with abundances in the units
    of 1 / beta, and NaN where a point does not exist.

    >>> from salmonspec.recruitment import ricker_reference_points
    >>> points = ricker_reference_points([1.0, -0.2], beta=0.001)
    >>> points.smsy.round(), points.seq.round()
    (array([433.,  nan]), array([1000.,   nan]))
    """
    log_alpha, beta = _viable(log_alpha, beta)
    if smsy_method == "hilborn":
        umsy = log_alpha * (0.5 - 0.07 * log_alpha)
    elif smsy_method == "exact":
        umsy = 1 - wrightomega(1 - log_alpha)  # W(exp(x)), in real arithmetic
    else:
        raise ValueError(f'smsy_method is "exact" or "hilborn", not {smsy_method!r}')
    umsy = np.where(umsy > 0, umsy, np.nan)
    return ReferencePoints(
        sgen=ricker_spawners(umsy / beta, log_alpha, beta),
        smsy=umsy / beta,
        umsy=umsy,
        seq=log_alpha / beta,
        smax=1 / beta,
    )


def beverton_holt_reference_points(log_alpha: ArrayLike, beta: ArrayLike) -> ReferencePoints:
    """The reference points of R = alpha S / (1 + beta S), which has no Smax.

    Smsy = (sqrt(alpha) - 1) / beta; Umsy = 1 - 1 / sqrt(alpha); Seq = (alpha - 1) / beta;
    Sgen = Smsy / (alpha - beta Smsy).
    """
    log_alpha, beta = _viable(log_alpha, beta)
    with np.errstate(over="ignore", invalid="ignore"):
        smsy = np.expm1(log_alpha / 2) / beta
        return ReferencePoints(
            sgen=smsy / (np.exp(log_alpha) - beta * smsy),
            smsy=smsy,
            umsy=-np.expm1(-log_alpha / 2),
            seq=np.expm1(log_alpha) / beta,
            smax=np.full_like(smsy, np.nan),
        )


def mean_log_alpha(log_alpha: ArrayLike, sigma: ArrayLike, rho: ArrayLike = 0.0) -> Floats:
    """The ln alpha of mean rather than median recruitment: ln alpha + sigma^2 / (2 (1 - rho^2)).

    `sigma` is the SD of the innovations, so the term is half the stationary variance.
    """
    return np.asarray(np.add(log_alpha, np.square(sigma) / (2 * (1 - np.square(rho)))), float)


def reference_points(
    curve: Curve,
    parameters: Mapping[str, ArrayLike],
    *,
    bias_correction: bool = False,
    smsy_method: SmsyMethod = "exact",
) -> ReferencePoints:
    """The reference points of a fit, from its parameters under their names in fit.csv.

    With the same spawners in every year, a Larkin curve is a Ricker curve with the summed betas.
    """
    log_alpha, beta = parameters["log_alpha"], parameters["beta"]
    if bias_correction:
        log_alpha = mean_log_alpha(log_alpha, parameters["sigma"], parameters.get("rho", 0.0))
    if curve == "beverton_holt":
        return beverton_holt_reference_points(log_alpha, beta)
    return ricker_reference_points(log_alpha, total_beta(parameters), smsy_method=smsy_method)


_moved.serve(__name__)

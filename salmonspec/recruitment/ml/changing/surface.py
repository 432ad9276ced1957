"""What a search minimises: -ln L of a walk or of regimes, plus any penalties.

The search works on theta, in which each parameter is about 1 and the surface is nearly quadratic.
Spawners are divided by the largest and covariates by their SD, so the data's units do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.changing.regimes import Regimes, forward
from salmonspec.recruitment.ml.changing.walks import Walk, laplace
from salmonspec.recruitment.ml.penalties import penalty

LINEAR, LOG, SLOPE, STEP, CHANCE = range(5)
"""How theta holds a parameter x: as x, ln x, ln(x + 1), ln(x^2 + c) or a logit of x + c.

The constants let a search reach 0 or 1 in a few steps, which with a plain log it never would."""
_STEP_OFFSET = 0.05**2
_CHANCE_OFFSET = 0.02

ROLES = (
    *("log_alpha_1", "log_alpha_2", "beta_1", "beta_2", "sigma", "stay_1", "stay_2"),
    *("sigma_alpha", "sigma_smax"),
)
"""What the likelihoods take, before any coefficients of covariates. A walk reads the `_1`s."""
_GAMMAS = len(ROLES)


class Surface(NamedTuple):
    log_survival: Floats
    spawners: Floats
    covariates: Floats
    """As [covariate, spawning], less their references."""
    regimes: bool
    flat_start: bool
    """Whether ln alpha's walk starts in the first brood, where it is integrated out."""
    places: Ints
    """The place in theta of each of `ROLES` and each coefficient; -1 for one that is 0."""
    forms: Ints
    lower: Floats
    upper: Floats
    penalised: Ints
    """For each penalty, the place of its parameter, and that of any that divides it, or -1."""
    priors: Floats
    """For each penalty, the factor that restores the data's units, and then its `Prior`."""


@compiled
def natural(theta: Floats, forms: Ints) -> Floats:
    """The parameters that theta holds."""
    x = theta.copy()
    for k in range(len(x)):
        if forms[k] == LOG:
            x[k] = math.exp(x[k])
        elif forms[k] == SLOPE:
            x[k] = math.expm1(x[k])
        elif forms[k] == STEP:
            x[k] = math.sqrt(_STEP_OFFSET * max(math.expm1(x[k]), 0.0))
        elif forms[k] == CHANCE:
            x[k] = min(max(0.5 + (0.5 + _CHANCE_OFFSET) * math.tanh(x[k] / 2), 0.0), 1.0)
    return x


@np.errstate(all="ignore")  # in the forms that are not chosen
def working(x: Floats, forms: Ints) -> Floats:
    """The inverse of `natural`, along the last axis."""
    logit = 2 * np.arctanh((x - 0.5) / (0.5 + _CHANCE_OFFSET))
    return np.asarray(
        np.choose(forms, [x, np.log(x), np.log1p(x), np.log1p(x * x / _STEP_OFFSET), logit])
    )


@compiled
def models(x: Floats, surface: Surface) -> tuple[Floats, Regimes, Walk]:
    """ln(R / S) less its linear terms, and the parameters as regimes and as a walk.

    A walk's beta is such a term if it is constant, and so may be negative.
    """
    v = np.zeros(len(surface.places))
    for role in range(len(v)):
        if surface.places[role] >= 0:
            v[role] = x[surface.places[role]]
    linear = not surface.regimes and surface.places[8] < 0
    y = surface.log_survival.copy()
    for t in range(len(y)):
        y[t] += linear * v[2] * surface.spawners[t]
        for k in range(len(surface.covariates)):
            y[t] -= v[_GAMMAS + k] * surface.covariates[k, t]
    log_beta, first = -np.inf if linear else np.log(v[2]), 0.0 if surface.flat_start else v[7]
    walk = Walk(v[0], log_beta, v[4], v[7], v[8], first, v[8])
    return y, Regimes(v[0], v[1], v[2], v[3], v[4], v[5], v[6]), walk


@compiled
def parts(theta: Floats, surface: Surface, path: Floats) -> tuple[float, float]:
    """-ln L and the sum of the penalties. A walk's `path` moves to the likeliest."""
    x = natural(theta, surface.forms)
    y, regimes, walk = models(x, surface)
    if surface.regimes:
        total = forward(y, surface.spawners, regimes)[0]
    else:
        total, precision, _ = laplace(y, surface.spawners, walk, path)
        if surface.flat_start:  # The integral over the start is its peak times its width.
            total += np.log(2 * math.pi / precision) / 2
    penalties = 0.0
    for k in range(len(surface.priors)):
        place, over = surface.penalised[k, 0], surface.penalised[k, 1]
        value = x[place] * surface.priors[k, 0] / (x[over] if over >= 0 else 1.0)
        penalties += penalty(value, surface.priors[k, 1:])[0]
    return -total, penalties


@compiled
def height(theta: Floats, surface: Surface, path: Floats) -> float:
    """The objective, which is infinite where it cannot be worked out."""
    nll, penalties = parts(theta, surface, path)
    return nll + penalties if math.isfinite(nll + penalties) else np.inf

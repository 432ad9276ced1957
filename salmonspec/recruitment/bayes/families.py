"""The distributions that a prior can have, before any limits."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from salmonspec.recruitment.bayes.distributions import Beta, Gamma, LogNormal, Normal

_Curve = Callable[[Any, float, float], Any]


class Family(NamedTuple):
    """A distribution. Each function takes its two parameters last."""

    support: tuple[float, float]
    below: _Curve
    """The probability below a value."""
    above: _Curve
    at_below: _Curve
    """The value with that probability below it."""
    at_above: _Curve
    log_constant: Callable[[float, float], float]
    """The part of the log density that does not depend on the value."""
    words: Callable[[float, float], object]


def _normal_constant(mean: float, sd: float) -> float:
    return -math.log(sd) - math.log(2 * math.pi) / 2


def _gamma_constant(shape: float, rate: float) -> float:
    return shape * math.log(rate) - math.lgamma(shape)


FAMILIES = {
    "normal": Family(
        (-math.inf, math.inf),
        lambda q, mean, sd: special.ndtr((q - mean) / sd),
        lambda q, mean, sd: special.ndtr((mean - q) / sd),
        lambda p, mean, sd: mean + sd * special.ndtri(p),
        lambda p, mean, sd: mean - sd * special.ndtri(p),
        _normal_constant,
        Normal,
    ),
    "lognormal": Family(
        (0.0, math.inf),
        lambda q, mean, sd: special.ndtr((np.log(q) - mean) / sd),
        lambda q, mean, sd: special.ndtr((mean - np.log(q)) / sd),
        lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
        lambda p, mean, sd: np.exp(mean - sd * special.ndtri(p)),
        _normal_constant,
        lambda mean, sd: LogNormal(math.exp(mean), math.sqrt(math.expm1(sd * sd))),
    ),
    "gamma": Family(
        (0.0, math.inf),
        lambda q, shape, rate: special.gammainc(shape, rate * q),
        lambda q, shape, rate: special.gammaincc(shape, rate * q),
        lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
        lambda p, shape, rate: special.gammainccinv(shape, p) / rate,
        _gamma_constant,
        Gamma,
    ),
    "inverse_gamma": Family(
        (0.0, math.inf),
        lambda q, shape, scale: special.gammaincc(shape, np.divide(scale, q)),
        lambda q, shape, scale: special.gammainc(shape, np.divide(scale, q)),
        lambda p, shape, scale: scale / special.gammainccinv(shape, p),
        lambda p, shape, scale: scale / special.gammaincinv(shape, p),
        _gamma_constant,
        lambda shape, scale: f"InverseGamma(shape {shape:.6g}, scale {scale:.6g})",
    ),
    "beta": Family(
        (0.0, 1.0),
        lambda q, a, b: special.betainc(a, b, q),
        lambda q, a, b: special.betainc(b, a, 1 - q),
        lambda p, a, b: special.betaincinv(a, b, p),
        lambda p, a, b: 1 - special.betaincinv(b, a, p),
        lambda a, b: -float(special.betaln(a, b)),
        Beta,
    ),
}
"""A lognormal's parameters are the mean and SD of the log."""

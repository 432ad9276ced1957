"""One prior for any parameter, as a tuple that compiled code can take.

A prior is a distribution, within limits, of q = factor x^power. x is the model's own parameter:
always an SD for a scale, and beta for capacity. So a sampler need not know how the prior was put.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import (
    Beta,
    Gamma,
    LogNormal,
    Normal,
    Uniform,
    plain,
)
from salmonspec.recruitment.bayes.families import FAMILIES
from salmonspec.recruitment.compiled import compiled

_DISTRIBUTIONS = ("flat", "normal", "lognormal", "gamma", "inverse_gamma", "beta")
FLAT, NORMAL, LOGNORMAL, GAMMA, INVERSE_GAMMA, BETA = map(float, range(6))
"""The values of `Prior.family`. A uniform prior is a flat one with two limits."""

_QUANTITIES = {
    "itself": (1.0, 1.0, "{}"),
    "variance": (1.0, 2.0, "{}^2"),
    "precision": (1.0, -2.0, "1 / {}^2"),
    "sqrt_2_sigma": (math.sqrt(2), 0.5, "sqrt(2 {})"),
    "inverse_root": (1.0, -0.5, "1 / sqrt({})"),
    "smax": (1.0, -1.0, "smax"),
    "seq": (1.0, -1.0, "seq"),
    "stationary_sd": (1.0, 1.0, "stationary {}"),
}
"""What a prior can apply to: its factor, its power and its name."""
ITSELF, VARIANCE, PRECISION, SQRT_2_SIGMA, INVERSE_ROOT, SMAX, SEQ, STATIONARY_SD = map(
    float, range(8)
)
"""The values of `Prior.on`. The last two involve a second parameter, which the sampler brings in:
x is beta / ln alpha for `SEQ`, and sigma / sqrt(1 - rho^2) for `STATIONARY_SD`."""

REAL, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


class Prior(NamedTuple):
    """Make one with `Prior.of`. `np.array(prior)` packs it, and `unpack` undoes that."""

    family: float
    first: float
    second: float
    """The distribution's parameters, in the order of its words; of the log, if it is lognormal."""
    span: float
    """The distribution is that of q / span, which lets a beta reach beyond 1."""
    lower: float
    upper: float
    """The limits of q: the narrowest of those stated, the distribution's and the parameter's."""
    on: float
    factor: float
    power: float
    log_constant: float
    least: float
    most: float
    """The values that x could take under any prior."""

    @classmethod
    def of(
        cls,
        distribution: str,
        first: float = 0.0,
        second: float = 0.0,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        on: str = "itself",
        support: tuple[float, float] = REAL,
        span: float = 1.0,
    ) -> "Prior":
        """A prior on the quantity `on` of a parameter that lies in `support`.

        >>> print(Prior.of("normal", 0, 1, support=POSITIVE))
        Normal(mean 0, SD 1), above 0
        """
        factor, power, _ = _QUANTITIES[on]
        support = support if on == "itself" else POSITIVE
        family = FAMILIES.get(distribution)
        start, end = family.support if family else REAL
        lower, upper = max(lower, support[0], start * span), min(upper, support[1], end * span)
        codes = _DISTRIBUTIONS.index(distribution), list(_QUANTITIES).index(on)
        values = codes[0], first, second, span, lower, upper, codes[1], factor, power, 0, *support
        prior = cls(*map(float, values))
        mass = abs(np.subtract(*prior._tails()[:2])) if family else upper - lower
        if not (lower < upper and mass > 0):
            raise ValueError("the limits leave the prior no probability")
        constant = family.log_constant(first, second) - math.log(span) if family else 0.0
        return prior._replace(log_constant=constant - (math.log(mass) if mass < math.inf else 0))

    @property
    def is_proper(self) -> bool:
        return self.family != FLAT or math.isfinite(self.upper - self.lower)

    def _tails(self) -> tuple[float, float, Any, Any]:
        """The tail that keeps its digits: its values at the limits, itself and its inverse."""
        family, ends = FAMILIES[_DISTRIBUTIONS[int(self.family)]], np.array(self[4:6]) / self.span
        with np.errstate(divide="ignore"):
            below, above = (tail(ends, *self[1:3]) for tail in (family.below, family.above))
        if below[0] > 0.5:
            return above[0], above[1], family.above, family.at_above
        return below[0], below[1], family.below, family.at_below

    def stated_quantile(self, p: Floats | float) -> Floats:
        """The quantiles of q; NaN if the prior is improper."""
        p = np.asarray(p, dtype=float)
        if self.family == FLAT:
            return self.lower + p * (self.upper - self.lower) if self.is_proper else p * np.nan
        start, end, _, inverse = self._tails()
        with np.errstate(divide="ignore", over="ignore"):
            found = self.span * inverse(start + p * (end - start), self.first, self.second)
        return np.asarray(np.clip(found, self.lower, self.upper))

    def stated_cdf(self, q: Floats) -> Floats:
        """The probability below each q within the limits; NaN if the prior is improper."""
        if self.family == FLAT:
            return (q - self.lower) / (self.upper - self.lower) if self.is_proper else q * np.nan
        start, end, tail, _ = self._tails()
        with np.errstate(divide="ignore"):
            return np.asarray((tail(q / self.span, *self[1:3]) - start) / (end - start))

    def quantile(self, p: Floats | float) -> Floats:
        """The quantiles of x. Those of a vague gamma can be 0 or infinite."""
        q = self.stated_quantile(p if self.power > 0 else 1 - p)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray((q / self.factor) ** (1 / self.power))

    def draw(self, rng: np.random.Generator, size: Any = None) -> Floats:
        """Draws of x."""
        return self.quantile(rng.random(size))

    def label(self, name: str) -> str:
        """What q is called, if x is called `name`."""
        words = list(_QUANTITIES.values())[int(self.on)][2]
        return name.replace("beta", words) if self.on in (SMAX, SEQ) else words.format(name)

    def __str__(self) -> str:
        family = FAMILIES.get(_DISTRIBUTIONS[int(self.family)])
        if family is None and self.is_proper:
            return str(Uniform(self.lower, self.upper))
        start, end = family.support if family else REAL
        words = str(family.words(self.first, self.second)) if family else "Flat"
        cuts = [f"above {plain(self.lower)}"] * (self.lower > start * self.span)
        cuts += [f"below {plain(self.upper)}"] * (self.upper < end * self.span)
        words += f" x {plain(self.span)}" if self.span != 1 else ""
        return f"{words}, {' and '.join(cuts)}" if cuts else words


SIZE = len(Prior._fields)

AnyPrior: TypeAlias = Prior | Normal | Uniform | Gamma | Beta | LogNormal


def as_prior(given: AnyPrior, *, on: str = "itself", support: tuple[float, float] = REAL) -> Prior:
    """A plain distribution as a prior on the quantity `on`. A `Prior` stays as it is."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, Uniform):
        return Prior.of("flat", lower=given.lower, upper=given.upper, on=on, support=support)
    first, second = given.of_log if isinstance(given, LogNormal) else given
    return Prior.of(type(given).__name__.lower(), first, second, on=on, support=support)


@compiled
def unpack(v: Floats) -> Prior:
    """The prior that the first `SIZE` numbers of an array hold."""
    return Prior(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10], v[11])


@compiled
def _power_term(exponent: float, base: float) -> tuple[float, float]:
    """ln(base^exponent) and its derivative. An exponent of 0 gives 0, even at a base of 0."""
    return (exponent * np.log(base), exponent / base) if exponent else (0.0, 0.0)


@compiled
def _log_density(q: float, prior: Prior) -> tuple[float, float]:
    a, b, q = prior.first, prior.second, q / prior.span
    value, slope = 0.0, 0.0
    if prior.family == NORMAL:
        z = (q - a) / b
        value, slope = -0.5 * z * z, -z / b
    elif prior.family == LOGNORMAL:
        log_q = np.log(q)
        z = (log_q - a) / b
        value, slope = -0.5 * z * z - log_q, -(z / b + 1) / q
    elif prior.family == GAMMA:
        value, slope = _power_term(a - 1, q)
        value, slope = value - b * q, slope - b
    elif prior.family == INVERSE_GAMMA:
        value, slope = -(a + 1) * np.log(q) - b / q, (b / q - a - 1) / q
    elif prior.family == BETA:
        left, right = _power_term(a - 1, q), _power_term(b - 1, 1 - q)
        value, slope = left[0] + right[0], left[1] - right[1]
    return value + prior.log_constant, slope / prior.span


@compiled
def log_penalty(x: float, prior: Prior) -> tuple[float, float]:
    """The log density of q at x, with no Jacobian, and its derivative by x."""
    if prior.on != ITSELF and x <= 0:
        return -np.inf, 0.0
    q = prior.factor * (x if prior.power == 1 else x**prior.power)
    # A parameter at its limit can land just beyond that of q, by rounding.
    slack = 0.0 if prior.power == 1 else 1e-14 * q
    if not prior.lower - slack <= q <= prior.upper + slack:
        return -np.inf, 0.0
    value, slope = _log_density(min(max(q, prior.lower), prior.upper), prior)
    if not np.isfinite(value):
        return -np.inf, 0.0
    return value, slope * (prior.factor if prior.power == 1 else prior.power * q / x)


@compiled
def log_prior(x: float, prior: Prior) -> tuple[float, float]:
    """The log density of x, normalised if it is proper, and its derivative; -inf beyond a limit."""
    value, slope = log_penalty(x, prior)
    if prior.power == 1 or value == -np.inf:
        return value, slope
    stretch, by_x = _power_term(prior.power - 1, x)
    return value + stretch + np.log(prior.factor * abs(prior.power)), slope + by_x


@compiled
def limits(prior: Prior) -> tuple[float, float]:
    """The least and greatest x."""
    one = np.power(prior.lower / prior.factor, 1 / prior.power)
    other = np.power(prior.upper / prior.factor, 1 / prior.power)
    return min(one, other), max(one, other)


@compiled
def constrain(z: float, low: float, high: float) -> tuple[float, float, float, float]:
    """Any z as an x between two limits: x, dx/dz, ln |dx/dz| and the derivative of that."""
    if low == -np.inf and high == np.inf:
        return z, 1.0, 0.0, 0.0
    if high == np.inf:
        return low + np.exp(z), np.exp(z), z, 1.0
    if low == -np.inf:
        return high - np.exp(-z), np.exp(-z), -z, -1.0
    width, small = high - low, np.exp(-abs(z))
    near = small / (1 + small)
    x = high - width * near if z > 0 else low + width * near
    log_jacobian = np.log(width) - abs(z) - 2 * np.log1p(small)
    return x, width * near * (1 - near), log_jacobian, -np.tanh(z / 2)


@compiled
def unconstrain(x: float, low: float, high: float) -> float:
    """The z that `constrain` takes to x, which must lie between the limits."""
    if low == -np.inf and high == np.inf:
        return x
    above = np.log(x - low) if low > -np.inf else 0.0
    return above - (np.log(high - x) if high < np.inf else 0.0)

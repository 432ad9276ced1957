"""Prior distributions, as tuples that compiled code can take."""

import math
from typing import NamedTuple, Self

from salmonspec.core.arrays import Floats


def plain(value: float) -> str:
    """Six significant figures, without the exponent that "g" would give a million fish."""
    return f"{float(f'{value:.6g}'):,.15g}"


class Normal(NamedTuple):
    mean: float
    sd: float

    def __str__(self) -> str:
        return f"Normal(mean {self.mean:.6g}, SD {self.sd:.6g})"


class Uniform(NamedTuple):
    lower: float
    upper: float

    def __str__(self) -> str:
        return f"Uniform({plain(self.lower)} to {plain(self.upper)})"


class Gamma(NamedTuple):
    shape: float
    rate: float

    def __str__(self) -> str:
        return f"Gamma(shape {self.shape:.6g}, rate {self.rate:.6g})"


class Beta(NamedTuple):
    a: float
    b: float

    def __str__(self) -> str:
        return f"Beta({self.a:.6g}, {self.b:.6g})"


def log_sd(cv: float) -> float:
    """The SD of the log of a lognormal variable: sqrt(ln(1 + CV^2))."""
    return math.sqrt(math.log1p(cv * cv))


class LogNormal(NamedTuple):
    """A prior whose log is normal, with the SD sqrt(ln(1 + `cv`^2)).

    >>> from salmonspec.recruitment.bayes import LogNormal
    >>> round(LogNormal(median=5000, cv=0.3).of_log.sd, 3)
    0.294
    """

    median: float
    cv: float

    @property
    def of_log(self) -> Normal:
        """The distribution of the variable's log."""
        return Normal(math.log(self.median), log_sd(self.cv))

    @classmethod
    def around(cls, spawners: Floats) -> Self:
        """The weak lognormal prior on Smax of Holt et al. (2018, equation C2)."""
        return cls(float(spawners.mean()), 5.0)

    def __str__(self) -> str:
        return f"Lognormal(median {plain(self.median)}, CV {self.cv:.6g})"


def flat_capacity(spawners: Floats) -> Uniform:
    """The uniform prior on Smax of Holt et al. (2018, equation 4), from 0 rather than 1 fish."""
    return Uniform(0.0, 2 * float(spawners.max()))

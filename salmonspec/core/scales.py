"""The scales on which a covariate can act: as it is given, or as its log or its logit."""

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats


@attrs.frozen
class Scale:
    """A transform of the values between `lower` and `upper`, which are themselves left out."""

    name: Literal["", "log", "logit"] = ""
    """The key that asks for it, and its word in a sentence."""
    lower: float = -math.inf
    upper: float = math.inf

    def refuses(self, raw: ArrayLike) -> Bools:
        """Where a value has no transform. A missing one is not refused."""
        raw = np.asarray(raw, dtype=float)
        return ((raw <= self.lower) | (raw >= self.upper)) & bool(self.name)

    def apply(self, raw: ArrayLike) -> Floats:
        """x, ln x or ln(x / (1 - x)); NaN where there is none."""
        if not self.name:
            return np.asarray(raw, dtype=float)
        x = np.where(self.refuses(raw), np.nan, raw)
        return np.asarray(np.log(x) if self.name == "log" else np.log(x) - np.log1p(-x))

    def undo(self, values: ArrayLike) -> Floats:
        """The inverse of `apply`."""
        values = np.asarray(values, dtype=float)
        if self.name == "logit":
            values = -np.logaddexp(0.0, -values)
        return np.exp(values) if self.name else values

    def of(self, covariate: str) -> str:
        """Its name in a sentence, such as "the logit of survival"."""
        return f"the {self.name} of {covariate}" if self.name else covariate

    @property
    def outside(self) -> str:
        """The values that it refuses, in words."""
        return f"{self.lower:g} or less" + f", or {self.upper:g} or more" * (self.upper < math.inf)


PLAIN, LOG, LOGIT = Scale(), Scale("log", 0.0), Scale("logit", 0.0, 1.0)


def scale_of(*, log: bool, logit: bool) -> Scale:
    """The scale that a covariate's keys ask for."""
    return LOGIT if logit else LOG if log else PLAIN

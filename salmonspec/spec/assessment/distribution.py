"""The one vocabulary in which a spec states any prior."""

from collections.abc import Container, Iterator, Mapping
from typing import Any, Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.stated_capacity import StatedCapacity, stated_capacity
from salmonspec.spec.keys.fields import Section, hints_of, setting

FORMS: Mapping[str, tuple[tuple[str, ...], ...]] = {
    "flat": ((),),
    "uniform": ((),),
    "lognormal": (("median", "cv"), ("mean", "sd")),
    "normal": (("mean", "sd"),),
    "gamma": (("shape", "rate"),),
    "inverse_gamma": (("shape", "scale"),),
    "beta": (("a", "b"),),
}
"""The parameters of each distribution, in each form that it can be given."""
PARAMETERS = ("mean", "sd", "median", "cv", "shape", "rate", "scale", "a", "b")

_PLAIN = (None, "sd", "sigma", "smax", "concentration")
"""What a prior applies to unless it says otherwise."""
_SAME_NUMBERS = (*_PLAIN, "seq", "stationary_sd", "sqrt_2_sigma")
"""Quantities among which an override can move a prior without giving its numbers again."""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Distribution(Section):
    """A prior distribution, which `lower` and `upper` can cut.

    A table without `distribution` changes the default prior of its key. One that names another
    distribution takes nothing from the prior that it replaces.
    """

    distribution: (
        Literal["flat", "uniform", "normal", "lognormal", "gamma", "inverse_gamma", "beta"] | None
    ) = setting(None, doc='The distribution. "flat" is uniform, but needs no limits.')
    applies_to: (
        Literal[
            "sd",
            "variance",
            "precision",
            "stationary_sd",
            "sigma",
            "sqrt_2_sigma",
            "smax",
            "seq",
            "beta",
            "concentration",
            "inverse_root",
        ]
        | None
    ) = setting(
        None,
        doc='For a scale: its "sd" (the default, also called "sigma"), its "variance", its '
        '"precision" (1 / variance), the "stationary_sd" of AR(1) residuals, or "sqrt_2_sigma", '
        'the x for which the SD is x^2 / 2. For capacity: "smax" (the default), "beta" = 1 / Smax, '
        'or "seq" = ln alpha / beta, which rules out alpha <= 1. For a concentration: the '
        '"concentration" (the default) or its "inverse_root", 1 / its square root.',
    )
    mean: float | None = setting(None, doc="Normal or lognormal: the mean, before any limits.")
    sd: float | None = setting(None, doc="Normal or lognormal: the SD, before any limits.", gt=0)
    median: float | None = setting(None, doc="Lognormal: the median, in place of the mean.", gt=0)
    cv: float | None = setting(None, doc="Lognormal: the CV, which goes with `median`.", gt=0)
    shape: float | None = setting(None, doc="Gamma or inverse gamma: the shape.", gt=0)
    rate: float | None = setting(None, doc="Gamma: the rate. The mean is shape / rate.", gt=0)
    scale: float | None = setting(
        None, doc="Inverse gamma: the scale, which is the rate of the reciprocal's gamma.", gt=0
    )
    a: float | None = setting(None, doc="Beta: the first shape. The mean is a / (a + b).", gt=0)
    b: float | None = setting(None, doc="Beta: the second shape.", gt=0)
    lower: float | None = setting(None, doc="The least value. By default the least possible.")
    upper: float | None = setting(None, doc="The greatest value. By default the greatest possible.")
    relative_to: float | Literal["largest_spawners", "mean_spawners"] | None = setting(
        None,
        doc="Capacity: the prior's numbers are multiples of this, which is a number of spawners, "
        "such as a lake's capacity, or a statistic of the fitted spawners. On beta they are "
        "multiples of its reciprocal.",
        gt=0,
    )

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        values = {key: getattr(self, key) for key in hints_of(Distribution)}
        return {key: value for key, value in values.items() if value is not None}

    def _meaning(self) -> frozenset[tuple[str, Any]]:
        return frozenset(item for item in self.given().items() if item[1] not in _PLAIN)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash(self._meaning())

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self.given().items())
        return f"{type(self).__name__}({keys})"

    def form(self) -> tuple[str, ...]:
        """The parameters that this prior needs."""
        return _form(self.distribution, self.given())

    def stated(self) -> StatedCapacity | None:
        """As a prior on capacity; None if it gives no number of fish."""
        return stated_capacity(self)

    def kept_under(self, override: Mapping[str, Any]) -> dict[str, Any]:
        """No number outlives the distribution, the form or the units that gave it a meaning."""
        kept = self.given()
        if self.distribution is None:
            return kept
        if override.get("distribution", self.distribution) != self.distribution:
            return {"applies_to": "seq"} if self.applies_to == "seq" else {}
        before, after = self.applies_to, override.get("applies_to", self.applies_to) or None
        if before != after and not (before in _SAME_NUMBERS and after in _SAME_NUMBERS):
            return {"distribution": self.distribution}
        named = {key for key in PARAMETERS if _sets(override.get(key))}
        stale = set(PARAMETERS) - set(_form(self.distribution, named)) if named else ()
        if named <= {key for form in FORMS[self.distribution] for key in form}:
            return {key: value for key, value in kept.items() if key not in stale}
        return kept

    def problems(self) -> Iterator[Problem]:
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            cause = f"{self.upper:g} is not above `lower`, {self.lower:g}"
            yield Problem("upper", cause, "Give lower < upper")
        if (name := self.distribution) is None:
            return
        for key in (key for key in PARAMETERS if key in self.given() and key not in self.form()):
            takers = [other for other, forms in FORMS.items() if any(key in f for f in forms)]
            if name in takers:
                cause = "a lognormal prior takes `median` and `cv`, or `mean` and `sd`"
                yield Problem(key, cause, "Give one pair")
            else:
                other = min(takers, key=lambda other: len(FORMS[other]))
                fix = f'Remove it, or set distribution = "{other}"'
                yield Problem(key, f"{a_prior(name)} has no {key}", fix)
        if name == "lognormal" and self.mean is not None and self.mean <= 0:
            fix = "Give the mean of the quantity itself, not of its log"
            yield Problem("mean", "the mean of a lognormal is above 0", fix)


def _sets(value: Any) -> bool:
    return value is not None and value is not False


def _form(distribution: str | None, keys: Container[str]) -> tuple[str, ...]:
    forms = FORMS[distribution or "flat"]
    return max(forms, key=lambda form: sum(key in keys for key in form))


def a_prior(distribution: str) -> str:
    return f"{'an' if distribution[0] == 'i' else 'a'} {distribution.replace('_', ' ')} prior"


def normal(mean: float, sd: float) -> Distribution:
    return Distribution(distribution="normal", mean=mean, sd=sd)


def uniform(lower: float, upper: float) -> Distribution:
    return Distribution(distribution="uniform", lower=lower, upper=upper)

"""The classes that each stated one kind of prior. Each is a `Distribution` with its defaults."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from salmonspec.spec.assessment.distribution import Distribution
from salmonspec.spec.keys.fields import Section, setting

_adapter = attrs.frozen(kw_only=True, eq=False, repr=False)


def _restated_as(self: Distribution, cls: type[Section]) -> Section | None:
    """A lognormal Smax as the other class that states one."""
    if {type(self), cls} != {CapacityPrior, SmaxPrior} or self.applies_to not in (None, "smax"):
        return None
    return cls(**self.given()) if self.distribution == "lognormal" else None


class _Preset(type):
    """A spec holds plain `Distribution`s. Each is an instance of any class that could state it."""

    def __instancecheck__(cls, prior: Any) -> bool:
        if type(prior) is not Distribution:
            return super().__instancecheck__(prior)
        return cls.__module__ == __name__ and _COULD_STATE[cls.__name__](prior)


def _is(distribution: str, *applies_to: str | None) -> Callable[[Distribution], bool]:
    return lambda prior: prior.distribution == distribution and prior.applies_to in applies_to


def _is_uniform(least: float, most: float) -> Callable[[Distribution], bool]:
    return lambda prior: (
        _is("uniform", None)(prior) and least <= (prior.lower or 0) and (prior.upper or 0) <= most
    )


_COULD_STATE: Mapping[str, Callable[[Distribution], bool]] = {
    "NormalPrior": _is("normal", None, "sd"),
    "GammaPrior": _is("gamma", None),
    "BetaPrior": _is("beta", None),
    "VariancePrior": _is_uniform(0, math.inf),
    "CorrelationPrior": _is_uniform(-1, 1),
    "CapacityPrior": lambda prior: (
        prior.distribution in ("uniform", "lognormal") and prior.applies_to in ("smax", "seq")
    ),
    "SmaxPrior": _is("lognormal", "smax"),
    "ProcessSdPrior": _is("normal", "sd", "sigma", "sqrt_2_sigma"),
}
_BOUNDS: Mapping[str, Mapping[str, Mapping[str, Any]]] = {
    "VariancePrior": {"lower": {"ge": 0}, "upper": {"gt": 0}},
    "CorrelationPrior": {"lower": {"ge": -1, "lt": 1}, "upper": {"gt": -1, "le": 1}},
    "CapacityPrior": {"lower": {"ge": 0}, "upper": {"gt": 0}},
}


def _preset(name: str, doc: str, **defaults: Any) -> Any:
    """A subclass whose keys have `defaults`. One of `attrs.NOTHING` is required."""
    fields, bounds = attrs.fields_dict(Distribution), _BOUNDS.get(name, {})
    keys = {
        key: setting(value, **fields[key].metadata, **bounds.get(key, {}))
        for key, value in (dict.fromkeys(bounds) | defaults).items()
    }
    hints = {key: fields[key].type for key in keys}
    space = {"__doc__": doc, "__module__": __name__, "__annotations__": hints, **keys}
    return _adapter(_Preset(name, (Distribution,), space | {"restated_as": _restated_as}))


_REQUIRED = attrs.NOTHING
NormalPrior = _preset(
    "NormalPrior", "A normal distribution.", distribution="normal", mean=_REQUIRED, sd=_REQUIRED
)
GammaPrior = _preset(
    "GammaPrior", "A gamma distribution.", distribution="gamma", shape=_REQUIRED, rate=_REQUIRED
)
BetaPrior = _preset("BetaPrior", "A beta distribution.", distribution="beta", a=1.0, b=1.0)
VariancePrior = _preset(
    "VariancePrior", "A uniform variance.", distribution="uniform", lower=0.0, upper=100.0
)
CorrelationPrior = _preset(
    "CorrelationPrior", "A uniform correlation.", distribution="uniform", lower=-1.0, upper=1.0
)
CapacityPrior = _preset(
    "CapacityPrior", "A prior on capacity.", distribution="uniform", applies_to="smax"
)
SmaxPrior = _preset("SmaxPrior", "A lognormal prior on Smax.", distribution="lognormal", cv=1.0)
ProcessSdPrior = _preset(
    "ProcessSdPrior",
    "A normal prior on an SD.",
    distribution="normal",
    mean=1.0,
    sd=2.0,
    applies_to="sigma",
)

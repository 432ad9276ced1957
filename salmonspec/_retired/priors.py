"""The classes that each stated one kind of prior. Each is a `Distribution` with its defaults."""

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


def _preset(name: str, doc: str, **defaults: Any) -> Any:
    """A subclass whose keys have `defaults`. One of `attrs.NOTHING` is required."""
    fields = attrs.fields_dict(Distribution)
    keys = {key: setting(value, **fields[key].metadata) for key, value in defaults.items()}
    hints = {key: fields[key].type for key in keys}
    space = {"__doc__": doc, "__module__": __name__, "__annotations__": hints, **keys}
    return _adapter(type(name, (Distribution,), space | {"restated_as": _restated_as}))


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

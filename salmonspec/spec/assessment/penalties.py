"""The `[fit.penalties]` table, which makes a maximum-likelihood fit a posterior mode."""

from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar, Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.distribution import Distribution, normal
from salmonspec.spec.assessment.prior_keys import (
    AR1_SCALE,
    CORRELATION,
    PROPORTION,
    REAL,
    SCALE,
    Parameter,
    PriorTable,
    prior_setting,
)
from salmonspec.spec.keys.fields import setting, toml_key

_CAPACITY = Parameter(SCALE.support, ("smax", "seq", "beta"))
_SAMEST = {
    "log_alpha": normal(1.5, 2.5),
    "capacity": Distribution(
        distribution="lognormal", mean=0.5, sd=2.0, relative_to="largest_spawners"
    ),
    "sigma": attrs.evolve(normal(0.0, 1.0), applies_to="stationary_sd"),
    "sigma_alpha": normal(0.0, 1.0),
    "sigma_smax": normal(0.0, 0.3),
}
_SAMEST_REGIMES = {"log_alpha": attrs.evolve(_SAMEST["log_alpha"], lower=0.01, upper=20.0)}
_ONLY = {
    "capacity": "the curve is not Ricker's",
    "rho": 'the model is not "ricker_ar1"',
    "sigma_alpha": "ln alpha does not follow a random walk",
    "sigma_smax": "Smax does not follow a random walk",
    "stay": "the model has no regimes",
}


@attrs.frozen(kw_only=True)
class Penalties(PriorTable):
    """Log densities that are added to the log likelihood, each stated as a prior is.

    There are no Jacobians, and a lognormal is the normal density of the log. Limits are bounds.
    """

    SAMPLED: ClassVar[bool] = False

    preset: Literal["samest"] | None = setting(
        None,
        doc='"samest" gives each parameter that has no penalty here the one that samEst\'s TMB '
        'fits take by default. It also makes `fit.walk_start` "before_first" by default.',
    )
    log_alpha: Distribution | None = prior_setting(
        None, REAL, doc="On ln alpha, on that of each regime, or on the start of its walk."
    )
    capacity: Distribution | None = prior_setting(
        None,
        _CAPACITY,
        doc="On the capacity of a Ricker curve, on that of each regime, or on the start of its "
        "walk. It keeps beta above 0.",
    )
    sigma: Distribution | None = prior_setting(None, AR1_SCALE, doc="On the residuals' scale.")
    rho: Distribution | None = prior_setting(None, CORRELATION, doc="On their autocorrelation.")
    sigma_alpha: Distribution | None = prior_setting(
        None, SCALE, doc="On the scale of a step of ln alpha."
    )
    sigma_smax: Distribution | None = prior_setting(
        None, SCALE, doc="On the scale of a step of ln Smax."
    )
    stay: Distribution | None = prior_setting(
        None, PROPORTION, doc="On each regime's chance of lasting for another brood."
    )
    covariates: Mapping[str, Distribution] = prior_setting(
        {}, REAL, doc="On the coefficient of each covariate that is named here."
    )

    def in_force(self, *, regimes: bool = False) -> "Penalties":
        """These, with the preset's for the parameters that have none."""
        if self.preset is None:
            return self
        preset = _SAMEST | (_SAMEST_REGIMES if regimes else {})
        filled = {key: getattr(self, key) or prior for key, prior in preset.items()}
        return attrs.evolve(self, preset=None, **filled)  # type: ignore[arg-type]

    @property
    def move_the_curve(self) -> bool:
        """Whether there is one on ln alpha or on capacity."""
        return bool(self.preset or self.log_alpha or self.capacity)

    def key_for_replacement(self) -> str | None:
        """The setting that would allow alpha <= 1, if these rule that out."""
        if self.capacity and self.capacity.applies_to == "seq":
            return 'fit.penalties.capacity.applies_to = "smax"'
        own = self.log_alpha
        if own is None:
            return None
        signed = own.distribution in ("flat", "uniform", "normal")
        allows = signed and (own.lower is None or own.lower < 0)
        return None if allows else 'fit.penalties.log_alpha = { distribution = "flat" }'

    def problems(self) -> Iterator[Problem]:
        for key, on, other in (("capacity", "seq", "smax"), ("sigma", "stationary_sd", "sd")):
            own = getattr(self, key)
            if own is None or own.applies_to != on:
                continue
            if own.lower or own.upper or own.distribution in ("uniform", "beta"):
                cause = f'a penalty on "{on}" involves two parameters, so cannot have limits'
                fix = f'Give a distribution without them, or set applies_to = "{other}"'
                yield Problem(key, cause, fix)

    def misfits(self, has: Collection[str], shared: Mapping[str, bool]) -> Iterator[Problem]:
        """The faults in a fit that `has` some of the optional parameters, and these covariates."""
        lacking = {key: why for key, why in _ONLY.items() if key not in has}
        found = [fault for key, why in lacking.items() for fault in self.idle(why, key)]
        for name in self.covariates:
            where = f"covariates.{toml_key(name)}"
            if name not in shared:
                fix = f"Add fit.{where}, or remove the penalty"
                found.append(Problem(where, "the fit has no such covariate", fix))
            elif shared[name]:
                fix = f"Remove it, or set fit.{where}.shared = false"
                found.append(Problem(where, "a shared coefficient takes no penalty", fix))
        return (fault.under("penalties") for fault in found)

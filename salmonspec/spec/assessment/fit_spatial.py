"""The `[fit]` section: the multi-stock models of Dorner et al. (2009)."""

from collections.abc import Hashable, Iterator, Mapping
from typing import ClassVar, Literal

import attrs

from salmonspec import _moved
from salmonspec.errors import Problem
from salmonspec.spec.assessment.distribution import Distribution, normal
from salmonspec.spec.assessment.fit_bayes import POOL_SPECIES, POOLED_CAPACITY, RegressionFit
from salmonspec.spec.assessment.prior_keys import (
    AR1_SCALE,
    CORRELATION,
    PROPORTION,
    REAL,
    SCALE,
    PriorTable,
    prior_setting,
)
from salmonspec.spec.assessment.priors import UNIFORM_SMAX
from salmonspec.spec.assessment.stated_capacity import StatedCapacity
from salmonspec.spec.keys.fields import setting, toml_key

NEIGHBOUR_RANGE = (
    "The weight of a neighbour d km away is in proportion to exp(-d / this). By default a fifth of "
    "the greatest distance between the CUs."
)


@attrs.frozen(kw_only=True)
class MultiStockPriors(PriorTable):
    """Priors of the exchangeable and spatial models.

    The numbers set the scales of the default priors, none of which depends on the units of the
    data. A distribution takes the place of one. Only `[fit]` takes `capacity` and those by name.
    """

    TWINS: ClassVar[Mapping[str, str]] = {
        "log_alpha_mean": "log_alpha",
        "log_alpha_sd": "log_alpha",
        "log_alpha_spread": "sd_log_alpha",
        "beta_sd": "capacity",
        "sigma_guess": "sigma",
    }

    log_alpha_mean: float = setting(
        1.5, doc="The mean of the normal prior on the CUs' mean ln alpha."
    )
    log_alpha_sd: float = setting(2.5, doc="Its SD.", gt=0, le=1000)
    log_alpha_spread: float = setting(
        1.0,
        doc="The scale of the half-normal prior on the SD of ln alpha among CUs.",
        gt=0,
        le=1000,
    )
    gamma_sd: float | None = setting(
        None,
        doc="The SD of the normal prior, about 0, on the CUs' mean effect of one SD of a "
        "covariate. By default 1.",
        gt=0,
        le=1000,
    )
    gamma_spread: float | None = setting(
        None,
        doc="The scale of the half-normal prior on its SD among CUs. By default 0.5.",
        gt=0,
        le=1000,
    )
    beta_sd: float = setting(
        10.0,
        doc="The scale of the half-normal prior on beta times the CU's mean spawners.",
        gt=0,
        le=1000,
    )
    sigma_guess: float = setting(
        0.5,
        doc="sigma^2 is inverse gamma with shape 1/2 and scale this^2 / 2, which is worth one "
        "brood with a residual of this size.",
        ge=0.001,
        le=1000,
    )
    log_alpha: Distribution | None = prior_setting(
        None, attrs.evolve(REAL, usual=normal(1.5, 2.5)), doc="On the CUs' mean ln alpha."
    )
    sd_log_alpha: Distribution | None = prior_setting(
        None,
        attrs.evolve(SCALE, usual=normal(0.0, 1.0)),
        doc="On the SD of ln alpha among CUs.",
        proper=True,
    )
    covariates: Mapping[str, Distribution] = prior_setting(
        {}, REAL, doc="On the CUs' mean coefficient of each covariate, by name and per unit of it."
    )
    sd_covariates: Mapping[str, Distribution] = prior_setting(
        {}, SCALE, doc="On the SD of that coefficient among CUs, by name.", proper=True
    )
    capacity: Distribution | None = prior_setting(
        None,
        attrs.evolve(POOLED_CAPACITY, usual=UNIFORM_SMAX),
        doc="On Smax or beta, in the units of the data. Each CU can have its own.",
    )
    sigma: Distribution | None = prior_setting(
        None, AR1_SCALE, doc="On the SD of each CU's innovations.", proper=True
    )
    rho: Distribution | None = prior_setting(
        None, CORRELATION, doc="On each CU's autocorrelation. By default uniform from -1 to 1."
    )
    dependence: Distribution | None = prior_setting(
        None, PROPORTION, doc="On each effect's spatial dependence. By default uniform from 0 to 1."
    )

    def given(self) -> dict[str, float]:
        """The scales that have a value."""
        values = attrs.asdict(self, recurse=False)
        return {key: value for key, value in values.items() if isinstance(value, int | float)}

    def unused(
        self, *, covariates: bool, spatial: bool = True, fit: bool = False
    ) -> Iterator[Problem]:
        """The keys that a model cannot use, placed relative to the section that holds `priors`."""
        if self.dependence and not spatial:
            yield Problem(
                "priors.dependence", "the model takes no account of distance", "Remove it"
            )
        instead = {"capacity": "beta_sd", "covariates": "gamma_sd", "sd_covariates": "gamma_spread"}
        for key in (key for key in instead if getattr(self, key) and not fit):
            cause = "only `[fit]` takes a prior in the units of the data"
            yield Problem(f"priors.{key}", cause, f"Remove it, or give `{instead[key]}`")
        for key in () if covariates else ("gamma_sd", "gamma_spread"):
            if getattr(self, key) is not None:
                yield Problem(f"priors.{key}", "the model has no covariate", "Remove it")


@attrs.frozen(kw_only=True)
class SpatialFit(RegressionFit):
    """Ricker curves with AR(1) residuals, whose ln alpha and covariate effects are alike among CUs.

    CUs that are fitted together can have their own `years`, `priors.capacity`, covariate references
    and ways of reporting, but must agree on the other settings.
    """

    model: Literal["ricker_exchangeable", "ricker_spatial"] = setting(
        doc='In "ricker_exchangeable" all CUs are equally alike. In "ricker_spatial" near ones are '
        "more so, which needs each CU's place under `[stock]`."
    )
    group: str | None = setting(
        None, doc="A name, given by CU, that splits the CUs into groups. By default they form one."
    )
    neighbour_range: float | None = setting(None, doc=NEIGHBOUR_RANGE, gt=0)
    priors: MultiStockPriors = setting(MultiStockPriors(), doc="The prior distributions.")
    pool_species: bool | None = setting(None, doc=POOL_SPECIES)

    def capacity_prior(self) -> StatedCapacity | None:
        return None if self.priors.capacity is None else self.priors.capacity.stated()

    def group_key(self) -> Hashable:
        return SpatialFit, self.group

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        priors, spatial = self.priors, self.model == "ricker_spatial"
        yield from priors.unused(covariates=bool(self.covariates), spatial=spatial, fit=True)
        for key, usual in (("covariates", "gamma_sd"), ("sd_covariates", "gamma_spread")):
            yield from self._covariate_problems(named := getattr(priors, key), key)
            if getattr(priors, usual) and named and named.keys() >= self.covariates.keys():
                cause = f"every covariate has its own prior in `{key}`"
                yield Problem(f"priors.{usual}", cause, "Remove it")
        if self.neighbour_range is not None and not spatial:
            fix = 'Remove it, or set model = "ricker_spatial"'
            yield Problem("neighbour_range", "this model takes no account of distance", fix)
        for name, covariate in self.covariates.items():
            if covariate.shared:
                cause = "this model gives each CU its own coefficient, from a common distribution"
                fix = 'Remove it, or set model = "ricker_hierarchical"'
                yield Problem(f"covariates.{toml_key(name)}.shared", cause, fix)


_moved.serve(__name__)

"""The `[fit]` section: the multi-stock models of Dorner et al. (2009)."""

from collections.abc import Hashable, Iterator
from typing import Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit_bayes import POOL_SPECIES, RegressionFit
from salmonspec.spec.keys.fields import Section, setting, toml_key

NEIGHBOUR_RANGE = (
    "The weight of a neighbour d km away is in proportion to exp(-d / this). By default a fifth of "
    "the greatest distance between the CUs."
)


@attrs.frozen(kw_only=True)
class MultiStockPriors(Section):
    """Priors of the exchangeable and spatial models. None depends on the units of the data.

    Each CU's autocorrelation is uniform from -1 to 1, and spatial dependence from 0 to 1.
    """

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

    def given(self) -> dict[str, float]:
        """The keys that have a value."""
        return {key: value for key, value in attrs.asdict(self).items() if value is not None}

    def unused(self, *, covariates: bool) -> Iterator[Problem]:
        """The keys that a model cannot use, placed relative to the section that holds `priors`."""
        for key in () if covariates else ("gamma_sd", "gamma_spread"):
            if getattr(self, key) is not None:
                yield Problem(f"priors.{key}", "the model has no covariate", "Remove it")


@attrs.frozen(kw_only=True)
class SpatialFit(RegressionFit):
    """Ricker curves with AR(1) residuals, whose ln alpha and covariate effects are alike among CUs.

    CUs that are fitted together can have their own `years`, covariate references and ways of
    reporting, but must agree on the other settings.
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

    def group_key(self) -> Hashable:
        return SpatialFit, self.group

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self.priors.unused(covariates=bool(self.covariates))
        if self.neighbour_range is not None and self.model != "ricker_spatial":
            fix = 'Remove it, or set model = "ricker_spatial"'
            yield Problem("neighbour_range", "this model takes no account of distance", fix)
        for name, covariate in self.covariates.items():
            if covariate.shared:
                cause = "this model gives each CU its own coefficient, from a common distribution"
                fix = 'Remove it, or set model = "ricker_hierarchical"'
                yield Problem(f"covariates.{toml_key(name)}.shared", cause, fix)

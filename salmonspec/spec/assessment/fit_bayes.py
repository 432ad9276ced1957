"""The `[fit]` section: what Bayesian fits share, and those with constant productivity."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Literal

import attrs

from salmonspec import _moved
from salmonspec.errors import Problem, suggest
from salmonspec.spec.assessment.distribution import Distribution, uniform
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.assessment.prior_keys import (
    AR1_SCALE,
    CAPACITY,
    CORRELATION,
    REAL,
    SCALE,
    VARIANCE,
    prior_setting,
)
from salmonspec.spec.assessment.priors import CAPACITY_DOC, UNIFORM_SMAX, HoltPriors
from salmonspec.spec.assessment.stated_capacity import StatedCapacity
from salmonspec.spec.keys.fields import setting, toml_key

POOL_SPECIES = (
    "If false, each species in the data's `species` column forms a group of its own. If true, "
    "species are pooled on purpose. By default they are pooled, and a check fails."
)
POOLED_CAPACITY = attrs.evolve(CAPACITY, negative_beta=True)
"""A hierarchy must allow alpha <= 1, and so takes no prior on Seq."""


def key_for_log_alpha(prior: Distribution) -> str | None:
    """The setting that would allow alpha <= 1, if this prior on ln alpha rules that out."""
    if prior.distribution not in ("flat", "uniform", "normal"):
        return 'fit.priors.log_alpha = { distribution = "normal", mean = 1, sd = 1 }'
    cut = prior.lower is not None and prior.lower >= 0
    return "fit.priors.log_alpha.lower = -5" if cut else None


@attrs.frozen(kw_only=True)
class RegressionPriors(HoltPriors):
    """Priors of the models that take covariates."""

    covariates: Mapping[str, Distribution] = prior_setting(
        {},
        REAL,
        doc="On each covariate's coefficient, by name. By default it is normal about 0, with an SD "
        "of 2.5 divided by the covariate's SD, which is weak in any units.",
    )


@attrs.frozen(kw_only=True)
class RickerPriors(RegressionPriors):
    """Priors of the standard Ricker model. The defaults are Holt et al.'s (2018)."""

    sigma: Distribution | None = prior_setting(
        None,
        AR1_SCALE,
        doc="On the SD of the residuals, or with AR(1) of their innovations, in place of "
        "`precision`.",
    )
    rho: Distribution | None = prior_setting(
        None,
        CORRELATION,
        doc='On the autocorrelation of "ricker_ar1". By default uniform from -1 to 1.',
    )
    initial_residual: Distribution | None = prior_setting(
        None,
        REAL,
        doc='On the residual one spawning before the first fitted brood of "ricker_ar1". By '
        "default the residuals are stationary from the start.",
        proper=True,
    )


@attrs.frozen(kw_only=True)
class HierarchicalPriors(RegressionPriors):
    """Priors of the hierarchical Ricker model. The defaults are Holt et al.'s (2018)."""

    capacity: Distribution = prior_setting(UNIFORM_SMAX, POOLED_CAPACITY, doc=CAPACITY_DOC)
    log_alpha_variance: Distribution = prior_setting(
        uniform(0.0, 100.0),
        VARIANCE,
        doc="On the variance of ln alpha among CUs, unless `sd_log_alpha` is given.",
        proper=True,
    )
    sd_log_alpha: Distribution | None = prior_setting(
        None,
        SCALE,
        doc="On the SD of ln alpha among CUs, in place of `log_alpha_variance`.",
        proper=True,
    )


@attrs.frozen(kw_only=True)
class BayesFit(FitBase):
    """The keys of every Bayesian fit."""

    method: Literal["bayes"] = setting("bayes", doc="Draws from the posterior distribution.")
    draws: int = setting(4000, doc="Posterior draws, over all chains.", ge=100, le=1_000_000)
    chains: int = setting(4, doc="Independent chains, which R-hat compares.", ge=2, le=20)
    warmup_draws: int = setting(
        500, was="warmup", doc="Iterations that each chain discards first.", ge=100, le=1_000_000
    )
    saved_draws: int = setting(
        4000,
        doc="The most draws of a CU to write to draws.csv, evenly spaced. The analyses use all.",
        ge=100,
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.draws % self.chains:
            cause = f"{self.draws:,} draws do not divide among {self.chains} chains"
            yield Problem("draws", cause, f"Give a multiple of {self.chains}")
        elif self.draws < 20 * self.chains:
            yield Problem("draws", "the chains are too short to check", "Give 20 or more a chain")


@attrs.frozen(kw_only=True)
class RegressionFit(BayesFit):
    """The keys of the Bayesian fits that take covariates."""

    covariates: Mapping[str, Covariate] = setting(
        {}, doc="Covariates of productivity, each under the name that the data give it."
    )

    def _covariate_problems(
        self, names: Iterable[str], key: str = "covariates"
    ) -> Iterator[Problem]:
        for name in names:
            if name not in self.covariates:
                where = f"priors.{key}.{toml_key(name)}"
                yield Problem(
                    where, "fit.covariates has no such covariate", suggest(name, self.covariates)
                )


@attrs.frozen(kw_only=True)
class BayesRicker(RegressionFit):
    """The standard Bayesian Ricker model of Holt et al. (2018), fitted to each CU."""

    model: Literal["ricker", "ricker_ar1"] = setting(
        "ricker", doc="Residuals that are independent, or autocorrelated from brood to brood."
    )
    priors: RickerPriors = setting(RickerPriors(), doc="The prior distributions.")

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

    def key_for_replacement(self) -> str | None:
        keys = [key_for_log_alpha(self.priors.log_alpha)]
        if self.priors.capacity.applies_to == "seq":
            keys.append('fit.priors.capacity.applies_to = "smax"')
        return "` and `".join(filter(None, keys)) or None

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self._covariate_problems(self.priors.covariates)
        priors = self.priors
        if (
            priors.capacity.applies_to == "seq"
            and (upper := priors.log_alpha.upper) is not None
            and upper <= 0
        ):
            cause = "the prior on Seq needs ln alpha above 0"
            yield Problem("priors.log_alpha.upper", cause, "Raise it, or put that prior on Smax")
        need_ar1 = {
            "rho": priors.rho is not None,
            "initial_residual": priors.initial_residual is not None,
            "sigma.applies_to": priors.sigma and priors.sigma.applies_to == "stationary_sd",
        }
        for key in (key for key, given in need_ar1.items() if given and self.model == "ricker"):
            cause = "this model has no autocorrelation"
            yield Problem(f"priors.{key}", cause, 'Remove it, or set model = "ricker_ar1"')


@attrs.frozen(kw_only=True)
class HierarchicalRicker(RegressionFit):
    """Ricker curves whose ln alpha come from one normal distribution (Holt et al. 2018).

    CUs that are fitted together can have their own `years`, `priors.capacity`, covariate references
    and ways of reporting, but must agree on the other settings.
    """

    model: Literal["ricker_hierarchical"] = setting(doc="CUs share information on productivity.")
    group: str | None = setting(
        None, doc="A name, given by CU, that splits the CUs into groups. By default they form one."
    )
    priors: HierarchicalPriors = setting(HierarchicalPriors(), doc="The prior distributions.")
    pool_species: bool | None = setting(None, doc=POOL_SPECIES)

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

    def group_key(self) -> Hashable:
        return HierarchicalRicker, self.group

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self._covariate_problems(self.priors.covariates)


_moved.serve(__name__)

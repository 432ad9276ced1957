"""The `[fit]` section: what Bayesian fits share, and those with constant productivity."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Literal

import attrs

from salmonspec import _moved
from salmonspec.errors import Problem, suggest
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.assessment.priors import (
    HierarchicalPriors,
    RegressionPriors,
    RickerPriors,
    StatedCapacity,
)
from salmonspec.spec.keys.fields import setting, toml_key

POOL_SPECIES = (
    "If false, each species in the data's `species` column forms a group of its own. If true, "
    "species are pooled on purpose. By default they are pooled, and a check fails."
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

    def _covariate_problems(self, priors: RegressionPriors) -> Iterator[Problem]:
        for name in priors.covariates:
            if name not in self.covariates:
                where = f"priors.covariates.{toml_key(name)}"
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
        on_seq = self.priors.capacity.applies_to == "seq"
        return 'fit.priors.capacity.applies_to = "smax"' if on_seq else None

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self._covariate_problems(self.priors)
        if self.priors.rho is not None and self.model != "ricker_ar1":
            cause = "this model has no autocorrelation"
            yield Problem("priors.rho", cause, 'Remove it, or set model = "ricker_ar1"')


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
        yield from self._covariate_problems(self.priors)


_moved.serve(__name__)

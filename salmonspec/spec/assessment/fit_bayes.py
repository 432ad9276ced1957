"""The `[fit]` section: Bayesian, state-space and Kalman-filter fits."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Literal, TypeAlias

import attrs

from salmonspec.errors import Problem, suggest
from salmonspec.spec.assessment.fit import Covariate, FitBase
from salmonspec.spec.assessment.priors import (
    HierarchicalPriors,
    RandomWalkPriors,
    RegressionPriors,
    RickerPriors,
    StatedCapacity,
    StateSpaceAr1Priors,
    StateSpaceRandomWalkPriors,
)
from salmonspec.spec.keys.fields import setting, toml_key

POOL_SPECIES = (
    "If false, each species in the data's `species` column forms a group of its own. If true, "
    "species are pooled on purpose. By default they are pooled, and a check fails."
)
_RECENT = (
    "`log_alpha` and the reference points rest on each draw's median ln alpha over this many of "
    "the latest broods."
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


@attrs.frozen(kw_only=True)
class RandomWalkRicker(BayesFit):
    """A Ricker curve whose ln alpha follows a random walk: Holt et al.'s (2018) recursive Bayes."""

    model: Literal["ricker_random_walk"] = setting(doc="Productivity changes with each brood.")
    recent_broods: int = setting(1, doc=_RECENT, ge=1)
    priors: RandomWalkPriors = setting(RandomWalkPriors(), doc="The prior distributions.")

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()


@attrs.frozen(kw_only=True)
class StateSpaceFit(BayesFit):
    """The keys of both state-space fits."""

    spawners_cv: float | None = setting(
        None, doc="The CV of observed spawners, in years for which the data give none.", ge=0
    )
    catch_cv: float | None = setting(
        None, doc="The CV of observed catch, in years for which the data give none.", ge=0
    )
    target_accept: float = setting(
        0.9,
        doc="The acceptance rate that the sampler aims at. Raise it if there are divergences.",
        ge=0.5,
        lt=1,
    )


@attrs.frozen(kw_only=True)
class StateSpaceAr1(StateSpaceFit):
    """Spawners and catch observed with error, and AR(1) residuals (Glaser et al. 2025).

    For stocks in which every fish returns at the age `stock.generation`. Needs the `nuts` extra.
    """

    model: Literal["state_space_ar1"] = setting(doc="Productivity is constant.")
    priors: StateSpaceAr1Priors = setting(StateSpaceAr1Priors(), doc="The prior distributions.")

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

    def key_for_replacement(self) -> str | None:
        return "fit.priors.log_alpha_positive = false" if self.priors.log_alpha_positive else None


@attrs.frozen(kw_only=True)
class StateSpaceRandomWalk(StateSpaceFit):
    """Spawners and catch observed with error, and time-varying productivity (Glaser et al. 2025).

    For stocks in which every fish returns at the age `stock.generation`. Needs the `nuts` extra.
    """

    model: Literal["state_space_random_walk"] = setting(doc="ln alpha follows a random walk.")
    recent_broods: int = setting(
        3, doc=f"{_RECENT} They include those that have no recruits yet.", ge=1
    )
    priors: StateSpaceRandomWalkPriors = setting(
        StateSpaceRandomWalkPriors(), doc="The prior distributions."
    )

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()


@attrs.frozen(kw_only=True)
class KalmanFit(FitBase):
    """A Ricker curve whose ln alpha follows a random walk, fitted by Kalman filter."""

    method: Literal["ml"] = setting("ml", doc="Maximum likelihood.")
    model: Literal["ricker_random_walk"] = setting(doc="Productivity changes with each brood.")
    recent_broods: int = setting(1, doc=_RECENT, ge=1)
    draws: int = setting(
        4000,
        doc="Draws of beta and ln alpha, given the two fitted variances, which carry their "
        "uncertainty into benchmarks, status and simulations.",
        ge=100,
        le=1_000_000,
    )


# KalmanFit precedes RandomWalkRicker so that, as elsewhere, the default method is "ml".
BayesSection: TypeAlias = (
    BayesRicker
    | HierarchicalRicker
    | KalmanFit
    | RandomWalkRicker
    | StateSpaceAr1
    | StateSpaceRandomWalk
)

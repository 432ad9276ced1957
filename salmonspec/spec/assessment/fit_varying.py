"""The `[fit]` section: exact counts, with productivity or capacity that changes."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit import Covariate, FitBase, LikelihoodFit
from salmonspec.spec.assessment.fit_bayes import RegressionFit, key_for_log_alpha
from salmonspec.spec.assessment.penalties import Penalties
from salmonspec.spec.assessment.priors import (
    StatedCapacity,
)
from salmonspec.spec.assessment.priors_varying import RandomWalkPriors, RegimesPriors
from salmonspec.spec.keys.fields import setting, toml_key

Varies = tuple[Literal["log_alpha", "smax"], ...]
Period = Literal["recent", "long_term"]

VARIES = 'What changes over time: productivity ("log_alpha"), capacity ("smax") or both.'
PERIOD = (
    'What `log_alpha`, `beta`, the reference points and so the benchmarks rest on. "recent" is the '
    'median of ln alpha and of ln Smax over the `recent_broods`, and "long_term" is their mean '
    "over all the broods."
)
RECENT = "How many of the latest broods make up the recent period."
STARTS = "From how many points to search for the optimum. They are the same in every run."
WALK = "What `varies` takes a normal step with each brood."
REGIMES = "What `varies` switches between two regimes, in a Markov chain."


def period_of(section: FitBase | None) -> Period:
    """The period that a section's reference points rest on, if anything varies."""
    return "long_term" if getattr(section, "period", None) == "long_term" else "recent"


def _shared_problems(covariates: Mapping[str, Covariate]) -> Iterator[Problem]:
    for name in (name for name, covariate in covariates.items() if covariate.shared):
        cause = "a walk or regimes are fitted to each CU by itself"
        yield Problem(f"covariates.{toml_key(name)}.shared", cause, "Set it to false")


def varies_problems(varies: Varies) -> Iterator[Problem]:
    if len(set(varies)) < len(varies):
        yield Problem("varies", "a parameter is listed twice", "List each once")


@attrs.frozen(kw_only=True)
class VaryingMlFit(LikelihoodFit):
    """The keys of the maximum-likelihood fits whose parameters change."""

    varies: Varies = setting(("log_alpha",), doc=VARIES, min_items=1)
    period: Period = setting("recent", doc=PERIOD)
    recent_broods: int = setting(1, doc=RECENT, ge=1)
    draws: int = setting(
        4000,
        doc="Draws of the parameters and their paths, which carry their uncertainty into "
        "benchmarks, status and simulations.",
        ge=100,
        le=1_000_000,
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from varies_problems(self.varies)
        yield from _shared_problems(self.covariates)


@attrs.frozen(kw_only=True)
class KalmanFit(VaryingMlFit):
    """A Ricker curve whose ln alpha or ln Smax follows a random walk, by maximum likelihood."""

    model: Literal["ricker_random_walk"] = setting(doc=WALK)
    starts: int = setting(17, doc=STARTS, ge=2, le=100_000)
    walk_start: Literal["first_brood", "before_first"] | None = setting(
        None,
        doc='Where the walk of ln alpha starts. With "first_brood", the default, that brood sets '
        'its level. With "before_first" it starts from a fitted value one step earlier, as in '
        "samEst, and as a walk of Smax always does.",
    )

    @property
    def starts_in_first_brood(self) -> bool:
        usual = "before_first" if self.penalties.preset else "first_brood"
        return "log_alpha" in self.varies and (self.walk_start or usual) == "first_brood"

    @property
    def is_filtered(self) -> bool:
        """Whether the Kalman filter alone fits it."""
        plain = not self.covariates and self.penalties == Penalties()
        return plain and self.varies == ("log_alpha",) and self.starts_in_first_brood

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        steps = ({"log_alpha": "sigma_alpha", "smax": "sigma_smax"}[name] for name in self.varies)
        yield from self.penalty_problems("capacity", *steps)
        if self.walk_start == "first_brood" and "log_alpha" not in self.varies:
            yield from self.idle("a walk of Smax starts before the first brood", "walk_start")


@attrs.frozen(kw_only=True)
class RegimesFit(VaryingMlFit):
    """A Ricker curve with two regimes (a hidden Markov model), by maximum likelihood."""

    model: Literal["ricker_regimes"] = setting(doc=REGIMES)
    starts: int = setting(60, doc=STARTS, ge=2, le=100_000)

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self.penalty_problems("capacity", "stay")

    def key_for_replacement(self) -> str | None:
        return self.penalties.in_force(regimes=True).key_for_replacement()


@attrs.frozen(kw_only=True)
class VaryingBayesFit(RegressionFit):
    """The keys of the Bayesian fits to exact counts whose parameters change."""

    varies: Varies = setting(("log_alpha",), doc=VARIES, min_items=1)
    period: Period = setting("recent", doc=PERIOD)
    recent_broods: int = setting(1, doc=RECENT, ge=1)
    priors: RandomWalkPriors | RegimesPriors = setting(doc="The prior distributions.")

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

    def key_for_replacement(self) -> str | None:
        # A walk can leave the limits of the prior on its first value.
        walks = self.model_name == "ricker_random_walk" and "log_alpha" in self.varies
        return None if walks else key_for_log_alpha(self.priors.log_alpha)

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from varies_problems(self.varies)
        yield from _shared_problems(self.covariates)
        yield from self._covariate_problems(self.priors.covariates)
        yield from (fault.under("priors") for fault in self.priors.misfits(self.varies))


@attrs.frozen(kw_only=True)
class RandomWalkRicker(VaryingBayesFit):
    """A Ricker curve whose ln alpha or ln Smax follows a random walk (Holt et al. 2018)."""

    model: Literal["ricker_random_walk"] = setting(doc=WALK)
    priors: RandomWalkPriors = setting(RandomWalkPriors(), doc="The prior distributions.")


@attrs.frozen(kw_only=True)
class RegimesRicker(VaryingBayesFit):
    """A Bayesian Ricker curve with two regimes (a hidden Markov model)."""

    model: Literal["ricker_regimes"] = setting(doc=REGIMES)
    priors: RegimesPriors = setting(RegimesPriors(), doc="The prior distributions.")

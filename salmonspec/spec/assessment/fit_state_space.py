"""The `[fit]` section: spawners, catch and ages that are observed with error."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs

from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.fit_varying import PERIOD, RECENT, Period
from salmonspec.spec.assessment.priors_state_space import (
    DIRICHLET_KEYS,
    LOGISTIC_NORMAL_KEYS,
    MATURITY_KEYS,
    StateSpaceAr1Priors,
    StateSpacePriors,
    StateSpaceRandomWalkPriors,
)
from salmonspec.spec.assessment.stated_capacity import StatedCapacity
from salmonspec.spec.keys.fields import Section, setting, toml_key


@attrs.frozen(kw_only=True)
class Series(Section):
    """How one of `data.columns.spawner_series` observes the true spawners."""

    cv: float | None = setting(
        None, doc="The CV of its counts, in years for which the data give none.", ge=0
    )
    scale: float | Literal["estimated"] | None = setting(
        None,
        doc='Its counts over the true spawners. By default 1, or "estimated" if '
        "`fit.priors.scale` has a prior for it. Without one, an estimated scale is lognormal, with "
        "a median of 1 and a CV of 5.",
        gt=0,
    )


@attrs.frozen(kw_only=True)
class StateSpaceFit(BayesFit):
    """The keys of both state-space fits."""

    spawners_cv: float | None = setting(
        None, doc="The CV of observed spawners, in years for which the data give none.", ge=0
    )
    catch_cv: float | None = setting(
        None, doc="The CV of observed catch, in years for which the data give none.", ge=0
    )
    series: Mapping[str, Series] = setting(
        {}, doc="The series of `data.columns.spawner_series`, each under its name."
    )
    ages: tuple[int, ...] | None = setting(
        None,
        doc="The total ages at return. Fish of another age count as the nearest of these. By "
        "default those in the data, or else `stock.generation` alone. A pink line returns at 2.",
        ge=1,
        le=limits.MAX_AGE,
        min_items=1,
    )
    age_sample_size: float | None = setting(
        None,
        doc="The effective size of the sample behind a year's age shares, in years for which the "
        "data give none.",
        ge=1,
        le=1_000_000,
    )
    maturity: Literal["dirichlet", "logistic_normal"] = setting(
        "dirichlet",
        doc='How the shares of the ages vary among broods. "logistic_normal" gives each age a '
        "spread of its own, and lets neighbouring ages rise and fall together.",
    )
    priors: StateSpacePriors = setting(StateSpacePriors(), doc="The prior distributions.")
    target_accept: float = setting(
        0.9,
        doc="The acceptance rate that the sampler aims at. Raise it if there are divergences.",
        ge=0.5,
        lt=1,
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.ages is not None and len(set(self.ages)) < len(self.ages):
            yield Problem("ages", "an age is listed twice", "List each once")
        if self.age_sample_size is not None and len(self.ages or ()) == 1:
            yield Problem("age_sample_size", "`ages` gives every fish one age", "Remove it")
        if "spawners" in self.series:
            cause = "the column of `spawners` is on the true scale, and has `fit.spawners_cv`"
            fix = "To give it a scale, name its column in data.columns.spawner_series instead"
            yield Problem("series.spawners", cause, fix)
        for name in self.priors.scale:
            if name in self.series and isinstance(self.series[name].scale, float | int):
                cause = f"`series.{toml_key(name)}.scale` fixes this scale"
                yield Problem(f"priors.scale.{toml_key(name)}", cause, "Keep one of them")
        other = LOGISTIC_NORMAL_KEYS if self.maturity == "dirichlet" else DIRICHLET_KEYS
        idle = self.priors.idle(f'`maturity` is "{self.maturity}"', *other)
        yield from (problem.under("priors") for problem in idle)
        for key in self.maturity_keys() if len(self.ages or ()) == 1 else ():
            yield Problem(key, "`ages` gives every fish one age", "Remove it")

    def maturity_keys(self) -> Iterator[str]:
        """The keys that were given and that act only if there are several ages."""
        yield from (problem.where for problem in self.idle("", "maturity"))
        yield from (f"priors.{problem.where}" for problem in self.priors.idle("", *MATURITY_KEYS))

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()


@attrs.frozen(kw_only=True)
class StateSpaceAr1(StateSpaceFit):
    """Spawners, catch and ages observed with error, and AR(1) residuals (Fleischman et al. 2013).

    Needs the `nuts` extra.
    """

    model: Literal["state_space_ar1"] = setting(doc="Productivity is constant.")
    priors: StateSpaceAr1Priors = setting(StateSpaceAr1Priors(), doc="The prior distributions.")

    def key_for_replacement(self) -> str | None:
        prior = self.priors.log_alpha
        if self.priors.capacity.applies_to == "seq":
            return 'fit.priors.capacity.applies_to = "smax"'
        if prior.lower is None and prior.distribution in ("normal", "flat"):
            positive = self.priors.log_alpha_positive
            return "fit.priors.log_alpha_positive = false" if positive else None
        if prior.lower is not None and prior.lower < 0:
            return None
        return 'fit.priors.log_alpha = { distribution = "normal", mean = 1, sd = 2, lower = -10 }'


@attrs.frozen(kw_only=True)
class StateSpaceRandomWalk(StateSpaceFit):
    """Spawners, catch and ages observed with error, and time-varying productivity.

    With one age it is the model of Glaser et al. (2025). Needs the `nuts` extra.
    """

    model: Literal["state_space_random_walk"] = setting(doc="ln alpha follows a random walk.")
    period: Period = setting("recent", doc=PERIOD)
    recent_broods: int = setting(
        3, doc=f"{RECENT} They include those that have no recruits yet.", ge=1
    )
    priors: StateSpaceRandomWalkPriors = setting(
        StateSpaceRandomWalkPriors(), doc="The prior distributions."
    )

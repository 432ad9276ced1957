"""The `[fit]` section: spawners and catch that are observed with error."""

from collections.abc import Iterator, Mapping
from typing import Literal

import attrs

from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.fit_varying import PERIOD, RECENT, Period
from salmonspec.spec.assessment.priors import (
    StatedCapacity,
    StateSpaceAr1Priors,
    StateSpaceRandomWalkPriors,
)
from salmonspec.spec.keys.fields import Section, setting


@attrs.frozen(kw_only=True)
class Series(Section):
    """How one of `data.columns.spawner_series` observes the true spawners."""

    cv: float | None = setting(
        None, doc="The CV of its counts, in years for which the data give none.", ge=0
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
    period: Period = setting("recent", doc=PERIOD)
    recent_broods: int = setting(
        3, doc=f"{RECENT} They include those that have no recruits yet.", ge=1
    )
    priors: StateSpaceRandomWalkPriors = setting(
        StateSpaceRandomWalkPriors(), doc="The prior distributions."
    )

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

"""The `[fit]` section: spawners and catch that are observed with error."""

from typing import Literal

import attrs

from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.fit_varying import PERIOD, RECENT, Period
from salmonspec.spec.assessment.priors import (
    StatedCapacity,
    StateSpaceAr1Priors,
    StateSpaceRandomWalkPriors,
)
from salmonspec.spec.keys.fields import setting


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
    period: Period = setting("recent", doc=PERIOD)
    recent_broods: int = setting(
        3, doc=f"{RECENT} They include those that have no recruits yet.", ge=1
    )
    priors: StateSpaceRandomWalkPriors = setting(
        StateSpaceRandomWalkPriors(), doc="The prior distributions."
    )

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

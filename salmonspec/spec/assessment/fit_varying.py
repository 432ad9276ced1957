"""The `[fit]` section: exact counts, with productivity or capacity that changes."""

from typing import Literal

import attrs

from salmonspec.spec.assessment.fit import FitBase
from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.priors import (
    RandomWalkPriors,
    StatedCapacity,
)
from salmonspec.spec.keys.fields import setting

RECENT = (
    "`log_alpha` and the reference points rest on each draw's median ln alpha over this many of "
    "the latest broods."
)


@attrs.frozen(kw_only=True)
class KalmanFit(FitBase):
    """A Ricker curve whose ln alpha follows a random walk, fitted by Kalman filter."""

    method: Literal["ml"] = setting("ml", doc="Maximum likelihood.")
    model: Literal["ricker_random_walk"] = setting(doc="Productivity changes with each brood.")
    recent_broods: int = setting(1, doc=RECENT, ge=1)
    draws: int = setting(
        4000,
        doc="Draws of beta and ln alpha, given the two fitted variances, which carry their "
        "uncertainty into benchmarks, status and simulations.",
        ge=100,
        le=1_000_000,
    )


@attrs.frozen(kw_only=True)
class RandomWalkRicker(BayesFit):
    """A Ricker curve whose ln alpha follows a random walk: Holt et al.'s (2018) recursive Bayes."""

    model: Literal["ricker_random_walk"] = setting(doc="Productivity changes with each brood.")
    recent_broods: int = setting(1, doc=RECENT, ge=1)
    priors: RandomWalkPriors = setting(RandomWalkPriors(), doc="The prior distributions.")

    def capacity_prior(self) -> StatedCapacity | None:
        return self.priors.capacity.stated()

"""What managers see, estimate, expect and achieve in a simulation."""

import math
from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit import SmsyMethod
from salmonspec.spec.keys.fields import Section, setting
from salmonspec.spec.loop.refits import EscapementOutcome, RefitAssessment, RefitForecast


@attrs.frozen(kw_only=True)
class Observation(Section):
    """Errors in the counts (Holt et al. 2018, Appendix F). The defaults give exact counts.

    Observed returns are observed spawners plus observed catch, and observed recruits follow from
    those returns and their observed ages.
    """

    spawners_sd: float = setting(
        0.0, doc="The SD of the log error in each sub-population's spawners.", ge=0, le=5
    )
    spawners_bias: float = setting(1.0, doc="A multiplier of observed spawners.", gt=0)
    catch_sd: float = setting(0.0, doc="The SD of the log error in catch.", ge=0, le=5)
    catch_bias: float = setting(1.0, doc="A multiplier of observed catch.", gt=0)
    recruits_sd: float = setting(
        0.0, doc="The SD of a further log error in each brood's recruits.", ge=0, le=5
    )
    age_sd: float = setting(
        0.0, doc="The SD of the multivariate-logistic error in a return's age shares.", ge=0, le=10
    )
    age_bias: tuple[float, ...] | None = setting(
        None, doc="How likely a fish of each age is to be sampled, relative to the others.", gt=0
    )
    bias_correction: bool = setting(
        True, doc="The log-normal errors have a mean of 1. Otherwise their median is 1."
    )
    site_share: float = setting(
        1.0,
        doc="The share of sub-populations that are surveyed, to the nearest whole number with "
        "halves going up. A constant factor expands their sum.",
        gt=0,
        le=1,
    )
    calibration_years: int | None = setting(
        None,
        doc="The first years, in which all sites are surveyed to set that factor. By default 3.",
        ge=1,
    )
    year_share: float = setting(
        1.0, doc="The chance that a CU's spawners are surveyed in a year.", gt=0, le=1
    )

    def problems(self) -> Iterator[Problem]:
        if self.calibration_years is not None and self.site_share == 1:
            yield Problem("calibration_years", "every site is always surveyed", "Set site_share")


@attrs.frozen(kw_only=True)
class History(Section):
    """A past that is simulated apart from the trial, for one assessment before its first year.

    It has the trial's own parameters, the population's start, and the simulation's observation and
    outcome errors, but no depensation and no pattern in productivity (Holt 2009, section 2.1.3).
    """

    years: int = setting(20, doc="Years whose broods are complete by its end.", ge=3, le=300)
    rate: float = setting(doc="Its target exploitation rate.", ge=0, lt=1)


@attrs.frozen(kw_only=True)
class RickerAssessment(Section):
    """A Ricker curve fitted by maximum likelihood to the observed broods, every year or once."""

    method: Literal["ricker"] = setting("ricker", doc="The plain Ricker fit.")
    history: History | None = setting(None, doc="Fit once, to a simulated history.")
    window: int | None = setting(
        None, doc="Use only the complete broods of this many past years. By default all.", ge=4
    )
    capacity_penalty_sd: float | None = setting(
        None,
        doc="Penalise the likelihood by a log-normal law on Seq, centred on its true value, with "
        "this log SD. Holt (2009) uses 0.6.",
        gt=0,
        le=5,
    )
    smsy_method: SmsyMethod = setting("exact", doc="How Smsy is computed, as in `[fit]`.")

    def problems(self) -> Iterator[Problem]:
        if self.window is not None and self.history is not None:
            yield Problem("window", "a history is fitted whole", "Set history.years instead")


@attrs.frozen(kw_only=True)
class PerfectAssessment(Section):
    """Managers know each trial's true parameters, including each year's productivity."""

    method: Literal["perfect"] = setting(doc="The true parameters.")


@attrs.frozen(kw_only=True)
class FitAssessment(Section):
    """Managers keep the point estimates of this run's `[fit]` in every trial and year."""

    method: Literal["fit"] = setting(doc="The fit to the real data.")


@attrs.frozen(kw_only=True)
class PerfectForecast(Section):
    """Managers know the return."""

    method: Literal["perfect"] = setting("perfect", doc="No forecast error.")


@attrs.frozen(kw_only=True)
class LognormalForecast(Section):
    """Managers expect the true return times a log-normal error."""

    method: Literal["lognormal"] = setting(doc="Log-normal forecast error.")
    sd: float | None = setting(None, doc="The SD of the log error.", ge=0, le=5)
    cv: float | None = setting(None, doc="The CV of the error, in place of `sd`.", ge=0, le=5)
    bias: float = setting(1.0, doc="A multiplier of every forecast.", gt=0)
    bias_correction: bool = setting(
        True, doc="The error has a mean of 1. Otherwise its median is 1."
    )

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p(self.cv**2)) if self.cv is not None else self.sd or 0.0

    def problems(self) -> Iterator[Problem]:
        if (self.sd is None) == (self.cv is None):
            fix = "Give either sd or cv. In an override, `false` unsets an inherited key"
            yield Problem("sd", "the error needs exactly one size", fix)


@attrs.frozen(kw_only=True)
class NoOutcomeError(Section):
    """The target is met."""

    method: Literal["none"] = setting("none", doc="No outcome error.")


@attrs.frozen(kw_only=True)
class RateOutcome(Section):
    """The keys of an error in the exploitation rate."""

    sd: float = setting(doc="The SD of the realised rate.", ge=0, le=5)
    relative: bool = setting(False, doc="`sd` is a share of the target rate: a CV.")


@attrs.frozen(kw_only=True)
class BetaOutcome(RateOutcome):
    """The realised rate follows a beta law whose mean is the target (Holt 2009)."""

    method: Literal["beta"] = setting(doc="Beta-distributed rates.")
    sd_limit: float | None = setting(
        None,
        doc="No law with mean m has an SD above sqrt(m (1 - m)). Near rates of 0 and 1, the SD is "
        "held to this share of that bound. Without it the share is 0.9, and a fixed rate that "
        "would need the limit is refused.",
        gt=0,
        lt=1,
    )


@attrs.frozen(kw_only=True)
class TruncatedNormalOutcome(RateOutcome):
    """The realised rate is the target plus a normal error, redrawn until it is within 0 to 1.

    This is equation F19 of Holt et al. (2018). A closed fishery stays closed.
    """

    method: Literal["truncated_normal"] = setting(doc="Truncated normal rates.")


@attrs.frozen(kw_only=True)
class CatchOutcome(Section):
    """The catch is normal about the target rate times the true return (Glaser et al. 2025)."""

    method: Literal["catch"] = setting(doc="A normal error in catch.")
    cv: float = setting(doc="The coefficient of variation of the catch.", ge=0, le=5)
    min_spawners: float = setting(0.0, doc="Spawners that no fishery can catch.", ge=0)


Assessment: TypeAlias = RickerAssessment | PerfectAssessment | FitAssessment | RefitAssessment
Forecast: TypeAlias = PerfectForecast | LognormalForecast | RefitForecast
Outcome: TypeAlias = (
    NoOutcomeError | BetaOutcome | TruncatedNormalOutcome | CatchOutcome | EscapementOutcome
)

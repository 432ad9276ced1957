"""The management parts of Dorner et al. (2009): yearly refits, forecasts, target and outcome."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, TypeAlias

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit_spatial import NEIGHBOUR_RANGE, MultiStockPriors
from salmonspec.spec.assessment.forecast import (
    COVARIATE_MODELS,
    JOINT_MODELS,
    SPATIAL_MODELS,
    CurveModel,
)
from salmonspec.spec.keys.fields import Section, setting
from salmonspec.spec.loop.harvest_base import RuleBase

if TYPE_CHECKING:
    from salmonspec.spec.loop.simulation import Simulation

_USED_BY = {
    "draws": JOINT_MODELS,
    "warmup": JOINT_MODELS,
    "priors": JOINT_MODELS,
    "neighbour_range": SPATIAL_MODELS,
}


@attrs.frozen(kw_only=True)
class RefitAssessment(Section):
    """One of the seven models of Dorner et al. (2009, Table 2), refitted before each season."""

    method: Literal["refit"] = setting(doc="A yearly fit to a moving window.")
    model: CurveModel = setting(
        "ricker",
        doc="In this order, the paper's BASIC, AR1, KF, HBM, SHBM, HBM-ENVIRO and HBM-SENVIRO. "
        "The last two read `population.productivity.covariate`.",
    )
    window: int = setting(
        30, doc="Years of data that managers keep. The complete broods are fitted.", ge=6, le=1000
    )
    draws: int | None = setting(
        None,
        doc="Posterior draws in each year's multi-stock fit, whose means are the estimates. By "
        "default 100.",
        ge=10,
        le=100_000,
    )
    warmup: int | None = setting(
        None,
        doc="Sweeps to discard before those. Each year's chain carries on from the last, so few "
        "are needed. By default 5.",
        ge=0,
        le=100_000,
    )
    neighbour_range: float | None = setting(None, doc=NEIGHBOUR_RANGE, gt=0)
    priors: MultiStockPriors | None = setting(None, doc="The priors of a multi-stock model.")

    def problems(self) -> Iterator[Problem]:
        for key, users in _USED_BY.items():
            if getattr(self, key) is not None and self.model not in users:
                yield Problem(key, f'the model "{self.model}" has no use for it', "Remove it")
        if self.priors is not None:
            yield from self.priors.unused(covariates=self.model in COVARIATE_MODELS)


@attrs.frozen(kw_only=True)
class CurveForecast(Section):
    """Each returning brood's expected recruits under the assessed curve, times its share by age."""

    method: Literal["curve"] = setting(doc="A forecast from the assessment.")


@attrs.frozen(kw_only=True)
class LagForecast(Section):
    """Managers expect the return of some years earlier: the LAG4 model."""

    method: Literal["lag"] = setting(doc="An earlier return.")
    lag: int = setting(4, doc="Years from that return to this one.", ge=1, le=12)


@attrs.frozen(kw_only=True)
class SiblingForecast(Section):
    """Each age from last year's return of its younger siblings: the SIB and HYBRID models."""

    method: Literal["sibling", "hybrid"] = setting(
        doc='"hybrid" uses only the regressions that fit well, and the lag model for other ages.'
    )
    lag: int = setting(
        4, doc="An age without a regression repeats its return of this many years ago.", ge=1, le=12
    )
    window: int = setting(30, doc="Years of returns in each regression.", ge=6, le=1000)
    cutoff: float | None = setting(
        None, doc='The residual variance below which "hybrid" trusts one. By default 2.', gt=0
    )

    def problems(self) -> Iterator[Problem]:
        if self.cutoff is not None and self.method != "hybrid":
            yield Problem(
                "cutoff", "every regression is used", 'Set method = "hybrid", or remove it'
            )
        if self.window < self.lag:
            yield Problem("window", "it does not reach back as far as the lag", "Lengthen it")


@attrs.frozen(kw_only=True)
class OptimalEscapementRule(RuleBase):
    """Aim at the escapement that gives the most catch under the assessed curve, plus a margin.

    This is equation 8 of Dorner et al. (2009), which allows for log-normal recruitment.
    """

    method: Literal["optimal_escapement"] = setting(doc="An escapement target from the curve.")
    margin: float = setting(
        0.0, doc="The safety margin: 0.2 raises the target by 20%.", ge=0, le=10
    )


@attrs.frozen(kw_only=True)
class EscapementOutcome(Section):
    """The fishery is steered in season towards the escapement target, and misses it.

    ln(spawners / target) = bias + return_effect ln(return / Smax) + forecast_effect ln(return /
    forecast) + a normal error (Dorner et al. 2009, equation 9). Spawners never exceed the return.
    With the defaults the target is met whenever the return allows, whatever was forecast.
    """

    method: Literal["escapement"] = setting(doc="A log-normal error in escapement.")
    bias: float = setting(0.0, doc="The paper's f: 0.5 in its type 1, 0.1 in type 2.", ge=-5, le=5)
    return_effect: float = setting(0.0, doc="Its g: 0 in type 1, 0.3 in type 2.", ge=-5, le=5)
    forecast_effect: float = setting(0.0, doc="Its h: 0.4 in both.", ge=-5, le=5)
    sd: float = setting(0.0, doc="The SD of the error: 0.4 in type 1, 0.6 in type 2.", ge=0, le=5)


RefitForecast: TypeAlias = CurveForecast | LagForecast | SiblingForecast

REFIT_SECTIONS = (
    RefitAssessment,
    CurveForecast,
    LagForecast,
    SiblingForecast,
    OptimalEscapementRule,
    EscapementOutcome,
)
"""The sections whose parts `salmonspec.simulation.management.refits.build_part` makes."""

_ESCAPEMENT_RULES = ("optimal_escapement", "escapement_goal")


def refit_problems(simulation: "Simulation") -> Iterator[Problem]:
    """Faults between these parts and the rest of `[simulation]`."""
    if simulation.assessment is None:
        fix = 'Add [simulation.assessment] with a method such as "refit" or "perfect"'
        for key in ("forecast", "harvest"):
            if isinstance(getattr(simulation, key), CurveForecast | OptimalEscapementRule):
                yield Problem(f"{key}.method", "nothing estimates the curve that it needs", fix)
    if isinstance(simulation.outcome, EscapementOutcome):
        if simulation.harvest.method not in _ESCAPEMENT_RULES:
            fix = 'Set harvest.method to "optimal_escapement" or "escapement_goal"'
            yield Problem("outcome.method", "the harvest rule sets no escapement target", fix)
        if simulation.history is not None:
            cause = "a simulated history is fished at a rate, and has no escapement target"
            yield Problem("outcome.method", cause, "Choose another, or remove assessment.history")

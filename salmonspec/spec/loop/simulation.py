"""The `[simulation]` section: a closed loop around `[population]`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.core.quantity import Quantity, parse_quantity
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting, toml_key
from salmonspec.spec.keys.quantities import quantity_problems
from salmonspec.spec.loop.harvest import FixedFRule, FixedRateRule, NoFishing, Rule
from salmonspec.spec.loop.management import (
    Assessment,
    BetaOutcome,
    FitAssessment,
    Forecast,
    History,
    LognormalForecast,
    NoOutcomeError,
    Observation,
    Outcome,
    PerfectAssessment,
    PerfectForecast,
    RickerAssessment,
)
from salmonspec.spec.loop.measures import (
    DEFAULT_MEASURES,
    ErrorMeasure,
    Measure,
    MisclassificationMeasure,
)
from salmonspec.spec.loop.refits import EscapementOutcome, OptimalEscapementRule, refit_problems

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

DEFAULT_SD_LIMIT = 0.9


@attrs.frozen(kw_only=True)
class Simulation(Section):
    """A closed-loop simulation of `[population]` under observation, assessment and harvest.

    Each CU is assessed and fished on its own. Years are calendar years, also for a pink line. If
    the CUs differ in `stock.fish_per_unit`, numbers of fish are in the units of `[stock]`.
    """

    trials: int = setting(1000, doc="Monte Carlo trials.", ge=2, le=100_000_000)
    years: int = setting(doc="Years over which performance is measured.", ge=1, le=1000)
    warm_up: int = setting(0, doc="Years simulated and observed before those.", ge=0, le=1000)
    warm_up_rate: float | None = setting(
        None,
        doc="The exact exploitation rate of the warm-up. By default it is managed as usual.",
        ge=0,
        lt=1,
    )
    start: str | None = setting(
        None,
        doc='Start each trial at its own estimate of a benchmark, such as "Sgen". A simulated '
        "history still starts from `population.start`.",
    )
    fit: Mapping[str, Any] | None = setting(
        None,
        doc="Keys laid over `[fit]` for a second fit, from which the population then takes its "
        "parameters. Benchmarks and status stay with the first.",
        min_items=1,
    )
    reassessment_trigger: tuple[float, float] | None = setting(
        None,
        doc="Report these quantiles of the fitted productivity on which the population rests. A "
        "later estimate outside them calls for a new assessment (Glaser et al. 2025).",
        gt=0,
        lt=1,
    )
    observation: Observation | None = setting(None, doc="Errors in the counts. By default none.")
    assessment: Assessment | None = setting(
        None, doc="How managers estimate the stock-recruit curve. Percentiles need none."
    )
    forecast: Forecast = setting(PerfectForecast(), doc="The return that managers expect.")
    harvest: Rule = setting(NoFishing(), doc="The harvest rule.")
    outcome: Outcome = setting(NoOutcomeError(), doc="How the fishery misses its target.")
    measures: Mapping[str, Measure] = setting(
        DEFAULT_MEASURES, doc="The measures of performance, by name.", min_items=1
    )
    trajectories: bool = setting(
        True,
        doc="Also write each year's quantiles of spawners and catch, and the shape of the harvest "
        "rule. A large grid runs faster without them.",
    )
    block_size: int | None = setting(
        None,
        doc="Trials simulated at a time. Scenarios share random numbers if they share it. By "
        "default it follows from the number of years, CUs and sub-populations.",
        ge=1,
        le=100_000,
    )

    @property
    def history(self) -> History | None:
        return self.assessment.history if isinstance(self.assessment, RickerAssessment) else None

    def estimated(self) -> dict[str, Quantity]:
        """The quantities that managers must estimate, by the key that names each."""
        named: dict[str, float | str | None] = {"start": self.start}
        named |= {f"harvest.{key}": value for key, value in self.harvest.estimated().items()}
        for name, measure in self.measures.items():
            named |= {f"measures.{toml_key(name)}.{k}": v for k, v in measure.estimated().items()}
        return {key: parse_quantity(text) for key, text in named.items() if isinstance(text, str)}

    @property
    def reads_broods(self) -> bool:
        """Whether anything reads observed recruits or returns, and not only spawners."""
        return (
            not isinstance(self.assessment, PerfectAssessment | FitAssessment | None)
            or self._forecasts_from_counts
            or any(quantity.name == "fmed" for quantity in self.estimated().values())
        )

    @property
    def observes(self) -> bool:
        """Whether anything reads the counts of the trial's own years."""
        empirical = any(quantity.empirical for quantity in self.estimated().values())
        return (
            (self.history is None and (empirical or self.reads_broods))
            or self._forecasts_from_counts
            or any(isinstance(m, MisclassificationMeasure) for m in self.measures.values())
        )

    @property
    def fishes_by_forecast(self) -> bool:
        """Whether the fishery rests on a forecast from the counts, which may be missing."""
        steered = isinstance(self.outcome, EscapementOutcome) and not self.outcome.forecast_effect
        return self._forecasts_from_counts and not (steered or self._ignores_return)

    @property
    def _ignores_return(self) -> bool:
        return isinstance(self.harvest, NoFishing | FixedRateRule | FixedFRule)

    @property
    def _forecasts_from_counts(self) -> bool:
        return not isinstance(self.forecast, PerfectForecast | LognormalForecast)

    def problems(self) -> Iterator[Problem]:
        if faults := list(quantity_problems("start", self.start, "abundance")):
            yield from faults
            return
        if self.warm_up_rate is not None and not self.warm_up:
            yield Problem("warm_up_rate", "there is no warm-up", "Add warm_up, or remove it")
        if (pair := self.reassessment_trigger) is not None and pair[0] >= pair[1]:
            yield Problem("reassessment_trigger", "the range is empty", "Give [lower, upper]")
        yield from self._estimate_problems()
        yield from self._beta_problems()
        yield from refit_problems(self)

    def _estimate_problems(self) -> Iterator[Problem]:
        fix = 'Add [simulation.assessment] with a method such as "ricker", "fit" or "perfect"'
        for key, quantity in self.estimated().items():
            at_once = self.history is not None or (
                not quantity.empirical
                and isinstance(self.assessment, PerfectAssessment | FitAssessment)
            )
            if self.assessment is None and not quantity.empirical:
                yield Problem(key, "nothing estimates this", fix)
            elif key == "start" and not at_once:
                cause = "there is no estimate of this before the first year"
                yield Problem(key, cause, "Add simulation.assessment.history")

    def _beta_problems(self) -> Iterator[Problem]:
        outcome, rule = self.outcome, self.harvest
        if not isinstance(outcome, BetaOutcome) or outcome.sd_limit is not None:
            return
        rates = [rule.min_rate] if isinstance(rule, NoFishing) else []
        if isinstance(rule, FixedRateRule) and not isinstance(rule.rate, str):
            rates.append(rule.rate)
        for rate in [*rates, *([self.history.rate] if self.history else [])]:
            sd = outcome.sd * (rate if outcome.relative else 1)
            if 0 < rate < 1 and sd > (most := DEFAULT_SD_LIMIT * (rate * (1 - rate)) ** 0.5):
                yield Problem(
                    "outcome.sd",
                    f"an SD of {sd:.3g} is too large for a beta law with a mean of {rate:g}",
                    f"Keep the SD below {most:.3g}, or set sd_limit to have it reduced",
                )

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if not spec.uses("population"):
            yield Problem("simulation", "there is no population to simulate", "Add [population]")
        needs_fit = {
            "assessment.method": isinstance(self.assessment, FitAssessment),
            "fit": self.fit is not None,
            "reassessment_trigger": self.reassessment_trigger is not None,
        }
        for key, needed in needs_fit.items():
            if needed and not spec.uses("fit"):
                yield Problem(f"simulation.{key}", "this run has no fit", "Add a [fit] section")
        # Among several scenarios, a shared setting may rightly act in only some.
        if not spec.grid and spec.sensitivity is None:
            yield from (problem.under("simulation") for problem in self._idle_settings())

    def _idle_settings(self) -> Iterator[Problem]:
        rule, measures = self.harvest, self.measures.values()
        if self.observation is not None and not self.observes and self.history is None:
            fix = "Remove it. For error in the return that the rule reads, use simulation.forecast"
            yield Problem("observation", "no assessment, forecast or measure reads the counts", fix)
        elif self.observation is not None and not self.reads_broods:
            keys = "catch_sd", "catch_bias", "recruits_sd", "age_sd", "age_bias"
            idle = self.observation.idle("only spawners are assessed", *keys)
            yield from (problem.under("observation") for problem in idle)
        if (
            self.assessment is not None
            and not (self.estimated() if self.history else self._curve_quantities())
            and not self._forecasts_from_counts
            and not isinstance(rule, OptimalEscapementRule)
        ):
            fix = 'Remove it, or name an estimate such as "Sgen" in the rule or a measure'
            yield Problem("assessment", "nothing uses its estimates", fix)
        scored = any(isinstance(m, ErrorMeasure) and m.estimate == "forecast" for m in measures)
        if isinstance(self.forecast, LognormalForecast) and self._ignores_return and not scored:
            yield Problem("forecast", "this harvest rule reads no forecast", "Remove it")
        closed = isinstance(rule, NoFishing) and not rule.min_rate and self.history is None
        if closed and not isinstance(self.outcome, NoOutcomeError):
            yield Problem("outcome", "there is no fishery", "Add [simulation.harvest]")

    def _curve_quantities(self) -> list[Quantity]:
        return [quantity for quantity in self.estimated().values() if not quantity.empirical]

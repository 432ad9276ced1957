"""The `[simulation]` step: one scenario, from its spec to its tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import polars as pl

from salmonspec.core.outputs import Check, Outputs, combine, table, verdict
from salmonspec.errors import SpecError
from salmonspec.simulation.engine import Scenario, run_trials
from salmonspec.simulation.management.build import build_scenario, fault
from salmonspec.simulation.measures.kinds import MissingEstimates
from salmonspec.simulation.measures.scoring import (
    Together,
    build_measure,
    performance_table,
    why_undefined,
)
from salmonspec.simulation.measures.tallies import Ratio, quantile_suffix
from salmonspec.simulation.measures.trajectories import Trajectories
from salmonspec.simulation.parts import Measure
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import describe_population
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.from_data import last_shared_year
from salmonspec.simulation.population.start import History
from salmonspec.spec.loop.measures import SummaryMeasure
from salmonspec.spec.loop.refits import OptimalEscapementRule
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context, Variant

if TYPE_CHECKING:
    from salmonspec.core.workers import Runner

MOST_MISSING_ESTIMATES = 0.05

_BLOCK_SIZES = (50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000)
_BLOCK_VALUES = 500_000
"""In a block's history of one variable, at most: a few megabytes."""

REASSESSMENT = {
    "cu": pl.String,
    "lower": pl.Float64,
    "upper": pl.Float64,
    "year": pl.Int64,
    "alpha": pl.Float64,
    "triggered": pl.Boolean,
    "note": pl.String,
}


@attrs.frozen(kw_only=True, eq=False)
class SimulationPlan:
    """A scenario and its measures, ready to run on any machine."""

    scenario: Scenario
    measures: Mapping[str, Measure[Any]]
    trials: int
    seed: int
    block_size: int
    reasons: Mapping[str, str] = attrs.field(factory=dict)
    """Why each measure may be undefined."""
    needed: tuple[str, ...] = ()
    """The estimates that the start and the harvest rule rest on."""
    trajectories: bool = False
    last_start_year: int = 0
    outputs: Outputs = attrs.field(factory=Outputs)
    """What is known before any trial runs."""

    def pilot(self) -> "SimulationPlan":
        trials = max(self.block_size // (5 * len(self.scenario.population.cus)), 8)
        return attrs.evolve(self, trials=min(trials, self.trials))

    def run(self, runner: "Runner") -> Outputs:
        scenario, cus = self.scenario, self.scenario.population.cus
        extras: list[Measure[Any]] = [MissingEstimates(self.needed)] if self.needed else []
        if self.trajectories:
            extras.append(Trajectories(rule=scenario.management.rule, block_size=self.block_size))
        summaries = run_trials(
            scenario,
            Together((*self.measures.values(), *extras)),
            trials=self.trials,
            seed=self.seed,
            block_size=self.block_size,
            runner=runner,
        ).items
        tallies = dict(zip(self.measures, summaries, strict=False))
        tables = {"performance": performance_table(tallies, cus, self.reasons)}
        if self.trajectories:
            tables |= summaries[-1].tables(cus, *self._calendar())
        checks = [_estimate_check(summaries[len(tallies)], cus)] if self.needed else []
        return combine([Outputs(tables=tables, checks=checks), self.outputs])

    def _calendar(self) -> tuple[range, list[str]]:
        scenario = self.scenario
        seed, step = scenario.population.seed_years, scenario.population.step
        phases = ["start"] * seed + ["warm_up"] * scenario.warm_up + ["measured"] * scenario.years
        first = self.last_start_year - (seed - 1) * step
        return range(first, first + len(phases) * step, step), phases


def plan(ctx: Context, variant: Variant) -> SimulationPlan:
    """Check `[simulation]` against the population and the assessment, and make it ready to run."""
    section = ctx.spec.simulation
    assert section is not None
    source = ctx if section.fit is None else _second_fit(section.fit, variant)
    population = build_population(source)
    scenario = build_scenario(ctx, section, population)
    _require_distinct_rows(section)
    from_data = isinstance(population.initial, History)
    needed = [
        quantity.key
        for key, quantity in section.estimated().items()
        if not key.startswith("measures.")
    ]
    return SimulationPlan(
        scenario=scenario,
        measures={n: build_measure(ctx, n, own, scenario) for n, own in section.measures.items()},
        trials=section.trials,
        seed=ctx.spec.seed,
        block_size=section.block_size or _block_size(scenario, population),
        reasons={name: why_undefined(own) for name, own in section.measures.items()},
        needed=(*needed, *(["goal"] if isinstance(section.harvest, OptimalEscapementRule) else [])),
        trajectories=section.trajectories,
        last_start_year=last_shared_year(ctx, population.cus) if from_data else -section.warm_up,
        outputs=_descriptions(source, section, population),
    )


def _second_fit(keys: Mapping[str, Any], variant: Variant) -> Context:
    try:
        return variant({"fit": keys})
    except SpecError as error:
        problems = (
            p.under("simulation") if p.where.startswith("fit") else p for p in error.problems
        )
        raise SpecError(*problems) from None


def _block_size(scenario: Scenario, population: Population) -> int:
    years = population.seed_years + scenario.warm_up + scenario.years
    most = _BLOCK_VALUES // (years * len(population.cus) * population.sites.count)
    return max((size for size in _BLOCK_SIZES if size <= most), default=_BLOCK_SIZES[0])


def _require_distinct_rows(section: Simulation) -> None:
    for name, own in section.measures.items():
        for probability in (own.quantiles or ()) if isinstance(own, SummaryMeasure) else ():
            if (row := name + quantile_suffix(probability)) in section.measures:
                raise fault("measures", f'two measures would be called "{row}"', "Rename one")


def _descriptions(source: Context, section: Simulation, population: Population) -> Outputs:
    """The population as simulated, any second fit that it rests on, and when to fit it anew."""
    tables: dict[str, pl.DataFrame] = {}
    checks: list[Check] = []
    if section.trajectories or source.fits:
        described = describe_population(source, population, "simulation")
        checks += described.checks
        if section.trajectories:
            tables["simulated_population"] = described.tables["population"]
    if section.fit is not None:
        tables["simulation_fit"] = source.tables["fit"]
        if (found := source.tables.get("checks")) is not None:
            checks += [
                Check(**row | {"analysis": "simulation_fit", "advice": row["advice"] or ""})
                for row in found.filter(analysis="fit").iter_rows(named=True)
            ]
    if section.reassessment_trigger is not None:
        rows = [_trigger(source, cu, section.reassessment_trigger) for cu in population.cus]
        tables["reassessment"] = table(rows, REASSESSMENT)
        checks += [_trigger_check(row) for row in rows if "triggered" in row]
    return Outputs(tables=tables, checks=checks)


def _trigger(source: Context, cu: str, quantiles: tuple[float, float]) -> dict[str, Any]:
    """The range of alpha that the simulation assumes (Glaser et al. 2025, section 6.3)."""
    if cu not in source.fits:
        return {"cu": cu, "note": "this CU has no fit"}
    lower, upper = np.exp(np.nanquantile(source.fits[cu].draws["log_alpha"], quantiles))
    row = {"cu": cu, "lower": lower, "upper": upper}
    yearly = source.tables.get("productivity")
    if yearly is None or not len(yearly := yearly.filter(cu=cu)):
        return row | {"note": "the fit has no yearly productivity to compare"}
    year, alpha = yearly.sort("year").select("year", "alpha").row(-1)
    return row | {"year": year, "alpha": alpha, "triggered": not lower <= alpha <= upper}


def _trigger_check(row: Mapping[str, Any]) -> Check:
    advice = (
        f"The latest productivity, {row['alpha']:.3g}, is outside the range that the simulation "
        f"assumes, {row['lower']:.3g} to {row['upper']:.3g}. Rest it on fewer recent broods."
    )
    passed = not row["triggered"]
    return verdict(
        "simulation", "productivity_in_range", passed, row["alpha"], advice, cu=row["cu"]
    )


def _estimate_check(missing: Ratio, cus: tuple[str, ...]) -> Check:
    """How often managers had no estimate, in the CU where that was commonest."""
    shares = next(missing.scores()).value[: len(cus)]
    share, cu = shares.max(), cus[shares.argmax()]
    advice = (
        f"Managers had no estimate in {share:.0%} of years: data were too few, or the fitted stock "
        "could not replace itself or had no density dependence. The rule then aims at min_rate, "
        "and a trial with nothing to start from is left out."
    )
    passed = share <= MOST_MISSING_ESTIMATES
    return verdict("simulation", "missing_estimates", passed, share, advice, cu=cu)

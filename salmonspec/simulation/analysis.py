"""The `[simulation]` step: one scenario, from its spec to its tables."""

import collections
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from salmonspec import _moved
from salmonspec.core.outputs import Check, Outputs, combine
from salmonspec.core.quantity import parse_quantity
from salmonspec.core.workers import SERIAL, Runner
from salmonspec.errors import SpecError
from salmonspec.simulation import checks
from salmonspec.simulation.consistency import consistency_checks
from salmonspec.simulation.engine import Scenario, run_trials
from salmonspec.simulation.management.build import build_scenario
from salmonspec.simulation.management.rules import GOAL, Precautionary
from salmonspec.simulation.management.setting import Setting, fault
from salmonspec.simulation.management.status_rule import leaves
from salmonspec.simulation.management.workload import Workload
from salmonspec.simulation.measures import of_assessment, scoring
from salmonspec.simulation.measures.gaps import GapCounts, Gaps, Overshoots, UnknownStatus
from salmonspec.simulation.measures.kinds import MissingEstimates
from salmonspec.simulation.measures.status import Confusion
from salmonspec.simulation.measures.tallies import Tally, Together, quantile_suffix
from salmonspec.simulation.measures.trajectories import Trajectories
from salmonspec.simulation.other_fits import checks_of
from salmonspec.simulation.parts import Measure
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.calendar import as_annual, line_check, presumed_lines
from salmonspec.simulation.population.describe import population_outputs
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.reassessment import reassessment
from salmonspec.spec.loop.harvest import OptimalEscapementRule
from salmonspec.spec.loop.management import AsAssessed
from salmonspec.spec.loop.measures import SummaryMeasure
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context, Variant

_BLOCK_SIZES = (50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000)
_BLOCK_VALUES = 500_000
"""In a block's history of one variable, at most: a few megabytes."""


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
    section: Simulation | None = None
    """What the checks read to give their advice."""
    more_data: str = "raise `simulation.warm_up`"
    """Their advice where managers had too few."""
    scored: Sequence[of_assessment.Scored] = ()
    """What the spec says of each of `measures`."""
    confusion: Confusion | None = None

    def pilot(self) -> "SimulationPlan":
        trials = max(self.block_size // (5 * len(self.scenario.population.cus)), 8)
        return attrs.evolve(self, trials=min(trials, self.trials))

    def run(self, runner: Runner) -> Outputs:
        """Workers take whole blocks of trials, or single fits where those are most of the work."""
        if (work := self.workload) is None or not work.slow:
            return self._run(runner)
        with work.shared_among(runner) as scenario:
            return attrs.evolve(self, scenario=scenario)._run(SERIAL)

    @property
    def workload(self) -> Workload | None:
        """That of the spec's own assessment, if managers run any of it."""
        return Workload.of(self.scenario, self.trials, self.block_size)

    def _run(self, runner: Runner) -> Outputs:
        section, cus = self.section, self.scenario.population.cus
        extras, readers = list(self._extras()), _readers(section) if section else {}
        needs = Gaps(self.scenario.management.rule, {n: readers.get(n, [""]) for n in self.needed})
        measures = needs, *self.measures.values(), *(measure for measure, _ in extras)
        gaps, *summaries = run_trials(
            self.scenario,
            Together(measures),
            trials=self.trials,
            seed=self.seed,
            block_size=self.block_size,
            runner=runner,
        ).items
        tallies = dict(zip(self.measures, summaries, strict=False))
        remarks = None if section is None else checks.unviable_remarks(section, gaps)
        performance = scoring.performance_table(
            tallies, cus, self.reasons, remarks=remarks, scored=self.scored
        )
        found = Outputs(tables={"performance": performance}, checks=self._checks(tallies, gaps))
        others = zip(extras, summaries[len(tallies) :], strict=True)
        return combine([found, *(show(summary) for (_, show), summary in others), self.outputs])

    def _extras(self) -> Iterator[tuple[Measure[Any], Callable[[Any], Outputs]]]:
        """What is kept besides the spec's measures, each with its tables or checks."""
        rule, cus = self.scenario.management.rule, self.scenario.population.cus
        if self.trajectories:
            paths = Trajectories(rule=rule, block_size=self.block_size)
            yield paths, lambda kept: Outputs(tables=kept.tables(cus, *self._calendar()))
        if (confusion := self.confusion) is not None:
            yield confusion, lambda kept: Outputs(tables=confusion.tables(kept, cus))
        if any(statuses for statuses, _ in leaves(rule)):
            yield UnknownStatus(rule), _checked(checks.unknown_status_checks, cus, self.more_data)
        own = getattr(self.scenario.management.assessment, "own", None)
        if own and (fitted := {cu: i for i, cu in enumerate(cus) if own.spec.for_cu(cu).fit}):
            unfitted = MissingEstimates(("log_alpha",))
            yield unfitted, _checked(checks.refit_checks, fitted, self.more_data)
        for _, leaf in leaves(rule):
            if isinstance(leaf.rule, Precautionary) and leaf.rule.flat_units is not None:
                yield Overshoots(leaf.rule), _checked(checks.ramp_checks, cus)

    def _checks(self, tallies: Mapping[str, Tally], gaps: GapCounts) -> list[Check]:
        section, cus = self.section, self.scenario.population.cus
        found, more = [], self.more_data
        if self.needed:
            found.append(checks.estimate_check(section or Simulation(years=1), cus, gaps, more))
        if section is not None:
            found += checks.benchmark_checks(section, cus, gaps)
            found += checks.left_out_checks(section, cus, self.scored, tallies, more)
        return found

    def _calendar(self) -> tuple[range, list[str]]:
        scenario = self.scenario
        seed, step = scenario.population.seed_years, scenario.population.step
        phases = ["start"] * seed + ["warm_up"] * scenario.warm_up + ["measured"] * scenario.years
        first = self.last_start_year - (seed - 1) * step
        return range(first, first + len(phases) * step, step), phases


def _checked(make: Callable[..., Iterator[Check]], *args: Any) -> Callable[[Tally], Outputs]:
    return lambda tally: Outputs(checks=list(make(tally, *args)))


def plan(ctx: Context, variant: Variant) -> SimulationPlan:
    """Check `[simulation]` against the population and the assessment, and make it ready to run."""
    section = ctx.spec.simulation
    assert section is not None
    source = ctx if section.population_fit is None else _second_fit(section.population_fit, variant)
    population = build_population(source)
    try:
        return _plan(ctx, source, section, population)
    except SpecError as error:
        if population.step == 1 or not (lines := presumed_lines(source, population.cus)):
            raise
        # A line that is only presumed gives way to settings that hold in steps of one year alone.
        try:
            annual = as_annual(source, lines)
            found = _plan(as_annual(ctx, lines), annual, section, build_population(annual))
        except SpecError:
            raise error from None
        problem = error.problems[0]
    why = f"`{problem.where}` does not suit steps of two years: {problem.cause}"
    failed = [line_check(source, cu, "simulation", why, problem.fix, passed=False) for cu in lines]
    return attrs.evolve(found, outputs=combine([found.outputs, Outputs(checks=failed)]))


def _plan(
    ctx: Context, source: Context, section: Simulation, population: Population
) -> SimulationPlan:
    population = _on_basis_of_fit(source, section, population)
    scenario = build_scenario(ctx, section, population, source=source)
    setting = Setting(ctx, population, section)
    scored = list(scoring.build_measures(setting, scenario))
    _require_distinct_rows(scored)
    warm_up = scenario.warm_up * population.step
    unused = ctx.spec.data is not None and setting.last_year is None
    known = (
        _descriptions(source, section, population),
        reassessment(source, section, population.cus),
        Outputs(checks=consistency_checks(setting, section, population)),
    )
    return SimulationPlan(
        scenario=scenario,
        measures={row.name: row.measure for row in scored},
        trials=section.trials,
        seed=ctx.spec.seed,
        block_size=section.block_size or _block_size(scenario, population),
        reasons={row.name: scoring.why_undefined(row.section) for row in scored},
        needed=tuple(_readers(section)),
        trajectories=section.trajectories,
        last_start_year=-warm_up if setting.last_year is None else setting.last_year,
        outputs=combine(known),
        section=section,
        more_data=checks.more_data(section, data_unused=unused),
        scored=scored,
        confusion=of_assessment.confusion(setting),
    )


def _on_basis_of_fit(ctx: Context, section: Simulation, population: Population) -> Population:
    """A `[fit]` that is put to the test says whether true reference points are of mean recruits.

    Those of fitted parameters follow it already, and centred deviations make the curve the mean.
    """
    tested = ctx.spec.data is None or isinstance(section.assessment, AsAssessed)
    if not tested or population.deviations.bias_correction != "none":
        return population
    parameters = tuple(
        attrs.evolve(own, bias_correction=True)
        if getattr(ctx.spec.for_cu(cu).fit, "bias_correction", False) and not own.bias_correction
        else own
        for cu, own in zip(population.cus, population.parameters, strict=True)
    )
    return attrs.evolve(population, parameters=parameters)


def _readers(section: Simulation) -> dict[str, list[str]]:
    """Each estimate that the start or a rule rests on, with the paths of the rules that read it."""
    found = collections.defaultdict(list)
    if section.start_at is not None:
        found[parse_quantity(section.start_at).key].append("")
    for path, rule in section.harvest.walk():
        for key in rule.quantities:
            if isinstance(text := getattr(rule, key), str):
                found[parse_quantity(text).key].append(path)
        if isinstance(rule, OptimalEscapementRule):
            found[GOAL].append(path)
        if section.fishes_by_forecast and rule.reads_return and not rule.branches():
            found["forecast"].append(path)
    return found


def _second_fit(keys: Mapping[str, Any], variant: Variant) -> Context:
    try:
        return variant({"fit": keys})
    except SpecError as error:
        problems = (
            attrs.evolve(p, where=f"simulation.population_{p.where}") if p.where[:3] == "fit" else p
            for p in error.problems
        )
        raise SpecError(*problems) from None


def _block_size(scenario: Scenario, population: Population) -> int:
    years = population.seed_years + scenario.warm_up + scenario.years
    most = _BLOCK_VALUES // (years * len(population.cus) * population.sites.count)
    return max((size for size in _BLOCK_SIZES if size <= most), default=_BLOCK_SIZES[0])


def _require_distinct_rows(scored: Sequence[of_assessment.Scored]) -> None:
    names = collections.Counter(row.name for row in scored)
    for row in scored:
        if isinstance(row.section, SummaryMeasure):
            names.update(row.name + quantile_suffix(p) for p in row.section.quantiles or ())
    for name in (name for name, count in names.items() if count > 1):
        raise fault("measures", f'two measures would be called "{name}"', "Rename one")


def _descriptions(source: Context, section: Simulation, population: Population) -> Outputs:
    """The population as simulated, where it came from, and any second fit that it rests on."""
    names = {"population": "simulated_population"} if section.trajectories else {}
    if section.trajectories or source.spec.data is not None:
        names["population_origin"] = "simulated_origin"
    described = population_outputs(source, population, "simulation", tables=names)
    tables = {new: described.tables[name] for name, new in names.items()}
    found = list(described.checks)
    if section.population_fit is not None:
        tables["simulation_fit"] = source.tables["fit"]
        found += checks_of(source, "fit", "simulation_fit", source.cus)
    return Outputs(tables=tables, checks=found)


_moved.serve(__name__)

"""From `[simulation.measures]` to measures, and from their tallies to the table `performance`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import polars as pl

from salmonspec.core.outputs import table
from salmonspec.core.quantity import level, parse_quantity
from salmonspec.simulation.block import Block
from salmonspec.simulation.engine import Scenario
from salmonspec.simulation.management.build import fault, steps
from salmonspec.simulation.measures import kinds as measures
from salmonspec.simulation.measures.tallies import Tally
from salmonspec.simulation.parts import Measure
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.loop import measures as keys
from salmonspec.stock.context import Context

PERFORMANCE = {
    "measure": pl.String,
    "value": pl.Float64,
    "mc_se": pl.Float64,
    "cu": pl.String,
    "undefined_share": pl.Float64,
    "note": pl.String,
}


@attrs.frozen(eq=False)
class Summaries:
    """Several measures' summaries, in order."""

    items: tuple[Any, ...]

    def merge(self, other: Self) -> Self:
        return type(self)(tuple(a.merge(b) for a, b in zip(self.items, other.items, strict=True)))


@attrs.frozen(eq=False)
class Together:
    """Several measures of the same trials."""

    measures: tuple[Measure[Any], ...]

    def summarise(self, block: Block) -> Summaries:
        return Summaries(tuple(measure.summarise(block) for measure in self.measures))


def build_measure(ctx: Context, name: str, own: keys.Measure, scenario: Scenario) -> Measure[Any]:
    """The measure that `own` describes."""
    where, population = f"measures.{toml_key(name)}", scenario.population

    def generations() -> tuple[int, ...]:
        years = [ctx.stock(cu).generation for cu in population.cus]
        if None in years:
            raise fault(where, "it needs the length of a generation", "Set stock.generation")
        return tuple((generation or 0) // population.step for generation in years)

    def within_run(counts: Sequence[int]) -> tuple[int, ...]:
        if max(counts) > scenario.years:
            needed = max(counts) * population.step
            raise fault(where, f"it needs {needed} years", "Raise simulation.years")
        return tuple(counts)

    match own:
        case keys.ExtirpationMeasure():
            run = own.years and (steps(f"{where}.years", own.years, population),)
            runs = run * len(population.cus) if run else generations()
            return measures.Extirpation(threshold=own.threshold, steps=within_run(runs))
        case keys.RecoveryMeasure():
            allowed = within_run([own.generations * count for count in generations()])
            return measures.Recovery(target=level(own.target), steps=allowed)
        case keys.ThresholdMeasure():
            return measures.TimeBeyond(
                variable=own.of,
                level=level(own.level),
                above=own.method == "above",
                undefined_as_zero=own.undefined == "zero",
            )
        case keys.SummaryMeasure():
            within_run([1 if own.statistic in ("mean", "median") else 2])
            return measures.TrialSummary(
                variable=own.of, statistic=own.statistic, quantiles=own.quantiles
            )
        case keys.ErrorMeasure():
            if own.estimate == "forecast":
                return measures.EstimationError(statistic=own.statistic)
            pair = parse_quantity(own.estimate), parse_quantity(own.truth or own.estimate)
            return measures.EstimationError(quantities=pair, statistic=own.statistic)
        case keys.MisclassificationMeasure():
            return measures.Misclassification(
                estimated=(level(own.lower), level(own.upper)),
                true=(level(own.true_lower), level(own.true_upper)),
                steps=generations(),
                direction=own.direction,
            )


def why_undefined(own: keys.Measure) -> str:
    """What leaves a trial or a year without a value of this measure."""
    match own:
        case keys.ErrorMeasure():
            return "there is no estimate, or no true value to compare it with"
        case keys.MisclassificationMeasure():
            return "there is no assessed status, or no true one"
        case keys.SummaryMeasure(statistic="stability" | "median_stability"):
            return f"there is no variation in {own.of}"
        case keys.SummaryMeasure(statistic="cv" | "contrast"):
            return "it would divide by zero"
        case (
            keys.ThresholdMeasure(level=str(), undefined="skip")
            | keys.RecoveryMeasure(target=str())
        ):
            return "the trial has no such benchmark, or no estimate to start from"
    return "the trial has no estimate to start from"


def performance_table(
    tallies: Mapping[str, Tally], cus: Sequence[str], reasons: Mapping[str, str]
) -> pl.DataFrame:
    """A row for each measure and CU; with several CUs, a last one without a name for them all."""
    rows = []
    for name, tally in tallies.items():
        reason = reasons.get(name, "it is undefined")
        for suffix, *columns in tally.scores():
            for cu, value, se, left_out in zip((*cus, None), *columns, strict=False):
                note = None
                if not math.isfinite(value):
                    note = f"no value: {reason}"
                elif left_out > 0:
                    note = f"leaves out {100 * left_out:.3g}% of cases, in which {reason}"
                rows.append((name + suffix, value, se, cu, left_out, note))
    return table(rows, PERFORMANCE)

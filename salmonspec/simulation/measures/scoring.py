"""From `[simulation.measures]` to measures, and from their tallies to the table `performance`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from salmonspec import _moved
from salmonspec.core.outputs import table
from salmonspec.core.quantity import level, parse_quantity
from salmonspec.simulation.engine import Scenario
from salmonspec.simulation.management.setting import Setting, fault, spawnings
from salmonspec.simulation.measures import kinds as measures
from salmonspec.simulation.measures import of_assessment
from salmonspec.simulation.measures.of_assessment import Scored, generations
from salmonspec.simulation.measures.status import WrongStatus
from salmonspec.simulation.measures.tallies import Tally
from salmonspec.simulation.parts import Measure
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.loop import measures as keys

PERFORMANCE = {
    "measure": pl.String,
    "value": pl.Float64,
    "mc_se": pl.Float64,
    "cu": pl.String,
    "undefined_share": pl.Float64,
    "note": pl.String,
    "abundance_units": pl.String,
}


def measure_of(setting: Setting, name: str, own: keys.Measure, scenario: Scenario) -> Measure[Any]:
    """The measure of the CUs that `own` describes."""
    where, population = f"measures.{toml_key(name)}", scenario.population
    factors = setting.units.factors ** power_of_units(own)

    def within_run(counts: Sequence[int]) -> tuple[int, ...]:
        if max(counts) > scenario.years:
            needed = max(counts) * population.step
            raise fault(where, f"it needs {needed} years", "Raise simulation.years")
        return tuple(counts)

    match own:
        case keys.ExtirpationMeasure():
            run = own.years and (spawnings(f"{where}.years", own.years, setting),)
            runs = run * len(population.cus) if run else generations(where, setting)
            threshold = setting.number(own.threshold)
            return measures.Extirpation(threshold=threshold, steps=within_run(runs))
        case keys.RecoveryMeasure():
            allowed = within_run([own.generations * count for count in generations(where, setting)])
            return measures.Recovery(
                target=setting.abundance(own.threshold), steps=allowed, undefined=own.undefined
            )
        case keys.ThresholdMeasure():
            return measures.TimeBeyond(
                variable=own.of,
                level=(level if own.of == "exploitation" else setting.abundance)(own.threshold),
                above=own.method == "above",
                undefined=own.undefined,
            )
        case keys.SummaryMeasure():
            within_run([1 if own.statistic in ("mean", "median") else 2])
            return measures.TrialSummary(
                variable=own.of, statistic=own.statistic, quantiles=own.quantiles, factors=factors
            )
        case keys.ErrorMeasure():
            if own.estimate == "forecast":
                return measures.EstimationError(statistic=own.statistic, factors=factors)
            pair = parse_quantity(own.estimate), of_assessment.truth(where, own, setting)
            return measures.EstimationError(
                quantities=pair, statistic=own.statistic, factors=factors
            )
        case keys.MisclassificationMeasure() if setting.section.scores_status(own):
            return WrongStatus(**of_assessment.true_status(where, own, setting))
        case keys.MisclassificationMeasure():
            estimated = setting.abundance(own.lower), setting.abundance(own.upper)
            true = of_assessment.true_status(where, own, setting)
            return measures.Misclassification(estimated=estimated, **true)


def build_measures(setting: Setting, scenario: Scenario) -> Iterator[Scored]:
    """Each of `[simulation.measures]` for the CUs, and for each SMU of which it is true."""
    units = (*(cu.units for cu in setting.facts), setting.units.units)
    for name, own in setting.section.measures.items():
        if not (isinstance(own, keys.ErrorMeasure) and own.of_lrp):
            measure = measure_of(setting, name, own, scenario)
            yield Scored(name, own, measure, units if power_of_units(own) == 1 else ())
        yield from of_assessment.of_smus(name, own, setting)


def power_of_units(own: keys.Measure) -> int:
    """The power of the CU's units that a measure is in: 1 for a mean catch, 0 for a share."""
    if isinstance(own, keys.SummaryMeasure) and own.of != "exploitation":
        return {"mean": 1, "median": 1, "sd": 1, "variance": 2}.get(own.statistic, 0)
    if isinstance(own, keys.ErrorMeasure) and own.statistic != "mpe":
        if own.estimate == "forecast":
            return 1
        quantity = parse_quantity(own.estimate)
        return -1 if quantity.name == "beta" else int(quantity.kind == "abundance")
    return 0


def uses_benchmarks(own: keys.Measure) -> bool:
    """Whether a measure holds trials against true benchmarks, which some may lack."""
    return any(isinstance(level, str) for level in own.true_levels())


def treatment(own: keys.Measure) -> str:
    """What a measure that `uses_benchmarks` does with the trials that have none."""
    rate = isinstance(own, keys.ThresholdMeasure) and own.of == "exploitation"
    return {
        "below": "count as overfished when fished" if rate else "count as below their benchmarks",
        "skip": "are left out",
        "zero": "have benchmarks of zero",
    }[getattr(own, "undefined", "below")]


def why_undefined(own: keys.Measure) -> str:
    """What leaves a trial or a year without a value of this measure."""
    match own:
        case keys.ErrorMeasure(of_lrp=True):
            return "managers have no logistic LRP, or exact counts give none to compare it with"
        case keys.ErrorMeasure(estimate=name) if name.lower().rstrip().endswith("trend"):
            return "there is no such trend: it takes rapid status, and enough years with fish"
        case keys.ErrorMeasure():
            return "there is no estimate, or no true value to compare it with"
        case keys.MisclassificationMeasure():
            return "there is no assessed status, or no true one"
        case keys.SummaryMeasure(statistic="stability" | "median_stability"):
            return f"there is no variation in {own.of}"
        case keys.SummaryMeasure(statistic="cv" | "contrast"):
            return "it would divide by zero"
        case keys.ThresholdMeasure() | keys.RecoveryMeasure() if uses_benchmarks(own):
            return "the trial has no such benchmark, or no estimate to start from"
    return "the trial has no estimate to start from"


def performance_table(
    tallies: Mapping[str, Tally],
    cus: Sequence[str],
    reasons: Mapping[str, str],
    *,
    remarks: Mapping[str, Sequence[str | None]] | None = None,
    scored: Sequence[Scored] = (),
) -> pl.DataFrame:
    """A row for each measure and CU; with several CUs, a last one without a name for them all.

    `remarks` have an entry for each of a measure's rows. `scored` gives their units, and says which
    measures have one row instead, for an SMU.
    """
    units = {row.name: row.units for row in scored if row.units}
    smus = {row.name: row.smu for row in scored if row.smu is not None}
    rows, blank = [], [None] * (len(cus) + 1)
    for name, tally in tallies.items():
        reason = reasons.get(name, "it is undefined")
        about = [None] if name in smus else [*cus, None]
        labels = about, (remarks or {}).get(name, blank), units.get(name, blank)
        for suffix, *columns in tally.scores():
            for cu, remark, unit, value, se, left_out in zip(*labels, *columns, strict=False):
                note = None
                if not math.isfinite(value):
                    note = f"no value: {reason}"
                elif left_out > 0:
                    note = f"leaves out {100 * left_out:.3g}% of cases, in which {reason}"
                note = "; ".join(filter(None, (note, remark))) or None
                rows.append((name + suffix, value, se, cu, left_out, note, unit))
    found = table(rows, PERFORMANCE)
    if not smus:
        return found
    return found.with_columns(smu=pl.col("measure").replace_strict(smus, default=None))


_moved.serve(__name__)

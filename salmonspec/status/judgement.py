"""A real CU's computed status as columns of status.csv: its values, their chances and notes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.reasons import first_case
from salmonspec.spec.assessment.status import (
    AbundanceStatus,
    DistributionStatus,
    RapidStatus,
    StatusBase,
    StatusSection,
)
from salmonspec.status import yearly
from salmonspec.status.benchmarks import CuBenchmarks
from salmonspec.status.colours import Colour, colour_probabilities
from salmonspec.status.distribution import distribution_status
from salmonspec.status.on_estimates import assessed_facts, is_on_estimates, uncertainty
from salmonspec.status.values import Columns, computed_values, in_years, judged, last_count
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_NONE_SET = "the spec sets none for this CU"
_NOT_ADVISED = "the benchmarks are not advised for this CU"


def judge(ctx: Context, cu: str, section: StatusSection, years: Ints) -> Columns:
    """A CU's `computed_values`, by any method, and the `note` that explains each year."""
    facts, benchmarks = assessed_facts(ctx, cu), ctx.benchmarks.get(cu)
    if isinstance(section, DistributionStatus):
        columns = _on_distribution(ctx, judged(facts, section), section, years)
    else:
        columns = computed_values(facts, section, benchmarks, years)
        own = benchmarks or CuBenchmarks(cu=cu, method="none", note=_NONE_SET)
        if isinstance(section, RapidStatus):
            columns |= _explain_rapid(columns, section, own)
        else:
            columns |= _explain_abundance(columns, facts, section, own)
        chances = own if isinstance(section, AbundanceStatus) else None
        columns |= uncertainty(ctx, cu, section, columns["status_year"], chances)
        if cu in ctx.fit_notes and is_on_estimates(ctx.spec, facts):
            add_note(columns["note"], slice(None), "there is no fit, so the counts were judged")

    notes, spawned = columns["note"], yearly.last_spawning(facts, years)
    off_year = f"the {facts.line}-year line does not spawn, so last year's status stands"
    notes[(spawned < years) & np.equal(notes, np.array(None))] = off_year
    if (after := columns["evidence_year"] < spawned).any():
        since = f"nothing was counted after {columns['evidence_year'][after][0]}"
        add_note(notes, columns["status_year"] < spawned, f"{since}, so its status stands")
        worse = "the counts that are left in the generation give a worse status than that year's"
        add_note(notes, columns["fallen"], f"{since}, and {worse}")
    return columns


def add_note(notes: NDArray[np.object_], where: Any, text: str) -> None:
    """Put `text` ahead of the notes of some years."""
    notes[where] = [f"{text}; {note}" if note else text for note in notes[where]]


def _explain_abundance(
    values: Columns, facts: CuFacts, section: AbundanceStatus, benchmarks: CuBenchmarks
) -> Columns:
    abundance = values["abundance"]
    columns: Columns = {
        "lower": benchmarks.lower,
        "upper": benchmarks.upper,
        "note": _notes(
            *_why_red_regardless(values, benchmarks),
            (not benchmarks.exist, f"there are no benchmarks: {benchmarks.note}"),
            (np.isnan(abundance), _why_no_abundance(facts, section)),
            (abundance == 0, "a count of zero makes the abundance zero"),
            (not benchmarks.advised, _NOT_ADVISED),
            (math.isnan(benchmarks.upper), "without an upper benchmark the CU cannot be green"),
        ),
    }
    if (lower := benchmarks.hurdles) is not None and benchmarks.upper_draws is not None:
        shares = colour_probabilities(abundance, lower, benchmarks.upper_draws)
        columns |= dict(zip(("p_red", "p_amber", "p_green"), shares, strict=True))
    return columns


def _explain_rapid(values: Columns, section: RapidStatus, benchmarks: CuBenchmarks) -> Columns:
    mean, unknown = values["generational_mean"], values["colour"] == Colour.DATA_DEFICIENT
    relative = section.relative and benchmarks.exist
    return {
        "lower": benchmarks.lower if relative else np.nan,
        "upper": benchmarks.upper if relative else np.nan,
        "note": _notes(
            *_why_red_regardless(values, benchmarks),
            (values["empty"], "no fish were found in the last generation"),
            (unknown & np.isnan(mean), _why_no_mean(section)),
            (unknown, "there are no benchmarks to use, and no long-term trend"),
            (mean == 0, "a count of zero makes the generational mean zero"),
            (relative and not benchmarks.advised, _NOT_ADVISED),
        ),
    }


def _on_distribution(
    ctx: Context, facts: CuFacts, section: DistributionStatus, years: Ints
) -> Columns:
    own = yearly.spawning_years(facts, years)
    spawners, thresholds = yearly.subpopulations(ctx, facts, section)

    def mean(spawners: Floats) -> Floats:
        return yearly.mean_spawners(facts, own, spawners, allow_gaps=section.allow_gaps)

    colours, share = distribution_status(mean(spawners), thresholds, section.share)
    columns = {
        "colour": colours,
        "generational_mean": mean(facts.spawners),
        "share_above": share,
        "note": _notes((colours == Colour.DATA_DEFICIENT, "too few sub-populations were counted")),
    }
    last = last_count(facts, np.fmax.reduce(spawners, axis=1))
    return in_years(facts, section, years, own, columns, last)


def _why_red_regardless(values: Columns, benchmarks: CuBenchmarks) -> list[tuple[Any, str]]:
    """The years in which a CU is red though below no benchmark of its own, under each reason."""
    red = values["red_regardless"]
    why = "it has crashed to a remnant of its best generation, so its percentiles do not apply"
    if benchmarks.always_red:
        why = "it cannot replace itself, so it counts as below its lower benchmark"
    elif benchmarks.median_hurdle > benchmarks.red_below:
        why = "it is below Sgen in most draws, once those that have none are counted as below"
    zero = "a count of zero makes the abundance zero, below any benchmark"
    return [(red & values["no_fish"], zero), (red, why)]


def _why_no_mean(section: StatusBase) -> str:
    return f"{'no' if section.allow_gaps else 'not every'} year of the generation was counted"


def _why_no_abundance(facts: CuFacts, section: StatusBase) -> str:
    cyclic = facts.dominant_year is not None
    return "the latest dominant year was not counted" if cyclic else _why_no_mean(section)


def _notes(*cases: tuple[Any, str]) -> NDArray[np.object_]:
    """In each year, the text of the first case that holds."""
    first = first_case([(holds, place) for place, (holds, _) in enumerate(cases, 1)], 0)
    return np.asarray(np.array([None, *(text for _, text in cases)], dtype=object)[first])

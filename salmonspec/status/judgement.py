"""The three ways to judge a CU. Each gives columns of status.csv, with a value for every year."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from salmonspec.core.arrays import Floats, Ints
from salmonspec.spec.assessment.status import (
    AbundanceStatus,
    DistributionStatus,
    RapidStatus,
    StatusBase,
    StatusSection,
)
from salmonspec.status import trends, yearly
from salmonspec.status.benchmarks import CuBenchmarks
from salmonspec.status.colours import Colour, below, colour_probabilities
from salmonspec.status.distribution import distribution_status
from salmonspec.status.generations import trailing_mean
from salmonspec.status.rapid import NO_NODE, rapid_status
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

Columns = dict[str, Any]
"""Arrays by year, or one value for all years. `colour` holds `Colour` values."""

_NOT_ADVISED = "the benchmarks are not advised for this CU"


def judge(ctx: Context, cu: str, section: StatusSection, years: Ints) -> Columns:
    """A CU's computed status in each of `years`. `status_year` is the year that each refers to.

    An off year of a pink line refers to the year before. A year after the CU's last count refers
    to the year of that count, for otherwise a poor year would leave the generation with nothing
    new in its place. It does so only while the method would give the later year a status, and no
    worse a one. `evidence_year` is the year of the last count in either case.
    """
    facts = ctx.facts[cu] if section.use_infilled else ctx.facts[cu].counted_only()
    own = yearly.spawning_years(facts, years)
    if isinstance(section, RapidStatus):
        columns, last = _rapid(ctx, facts, section, own), facts.status_year
    elif isinstance(section, DistributionStatus):
        columns, last = _on_distribution(ctx, facts, section, own)
    else:
        facts = attrs.evolve(facts, series=facts.series.drop("trend_spawners", strict=False))
        columns, last = _on_abundance(ctx, facts, section, own), facts.status_year

    spawned = source = evidence = yearly.last_spawning(facts, years)
    later = columns["colour"][np.searchsorted(own, spawned)]
    fallen = np.zeros(len(years), dtype=bool)
    if last is not None and (after := (spawned > last) & (later != Colour.DATA_DEFICIENT)).any():
        then = columns["colour"][np.searchsorted(own, last)]
        fallen = after & np.where(then == Colour.DATA_DEFICIENT, later == Colour.RED, later < then)
        # The Scanner goes on with a cyclic CU's dominant year alone. That may not raise it.
        risen = (then != Colour.DATA_DEFICIENT) & (then < later)
        source = np.where(after & (~fallen if section.allow_gaps else risen), last, spawned)
        evidence = np.where(after, last, spawned)
    rows = np.searchsorted(own, source)
    columns = {name: x[rows] if np.ndim(x) else x for name, x in columns.items()}
    off_year = f"the {facts.line}-year line does not spawn, so last year's status stands"
    notes = columns["note"]
    notes[(spawned < years) & np.equal(notes, np.array(None))] = off_year
    add_note(notes, source < spawned, f"nothing was counted after {last}, so its status stands")
    worse = "and the counts that are left in the generation give a worse status than that year's"
    add_note(notes, fallen, f"nothing was counted after {last}, {worse}")
    return columns | {"status_year": source, "evidence_year": evidence}


def add_note(notes: NDArray[np.object_], where: Any, text: str) -> None:
    """Put `text` ahead of the notes of some years."""
    notes[where] = [f"{text}; {note}" if note else text for note in notes[where]]


def _on_abundance(ctx: Context, facts: CuFacts, section: AbundanceStatus, own: Ints) -> Columns:
    benchmarks = _benchmarks(ctx, facts)
    mean, abundance = _abundances(facts, section, own)
    colours = benchmarks.colours(abundance)
    columns: Columns = {
        "colour": colours,
        "generational_mean": mean,
        "abundance": abundance,
        "lower": benchmarks.lower,
        "upper": benchmarks.upper,
        "note": _notes(
            *_red_regardless(benchmarks, abundance),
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


def _rapid(ctx: Context, facts: CuFacts, section: RapidStatus, own: Ints) -> Columns:
    benchmarks = _benchmarks(ctx, facts)
    mean, abundance = _abundances(facts, section, own)
    relative = section.relative and benchmarks.exist
    index = facts.column("trend_spawners")
    index = facts.at(own, facts.spawners if np.isnan(index).all() else index)
    metrics: Columns = {
        "absolute": mean * facts.fish_per_unit if section.absolute else np.nan,
        "relative": abundance if relative else np.full_like(mean, np.nan),
        "lower": benchmarks.lower if relative else np.nan,
        "upper": benchmarks.upper if relative else np.nan,
        **_trends(facts, section, index),
    }
    colours, nodes = rapid_status(**metrics)
    unknown = colours == Colour.DATA_DEFICIENT

    # The tree knows no CU without fish, nor one whose benchmarks are lost with its fish.
    empty = trailing_mean(index, facts.spawnings, allow_gaps=section.allow_gaps) == 0
    asked = section.relative and facts.cu in ctx.benchmarks
    crashes = [
        *(_red_regardless(benchmarks, abundance) if asked else ()),
        (empty & ~(mean > 0), "no fish were found in the last generation"),
        (unknown & (mean == 0), "a count of zero makes the generational mean zero"),
    ]
    crashes = [(holds & (colours != Colour.RED), why) for holds, why in crashes]
    crashed = np.any([holds for holds, _ in crashes], axis=0)
    note = _notes(
        *crashes,
        (unknown & np.isnan(mean), _why_no_mean(section)),
        (unknown, "there are no benchmarks to use, and no long-term trend"),
        (mean == 0, "a count of zero makes the generational mean zero"),
        (relative and not benchmarks.advised, _NOT_ADVISED),
    )
    metrics["abundance"] = metrics.pop("relative")
    return metrics | {
        "colour": np.where(crashed, Colour.RED, colours),
        "generational_mean": mean,
        "node": np.where(crashed, NO_NODE, nodes),
        "note": note,
    }


def _trends(facts: CuFacts, section: RapidStatus, index: Floats) -> Columns:
    found: Columns = {}
    if section.long_trend:
        found["long_trend"] = trends.long_trend(
            index,
            facts.spawnings,
            smooth=section.smooth_long_trend,
            fewest=section.long_trend_min_years,
            allow_gaps=section.allow_gaps,
        )
    if section.short_trend:
        extra = math.ceil(section.trend_extra_years / facts.step)
        found["short_trend"] = trends.short_trend(
            index,
            facts.spawnings,
            window=section.trend_generations * facts.spawnings + extra,
            smooth=section.smooth_short_trend,
            allow_gaps=section.allow_gaps,
        )
    return found


def _on_distribution(
    ctx: Context, facts: CuFacts, section: DistributionStatus, own: Ints
) -> tuple[Columns, int | None]:
    """The columns, and the last year with spawners in any sub-population."""

    def mean(spawners: Floats) -> Floats:
        return yearly.mean_spawners(facts, own, spawners, allow_gaps=section.allow_gaps)

    spawners, thresholds = yearly.subpopulations(ctx, facts, section)
    means = np.transpose([mean(part) for part in spawners.T])
    colours, share = distribution_status(means, thresholds, section.share)
    columns = {
        "colour": colours,
        "generational_mean": mean(facts.spawners),
        "share_above": share,
        "note": _notes((colours == Colour.DATA_DEFICIENT, "too few sub-populations were counted")),
    }
    return columns, max(facts.years[~np.isnan(spawners).all(axis=1)].tolist(), default=None)


def _benchmarks(ctx: Context, facts: CuFacts) -> CuBenchmarks:
    none = CuBenchmarks(cu=facts.cu, method="none", note="the spec sets none for this CU")
    return ctx.benchmarks.get(facts.cu, none)


def _red_regardless(benchmarks: CuBenchmarks, abundance: Floats) -> list[tuple[Any, str]]:
    """The years in which a CU is red though below no benchmark of its own, under each reason."""
    red = (benchmarks.colours(abundance) == Colour.RED) & ~below(abundance, benchmarks.lower)
    why = "it has crashed to a remnant of its best generation, so its percentiles do not apply"
    if benchmarks.always_red:
        why = "it cannot replace itself, so it counts as below its lower benchmark"
    elif benchmarks.median_hurdle > benchmarks.red_below:
        why = "it is below Sgen in most draws, once those that have none are counted as below"
    return [
        (red & (abundance == 0), "a count of zero makes the abundance zero, below any benchmark"),
        (red, why),
    ]


def _abundances(facts: CuFacts, section: StatusBase, own: Ints) -> tuple[Floats, Floats]:
    """The generational mean, and what is held against the benchmarks."""
    mean = yearly.mean_spawners(facts, own, facts.spawners, allow_gaps=section.allow_gaps)
    if facts.dominant_year is None:
        return mean, mean
    cycle = facts.spawnings * facts.step
    return mean, facts.at(own - (own - facts.dominant_year) % cycle, facts.spawners)


def _why_no_mean(section: StatusBase) -> str:
    return f"{'no' if section.allow_gaps else 'not every'} year of the generation was counted"


def _why_no_abundance(facts: CuFacts, section: StatusBase) -> str:
    cyclic = facts.dominant_year is not None
    return "the latest dominant year was not counted" if cyclic else _why_no_mean(section)


def _notes(*cases: tuple[Any, str]) -> NDArray[np.object_]:
    """In each year, the text of the first case that holds."""
    first = np.select([np.asarray(holds) for holds, _ in cases], range(1, len(cases) + 1))
    return np.asarray(np.array([None, *(text for _, text in cases)], dtype=object)[first])

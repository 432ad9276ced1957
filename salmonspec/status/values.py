"""A CU's abundance or rapid status, in one trial or many. Arrays are [year] or [year, trial]."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats, Ints, down, last_known
from salmonspec.spec.assessment.status import AbundanceStatus, RapidStatus, StatusBase
from salmonspec.status import trends, yearly
from salmonspec.status.benchmarks import Benchmarks
from salmonspec.status.colours import Colour, below
from salmonspec.status.generations import trailing_mean
from salmonspec.status.rapid import NO_NODE, rapid_status
from salmonspec.stock.facts import CuFacts

Columns = dict[str, Any]
"""Arrays by year, or one value for all years. `colour` holds `Colour` values."""

_NEVER = np.iinfo(np.int64).max


def status_values(
    facts: CuFacts,
    section: AbundanceStatus | RapidStatus,
    benchmarks: Benchmarks | None,
    years: ArrayLike,
) -> Columns:
    """The `computed_values` in each of `years`, `with_reviews`.

    A year's values do not depend on which other years are asked for, and few years cost little.
    """
    years = np.asarray(years, dtype=np.int64)
    return with_reviews(computed_values(facts, section, benchmarks, years), section, years)


def judged(facts: CuFacts, section: StatusBase) -> CuFacts:
    """The CU as its status sees it: with gaps for its infilled years, unless it uses them."""
    return facts if section.use_infilled else facts.counted_only()


def computed_values(
    facts: CuFacts,
    section: AbundanceStatus | RapidStatus,
    benchmarks: Benchmarks | None,
    years: Ints,
) -> Columns:
    """The `colour`, `generational_mean`, `abundance`, `absolute`, both trends and the `node`.

    A metric that the method does not use is NaN. `red_regardless` marks a CU that is red though
    below no benchmark of its own, and `no_fish` an abundance of zero; `in_years` adds more.
    """
    facts = judged(facts, section)
    index = counts = facts.spawners
    if isinstance(section, RapidStatus) and "trend_spawners" in facts.names:
        given = facts.column("trend_spawners")
        index, counts = np.where(np.isnan(given).all(axis=0), index, given), np.fmax(index, given)
    last, whole = last_count(facts, counts), yearly.spawning_years(facts, years)
    # The status of the last count stands for less than a generation, so no earlier one is needed.
    first = yearly.last_spawning(facts, years).min(initial=_NEVER)
    earliest = max(min(last.min(), first), first - (facts.spawnings - 1) * facts.step)
    start = int(np.searchsorted(whole, earliest))
    own = whole[start:]

    mean = yearly.mean_spawners(facts, own, facts.spawners, allow_gaps=section.allow_gaps)
    dominant = yearly.dominant_spawners(facts, own)
    abundance = mean if dominant is None else dominant
    limits = benchmarks or Benchmarks()
    colours = limits.colours(abundance)
    columns: Columns = {
        "colour": colours,
        "generational_mean": mean,
        "abundance": abundance,
        **dict.fromkeys(("absolute", "long_trend", "short_trend"), np.full(mean.shape, np.nan)),
        "node": np.full(mean.shape, NO_NODE),
        "red_regardless": (colours == Colour.RED) & ~below(abundance, limits.lower),
        "no_fish": abundance == 0,
    }
    if isinstance(section, RapidStatus):
        index = index if np.array_equal(whole, facts.years) else facts.at(whole, index)
        columns |= _metrics(facts, section, mean, index, start)
        recent = trailing_mean(index, facts.spawnings, allow_gaps=section.allow_gaps, start=start)
        columns |= _by_tree(columns, benchmarks if section.relative else None, recent == 0)
    return in_years(facts, section, years, own, columns, last)


def _metrics(
    facts: CuFacts, section: RapidStatus, mean: Floats, index: Floats, start: int
) -> Columns:
    found: Columns = {"absolute": mean * facts.fish_per_unit} if section.absolute else {}
    if section.long_trend:
        found["long_trend"] = trends.long_trend(
            index,
            facts.spawnings,
            smooth=section.smooth_long_trend,
            fewest=section.long_trend_min_years,
            allow_gaps=section.allow_gaps,
            start=start,
        )
    if section.short_trend:
        extra = math.ceil(section.trend_extra_years / facts.step)
        found["short_trend"] = trends.short_trend(
            index,
            facts.spawnings,
            window=section.trend_generations * facts.spawnings + extra,
            smooth=section.smooth_short_trend,
            allow_gaps=section.allow_gaps,
            start=start,
        )
    return found


def _by_tree(metrics: Columns, benchmarks: Benchmarks | None, no_index: Bools) -> Columns:
    """Rapid status. `empty` marks a CU that is red because no fish were found in a generation."""
    limits, mean = benchmarks or Benchmarks(), metrics["generational_mean"]
    relative = np.where(limits.exist, metrics["abundance"], np.nan)
    others = {name: metrics[name] for name in ("absolute", "long_trend", "short_trend")}
    tree, nodes = rapid_status(relative=relative, lower=limits.lower, upper=limits.upper, **others)
    # The tree knows no CU without fish, nor one whose benchmarks are lost with its fish.
    missed = tree != Colour.RED
    regardless = missed & metrics["red_regardless"] & (benchmarks is not None)
    empty = missed & no_index & ~(mean > 0)
    crashed = regardless | empty | ((tree == Colour.DATA_DEFICIENT) & (mean == 0))
    return {
        "colour": np.where(crashed, Colour.RED, tree),
        "abundance": relative,
        "node": np.where(crashed, NO_NODE, nodes),
        "red_regardless": regardless,
        "empty": empty,
    }


def last_count(facts: CuFacts, counts: Floats) -> Ints:
    """The last year in which `counts` are known; later than any year if there is none."""
    return np.asarray(np.append(facts.years, _NEVER)[last_known(counts)])


def in_years(
    facts: CuFacts, section: StatusBase, years: Ints, own: Ints, columns: Columns, last: Ints
) -> Columns:
    """`columns`, which follow the spawning years `own`, as they stand in each of `years`.

    `status_year` is the year that each refers to. An off year of a pink line refers to the year
    before. A year after the `last` count refers to the year of that count, for otherwise a poor
    year would leave the generation with nothing new in its place. It does so only while the method
    would give the later year a status, and no worse a one; `fallen` marks a worse one.
    `evidence_year` is the year of the last count in either case.
    """
    colours = columns["colour"]
    trials = np.indices(colours.shape[1:], sparse=True)

    def rows(of: Ints) -> tuple[Any, ...]:
        return np.minimum(np.searchsorted(own, of), len(own) - 1), *trials

    spawned = down(yearly.last_spawning(facts, years), colours)
    later, then = colours[rows(spawned)], colours[rows(np.minimum(spawned, last))]
    after, unknown = (spawned > last) & (later != Colour.DATA_DEFICIENT), then < Colour.RED
    fallen = after & np.where(unknown, later == Colour.RED, later < then)
    # The Scanner goes on with a cyclic CU's dominant year alone. That may not raise it.
    stands = ~fallen if section.allow_gaps else ~unknown & (then < later)
    source = np.where(after & stands, last, spawned)
    places = rows(source)
    return {name: values[places] for name, values in columns.items()} | {
        "status_year": source,
        "evidence_year": np.where(after, last, spawned),
        "fallen": fallen,
    }


def with_reviews(columns: Columns, section: StatusBase, years: Ints) -> Columns:
    """`colour` and `status_year` after any review. `reviewed` says where, and `computed` what was.

    A review stands until there is a new count, or no status. It gives way to a computed status
    that has since fallen below it.
    """
    computed, refers_to = columns["colour"], columns["status_year"]
    columns = columns | {"computed": computed, "reviewed": np.zeros(computed.shape, dtype=bool)}
    if not (reviews := sorted(section.reviewed_years().items())):
        return columns
    dates, verdicts = np.transpose([(year, Colour[word.upper()]) for year, word in reviews])
    latest = down(np.searchsorted(dates, years, side="right") - 1, computed)
    date, verdict = dates[latest], verdicts[latest]
    overtaken = (refers_to > date) & (computed < verdict)
    reviewed = (latest >= 0) & (date >= columns["evidence_year"]) & ~overtaken
    return columns | {
        "colour": np.where(reviewed, verdict, computed),
        "status_year": np.where(reviewed, date, refers_to),
        "reviewed": reviewed,
    }

"""The three ways to judge a CU. Each gives columns of status.csv, with a value for every year."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.status import (
    AbundanceStatus,
    DistributionStatus,
    RapidStatus,
    StatusBase,
)
from salmonspec.status import trends
from salmonspec.status.benchmarks import CuBenchmarks
from salmonspec.status.colours import Colour, classify, colour_probabilities
from salmonspec.status.distribution import distribution_status
from salmonspec.status.generations import generational_mean, latest_of_line
from salmonspec.status.rapid import rapid_status
from salmonspec.status.timeline import Timeline

Columns = dict[str, Any]
"""Arrays by year, or one value for all years. `colour` holds `Colour` values."""


def mean_spawners(line: Timeline, spawners: Floats, *, allow_gaps: bool) -> Floats:
    """The generational mean in every year, the off years of a pink line included."""
    own = spawners[line.spawning]
    return line.yearly(generational_mean(own, line.generation, allow_gaps=allow_gaps))


def on_abundance(line: Timeline, section: AbundanceStatus) -> Columns:
    benchmarks = _benchmarks(line)
    mean, abundance = _abundances(line, section)
    columns: Columns = {
        "colour": classify(abundance, benchmarks.lower, benchmarks.upper),
        "generational_mean": mean,
        "abundance": abundance,
        "lower": benchmarks.lower,
        "upper": benchmarks.upper,
        "note": _notes(
            (not benchmarks.exist, f"there are no benchmarks: {benchmarks.note}"),
            (np.isnan(abundance), _why_no_abundance(section)),
            (abundance == 0, "a count of zero makes the abundance zero"),
            (not benchmarks.advised, "the benchmarks are not advised for this CU"),
            (math.isnan(benchmarks.upper), "without an upper benchmark the CU cannot be green"),
        ),
    }
    if benchmarks.lower_draws is not None and benchmarks.upper_draws is not None:
        shares = colour_probabilities(abundance, benchmarks.lower_draws, benchmarks.upper_draws)
        columns |= dict(zip(("p_red", "p_amber", "p_green"), shares, strict=True))
    return columns


def rapid(line: Timeline, section: RapidStatus) -> Columns:
    benchmarks = _benchmarks(line)
    mean, abundance = _abundances(line, section)
    relative = section.relative and benchmarks.exist
    index = line.values("trend_spawners")
    index = (line.values() if np.isnan(index).all() else index)[line.spawning]
    years = section.trend_generations * line.generation * line.stock.step
    metrics: Columns = {
        "absolute": mean * line.stock.fish_per_unit if section.absolute else np.nan,
        "relative": abundance if relative else np.full_like(mean, np.nan),
        "lower": benchmarks.lower if relative else np.nan,
        "upper": benchmarks.upper if relative else np.nan,
    }
    if section.long_trend:
        metrics["long_trend"] = line.yearly(
            trends.long_trend(
                index,
                line.generation,
                smooth=section.smooth_long_trend,
                fewest=section.long_trend_min_years,
                allow_gaps=section.allow_gaps,
            )
        )
    if section.short_trend:
        metrics["short_trend"] = line.yearly(
            trends.short_trend(
                index,
                line.generation,
                window=math.ceil((years + section.trend_extra_years) / line.stock.step),
                smooth=section.smooth_short_trend,
                allow_gaps=section.allow_gaps,
            )
        )
    colours, nodes = rapid_status(**metrics)
    unknown = colours == Colour.DATA_DEFICIENT
    note = _notes(
        (unknown & np.isnan(mean), _why_no_mean(section)),
        (unknown, "there are no benchmarks to use, and no long-term trend"),
        (mean == 0, "a count of zero makes the generational mean zero"),
        (relative and not benchmarks.advised, "the benchmarks are not advised for this CU"),
    )
    metrics["abundance"] = metrics.pop("relative")
    return metrics | {"colour": colours, "generational_mean": mean, "node": nodes, "note": note}


def on_distribution(line: Timeline, section: DistributionStatus) -> Columns:
    spawners, thresholds = subpopulations(line, section)
    means = [mean_spawners(line, own, allow_gaps=section.allow_gaps) for own in spawners.T]
    colours, share = distribution_status(np.transpose(means), thresholds, section.share)
    return {
        "colour": colours,
        "generational_mean": mean_spawners(line, line.values(), allow_gaps=section.allow_gaps),
        "share_above": share,
        "note": _notes((colours == Colour.DATA_DEFICIENT, "too few sub-populations were counted")),
    }


def subpopulations(line: Timeline, section: DistributionStatus) -> tuple[Floats, Floats]:
    """Spawners as [year, sub-population], and the threshold of each."""
    if (table := line.ctx.subpopulations) is None:
        fix = "Name their column in data.columns.subpopulation"
        raise SpecError(Problem("status.method", "the data have no sub-populations", fix))
    parts = table.filter(cu=line.cu).partition_by("subpopulation", as_dict=True)
    rows = {str(name): part for (name,), part in parts.items()}
    given = section.threshold
    thresholds = given if isinstance(given, Mapping) else dict.fromkeys(rows, given)
    for name in sorted(rows.keys() - thresholds.keys()):
        cause = f'there is none for "{name}", a sub-population of "{line.cu}"'
        spare = thresholds.keys() - set(table["subpopulation"])
        fix = f"Add it. {suggest(name, spare)}" if spare else "Add it"
        raise SpecError(Problem("status.threshold", cause, fix))
    if not rows:
        return np.full((len(line.years), 1), np.nan), np.ones(1)
    spawners = np.transpose([line.spawners_of(part) for part in rows.values()])
    return spawners, np.array([thresholds[name] for name in rows])


def _benchmarks(line: Timeline) -> CuBenchmarks:
    none = CuBenchmarks(cu=line.cu, method="none", note="the spec sets none for this CU")
    return line.ctx.benchmarks.get(line.cu, none)


def _abundances(line: Timeline, section: AbundanceStatus | RapidStatus) -> tuple[Floats, Floats]:
    """The generational mean, and what is held against the benchmarks."""
    spawners = line.values()
    mean = mean_spawners(line, spawners, allow_gaps=section.allow_gaps)
    if section.dominant_year is None:
        return mean, mean
    cycle = line.generation * line.stock.step
    return mean, latest_of_line(spawners, line.years, section.dominant_year, cycle)


def _why_no_mean(section: StatusBase) -> str:
    return f"{'no' if section.allow_gaps else 'not every'} year of the generation was counted"


def _why_no_abundance(section: AbundanceStatus) -> str:
    cyclic = section.dominant_year is not None
    return "the latest dominant year was not counted" if cyclic else _why_no_mean(section)


def _notes(*cases: tuple[Any, str]) -> NDArray[np.object_]:
    """In each year, the text of the first case that holds."""
    first = np.select([np.asarray(holds) for holds, _ in cases], range(1, len(cases) + 1))
    return np.asarray(np.array([None, *(text for _, text in cases)], dtype=object)[first])

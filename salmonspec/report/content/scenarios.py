"""One scenario of a grid as results of its own."""

from collections.abc import Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.errors import Problem, ResultsError, suggest
from salmonspec.report.content import words
from salmonspec.results import Results
from salmonspec.scenarios import grid

_ASSESSMENT = (
    "series",
    "fit",
    "benchmarks",
    "status",
    "smu",
    "logistic_data",
    "forecast",
    "retrospective_status",
    "retrospective_lrp",
)


def select_scenario(results: Results, levels: Mapping[str, Any]) -> Results:
    """The rows that hold at the given level of some factors, and the spec with those levels set.

    >>> import polars as pl, salmonspec
    >>> from salmonspec.report import select_scenario
    >>> counts = pl.DataFrame({"year": [2021, 2022, 2023], "spawners": [900, 400, 650]})
    >>> fixed = {"method": "fixed", "lower": 500, "upper": 1500}
    >>> grid = {"floor": {"key": "benchmarks.lower", "values": [500, 700]}}
    >>> results = salmonspec.run({"data": {}, "benchmarks": fixed, "grid": grid}, counts, jobs=1)
    >>> select_scenario(results, {"floor": 700}).benchmarks["lower"].to_list()
    [700.0]
    """
    factors = grid.factors(results.spec)
    for factor, level in levels.items():
        if factor not in results.factors:
            fix = suggest(factor, results.factors)
            raise ResultsError(Problem(factor, "the results have no such factor", fix))
        columns = [frame[factor] for frame in results.tables.values() if factor in frame.columns]
        known = dict.fromkeys(x for column in columns for x in column.unique(maintain_order=True))
        # A factor that changes no table, such as one with a single level, has no column.
        listed = not columns and any(_is_at(one, {factor: level}) for f in factors for one in f)
        if level not in known and not listed:
            fix = suggest(str(level), (str(x) for x in known if x is not None))
            raise ResultsError(Problem(factor, f"it has no level {level!r}", fix))
    tables = {}
    for name, frame in results.tables.items():
        own = [factor for factor in levels if factor in frame.columns]
        holds = [pl.col(f).is_null() | pl.col(f).eq_missing(levels[f]) for f in own]
        tables[name] = frame.filter(holds).drop(own) if own else frame
    chosen = [[level for level in f if _is_at(level, levels)][:1] for f in factors]
    (scenario,) = grid.cross([factor for factor in chosen if factor])
    return attrs.evolve(
        results,
        spec=scenario.apply(results.spec),
        tables=tables,
        factors=tuple(factor for factor in results.factors if factor not in levels),
    )


def _is_at(level: grid.Scenario, levels: Mapping[str, Any]) -> bool:
    # A factor whose levels are of mixed types has a column of text.
    wanted = {n: levels[c] for n in level.labels for c in (n, f"grid_{n}") if c in levels}
    return bool(wanted) and all(
        level.labels[name] == value or str(level.labels[name]) == str(value)
        for name, value in wanted.items()
    )


def assessed_levels(results: Results) -> list[dict[str, Any]]:
    """The levels of each scenario with an assessment of its own; `[{}]` if all share one."""
    frames = [results[name] for name in _ASSESSMENT if name in results]
    factors = [f for f in results.factors if any(f in frame.columns for frame in frames)]
    if not factors:
        return [{}]
    parts = [frame.select(own) for frame in frames if (own := [f for f in factors if f in frame])]
    rows = pl.concat(parts, how="diagonal_relaxed").unique(maintain_order=True).to_dicts()
    levels = [{name: x for name, x in row.items() if x is not None} for row in rows]
    # A table that depends on fewer factors names part of another's scenario.
    return [own for own in levels if not any(own.items() < other.items() for other in levels)]


def scenario_label(levels: Mapping[str, Any]) -> str:
    """A scenario's levels in a line: "model = ricker, rate = 0.2"."""
    return ", ".join(f"{k} = {words.setting(x)}" for k, x in levels.items() if x is not None)

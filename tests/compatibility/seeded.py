"""Digests of the seeded results of the shipped specs.

A figure is the number of a column's values, and their mean, among the rows with some labels. New
rows with other labels leave it as it is.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import attrs
import polars as pl

import salmonspec
from salmonspec.spec import with_overrides

TOLERANCE = 1e-5
FIGURES = {
    "spec": pl.String,
    "table": pl.String,
    "column": pl.String,
    "rows": pl.String,
    "count": pl.Int64,
    "mean": pl.Float64,
}

# For each table: the labels that group its rows, and the columns to digest.
_HEADLINES = {
    "series": ((), ("spawners", "recruits")),
    "fit": (("model", "parameter"), ("estimate",)),
    "benchmarks": (("method",), ("lower", "upper", "lower_low", "upper_high")),
    "status": (("status",), ("year", "generational_mean")),
    "smu": (("status",), ("year",)),
    "lrp": (("method", "probability"), ("lrp", "se")),
    "projection": (("cu",), ("p_above", "log_mean")),
    "retrospective_benchmarks": (("method", "year"), ("lower", "upper")),
    "retrospective_status": (("method", "status"), ("year",)),
    "performance": (("measure",), ("value",)),
}
_PARAMETERS = ["log_alpha", "beta", "sigma", "sgen", "smsy", "umsy"]
_SINGLE_ROWS = 6


def _kept(factor, places: list[int]):
    if isinstance(factor, tuple):
        return [factor[place] for place in places]
    if "values" in factor:
        return {**factor, "values": _kept(factor["values"], places)}
    return dict(list(factor.items())[place] for place in places)


def run_cut_down(path: Path, cut: dict, data_dir: Path | None) -> salmonspec.Results:
    """Run a spec as an entry of seeded.toml says."""
    spec = with_overrides(salmonspec.load_spec(path), cut.get("overrides", {}))
    kept = {name: _kept(spec.grid[name], places) for name, places in cut.get("levels", {}).items()}
    spec = attrs.evolve(spec, grid={**spec.grid, **kept})
    return salmonspec.run(spec, data_dir=data_dir, jobs=1)


def _figure(frame: pl.DataFrame, labels: dict, column: str) -> tuple[int, float | None]:
    matches = (pl.col(name).eq_missing(value) for name, value in labels.items())
    values = (frame.filter(matches) if labels else frame)[column]
    return values.count(), values.mean()


def _label_sets(results: salmonspec.Results, table: str, groups: tuple[str, ...]) -> list[dict]:
    """Each group of rows; then a few single CUs and scenarios, which no swap leaves alike."""
    frame = results[table]
    if table == "fit":
        frame = frame.filter(pl.col("parameter").is_in(_PARAMETERS))
    if table == "performance":  # Few trials leave the tails too uncertain.
        frame = frame.filter(~pl.col("measure").str.contains(r"_q\d+$"))
    sets = frame.select(groups).unique(maintain_order=True).to_dicts() if groups else [{}]
    if table in ("fit", "benchmarks", "lrp", "performance"):
        names = dict.fromkeys(n for n in (*results.factors, "cu", *groups) if n in frame.columns)
        rows = frame.select(list(names)).unique(maintain_order=True).to_dicts()
        sets += [row for row in rows[:: len(rows) // _SINGLE_ROWS + 1] if row not in sets]
    return sets


def digest(spec: str, results: salmonspec.Results) -> pl.DataFrame:
    rows = []
    for table, (groups, columns) in _HEADLINES.items():
        for labels in _label_sets(results, table, groups) if table in results else ():
            for column in (column for column in columns if column in results[table].columns):
                count, mean = _figure(results[table], labels, column)
                mean = mean and float(f"{mean:.9g}")
                rows.append((spec, table, column, json.dumps(labels), count, mean))
    return pl.DataFrame(rows, schema=FIGURES, orient="row")


def _close(was: float | None, now: float | None, tolerance: float) -> bool:
    if was is None or now is None:
        return was is now
    return abs(now - was) <= tolerance * max(abs(was), 1e-6)


def departures(
    figures: pl.DataFrame, results: salmonspec.Results, tolerance: float
) -> Iterator[tuple[str, str, str, str]]:
    """The table, column and rows of each recorded figure that `results` do not give, and how."""
    for _, table, column, labels, count, mean in figures.iter_rows():
        now = _figure(results[table], json.loads(labels), column)
        if not (_close(count, now[0], tolerance) and _close(mean, now[1], tolerance)):
            yield (
                table,
                column,
                labels,
                f"{now[0]} values of mean {now[1]}, not {count} of {mean}",
            )

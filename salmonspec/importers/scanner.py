"""The Salmon Scanner's files as a rapid-status spec."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from salmonspec.data import read_table
from salmonspec.data.filters import USE_YEAR
from salmonspec.data.tables.cells import matches, parse_flag
from salmonspec.errors import DataError, Problem
from salmonspec.importers.writing import PathLike, relative_path, write_spec
from salmonspec.status import rapid
from salmonspec.stock.lines import observed_line

_ABUNDANCE, _TREND = "SpnForAbd_Wild", "SpnForTrend_Wild"
_SWITCHES = {
    "AbsAbdMetric": "absolute",
    "AbdMetric": "relative",
    "LongTrendMetric": "long_trend",
    "ShortTrendMetric": "short_trend",
    "AvgSmooth": "smooth_long_trend",
    "TrendSmooth": "smooth_short_trend",
}
_COUNTS = ("Avg_Gen", "TrendNumGen", "TrendExtraYears", "LongTrendMinYears")
_BENCHMARKS = ("RelAbd_LBM", "RelAbd_UBM")
# Rapid status is published for these values alone.
_ONLY: dict[str, object] = {
    "TrendLog": "true",
    "AvgType": "geomean",
    "AvgRecentExcl": "false",
    "RelAbd_AvgData": "regular",
    "AbsAbd_LBM": rapid.ABSOLUTE_LOWER / 1.5,
    "AbsAbd_UBM": rapid.ABSOLUTE_UPPER,
}
_STARTS = {"Abd_StartYr": _ABUNDANCE, "Trends_StartYr": _TREND}
_HEADING = """Rapid status, imported from the Salmon Scanner's files.
As in the Scanner, a metric needs a count in every year that it spans (allow_gaps = false)."""


def import_scanner(
    *, data: PathLike, specs: PathLike, cyclic: PathLike | None = None, out: PathLike
) -> Path:
    """Write a spec for every CU of `data`, under its id there.

    Args:
        data: The spawner series, with CU_ID, Year, SpnForAbd_Wild and SpnForTrend_Wild.
        specs: A row for each CU, with its metrics and benchmarks. CU_1 there is CU-1 in `data`.
        cyclic: The benchmarks of cyclic CUs, with a row for each cycle line.
        out: The spec to write.
    """
    series = read_table(
        data,
        required=["CU_ID", "Year", _ABUNDANCE, _TREND],
        numbers=[_ABUNDANCE, _TREND],
        text=["CU_ID", "CU_Name", "Species", USE_YEAR],
        years=["Year"],
        row_numbers="_row",
    ).drop_nulls("CU_ID")
    settings = _rows(
        specs,
        required=["CU_ID", *_SWITCHES, *_COUNTS],
        numbers=[*_COUNTS, *_BENCHMARKS, *_STARTS, "Cyc_Dom_Year", "AbsAbd_LBM", "AbsAbd_UBM"],
        text=[*_SWITCHES, "Cyclic", "DataQualkIdx", "SMU", *list(_ONLY)[:4]],
    )
    lines = {}
    if cyclic is not None:
        numbers = ["Cycle", *_BENCHMARKS]
        lines = _rows(cyclic, required=["CU_ID", *numbers], numbers=numbers, text=[])

    source = _data_section(series, relative_path(data, out))
    if (unused := _unused(series, Path(data).name)).any():
        source["drop"] = {USE_YEAR: False}
        series = series.filter(~unused)
    cus: dict[str, Any] = {}
    smus: dict[str, Any] = {}
    problems: list[Problem] = []
    for (name,), counts in series.partition_by("CU_ID", as_dict=True).items():
        cu, found = str(name), settings.get(_key(str(name)), [])
        if len(found) != 1:
            cause = f'there are {len(found)} rows for the CU "{cu}" of the data'
            problems.append(Problem("CU_ID", cause, "Give it exactly one", file=Path(specs).name))
            continue
        try:
            cus[cu] = _cu(found[0], counts, lines.get(_key(cu), []))
        except DataError as error:
            problems += error.problems
        if smu := found[0].cells.get("SMU"):
            smus.setdefault(smu, {"cus": []})["cus"].append(cu)
    if problems:
        raise DataError(*problems)
    for smu, section in smus.items():
        known = set(map(_key, cus))
        absent = [own[0].cells for key, own in settings.items() if key not in known]
        if without_data := [cells["CU_ID"] for cells in absent if cells.get("SMU") == smu]:
            section["without_data"] = without_data
    spec = {
        "spec_version": 1,
        "name": Path(out).stem,
        "data": source,
        "status": {"method": "rapid", "allow_gaps": False},
        **({"smu": smus} if smus else {}),
        "cu": cus,
    }
    return write_spec(spec, out, heading=_HEADING)


@attrs.frozen
class _Row:
    file: str
    cells: Mapping[str, Any]

    def fault(self, column: str, cause: str, fix: str) -> Problem:
        return Problem(f"row {self.cells['_row']}, {column}", cause, fix, file=self.file)

    def switch(self, column: str) -> bool:
        text = str(self.cells.get(column) or "false")
        if (value := parse_flag(text)) is None:
            raise DataError(self.fault(column, f'"{text}" is not a switch', "Give TRUE or FALSE"))
        return value

    def count(self, column: str, least: int = 1) -> int:
        value = self.cells.get(column)
        if value is None or value % 1 or value < least:
            fix = f"Give a whole number from {least} up"
            raise DataError(self.fault(column, "it is missing or impossible", fix))
        return int(value)


def _key(cu: str) -> str:
    return cu.replace("_", "-").casefold()


def _rows(
    file: PathLike, *, required: list[str], numbers: list[str], text: list[str]
) -> dict[str, list[_Row]]:
    frame = read_table(
        file, required=required, numbers=numbers, text=["CU_ID", *text], row_numbers="_row"
    )
    rows: dict[str, list[_Row]] = {}
    for cells in frame.drop_nulls("CU_ID").iter_rows(named=True):
        rows.setdefault(_key(cells["CU_ID"]), []).append(_Row(Path(file).name, cells))
    return rows


def _data_section(series: pl.DataFrame, path: str) -> dict[str, Any]:
    roles = {"cu": "CU_ID", "year": "Year", "spawners": _ABUNDANCE, "trend_spawners": _TREND}
    roles |= {"cu_name": "CU_Name", "species": "Species"}
    columns = {role: header for role, header in roles.items() if header in series.columns}
    return {"path": path, "columns": columns}


def _unused(series: pl.DataFrame, file: str) -> pl.Series:
    """The rows whose UseYear is false. A blank leaves its row in use."""
    if USE_YEAR not in series.columns:
        return pl.repeat(False, series.height, eager=True)
    marks = series.drop_nulls(USE_YEAR).unique(USE_YEAR, keep="first", maintain_order=True)
    for cells in marks.iter_rows(named=True):
        _Row(file, cells).switch(USE_YEAR)
    return matches(series[USE_YEAR], False)


def _cu(row: _Row, counts: pl.DataFrame, lines: list[_Row]) -> dict[str, Any]:
    if problems := list(_unsupported(row, counts)):
        raise DataError(*problems)
    status: dict[str, Any] = {key: row.switch(column) for column, key in _SWITCHES.items()}
    # Only a true count can be held against 1,500 fish.
    status["absolute"] &= str(row.cells.get("DataQualkIdx") or "abs_abd").casefold() == "abs_abd"
    generation = row.count("Avg_Gen")
    window = row.count("TrendNumGen") * generation + row.count("TrendExtraYears", 0)
    stock: dict[str, Any] = {"generation": generation}
    fish = counts.drop_nulls("Year").select("Year", pl.coalesce(_ABUNDANCE, _TREND))
    if generation <= 2 and (own := observed_line(*fish)) != "all":
        # The Scanner gives a pink line a generation of one year; its window is in calendar years.
        stock = {"generation": 2, "line": own}
    generations, extra = divmod(window, stock["generation"])
    status |= {"trend_generations": generations, "trend_extra_years": extra}
    status["long_trend_min_years"] = row.count("LongTrendMinYears", 2)
    section = {"stock": stock, "status": status}
    if not status["relative"]:
        return section
    source = row
    if row.switch("Cyclic"):
        stock["dominant_year"] = year = row.count("Cyc_Dom_Year")
        dominant = [line for line in lines if (line.count("Cycle") - year) % generation == 0]
        if len(dominant) != 1:
            cause = (
                f"the CU is cyclic, and there are {len(dominant)} benchmarks for its {year} line"
            )
            raise DataError(row.fault("Cyclic", cause, "Give --cyclic a file with one such row"))
        source = dominant[0]
    lower, upper = (source.cells.get(column) for column in _BENCHMARKS)
    if lower is not None:
        uppers = {} if upper is None else {"upper": upper}
        section["benchmarks"] = {"method": "fixed", "lower": lower, **uppers}
    return section


def _unsupported(row: _Row, counts: pl.DataFrame) -> Iterator[Problem]:
    for column, wanted in _ONLY.items():
        value = row.cells.get(column)
        if value is not None and (value.casefold() if isinstance(value, str) else value) != wanted:
            cause = f"salmonspec has no rapid status with {value} here"
            yield row.fault(column, cause, f"Use {wanted}, as the published method does")
    for column, series in _STARTS.items():
        start, first = row.cells.get(column), counts.drop_nulls(series)["Year"].sort().first()
        if start is not None and isinstance(first, int) and first < start:
            cause = f"the data have {series} from {first}, before this year"
            yield row.fault(column, cause, "Blank the earlier counts, or correct the year")

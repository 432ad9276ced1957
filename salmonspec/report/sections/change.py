"""Fits whose productivity or capacity changes: the two periods, and the paths between them."""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from salmonspec.report.content import change, lookup, words
from salmonspec.report.content.blocks import Block, Line, Part, Plot, Table
from salmonspec.report.figures import change as figures
from salmonspec.results import Results

_SHOWN: dict[str, tuple[str, Callable[[float], str] | None]] = {
    "log_alpha": ("ln \N{GREEK SMALL LETTER ALPHA}", words.decimal),
    "smax": ("Smax", None),
    "sgen": ("Sgen", None),
    "smsy": ("Smsy", None),
    "umsy": ("Umsy", words.percent),
}


def _period(period: str, chosen: bool) -> str:
    return change.PERIOD[period].capitalize() + " (used)" * chosen


def _rows(results: Results) -> Iterator[list[Line]]:
    for own in results["periods"].partition_by("cu", "fit_period"):
        first, found = own.row(0, named=True), {row["parameter"]: row for row in own.to_dicts()}
        cells = (
            words.MISSING
            if (row := found[name])["estimate"] is None
            else words.estimate(row["estimate"], row["lower"], row["upper"], rounding)
            for name, (_, rounding) in _SHOWN.items()
        )
        period = _period(first["fit_period"], first["chosen"])
        yield [lookup.cu_link(results, first["cu"]), period, *cells]


def _section(results: Results) -> Iterator[Block]:
    if "periods" not in results or results["periods"].is_empty():
        return
    cus = results["periods"]["cu"].unique(maintain_order=True)
    units = words.listed(dict.fromkeys(lookup.units(results, cu) for cu in cus))
    yield Table(
        ["CU", "Period", *(header for header, _ in _SHOWN.values())],
        list(_rows(results)),
        "Recent parameters are those of the latest broods, and long-term ones the mean of all. As "
        f"productivity falls, so do Smsy and Umsy, while Sgen can rise. Abundances are in {units}.",
    )
    if "period_benchmarks" in results and len(rows := results["period_benchmarks"]):
        labels = [_period(*row) for row in rows.select("fit_period", "chosen").iter_rows()]
        yield Table.of(
            rows.with_columns(period=pl.Series(labels)),
            {
                name: words.heading(name)
                for name in ("cu", "period", "method", "lower", "upper", "year", "status", "note")
            },
            "The benchmarks and the latest status that each period would give.",
            formats={
                "cu": partial(lookup.cu_link, results),
                "method": lambda m: m.replace("_", "-"),
            },
        )


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    if (rows := lookup.cu_rows(results, "productivity", cu)).is_empty():
        return
    section = results.spec.for_cu(cu).fit
    varied, regimes = change.varied(section), ""
    if section is not None and section.model == "ricker_regimes":
        regimes = f" Regime 2 is that of the higher {varied[0]}."
    if "productivity" in varied:
        caption = "Recruits per spawner at low abundance. Below 1, the CU declines unfished."
        yield Plot(
            "productivity", partial(figures.plot_productivity, results, cu), caption + regimes
        )
    if "capacity" in varied:
        caption = "Smax is the spawners that give the most recruits."
        yield Plot("capacity", partial(figures.plot_capacity, results, cu), caption + regimes)
    if "smsy" in rows:
        yield Plot(
            "changing_reference_points",
            partial(figures.plot_changing_reference_points, results, cu),
            "What Sgen and Smsy would be if each brood's conditions lasted. Those of the fit "
            f"rest on {change.resting_on(section)}."
            + " A gap marks broods that have none."
            * rows["smsy"].has_nulls(),
        )


PART = Part(
    title="Change over time",
    order=310,
    tables=("productivity",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
)

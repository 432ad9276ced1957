"""The assessment as each year's data would have given it, and the LRP without some CUs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import polars as pl

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import (
    Block,
    Details,
    Heading,
    Line,
    Method,
    Part,
    Plot,
    StatusGrid,
    Strong,
    Table,
    Text,
)
from salmonspec.report.figures import retrospective as figures
from salmonspec.results import Results

_MOST_ROWS = 80


def _section(results: Results) -> Iterator[Block]:
    yield Text(
        "Here each year is assessed again, on only the data that were known by then. This shows "
        "what advice the method would have given, and how much it moves as data come in."
    )
    if "retrospective_status" in results:
        yield _grid(results)
    if "retrospective_agreement" in results:
        yield from _agreement(results)
    if "retrospective_lrp" in results:
        yield Heading("The logistic LRP as the data grew")
        for smu in results["retrospective_lrp"]["smu"].unique(maintain_order=True):
            yield Plot(
                f"retrospective_lrp {smu}",
                partial(figures.plot_retrospective_lrp, results, smu),
                "Years with no point had no LRP. A fit to few years can lie above the frame.",
            )
    if "lrp_left_out" in results:
        yield from _left_out(results)


def _grid(results: Results) -> StatusGrid:
    found = figures.status_rows(results)
    several = len({method for _, method, _ in found}) > 1
    named: list[tuple[Line, dict[int, str]]] = [
        ((lookup.cu_link(results, cu), f": {method}" * several), statuses)
        for cu, method, statuses in found
    ]
    for rows in results["retrospective_smu"].partition_by("smu", "method"):
        name = "SMU" if rows["smu"][0] == results.spec.name else f"SMU {rows['smu'][0]}"
        name += f": {rows['method'][0]}" * several
        named.append((Strong(name), dict(rows.select("year", "status").iter_rows())))
    years = sorted({year for _, statuses in named for year in statuses})
    figure = Plot("retrospective_status", partial(figures.plot_retrospective_status, results), "")
    return StatusGrid(
        years,
        [(name, [statuses.get(year) for year in years]) for name, statuses in named],
        figure=figure if len(found) <= _MOST_ROWS else None,
    )


def _agreement(results: Results) -> Iterator[Block]:
    rows, years = results["retrospective_agreement"], pl.col("years")
    shares = {"same": "Same status", "same_or_lower": "Same or more cautious"}
    pooled = rows.group_by("method", "reference", maintain_order=True).agg(
        years.sum(), *((pl.col(name) * years).sum() / years.sum() for name in shares)
    )
    columns = {"method": "Method", "reference": "Compared with", "years": "CU-years", **shares}
    formats: dict[str, Callable[[Any], Line]] = dict.fromkeys(shares, words.percent)
    formats["cu"] = partial(lookup.cu_link, results)
    yield Heading("Agreement between methods")
    caption = "Over all CUs, in the years in which both methods give a colour."
    yield Table.of(pooled, columns, caption, formats=formats)
    table = Table.of(rows, {"cu": "CU", **columns, "years": "Years"}, formats=formats)
    yield Details("Agreement for each CU", [table])


def _left_out(results: Results) -> Iterator[Block]:
    rows = results["lrp_left_out"]
    rows = rows.filter(probability=rows["probability"][0])
    columns = {"smu": "SMU"} if rows["smu"].n_unique() > 1 else {}
    columns |= {"left_out": "Left out", "lrp": "LRP", "se": "SE"}
    columns |= {"generational_mean": "Generational mean", "ratio": "Mean / LRP"}
    kinds = (
        rows["abundance_units"].drop_nulls().unique().to_list() if "abundance_units" in rows else []
    )
    columns |= {"abundance_units": "Units"} if len(kinds) > 1 else {}
    units = words.listed(sorted(kinds)) or lookup.units(results)
    yield Heading("The logistic LRP with CUs left out")
    yield Table.of(
        rows.with_columns(pl.col("left_out").fill_null("None")),
        columns | {"status": "Status", "note": "Note"},
        f"At a probability of {words.level(rows['probability'][0])}, in {units}. "
        "Both the LRP and the last year's mean are of the other CUs alone.",
        formats={"note": words.sentence},
    )


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    rows = lookup.cu_rows(results, "retrospective_benchmarks", cu)
    if len(rows) and rows["lower"].count():
        yield Plot(
            "retrospective_benchmarks",
            partial(figures.plot_retrospective_benchmarks, results, cu),
            "The lower benchmark from the data up to each year. One that sinks along with the "
            "spawners can hide a decline.",
        )


def _cautions(results: Results) -> Iterator[Line]:
    if "lrp_left_out" not in results:
        return
    rows = results["lrp_left_out"]
    rows = rows.filter(probability=rows["probability"][0]).filter(pl.col("cus_left_out") <= 1)
    for own in rows.filter(pl.col("status") != "data_deficient").partition_by("smu"):
        below = pl.col("status") == "below"
        changed = own.filter(below != below.first())["left_out"]
        if len(changed) and own["cus_left_out"][0] == 0:
            yield (
                f"The status of {own['smu'][0]} against its logistic LRP changes when one CU is "
                f"left out: {words.listed(changed, most=4)}."
            )


def _methods(results: Results) -> Iterator[Method]:
    if (settings := results.spec.retrospective) is None:
        return
    lag = settings.recruit_lag
    when = "once its oldest age had returned" if lag is None else f"{lag} years later"
    text = (
        "The assessment was repeated for each year on the data up to it. A brood's recruits "
        f"counted as known {when}, and a fit needed {settings.min_broods} such broods."
    )
    if len(settings.variations) > 1:
        text += f" The methods compared are named {words.listed(settings.variations)} in the spec."
    if settings.leave_out:
        most = "each CU" if settings.leave_out == 1 else "each CU and each pair of CUs"
        text += f" The logistic LRP was also refitted without {most} in turn."
    sources = [citations.HOLT_2018] + [citations.K_HOLT_2023] * ("retrospective_lrp" in results)
    yield Method("Retrospective analysis", text, sources)


PART = Part(
    title="In retrospect",
    order=460,
    tables=("retrospective_status", "retrospective_benchmarks", "retrospective_lrp"),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    cautions=_cautions,
    methods=_methods,
)

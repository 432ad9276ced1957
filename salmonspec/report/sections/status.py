"""Status by CU and year, each CU's series, and what to know about the latest statuses."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import polars as pl

from salmonspec.report.content import citations, lookup, reasons, words
from salmonspec.report.content.blocks import (
    Badge,
    Block,
    Details,
    Line,
    Method,
    Part,
    Plot,
    StatusGrid,
    Strong,
    Text,
)
from salmonspec.report.content.tables import status_table
from salmonspec.report.figures.series import plot_series
from salmonspec.report.figures.status import plot_rapid_tree, plot_status_grid
from salmonspec.results import Results
from salmonspec.spec.assessment.status import DistributionStatus, RapidStatus, StatusSection
from salmonspec.stock.facts import CuFacts

_MANY_CUS = 40
_MOST_NAMED = 5
_UNSURE = 0.1
"""A chance of the other side of the lower benchmark that a reader should hear of."""


def _grid(results: Results) -> tuple[StatusGrid, list[str]]:
    """The grid, with each SMU under its CUs; and the CUs left out for having no status at all."""
    years = results.status["year"].unique().sort().to_list()
    known = results.status.filter(pl.col("status") != "data_deficient")
    cus = results.status["cu"].unique(maintain_order=True).to_list()
    ever = set(known["cu"])
    hidden = [cu for cu in cus if cu not in ever] if len(cus) > _MANY_CUS else []
    waiting = dict.fromkeys(cu for cu in cus if cu not in hidden)
    skipped = years.index(known["year"].min()) if len(known) else 0

    def row(name: Line, rows: pl.DataFrame) -> tuple[Line, Sequence[str]]:
        return name, rows["status"].to_list()[skipped:]

    def of_cu(cu: str) -> tuple[Line, Sequence[str]]:
        waiting.pop(cu, None)
        extinct = " (extinct)" * lookup.facts(results, cu).extinct
        return row((lookup.cu_link(results, cu), extinct), lookup.cu_rows(results, "status", cu))

    rows, shown = [], set(waiting)
    for smu in results.smu["smu"].unique(maintain_order=True):
        rows += [of_cu(cu) for cu in lookup.smu_rows(results, "smu_cus", smu)["cu"] if cu in shown]
        rows.append(row(Strong(f"SMU: {smu}"), lookup.smu_rows(results, "smu", smu)))
    rows += [of_cu(cu) for cu in list(waiting)]
    return StatusGrid(years[skipped:], rows), hidden


def _section(results: Results) -> Iterator[Block]:
    if "status" not in results or results.status.is_empty():
        return
    yield Text(
        "Each Conservation Unit (CU) is red, amber or green. Their Stock Management Unit (SMU) is "
        "below its limit reference point (LRP) in any year in which a CU is red. Earlier years are "
        "judged against today's benchmarks."
    )
    grid, hidden = _grid(results)
    few = len(grid.rows) <= 2 * _MANY_CUS
    figure = Plot("status_grid", partial(plot_status_grid, results), "") if few else None
    yield StatusGrid(grid.years, grid.rows, figure=figure)
    if hidden:
        yield Text(
            f"The grid leaves out {words.count(len(hidden), 'CU')} with no status in any year."
        )
    table = status_table(results)
    yield Details("Each CU in the last year", [table]) if len(table.rows) > _MANY_CUS else table


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    status = lookup.cu_rows(results, "status", cu)
    counted = lookup.assessed_rows(results, cu)["spawners"].count()
    unknown = status.is_empty() or (status["status"] == "data_deficient").all()
    if not counted and unknown and len(lookup.cus(results)) > _MANY_CUS:
        return  # The section on data lists these, which would otherwise fill pages.
    rows = status.tail(1).to_dicts()
    if rows and (last := reasons.last_status(results, rows[0])):
        rows += status.filter(year=last[0]).to_dicts()
    for lead, row in zip(("", "It was last "), rows, strict=False):
        yield Text(
            (lead, Badge(row["status"]), f" in {row['year']}. {reasons.reason(results, row)}")
        )
    if lookup.facts(results, cu).extinct:
        yield Text("It is extinct, and counts towards no LRP.")
    if not counted:
        yield Text("There is no estimate of spawners in any year.")
        return
    caption = "Spawners by year."
    if lookup.is_on_estimates(results, cu):
        caption = "Spawners by year, as the fit estimates them. Those with no count are infilled."
    for own in lookup.cu_rows(results, "benchmarks", cu).to_dicts():
        if own["basis"]:
            caption += f" Benchmarks: {own['basis']}."
        if own["lower_low"] is not None:
            caption += f" The bars at the right are their {words.level(own['level'])} intervals."
    yield Plot("series", partial(plot_series, results, cu), caption)
    if rows and rows[-1]["node"]:
        caption = (
            "At each fork the first branch that applies is taken. R, A and G are red, amber and "
            "green, with the published number of the node."
        )
        yield Plot("rapid_tree", partial(plot_rapid_tree, results, cu, rows[-1]["year"]), caption)


def _cautions(results: Results) -> Iterator[Line]:
    if "status" not in results or results.status.is_empty():
        return
    latest = reasons.latest_status(results).to_dicts()
    rows = [row for row in latest if not lookup.facts(results, row["cu"]).extinct]
    unknown = [row["cu"] for row in rows if row["status"] == "data_deficient"]
    computed = [r for r in rows if r["status"] != "data_deficient" and not r["reviewed"]]
    chances = [row for row in computed if row["p_red"] is not None]
    generations = {
        row["cu"]: _last_generation(results, row)
        for row in computed
        if row["generational_mean"] is not None
    }
    lacking = results["smu_cus"].join(results.series, on="cu", how="anti")["cu"]
    last = {row["cu"]: reasons.last_status(results, row) for row in rows}

    def chance(row: reasons.Row) -> str:
        return f"whose chance of red is {words.chance(row['p_red'])}"

    found: Mapping[str, Mapping[str, str]] = {
        f"No status in {latest[0]['year']}": dict.fromkeys([*unknown, *lacking], ""),
        "Red when last assessed, and data deficient since": {
            cu: f"in {own[0]}" for cu, own in last.items() if own and own[1] == "red"
        },
        "Not red, but could be": {
            r["cu"]: chance(r) for r in chances if r["status"] != "red" and r["p_red"] >= _UNSURE
        },
        "Red, but may not be": {
            r["cu"]: chance(r)
            for r in chances
            if r["status"] == "red" and r["p_red"] <= 1 - _UNSURE
        },
        "Judged on trends alone, with low confidence": {
            row["cu"]: "" for row in computed if row["confidence"] == "low"
        },
        f"Not counted in {latest[0]['year']}, so judged as of the last count": {
            row["cu"]: f"in {then}"
            for row in computed
            if (then := reasons.as_of(row))
            and then + lookup.facts(results, row["cu"]).step <= row["year"]
        },
        "Judged on a generation with years missing": {
            cu: f"with {counted} of {years} counted"
            for cu, (years, counted, _) in generations.items()
            if counted < years
        },
        "Judged on a generation with infilled counts": {
            cu: "" for cu, (_, _, infilled) in generations.items() if infilled
        },
        "Given a reviewed status that differs from the computed one": {
            row["cu"]: f"{words.STATUS[row['status']]}, not {words.STATUS[row['computed_status']]}"
            for row in rows
            if row["status"] != row["computed_status"]
        },
    }
    for text, cus in found.items():
        names = [lookup.cu_label(results, cu) + f", {x}" * bool(x) for cu, x in cus.items()]
        if len(names) > _MOST_NAMED:
            yield f"{text}: {len(names):,} CUs, such as {'; '.join(names[:2])}."
        elif names:
            yield f"{text}: {'; '.join(names)}."


def _last_generation(results: Results, row: reasons.Row) -> tuple[int, int, bool]:
    """Its spawning years, how many of those were counted, and whether any was infilled."""
    facts = lookup.facts(results, row["cu"])
    rows = lookup.assessed_rows(results, row["cu"]).drop_nulls("spawners")
    recent = facts.years[facts.years > row["year"] - facts.spawnings * facts.step]
    known = rows.filter(pl.col("year").is_in(recent.tolist()))
    return facts.spawnings, len(known), "infilled" in known and bool(known["infilled"].any())


def _methods(results: Results) -> Iterator[Method]:
    if "status" not in results:
        return
    sections = {cu: s for cu in lookup.cus(results) if (s := results.spec.for_cu(cu).status)}
    kinds = {cu: _kind(own, lookup.facts(results, cu)) for cu, own in sections.items()}
    for cu in (cu for cu in kinds if lookup.is_on_estimates(results, cu)):
        kinds[cu] += (
            " The spawners are the state-space fit's medians, and a year with no count is "
            "infilled by them. Any chance of a status pairs each draw of the spawners with a draw "
            "of the benchmarks."
        )
    for kind, whom in lookup.grouped(results, kinds):
        rapid = kind.startswith("Rapid")
        yield Method(
            f"CU status{whom}", kind, [citations.PESTAL_2023] * rapid + [citations.HOLT_2023]
        )
    lengths = {cu: lookup.facts(results, cu).generation for cu in sections}
    spans = "; ".join(f"{years} years{whom}" for years, whom in lookup.grouped(results, lengths))
    yield Method(
        "Generational mean", f"It is the geometric mean of spawners over the last {spans}."
    )
    yield Method(
        "SMU status",
        "An SMU is below its LRP if any CU is red, and above it if every CU is assessed and none "
        "is red. If some have no status, it is provisionally above where the spec declares them "
        "represented by the others, and otherwise data deficient. Extinct CUs are left out.",
        [citations.DFO_2005, citations.HOLT_2023],
    )


def _kind(section: StatusSection, facts: CuFacts) -> str:
    if isinstance(section, RapidStatus):
        text = (
            "Rapid status is a decision tree on absolute abundance, abundance relative to the CU's "
            "benchmarks, and long- and short-term trends, each where the spec allows and the data "
            "give it. The trends of a year use only the data up to it."
        )
    elif isinstance(section, DistributionStatus):
        text = (
            f"A CU is amber if {words.level(section.share)} or more of its sub-populations have a "
            "generational mean that reaches their threshold, and otherwise red."
        )
    else:
        text = (
            "A CU is red if its generational mean is below its lower benchmark, green if it "
            "reaches the upper one, and otherwise amber."
        )
    if facts.dominant_year is not None:
        text += (
            " The latest year of the dominant cycle line is what is held against the benchmarks."
        )
    if not section.use_infilled:
        text += " A year that was wholly infilled is a gap."
    if section.allow_gaps:
        return f"{text} One counted year in a generation is enough."
    return f"{text} Every year of a generation must be counted."


PART = Part(
    title="Status",
    order=100,
    tables=("series",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    cautions=_cautions,
    methods=_methods,
)

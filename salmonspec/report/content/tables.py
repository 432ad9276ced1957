"""Tables that the report, the terminal and a notebook all show."""

from collections.abc import Callable

import polars as pl

from salmonspec.report.content import lookup, reasons, words
from salmonspec.report.content.blocks import Badge, Line, Table
from salmonspec.report.content.reasons import Row
from salmonspec.results import Results

_WORST_FIRST = {"red": 0, "amber": 1, "green": 2, "data_deficient": 3}


def status_table(results: Results, *, brief: bool = False, most: int | None = None) -> Table:
    """Each CU in the last year. If there are more than `most`, the worst are shown."""
    latest = reasons.latest_status(results)
    kinds = dict.fromkeys(lookup.units(results, cu) for cu in latest["cu"])
    units = words.listed(kinds)
    caption = f"Status in {latest['year'][0]}. Abundances are in {units}."
    if brief:
        caption = f"Status in {latest['year'][0]}, with the benchmarks, in {units}."
    if most is not None and len(latest) > most:
        caption += f" The worst {most} of {len(latest):,} CUs are shown."
        latest = latest.sort(pl.col("status").replace_strict(_WORST_FIRST), maintain_order=True)
    rows = latest.head(most or len(latest)).to_dicts()

    def rounded(name: str) -> Callable[[Row], str]:
        return lambda row: words.number(row[name], reasons.row_digits(row))

    def unlike_mean(row: Row) -> str:
        same = row["abundance"] == row["generational_mean"]
        return words.MISSING if same else rounded("abundance")(row)

    def mean(row: Row) -> str:
        digits = max(reasons.row_digits(row), reasons.absolute_digits(row))
        return words.number(row["generational_mean"], digits)

    def judged(row: Row) -> str:
        return mean(row) if row["abundance"] is None else rounded("abundance")(row)

    def earlier(row: Row) -> Line:
        last = reasons.last_status(results, row)
        return (Badge(last[1]), f" {last[0]}") if last else words.MISSING

    numeric: dict[str, Callable[[Row], Line]] = {
        "Generational mean": mean,
        "Dominant year": unlike_mean,
        "Lower benchmark": rounded("lower"),
        "Upper benchmark": rounded("upper"),
        "Long trend": reasons.long_trend,
        "Short trend": reasons.short_trend,
        "Sub-populations at threshold": lambda row: words.percent(row["share_above"]),
    }
    if brief:
        numeric = {"Abundance": judged, "Lower": rounded("lower"), "Upper": rounded("upper")}
    numeric["P(red)" if brief else "Chance of red"] = lambda row: words.chance(row["p_red"])
    columns: dict[str, Callable[[Row], Line]] = {
        "CU": lambda row: lookup.cu_link(results, row["cu"]),
        "Status": lambda row: (Badge(row["status"]), " reviewed" * row["reviewed"]),
        "As of": lambda row: str(reasons.as_of(row) or words.MISSING),
        "Last known": earlier,
        **numeric,
    }
    if len(kinds) > 1:
        columns["Units"] = lambda row: lookup.units(results, row["cu"])
    if not brief:
        columns["Confidence"] = lambda row: row["confidence"] or words.MISSING
    cells = {name: [cell(row) for row in rows] for name, cell in columns.items()}
    cells = {name: own for name, own in cells.items() if set(own) != {words.MISSING}}
    return Table(
        list(cells),
        list(zip(*cells.values(), strict=True)),
        caption,
        [place for place, name in enumerate(cells) if name in numeric],
    )

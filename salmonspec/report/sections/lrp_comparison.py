"""SMU status under each kind of LRP, side by side (Holt et al. 2023, step 9)."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import polars as pl

from salmonspec.report.content import aggregates, words
from salmonspec.report.content.blocks import (
    Block,
    Details,
    Heading,
    Line,
    Note,
    Part,
    Plot,
    StatusGrid,
    Table,
    Text,
)
from salmonspec.report.content.scenarios import scenario_label, select_scenario
from salmonspec.report.figures.projection import plot_lrp_comparison
from salmonspec.results import Results

_MOST_SCENARIOS = 4
_MOST_DRAWN = 6
_SIDE = {"above": "above", "above_provisional": "above", "below": "below"}


@attrs.frozen
class _Record:
    """An SMU's status by year under one aggregate LRP."""

    method: str
    probability: float
    lrp: float
    statuses: dict[int, str]

    @property
    def name(self) -> str:
        return f"{self.method.capitalize()}, {words.level(self.probability)}"

    def against(self, primary: Mapping[int, str]) -> list[tuple[str, str]]:
        """This LRP's side and that by CU status, in the years in which both have one."""
        sides = (
            (_SIDE.get(own), _SIDE.get(primary.get(y, ""))) for y, own in self.statuses.items()
        )
        return [(own, theirs) for own, theirs in sides if own and theirs]


def _records(rows: pl.DataFrame) -> list[_Record]:
    return [
        _Record(own["method"][0], own["probability"][0], own["lrp"][0], _by_year(own))
        for own in rows.sort("method", "probability", "year").partition_by("method", "probability")
    ]


def _by_year(rows: pl.DataFrame) -> dict[int, str]:
    return dict(rows.select("year", "status").rows())


def _scenarios(results: Results) -> list[dict[str, Any]]:
    """The levels of each scenario in which the comparison may differ."""
    frames = [results[name] for name in ("aggregate_status", "smu") if name in results]
    parts = [f.select(own) for f in frames if (own := [c for c in results.factors if c in f])]
    if not parts:
        return [{}]
    rows = pl.concat(parts, how="diagonal_relaxed").unique(maintain_order=True).to_dicts()
    levels = [{name: x for name, x in row.items() if x is not None} for row in rows]
    most = max(map(len, levels), default=0)
    return [own for own in levels if len(own) == most] or [{}]


def _units(results: Results) -> Iterator[tuple[str, dict[int, str], list[_Record]]]:
    """Each SMU of one scenario, its status by the LRP on CU status, and its other records."""
    for rows in results["aggregate_status"].partition_by("smu"):
        smu = rows["smu"][0]
        primary = _by_year(results["smu"].filter(smu=smu)) if "smu" in results else {}
        yield smu, primary, _records(rows)


def _section(results: Results) -> Iterator[Block]:
    if results["aggregate_status"].is_empty():
        return
    logistic = results.spec.lrp and results.spec.lrp.logistic
    smoothed = ", or for the logistic LRP the sum of the CUs' own means, to which it was fitted"
    yield Text(
        "An aggregate LRP is held against the generational mean of the summed spawners"
        f"{smoothed if logistic and logistic.abundance != 'annual' else ''}. It only "
        "supplements the LRP on CU status, which is breached when any CU is red: a large CU can "
        "hide the decline of a small one."
    )
    scenarios = _scenarios(results)
    for index, levels in enumerate(scenarios[:_MOST_SCENARIOS]):
        blocks = list(_blocks(select_scenario(results, levels) if levels else results, index))
        yield from [Details(scenario_label(levels), blocks)] if levels else blocks
    if len(scenarios) > _MOST_SCENARIOS:
        shown = f"The first {_MOST_SCENARIOS} of {len(scenarios):,} scenarios are shown."
        yield Note(f"{shown} All are in aggregate_status.csv.")


def _blocks(results: Results, scenario: int) -> Iterator[Block]:
    units = list(_units(results))
    if not units:
        yield Note("There is no aggregate LRP.")
    for place, (smu, primary, records) in enumerate(units):
        if len(units) > 1:
            yield Heading(smu)
        years = sorted(records[0].statuses)
        named = [("CU status", primary)] if primary else []
        named += [(record.name, record.statuses) for record in records]
        yield StatusGrid(
            years,
            [(name, [statuses.get(year) for year in years]) for name, statuses in named],
            f"The status of {smu} under each LRP. A percentage is the chance that all CUs are "
            "above their lower benchmarks at that LRP.",
        )
        yield _summary(aggregates.units(results, smu), years[-1], primary, records)
        if place < _MOST_DRAWN:
            yield Plot(
                f"lrp_comparison_{scenario + 1}_{place + 1}",
                partial(plot_lrp_comparison, results, smu),
                "The SMU is below an aggregate LRP where the generational mean is under its line.",
            )


def _summary(units: str, year: int, primary: Mapping[int, str], records: list[_Record]) -> Table:
    rows: list[dict[str, Any]] = [{"name": "CU status", "status": primary.get(year)}] * bool(
        primary
    )
    for record in records:
        pairs = record.against(primary)
        row = {"name": record.name, "lrp": record.lrp, "status": record.statuses[year]}
        if pairs:
            row["agree"] = f"{sum(own == theirs for own, theirs in pairs)} of {len(pairs)}"
            row["missed"] = pairs.count(("above", "below"))
            row["stricter"] = pairs.count(("below", "above"))
        rows.append(row)
    columns = {"name": "LRP", "lrp": f"Value ({units})", "status": f"In {year}"}
    columns |= {
        "agree": "Years that agree with CU status",
        "missed": "Above, though a CU is red",
        "stricter": "Below, though no CU is red",
    }
    return Table.of(pl.DataFrame(rows, infer_schema_length=None), columns)


def _cautions(results: Results) -> Iterator[Line]:
    if _scenarios(results) != [{}]:
        return
    for smu, primary, records in _units(results):
        year = max(records[0].statuses)
        lenient = [r.name.lower() for r in records if _SIDE.get(r.statuses[year]) == "above"]
        if primary.get(year) == "below" and lenient:
            yield (
                f"In {year}, {smu} is above an aggregate LRP ({'; '.join(lenient)}) although a CU "
                "is red. The LRP on CU status takes precedence."
            )


PART = Part(
    title="Status under each LRP",
    order=440,
    tables=("aggregate_status",),
    section=_section,
    cautions=_cautions,
)

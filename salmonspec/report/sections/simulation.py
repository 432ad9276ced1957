"""The report's section on a closed-loop simulation."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from salmonspec.report.content import lookup, performance, words
from salmonspec.report.content.blocks import Block, Details, Line, Part, Plot, Table, Text
from salmonspec.report.content.simulation_methods import methods
from salmonspec.report.figures import simulation as figures
from salmonspec.results import Results
from salmonspec.spec.loop import measures as keys

_MOST_COLUMNS = 6
_MOST_ROWS = 120
_OPEN_ROWS = 30
_MOST_PLOTS = 12
_MOST_MEASURES_DRAWN = 4
_MOST_LEFT_OUT = 0.05
_INTERVALS = "are 95% Monte Carlo intervals."


def _section(results: Results) -> Iterator[Block]:
    rows = performance.rows_of(results, "performance")
    factors = performance.varying(results, rows)
    scenarios = list(performance.split(rows, [f for f in results.factors if f in factors]))
    together = " Values are means over the CUs." if rows["cu"][0] is None else ""
    yield Text(
        f"The simulation has {words.count(len(scenarios), 'scenario')}. After each value is its "
        f"Monte Carlo standard error, which more trials would shrink.{together}"
    )
    table = _table(results, rows, scenarios)
    yield table if len(table.rows) <= _OPEN_ROWS else Details("Each scenario's results", [table])
    if rows["cu"][0] is None:
        yield Details("Each CU's results", [_cu_table(results)])
    yield from itertools.islice(_measure_plots(results, rows, factors), _MOST_PLOTS)
    catch, risk = _catch(results, rows), _risk(results, rows)
    if catch and risk and len(scenarios) > 1:
        caption = "Each point is a scenario. The best are towards the top left."
        yield Plot("tradeoff", partial(figures.plot_tradeoff, results, catch, risk), caption)
    if "trajectories" in results and len(scenarios) <= figures.MOST_PANELS:
        fished = (results["harvest_rule"]["target_rate"] > 0).any()
        if fished:
            caption = "What managers aim at, given their median estimates in the last year."
            yield Plot("harvest_rules", partial(figures.plot_harvest_rules, results), caption)
        for variable in ("spawners", "catch") if fished else ("spawners",):
            draw = partial(figures.plot_trajectories, results, variable)
            yield Plot(f"simulated_{variable}", draw, f"Simulated {variable} in each year.")
    if "reassessment" in results:
        yield from map(Text, _triggers(results))
    if "simulation_fit" in results:
        columns = {name: words.heading(name) for name in ("cu", "model", "parameter", "estimate")}
        columns |= {"lower": "Lower", "upper": "Upper"}
        fit = results["simulation_fit"].select(list(columns)).unique(maintain_order=True)
        yield Details("The fit that the simulated population rests on", [Table.of(fit, columns)])


def _table(
    results: Results, rows: pl.DataFrame, scenarios: list[tuple[dict[str, Any], pl.DataFrame]]
) -> Table:
    names = performance.measure_names(rows)

    def cells(own: pl.DataFrame) -> list[str]:
        found = {name: rest for name, *rest in own.select("measure", "value", "mc_se").rows()}
        return [_cell(results, name, *found.get(name, (None, None))) for name in names]

    headings = [performance.describe(results, name) for name in names]
    if len(scenarios) <= _MOST_COLUMNS:
        header = ["Measure", *(performance.label(level) or "Value" for level, _ in scenarios)]
        lines = zip(headings, *(cells(own) for _, own in scenarios), strict=True)
        return Table(header, list(lines), numeric=range(1, len(header)))
    factors = list(scenarios[0][0])
    body = [
        [*(performance.label({name: level[name]}) for name in factors), *cells(own)[:_MOST_COLUMNS]]
        for level, own in scenarios[:_MOST_ROWS]
    ]
    whole = len(scenarios) <= _MOST_ROWS and len(names) <= _MOST_COLUMNS
    header = [*factors, *headings[:_MOST_COLUMNS]]
    caption = (
        "" if whole else "This is only the start of the table. All of it is in performance.csv."
    )
    return Table(header, body, caption, numeric=range(len(factors), len(header)))


def _cu_table(results: Results) -> Table:
    rows = results.performance.drop_nulls("cu")
    rows = rows.filter(design="base") if "design" in rows.columns else rows
    cases = performance.split(rows, [*performance.varying(results, rows), "cu"])
    return _table(results, rows, list(itertools.islice(cases, _MOST_ROWS + 1)))


def _cell(results: Results, measure: str, value: float | None, se: float | None) -> str:
    text = performance.value_text(results, measure, value)
    if value is None or not se or se < 1e-9 * abs(value):
        return text
    scale = 100 if performance.is_share(results, measure) else 1
    return f"{text} \N{PLUS-MINUS SIGN}{words.number(scale * se, 2)}"


def _measure_plots(results: Results, rows: pl.DataFrame, factors: list[str]) -> Iterator[Plot]:
    if not factors:
        return
    along = performance.gradient(results, rows)
    others = [name for name in factors if name != along]
    shown = 1 if along else 2
    numbers = itertools.count(1)
    for measure in _headline_measures(results, rows):
        for at, own in performance.split(rows.filter(measure=measure), others[shown:]):
            if along is None:
                draw = partial(figures.plot_performance, results, measure, at=at)
                yield Plot(f"performance_{next(numbers)}", draw, f"Bars {_INTERVALS}")
                continue
            levels = own[others[0]].unique(maintain_order=True).to_list() if others else [None]
            for some in performance.even_groups(levels, figures.MOST_LINES):
                draw = partial(figures.plot_risk_curves, results, measure, levels=some, at=at)
                yield Plot(f"risk_curves_{next(numbers)}", draw, f"Bands {_INTERVALS}")


def _headline_measures(results: Results, rows: pl.DataFrame) -> list[str]:
    """Risk, catch and the first few others, with one quantile standing for a measure's rest."""
    chosen: dict[int | str, str] = {}
    first = filter(None, (_risk(results, rows), _catch(results, rows)))
    for name in (*first, *performance.measure_names(rows.drop_nulls("value"))):
        own = performance.section_of(results, name)
        if (key := name if own is None else id(own)) not in chosen or name.endswith("_q50"):
            chosen[key] = name
    return list(chosen.values())[:_MOST_MEASURES_DRAWN]


def _catch(results: Results, rows: pl.DataFrame) -> str | None:
    for name in performance.measure_names(rows):
        match performance.section_of(results, name):
            case keys.SummaryMeasure(of="catch", statistic="mean" | "median", quantiles=quantiles):
                if quantiles is None or name.endswith("_q50"):
                    return name
    return None


def _risk(results: Results, rows: pl.DataFrame) -> str | None:
    for name in performance.measure_names(rows):
        match performance.section_of(results, name):
            case keys.ExtirpationMeasure() | keys.ThresholdMeasure(method="below", of="spawners"):
                return name
    return None


def _triggers(results: Results) -> Iterator[str]:
    rows = results["reassessment"].select("cu", "lower", "upper", "year", "alpha", "triggered")
    for cu, lower, upper, year, alpha, triggered in rows.unique(maintain_order=True).rows():
        if lower is None:
            continue
        latest = f" The estimate for {year}, {words.number(alpha)}, is "
        latest += "outside that range." if triggered else "within that range."
        yield (
            f"Reassess {cu} if its productivity leaves the range {words.interval(lower, upper)} "
            f"recruits per spawner.{'' if alpha is None else latest}"
        )


def _findings(results: Results) -> Iterator[Line]:
    rows = performance.rows_of(results, "performance").drop_nulls("value")
    factors = performance.varying(results, rows)
    named = [name for name in (_risk(results, rows), _catch(results, rows)) if name]
    for measure in named or _headline_measures(results, rows)[:1]:
        own = rows.filter(measure=measure).sort("value", maintain_order=True)
        least, greatest = (
            performance.titled(
                performance.value_text(results, measure, own["value"][end]),
                {name: own[name][end] for name in factors},
            )
            for end in (0, -1)
        )
        units = f" ({lookup.units(results)})" if performance.is_abundance(results, measure) else ""
        mean = " and averaged over the CUs" if own["cu"][0] is None else ""
        found = least if len(own) == 1 else f"from {least} to {greatest}"
        yield f"{performance.describe(results, measure)}{units}, as simulated{mean}: {found}."
        if mean and measure == _risk(results, rows):
            yield from _riskiest_cu(results, measure)
    if "reassessment" in results:
        yield from itertools.islice(_triggers(results), 3)


def _riskiest_cu(results: Results, measure: str) -> Iterator[str]:
    rows = results.performance.filter(measure=measure).drop_nulls(["cu", "value"])
    rows = rows.filter(design="base") if "design" in rows.columns else rows
    worst = rows.sort("value", descending=True, maintain_order=True).row(0, named=True)
    if worst["value"] > 0:
        levels = {name: worst[name] for name in performance.varying(results, rows)}
        value = performance.titled(performance.value_text(results, measure, worst["value"]), levels)
        yield f"It is greatest for {lookup.cu_label(results, worst['cu'])}: {value}."


def _cautions(results: Results) -> Iterator[Line]:
    rows = performance.rows_of(results, "performance").drop_nulls("value")
    partial_rows = rows.filter(pl.col("undefined_share") > _MOST_LEFT_OUT)
    worst = partial_rows.sort("undefined_share", descending=True, maintain_order=True)
    for row in worst.unique("note", keep="first", maintain_order=True).head(3).to_dicts():
        where = " in one scenario" if performance.varying(results, rows) else ""
        yield f"{performance.describe(results, row['measure'])}{where} {row['note']}."


PART = Part(
    title="Closed-loop simulation",
    order=700,
    tables=("performance",),
    section=_section,
    findings=_findings,
    cautions=_cautions,
    methods=methods,
)

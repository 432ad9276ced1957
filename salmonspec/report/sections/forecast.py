"""Next year's return."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import Block, Details, Line, Method, Note, Part, Plot, Table
from salmonspec.report.figures.forecast import MODEL_NAMES, plot_forecast_tests, plot_forecasts
from salmonspec.results import Results
from salmonspec.spec.assessment.forecast import Forecast

_ERRORS = {
    "rmse": "root mean square error",
    "mae": "mean absolute error",
    "mape": "mean absolute percent error",
    "log_rmse": "root mean square log error",
}
_MOST_FINDINGS = 3


def _settings(results: Results) -> Forecast:
    assert results.spec.forecast is not None
    return results.spec.forecast


def _natural(results: Results) -> bool:
    """Whether hatchery fish were taken out of the returns."""
    return results.spec.prepare is not None and results.spec.prepare.natural_origin is not None


def _best(results: Results) -> list[dict[str, Any]]:
    """Each CU's first row: that of its best model, if any is ranked."""
    return results["forecast"].unique("cu", keep="first", maintain_order=True).to_dicts()


def _section(results: Results) -> Iterator[Block]:
    settings, best = _settings(results), _best(results)
    rows: list[list[Line]] = []
    for row in best:
        link = lookup.cu_link(results, row["cu"])
        if row["rank"] is None:
            rows.append([link, *[words.MISSING] * 4, words.sentence(row["note"])])
            continue
        numbers = words.number(row["forecast"]), words.interval(row["lower"], row["upper"])
        model = MODEL_NAMES[row["model"]]
        rows.append([link, str(row["year"]), model, *numbers, words.sentence(row["note"])])
    header = ["CU", "Year", "Best model", "Forecast", f"{words.level(settings.level)} interval"]
    if any(row[-1] for row in rows):
        header.append("Note")
    units = words.listed(dict.fromkeys(lookup.units(results, row["cu"]) for row in best))
    from_draws = any(row["model"] == "state_space" for row in best)
    yield Table(
        header,
        [row[: len(header)] for row in rows],
        f"The return, in {units}, by the model with the least {_ERRORS[settings.rank_by]} in past "
        "years. The interval comes from those same errors, so for the winner it is somewhat too "
        "narrow." + " That of a state-space fit comes from its draws." * from_draws,
        numeric=[3, 4],
    )


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    rows = lookup.cu_rows(results, "forecast", cu)
    if rows.is_empty():
        return
    if rows["forecast"].count():
        yield Plot(
            "forecasts",
            partial(plot_forecasts, results, cu),
            "Ranks by past error are in brackets. An interval also allows for a model's past bias.",
        )
        yield Plot(
            "forecast_tests",
            partial(plot_forecast_tests, results, cu),
            "Each forecast was made from the years before it alone.",
        )
    else:
        yield Note(words.sentence(f"There is no forecast: {rows['note'][0]}"))
    if rows["model"].count():
        columns = {name: words.heading(name) for name in rows.columns[2:]}
        columns |= {"rmse": "RMSE", "mae": "MAE", "mape": "MAPE", "log_rmse": "Log RMSE"}
        table = Table.of(rows, columns, formats={"model": MODEL_NAMES.__getitem__})
        yield Details("All forecasts and their past errors", [table])


def _findings(results: Results) -> Iterator[Line]:
    ranked = [row for row in _best(results) if row["rank"] is not None]
    if len(ranked) > _MOST_FINDINGS:
        yield f"The next return is forecast for {words.count(len(ranked), 'CU')}."
        return
    for row in ranked:
        amount = words.quantity(row["forecast"], lookup.units(results, row["cu"]))
        kind = "natural-origin return" if _natural(results) else "return"
        text = f": the best model forecasts a {kind} of {amount} in {row['year']}"
        if row["lower"] is not None:
            limits = words.interval(row["lower"], row["upper"])
            text += f" ({words.level(_settings(results).level)} interval {limits})"
        note = f" {words.sentence(row['note'])}" if row["note"] else ""
        yield lookup.cu_link(results, row["cu"]), f"{text}.{note}"


def _methods(results: Results) -> Iterator[Method]:
    settings = _settings(results)
    models = [MODEL_NAMES[m] for m in MODEL_NAMES if m in results["forecast"]["model"]]
    if not models:
        return
    data = f"the {settings.window} years" if settings.window else "all years"
    text = (
        f"The models were: {'; '.join(models)}. Each was refitted to {data} before each of a CU's "
        f"last {settings.tests} known returns, and ranked by its {_ERRORS[settings.rank_by]} over "
        "the years that all ranked models could forecast. Intervals are Student's t intervals of "
        "the log errors."
    )
    if "state_space" in results["forecast"]["model"]:
        text += (
            " The state-space forecast is the exception: it is the mean, over the draws of the "
            "stock-recruit fit, of the fish at sea that are due back, and its interval is theirs."
        )
    if settings.covariates:
        names = (own.scale.of(name) for name, own in settings.covariates.items())
        text += f" Models with covariates used {words.listed(names)}."
    yield Method("Forecast", text, [citations.DORNER_2009, citations.HAESEKER_2008])


PART = Part(
    title="Forecast",
    order=600,
    tables=("forecast",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    findings=_findings,
    methods=_methods,
)

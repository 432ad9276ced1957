"""The `[forecast]` step: each model's forecast for each CU, with its past errors and its rank."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.intervals import interval
from salmonspec.core.outputs import Check, Outputs, table
from salmonspec.data.earlier import prepared_by
from salmonspec.errors import NoResult
from salmonspec.forecast.checks import forecast_checks, unranked
from salmonspec.forecast.choice import choose_models, make_forecaster
from salmonspec.forecast.inputs import cu_record, with_outcomes
from salmonspec.forecast.record import Record
from salmonspec.forecast.retrospective import (
    FromDraws,
    FromZeroSiblings,
    Prediction,
    one_step_ahead,
)
from salmonspec.forecast.skill import (
    FEWEST_ERRORS,
    common_years,
    forecast_errors,
    prediction_interval,
    side_of_interval,
)
from salmonspec.spec.assessment.forecast import Forecast
from salmonspec.stock.context import Context

FORECAST = {
    "cu": pl.String,
    "year": pl.Int64,
    "model": pl.String,
    "rank": pl.Int64,
    **dict.fromkeys(("forecast", "lower", "median", "upper"), pl.Float64),
    **dict.fromkeys(("rmse", "mae", "mape", "log_rmse", "bias"), pl.Float64),
    "tests": pl.Int64,
    "note": pl.String,
}
FORECAST_RETROSPECTIVE = {
    "cu": pl.String,
    "year": pl.Int64,
    "model": pl.String,
    **dict.fromkeys(("forecast", "returns"), pl.Float64),
    "note": pl.String,
}


def forecast_step(ctx: Context) -> Outputs:
    """Forecast every CU that is not extinct."""
    section = ctx.spec.forecast
    assert section is not None
    fits = ctx.fits
    if section.year is not None and ctx.spec.prepare is not None and section.year in ctx.years:
        ctx = ctx.until(section.year - 1, prepared_by(ctx, section.year - 1).series)
    records = {cu: cu_record(ctx, cu, section) for cu in ctx.cus if not ctx.facts[cu].extinct}
    known = {
        cu: with_outcomes(own, ctx.facts[cu], fits.get(cu)) for cu, own in records.items() if own
    }
    usable = {cu: own for cu, own in records.items() if own and _counted(known[cu]).size}
    groups = _by_species(ctx, usable)
    models = choose_models(ctx, section, groups)
    rows: dict[str, list[dict[str, Any]]] = {}
    past: dict[str, list[dict[str, Any]]] = {}
    checks: dict[str, list[Check]] = {}
    for group in groups:
        targets = [_target_year(ctx, section, cu, known[cu]) for cu in group]
        tested = [
            _test_returns(section, known[cu], year) for cu, year in zip(group, targets, strict=True)
        ]
        found = one_step_ahead(
            list(group.values()),
            {model: make_forecaster(ctx, section, model, group) for model in models},
            [[*returns, target] for returns, target in zip(tested, targets, strict=True)],
            window=section.window,
        )
        for cu, target, returns, predictions in zip(group, targets, tested, found, strict=True):
            rows[cu] = _ranked_rows(section, target, returns, predictions)
            past[cu] = list(_past_rows(returns, predictions))
            checks[cu] = list(
                forecast_checks(ctx.facts[cu], group[cu], section, rows[cu], returns, predictions)
            )
    for cu in ctx.cus:
        note = "the CU has no spawners or returns" if cu in records else "the CU is extinct"
        rows.setdefault(cu, [{"note": note}])
        if cu in records and cu not in usable:
            checks[cu] = [unranked(cu, note)]
    return Outputs(
        tables={
            "forecast": table(({"cu": cu} | row for cu in ctx.cus for row in rows[cu]), FORECAST),
            "forecast_retrospective": table(
                ({"cu": cu} | row for cu in usable for row in past[cu]), FORECAST_RETROSPECTIVE
            ),
        },
        checks=[check for cu in records for check in checks[cu]],
    )


def _by_species(ctx: Context, records: Mapping[str, Record]) -> list[dict[str, Record]]:
    """The CUs that multi-stock models fit together: all, or each species' if the data name any."""
    groups: dict[str | None, dict[str, Record]] = {}
    for cu, record in records.items():
        groups.setdefault(ctx.facts[cu].species, {})[cu] = record
    return list(groups.values())


def _counted(record: Record) -> Ints:
    """The years with spawners or a return."""
    return record.years[~np.isnan(record.spawners) | ~np.isnan(record.returns)]


def _target_year(ctx: Context, section: Forecast, cu: str, record: Record) -> int:
    # After a brood table's last row, a return of 0 may stand for fish that are still at sea.
    years, last_row = _counted(record), ctx.facts[cu].years[-1]
    known = [*years[years <= last_row], *record.years[record.returns > 0]]
    if (fit := ctx.fits.get(cu)) is not None and fit.states is not None:
        known.append(fit.states.years[-1])  # It estimates a last year that has only catch or ages.
    last = int(max(known, default=last_row))
    return record.next_spawning(section.year or last + 1)


def _test_returns(section: Forecast, record: Record, target: int) -> dict[int, float]:
    """The latest known returns before `target`, by year."""
    known = np.flatnonzero(~np.isnan(record.returns) & (record.years < target))[-section.tests :]
    return dict(zip(record.years[known].tolist(), record.returns[known].tolist(), strict=True))


def _past_rows(
    returns: Mapping[int, float], predictions: Mapping[str, Mapping[int, Prediction]]
) -> Iterator[dict[str, Any]]:
    for model, by_year in predictions.items():
        for year, actual in returns.items():
            yield {"year": year, "model": model, "returns": actual} | _cells(by_year[year])


def _cells(prediction: Prediction) -> dict[str, Any]:
    if isinstance(prediction, NoResult):
        return {"note": prediction.reason}
    note = prediction.note if isinstance(prediction, FromZeroSiblings) else None
    return {"forecast": float(prediction), "note": note}


def _ranked_rows(
    section: Forecast,
    target: int,
    returns: Mapping[int, float],
    predictions: Mapping[str, Mapping[int, Prediction]],
) -> list[dict[str, Any]]:
    """One CU's rows of forecast.csv, best first."""
    tests = {
        model: {year: value for year in returns if isinstance(value := by_year[year], float)}
        for model, by_year in predictions.items()
    }
    contenders, shared = common_years(
        {model: tests[model] for model in tests if isinstance(predictions[model][target], float)}
    )
    rows = []
    for model, by_year in predictions.items():
        years = shared if model in contenders else list(tests[model])
        row: dict[str, Any] = {"year": target, "model": model, "tests": len(years)}
        row |= _cells(by_year[target])
        if years:
            row |= forecast_errors(_pick(tests[model], years), _pick(returns, years))
        if isinstance(found := by_year[target], FromDraws):
            limits = interval(found.draws, section.level).tolist()
            row |= dict(zip(("median", "lower", "upper"), limits, strict=True))
        elif "forecast" in row:
            _add_interval(row, section, tests[model], returns)
        rows.append(row)
    return _rank(rows, contenders, section.rank_by)


def _pick(values: Mapping[int, float], years: Sequence[int]) -> Floats:
    return np.array([values[year] for year in years])


def _add_interval(
    row: dict[str, Any], section: Forecast, tests: Mapping[int, float], returns: Mapping[int, float]
) -> None:
    past = _pick(tests, list(tests)), _pick(returns, list(tests))
    try:
        lower, median, upper = prediction_interval(row["forecast"], *past, level=section.level)
    except NoResult as failure:
        _add_note(row, failure.reason)
        return
    row |= {"lower": lower, "median": median, "upper": upper}
    if side := side_of_interval(row["forecast"], lower, upper):
        _add_note(row, f"the forecast lies {side} its own interval, which allows for past bias")


def _add_note(row: dict[str, Any], note: str) -> None:
    row["note"] = "; ".join(filter(None, (row.get("note"), note)))


def _rank(rows: list[dict[str, Any]], contenders: Sequence[str], by: str) -> list[dict[str, Any]]:
    scores = {r["model"]: r[by] for r in rows if r["model"] in contenders and math.isfinite(r[by])}
    for row in rows:
        if row["model"] in scores:
            row["rank"] = 1 + sum(score < row[by] for score in scores.values())
        elif "forecast" in row:
            reason = f"not ranked: it shares fewer than {FEWEST_ERRORS} tests with the others"
            if row["model"] in contenders:
                reason = f"not ranked: a value of 0 leaves no {by}"
            _add_note(row, reason)
    return sorted(rows, key=lambda row: (row.get("rank", math.inf), "forecast" not in row))

"""What to know before using a CU's best forecast."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from salmonspec.core.arrays import Ints
from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.forecast.record import Record
from salmonspec.forecast.retrospective import FromZeroSiblings, Prediction
from salmonspec.forecast.skill import side_of_interval
from salmonspec.spec.assessment.forecast import CURVE_MODELS, Forecast
from salmonspec.stock.facts import CuFacts

Row = Mapping[str, Any]
"""A row of forecast.csv, without the columns that are empty."""

_ADVISED_TESTS = 10


def forecast_checks(
    facts: CuFacts,
    record: Record,
    section: Forecast,
    rows: Sequence[Row],
    returns: Mapping[int, float],
    predictions: Mapping[str, Mapping[int, Prediction]],
) -> Iterator[Check]:
    """The checks of one CU, given its `rows` best first and the `returns` that tested them."""
    check = functools.partial(verdict, "forecast", cu=facts.cu)
    best = rows[0]
    yield from _age_shares(facts, record)
    if "rank" not in best:
        yield unranked(facts.cu, best["note"] if returns else None)
        return
    model, year = best["model"], best["year"]
    advice = _why_few_tests(section, rows, returns, predictions)
    yield check("tests", best["tests"] >= _ADVISED_TESTS, best["tests"], advice)
    yield _ranking(facts.cu, section, rows)
    # A code that inflates another model's mean has also cost it its rank.
    spoilt = (row for row in rows if len(_inflating_ones(facts, record, row)))
    if "lower" in (judged := best if _side(best) else next(spoilt, best)):
        yield _interval(facts, record, judged, returns, predictions[judged["model"]])
    if model in CURVE_MODELS:
        yield _failed_broods(facts.cu, record, section, year)
    elif model in ("sibling", "hybrid"):
        found = predictions[model][year]
        zero = found.note if isinstance(found, FromZeroSiblings) else None
        advice = (
            f"For the {model} forecast of {year}, {zero}. If that age was not sampled, leave its "
            "cell blank. Read the other models of `forecast.models` beside it."
        )
        yield check("siblings", not zero, None, advice)
    used = (facts.years >= min(*returns, year - (facts.oldest_age or 1))) & (facts.years < year)
    infilled = facts.years[used & facts.infilled]
    advice = (
        f"Spawners in {listing(infilled)} are infilled, so the forecast or its past errors rest on "
        "years without a count. See `prepare.infill` and `data.columns.infilled`."
    )
    yield check("counted", not len(infilled), len(infilled), advice)


def unranked(cu: str, reason: str | None) -> Check:
    """The check `tests` of a CU that has no best model; without a `reason`, for want of returns."""
    advice = f"No model could be ranked: {reason}. See the notes in forecast.csv."
    if reason is None:
        advice = (
            "No model could be ranked, for no past return is known. Name `returns`, `catch` or "
            "`recruits` by age in `data.columns`."
        )
    return verdict("forecast", "tests", False, 0, advice, cu=cu)


def _age_shares(facts: CuFacts, record: Record) -> Iterator[Check]:
    """Whether the given shares, which serve all CUs, suit this one's ages or generation."""
    if record.age_shares is None:
        return
    own, source = float(facts.generation or math.nan), facts.generation_source
    if record.returns_at_age is not None and (fish := np.nansum(record.returns_at_age, 0)).any():
        own, source = float(np.average(record.ages, weights=fish)), "mean age in the data"
    if math.isnan(own):
        return
    given = float(record.age_shares @ record.ages)
    advice = (
        f"`forecast.brood_shares` has a mean age of {given:.3g}, but this CU's {source} is "
        f"{own:.3g}, so its Ricker forecasts use the wrong broods. Forecast it in a spec of its "
        "own, with its own shares."
    )
    yield verdict("forecast", "age_shares", abs(given - own) < 0.999, given, advice, cu=facts.cu)


def _why_few_tests(
    section: Forecast,
    rows: Sequence[Row],
    returns: Mapping[int, float],
    predictions: Mapping[str, Mapping[int, Prediction]],
) -> str:
    tested = {
        row["model"]: sum(isinstance(predictions[row["model"]][year], float) for year in returns)
        for row in rows
        if "rank" in row
    }
    short = [model for model, count in tested.items() if count < _ADVISED_TESTS]
    if len(returns) < min(section.tests, _ADVISED_TESTS):
        cause = "The data hold no more: see that `data.years` reads them all."
    elif section.tests < _ADVISED_TESTS:
        cause = "Raise `forecast.tests`."
    elif 0 < len(short) < len(tested):
        cause = f"For more, leave {listing(short)} out of `forecast.models`."
    else:
        cause = "The notes of forecast_retrospective.csv say which data the other years lack."
        cause += " Raise `forecast.tests` to reach further back." * (len(returns) == section.tests)
    return (
        f"The models were compared on fewer than {_ADVISED_TESTS} returns, so their ranks and "
        f"intervals are rough. {cause}"
    )


def _ranking(cu: str, section: Forecast, rows: Sequence[Row]) -> Check:
    """Whether the ranking leaves out a model that expects far fewer fish than the best does."""
    least = min(rows[0]["forecast"], rows[0].get("lower", math.inf))
    lower = [row for row in rows if "rank" not in row and row.get("forecast", math.inf) < least]
    advice = ""
    if lower:
        row = min(lower, key=lambda row: row["forecast"])
        fix = "Read it beside the best, or list it alone in `forecast.models`."
        if not math.isfinite(row.get(section.rank_by, 0)):
            fix = 'Set `forecast.rank_by` to "rmse" or "mae", which allow a zero.'
        advice = (
            f"The {row['model']} model forecasts only {row['forecast']:,.6g}, against the best "
            f"model's {rows[0]['forecast']:,.6g}, but could not be ranked. {fix}"
        )
    return verdict("forecast", "lower_models_ranked", not lower, len(lower), advice, cu=cu)


def _side(row: Row) -> str | None:
    return side_of_interval(row["forecast"], row["lower"], row["upper"]) if "lower" in row else None


def _inflating_ones(facts: CuFacts, record: Record, row: Row) -> Ints:
    """If a forecast is above its interval, the years in which its model read exactly 1 fish."""
    if _side(row) != "above":
        return record.years[:0]
    counts = [record.returns]
    if row["model"] in CURVE_MODELS:
        counts += [record.spawners, record.recruits]
    years = record.years[np.isclose(np.multiply(counts, facts.fish_per_unit), 1).any(axis=0)]
    return np.asarray(years[years < row["year"]])


def _interval(
    facts: CuFacts,
    record: Record,
    row: Row,
    returns: Mapping[int, float],
    past: Mapping[int, Prediction],
) -> Check:
    """Whether a model's mean lies within the interval that its own errors give."""
    side = _side(row)
    if len(ones := _inflating_ones(facts, record, row)):
        cause = (
            f"The data hold exactly 1 fish in {listing(ones)}. If that stands for none, write 0; "
            "if for no count, add it to `data.missing`. Its log swamps the model's variance."
        )
    else:
        pairs = [(returns[y], value) for y in returns if isinstance(value := past[y], float)]
        wrong = sum((value > actual) == (side == "above") for actual, value in pairs)
        cause = (
            f"It was too {'high' if side == 'above' else 'low'} in {wrong} of {len(pairs)} past "
            'years. Try `forecast.rank_by = "log_rmse"`, or a `forecast.window` of recent years.'
        )
    advice = (
        f"The {row['model']} forecast, {row['forecast']:,.6g}, lies {side} its own interval, "
        f"whose `median` is {row['median']:,.6g}. {cause}"
    )
    ratio = row["forecast"] / row["median"]
    return verdict("forecast", "within_interval", not side, ratio, advice, cu=facts.cu)


def _failed_broods(cu: str, record: Record, section: Forecast, year: int) -> Check:
    """Whether the curve leaves out broods that left no recruits, which have no log."""
    years = record.years
    known = (years + max(record.ages) < year) & (years >= year - (section.window or math.inf))
    failed = years[known & (record.spawners > 0) & (record.recruits == 0)]
    advice = (
        f"The broods of {listing(failed)} left no recruits. A curve cannot be fitted to them, so "
        "the forecast is too high. If they were not counted, leave them blank; if they failed, "
        'read the "lag" model of `forecast.models` beside it.'
    )
    return verdict("forecast", "failed_broods", not len(failed), len(failed), advice, cu=cu)

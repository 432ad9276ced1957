"""One-step-ahead forecasts of real data: each from only what was known at the time."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Self, TypeAlias

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.listing import listing
from salmonspec.errors import NoResult
from salmonspec.forecast.record import Record, as_known, side_by_side
from salmonspec.forecast.returns import (
    curve_forecast,
    from_siblings,
    lag_forecast,
    sibling_forecast,
)
from salmonspec.recruitment.presets import PresetFit
from salmonspec.stock.history import History

Prediction: TypeAlias = float | NoResult
"""A forecast, or the reason that there is none."""

Forecaster: TypeAlias = Callable[[Sequence[Record], Sequence[History]], list[Prediction]]
"""Gives each CU's forecast from its history."""


class FromZeroSiblings(float):
    """A sibling forecast for which no fish came back at some younger age."""

    note: str

    def __new__(cls, value: float, ages: Sequence[int]) -> Self:
        forecast = super().__new__(cls, value)
        forecast.note = (
            f"the younger siblings of age {listing(ages)} numbered zero, which is read as half a "
            "fish and lies beyond the regression's data"
        )
        return forecast


class FromDraws(float):
    """The mean of some `draws` of a return, which give its interval too."""

    draws: Floats

    def __new__(cls, draws: Floats) -> Self:
        forecast = super().__new__(cls, draws.mean())
        forecast.draws = draws
        return forecast


@attrs.frozen(kw_only=True)
class ReturnsForecaster:
    """The lag model or, with a `sibling_cutoff`, the sibling (infinite) or hybrid model."""

    lags: Sequence[int | None]
    """Each CU's lag in years."""
    sibling_cutoff: float | None = None

    def __call__(self, records: Sequence[Record], histories: Sequence[History]) -> list[Prediction]:
        return [self._one(*cu) for cu in zip(records, histories, self.lags, strict=True)]

    def _one(self, record: Record, history: History, lag: int | None) -> Prediction:
        if lag is None:
            return NoResult("the lag is not known: set stock.generation or forecast.lag")
        if lag % record.step:
            return NoResult(f"the CU did not spawn {lag} years earlier: make forecast.lag even")
        unknown = f"the return of {lag} years earlier is not known"
        if self.sibling_cutoff is None:
            return _number(lag_forecast(history, lag=lag // record.step), unknown)
        if record.returns_at_age is None or len(record.ages) < 2:
            return NoResult("the data have no returns of two or more ages")
        cutoff, half_a_fish = self.sibling_cutoff, 0.5 / record.fish_per_unit
        value = sibling_forecast(
            history, lag=lag // record.step, cutoff=cutoff, zero_as=half_a_fish
        )
        if isinstance(number := _number(value, unknown), NoResult):
            return number
        found = from_siblings(history, cutoff=cutoff)
        used = found.regressed.ravel()
        ages, siblings = np.array(record.ages[:-1])[used], found.siblings.ravel()[used]
        # The lag model must not stand in here: it would carry the regression's rank and interval.
        if len(missing := ages[np.isnan(siblings)]):
            return NoResult(f"the younger siblings, of age {listing(missing)}, are not known")
        if len(none := ages[siblings == 0]):
            return FromZeroSiblings(number, none.tolist())
        return number


@attrs.frozen(kw_only=True)
class CurveForecaster:
    """A Ricker model, which `estimator` fits to all the CUs in one call."""

    estimator: PresetFit
    covariates: bool = False
    min_broods: int = 10
    min_cus: int = 1
    """How many CUs must have `min_broods`."""

    def __call__(self, records: Sequence[Record], histories: Sequence[History]) -> list[Prediction]:
        if not self.covariates:
            histories = [attrs.evolve(history, covariates=None) for history in histories]
        joint = side_by_side(histories)
        enough = joint.broods[:, 0] >= self.min_broods
        estimates = self.estimator(joint) if enough.sum() >= self.min_cus else {}
        return [
            self._one(record, history, {k: v[..., i : i + 1, :] for k, v in estimates.items()})
            for i, (record, history) in enumerate(zip(records, histories, strict=True))
        ]

    def _one(self, record: Record, history: History, estimates: Mapping[str, Floats]) -> Prediction:
        if not record.ages:
            return NoResult("the ages at return are not known: set forecast.brood_shares")
        if (broods := history.broods.item()) < self.min_broods:
            fix = ": name recruits in data.columns, or build them with [prepare.brood]"
            fix *= bool(np.isnan(record.recruits).all())
            return NoResult(f"{broods} broods can be fitted, of {self.min_broods} needed{fix}")
        if not estimates:
            return NoResult(f"the model needs {self.min_cus} CUs with {self.min_broods} broods")
        if np.isnan(estimates["log_alpha"]).any():
            return NoResult("the model could not be fitted to these broods")
        shares = history.brood_age_shares() if record.age_shares is None else record.age_shares
        if np.isnan(shares).any():
            return NoResult("no complete brood has returns by age: set forecast.brood_shares")
        missing = "spawners or a covariate" if self.covariates else "spawners"
        return _number(
            curve_forecast(history, estimates, age_shares=shares),
            f"a brood that returns this year lacks {missing}",
        )


def _number(value: Floats, reason: str) -> Prediction:
    return NoResult(reason) if math.isnan(number := value.item()) else number


def one_step_ahead(
    records: Sequence[Record],
    forecasters: Mapping[str, Forecaster],
    years: Sequence[Sequence[int]],
    *,
    window: int | None = None,
) -> list[dict[str, dict[int, Prediction]]]:
    """For each CU, each model's forecast of each of that CU's `years`.

    Every model is refitted for every year, to the `window` years of all the CUs before it.
    """
    found: list[dict[str, dict[int, Prediction]]] = [
        {model: {} for model in forecasters} for _ in records
    ]
    # Every CU's history of a year has the rows of the longest, so that they can be fitted together.
    rows = {
        year: max(1, *((year - record.first_year) // record.step + 1 for record in records))
        for year in sorted({year for own in years for year in own})
    }
    first, last, most = min(rows, default=0), max(rows, default=0), max(rows.values(), default=0)
    whole = [record.history(first - most * record.step, last) for record in records]
    for year, length in rows.items():
        histories = [as_known(own.before(year, rows=length), year, window) for own in whole]
        for model, forecaster in forecasters.items():
            for i, prediction in enumerate(forecaster(records, histories)):
                if year in years[i]:
                    found[i][model][year] = prediction
    return found

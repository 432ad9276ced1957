"""A CU's facts with a state-space fit's estimates in place of its counts."""

import weakref

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.posterior import States
from salmonspec.recruitment.result import CuFit
from salmonspec.stock.columns import SPAWNERS
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.trials import TrialFacts

_MEDIANS: "weakref.WeakKeyDictionary[CuFit, dict[str, Floats]]" = weakref.WeakKeyDictionary()
"""Every scenario of a grid asks for those of the same fit."""


def yearly_draws(states: States) -> dict[str, Floats]:
    """The true values of the columns of a series, as (draw, year)."""
    returns = states.spawners + states.catch
    fish = {"spawners": states.spawners, "catch": states.catch, "returns": returns}
    return fish | {"exploitation_rate": states.catch / returns}


def _medians(fit: CuFit) -> dict[str, Floats]:
    if fit not in _MEDIANS:
        assert fit.states is not None
        draws = yearly_draws(fit.states)
        _MEDIANS[fit] = {name: np.median(own, axis=0) for name, own in draws.items()}
    return _MEDIANS[fit]


def as_estimated(facts: CuFacts, fit: CuFit | None) -> CuFacts:
    """The CU with the median spawners, catch and returns of each year that `fit` estimates.

    A year in which no series counted the spawners is marked as infilled. The other years keep
    their counts, and so do all years if there is no state-space fit.
    """
    if fit is None or (states := fit.states) is None:
        return facts
    years, medians = facts.series["year"].to_numpy(), _medians(fit)
    inside = np.isin(years, states.years)
    if "total_spawners" in facts.names:
        medians = medians | {"total_spawners": medians["spawners"]}

    def column(name: str) -> pl.Series:
        values = facts.at(years, facts.column(name))
        values[inside] = medians[name][np.searchsorted(states.years, years[inside])]
        return pl.Series(name, values, nan_to_null=True)

    counted = facts.counted_in_any_series()
    infilled = np.where(inside, facts.at(years, ~counted), facts.at(years, facts.infilled)) == 1
    series = facts.series.drop("sites_counted", "infill", strict=False)
    return attrs.evolve(facts, series=series.with_columns(*map(column, medians), infilled=infilled))


def with_estimated_broods(facts: CuFacts, fit: CuFit | None) -> CuFacts:
    """A CU that has no recruits `as_estimated`, with those of a fit of several ages.

    They are the medians of the broods whose oldest fish are back.
    """
    if fit is None or fit.states is None or len(fit.states.ages) < 2:
        return facts
    if not np.isnan(facts.recruits).all():
        return facts
    back = fit.years + fit.states.ages[-1] <= fit.states.years[-1]
    medians = dict(zip(fit.years[back].tolist(), fit.recruits[back].tolist(), strict=True))
    recruits = pl.col("year").replace_strict(medians, default=None, return_dtype=pl.Float64)
    estimated = as_estimated(facts, fit)
    return attrs.evolve(estimated, series=estimated.series.with_columns(recruits=recruits))


def with_drawn_spawners(facts: CuFacts, fit: CuFit) -> TrialFacts:
    """The result of `as_estimated`, with a trial for each of the fit's draws of the spawners."""
    assert fit.states is not None
    spawners: Floats = np.repeat(facts.spawners[:, None], len(fit.states.spawners), axis=1)
    spawners[np.searchsorted(facts.years, fit.states.years)] = fit.states.spawners.T
    kept = (name for name in (*SPAWNERS, "infilled") if name in facts.names)
    columns = {name: facts.column(name)[:, None] for name in kept}
    return TrialFacts.with_data(facts, facts.years, columns | {"spawners": spawners})

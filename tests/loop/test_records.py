"""Managers' file serves a user's own parts, and the released ways of reading it."""

import attrs
import numpy as np
import pytest

from salmonspec import simulation as sim
from salmonspec.simulation.estimators import RickerFit
from salmonspec.simulation.forecasting import Archive, FromCurve, Refit
from salmonspec.simulation.observation import RealCounts, seen_before

FISH = sim.Population.ricker(log_alpha=1.5, seq=10_000, sigma=0.4)
REAL = np.random.default_rng(1).uniform(2000, 9000, (2, 12, 1))


@attrs.frozen
class OwnCounts:
    """Knows nothing of `block.history`."""

    def start(self, block):
        for name in ("spawners", "recruits"):
            block.observed[name] = np.full((block.years, *block.shape), np.nan)

        def observe(year):
            block.observed["spawners"][year] = block.spawners[year]
            brood = year - max(block.ages)
            block.observed["recruits"][brood] = block.recruits[brood]

        return observe


def sample(observation, estimator, forecast=None):
    assessment = sim.Assess(estimator=estimator)
    managers = sim.Management(
        assessment=assessment, forecast=forecast, rule=sim.EscapementGoal(3000.0)
    )
    early = sim.Management(rule=sim.ConstantRate(0.4))
    parts = {"observation": observation, "management": managers, "warm_up_management": early}
    return sim.Scenario(population=FISH, years=10, warm_up=20, **parts).sample(trials=2)


@pytest.mark.parametrize("window", [None, 15])
@pytest.mark.parametrize(
    "counts", [OwnCounts(), sim.Counts(real=RealCounts(spawners=REAL[0], recruits=REAL[1]))]
)
def test_the_running_fit_is_a_regression_on_the_complete_broods_on_file(counts, window):
    block = sample(counts, RickerFit(window=window))
    year, oldest = block.years - 1, max(block.ages)
    spawners, recruits = (
        seen_before(block, name, year)[-(window or 0) : -oldest, 0, 1]
        for name in ("spawners", "recruits")
    )
    known = ~np.isnan(spawners)
    slope, intercept = np.polyfit(spawners[known], np.log(recruits / spawners)[known], 1)
    assert block.estimates["beta"][year, 0, 1] == pytest.approx(-slope)
    assert block.estimates["log_alpha"][year, 0, 1] == pytest.approx(intercept)


def test_the_released_refit_and_forecast_are_the_present_ones():
    from salmonspec.forecast.estimators import estimate_ricker

    archive = Archive(window=18)
    old = sample(
        sim.Counts(), Refit(model=estimate_ricker, archive=archive), FromCurve(archive=archive)
    )
    fit = sim.FittedCurve(window=18)
    new = sample(sim.Counts(), fit, sim.FromCurve(window=18))
    np.testing.assert_allclose(old.catch[old.measured], new.catch[new.measured])
    assert old.catch[old.measured].any()

"""The spec's own assessment inside a closed loop, for the fits that take a while."""

import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec.cli.console import print_checked
from salmonspec.simulation.management.assessment import _assessed_past
from tests.loop.assessing import (
    ASSESSMENT,
    LAST,
    assert_assessed_as,
    run,
    scenario,
    series,
    spec_of,
    without_data,
)
from tests.loop.test_as_assessed import NOISY, observed_series, smsy_error

BAYES = {"fit": {"method": "bayes", "draws": 200, "chains": 2}}


@pytest.mark.parametrize("corrected", [False, True])
def test_managers_find_smsy_within_two_percent_with_autocorrelation(specs_dir, corrected):
    examples = specs_dir.parent / "examples"
    assert np.abs(smsy_error(examples, "ricker_ar1", corrected, trials=500, warm_up=1000)).max() < 2


@pytest.mark.parametrize("model", ["ricker", "ricker_hierarchical"])
def test_a_bayesian_fit_runs_as_itself(model):
    frame, keys = series(), BAYES | {"fit.model": model}
    block = scenario(spec_of(keys | NOISY | {"simulation.years": 8}), frame).sample(trials=2)
    real, year = spec_of(keys, ASSESSMENT), block.years - 1
    assert_assessed_as(run(real, frame), block, block.first_return, 1, LAST)
    assert_assessed_as(run(real, observed_series(frame, block, year, 1)), block, year, 1, LAST + 7)


def test_a_state_space_fit_goes_on_with_the_catch_and_the_latest_cvs():
    rng, years = np.random.default_rng(1), np.arange(1971, 2021, 2)
    returns = [9000.0]
    for rate in (rates := rng.uniform(0.1, 0.7, len(years)))[:-1]:
        spawners = returns[-1] * (1 - rate)
        returns.append(spawners * np.exp(1.5 - spawners / 6000 + rng.normal(0, 0.4)))
    columns = {"spawners": returns * (1 - rates), "catch": returns * rates, "catch_cv": 0.05}
    frame = pl.DataFrame(
        {"year": years, "spawners_cv": np.where(years < 2000, 0.3, 0.1), **columns}
    )
    keys = {
        "stock": {"generation": 2, "line": "odd"},
        "fit": BAYES["fit"] | {"model": "state_space_ar1"},
    }
    block = scenario(spec_of(keys | {"simulation.years": 4}), frame).sample()
    real, first = spec_of(keys, ASSESSMENT), block.first_return
    assert_assessed_as(run(real, frame), block, first, 0, 2019)
    seen = {name: block.observed[name][first, 0] for name in ("spawners", "catch")}
    later = pl.DataFrame({"year": [2021], "spawners_cv": 0.1, **seen, "catch_cv": 0.05})
    assert_assessed_as(run(real, pl.concat([frame, later])), block, first + 1, 0, 2021)


@pytest.mark.parametrize("keys", [{"every": 4}, {"history": {"rate": 0.4}}])
def test_workers_share_the_fits_and_change_nothing(keys):
    measures = {"simulation.measures.smsy": {"method": "error", "estimate": "Smsy"}}
    spec = without_data(BAYES | measures | {"simulation.assessment": keys})
    shared = run(spec, jobs=2).performance
    _assessed_past.cache_clear()
    assert shared.equals(run(spec).performance) and shared["value"].is_finite().all()


def test_check_counts_the_fits_and_says_how_to_have_fewer(capsys):
    keys = BAYES | {"simulation.assessment.every": 5, "simulation.trials": 1000}
    checked = salmonspec.check(spec_of(keys), series())
    assert checked.fits == 1 + 2 * 1000
    assert 0.5 * checked.cpu_seconds < checked.fit_seconds < checked.cpu_seconds
    print_checked("stock.toml", checked, 2)
    assert "trial by trial: 2,001 fits" in capsys.readouterr().out

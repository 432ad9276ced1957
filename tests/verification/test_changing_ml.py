"""Walks and regimes by maximum likelihood: against samEst, quadrature and known truths."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from salmonspec.recruitment.ml.changing.fitted import fit_varying
from tests.loop.assessing import (
    ASSESSMENT,
    LAST,
    assert_assessed_as,
    run,
    scenario,
    series,
    spec_of,
)
from tests.loop.test_as_assessed import NOISY, observed_series
from tests.recruitment import samest
from tests.recruitment.changing import FITS, TRUTHS, broods, fitted, section, simulated

SIGMA = 0.35


@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("priors", ["none", "samest"])
@pytest.mark.parametrize("model", samest.MODELS)
def test_every_reference_fit_and_path(shared, model, priors, bounds):
    """With the references' bounds, the fits that sit on one are held to every tolerance too."""
    samest.assert_matches(shared, model, priors, bounds=bounds)


def by_quadrature(data, p):
    """ln L of a walk of Smax, by a filter on a fine grid of ln beta."""
    grid, width = np.linspace(-15, 15, 1501, retstep=True)
    moves = stats.norm.pdf(grid[:, None], grid, p["sigma_smax"]) * width
    chances, total = moves[len(grid) // 2], 0.0
    for spawners, recruits in data.select("spawners", "recruits").rows():
        means = p["log_alpha"] - spawners * p["beta_start"] * np.exp(grid)
        chances = chances * stats.norm.pdf(np.log(recruits / spawners), means, p["sigma"])
        total += np.log(chances.sum())
        chances = chances / chances.sum() @ moves
    return total


@pytest.mark.parametrize(
    ("stock", "error"), [("Harrison-Chinook", 0.05), ("Stellako-Sockeye", 1.22)]
)
def test_the_error_of_laplace_s_method_is_as_the_manual_says(shared, stock, error):
    data = pl.read_csv(shared / "data/regimes/spawners_recruits.csv").filter(stock=stock)
    fit = fitted(FITS["rw_smax"], data.rename({"brood_year": "year"}))
    assert by_quadrature(data, fit.point) - fit.log_likelihood == pytest.approx(error, abs=0.01)


def recovery(name, n, count):
    """By parameter, each series' estimate less the truth, and whether its 90% interval holds it."""
    own, truth = section(FITS[name]), TRUTHS[name] | {"sigma": SIGMA}
    errors, held = {}, {}
    for seed in range(count):
        data = simulated(name, seed, n, SIGMA)
        fit = fit_varying(broods(data), own)
        draws, paths = fit.draws(400, np.random.default_rng(seed))
        true = truth | {f"last {k}": data[f"true_{k}"][-1] for k in paths.changing}
        draws |= {f"last {k}": path[:, -1] for k, path in paths.changing.items()}
        point = fit.point | {f"last {k}": path[-1] for k, path in fit.best.changing.items()}
        for key, value in true.items():
            lower, upper = np.quantile(draws[key], [0.05, 0.95])
            errors.setdefault(key, []).append(point[key] - value)
            held.setdefault(key, []).append(lower <= value <= upper)
    return errors, held


@pytest.mark.parametrize("name", FITS)
def test_long_series_give_back_their_parameters_and_last_state(name):
    errors, held = recovery(name, n=150, count=100)
    for key in errors:
        # Maximum likelihood understates SDs, most of all the steps of two walks at once.
        assert abs(np.median(errors[key])) < 0.7 * np.std(errors[key]), key
        assert 0.75 <= np.mean(held[key]) <= 0.98, key


@pytest.mark.parametrize("name", FITS)
def test_the_intervals_of_forty_broods_mostly_hold_the_last_state(name):
    held = recovery(name, n=40, count=100)[1]
    assert all(np.mean(own) >= 0.8 for key, own in held.items() if key.startswith("last"))


@pytest.mark.parametrize("name", FITS)
def test_five_times_the_starts_seldom_find_a_better_optimum(name):
    more = FITS[name] | {"starts": 5 * section(FITS[name]).starts}
    stocks = (simulated(("static", name)[seed % 2], seed, 35, 0.6) for seed in range(30))
    gains = [fitted(FITS[name], data).objective - fitted(more, data).objective for data in stocks]
    assert sum(gain > 0.01 for gain in gains) <= 2


@pytest.mark.parametrize(
    "fit",
    [
        FITS["rw_both"] | {"period": "long_term"},
        FITS["hmm_both"] | {"recent_broods": 3},
        {"model": "ricker_ar1", "penalties": {"preset": "samest"}},
    ],
    ids=str,
)
def test_managers_in_a_closed_loop_make_the_fit_that_a_run_would(fit):
    frame, keys = series(), {"fit": fit | {"draws": 100}}
    loop = spec_of(keys | NOISY | {"simulation.years": 8})
    block = scenario(loop, frame).sample(trials=2)
    real, year = spec_of(keys, ASSESSMENT), block.years - 1
    assert_assessed_as(run(real, frame), block, block.first_return, 1, LAST)
    assert_assessed_as(run(real, observed_series(frame, block, year, 1)), block, year, 1, LAST + 7)

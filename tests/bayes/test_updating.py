"""Priors beside posteriors, and the check that a limit does not set an estimate."""

import re

import numpy as np
import polars as pl
import pytest
from scipy import stats

from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.bayes.updating import GREATEST_HEIGHT, height_at_limits
from salmonspec.report import render_report
from salmonspec.report.figures import plot_prior_posterior
from tests.bayes.test_fit_step import check, row, run, series

SHORT = {"draws": 1000, "chains": 2, "warmup_draws": 100}
GRID = (np.arange(4000) + 0.5) / 4000
FLAT_BETA = {"distribution": "flat", "applies_to": "beta"}


@pytest.mark.parametrize(
    ("sds", "cut"), [(-2, True), (0, True), (1, True), (1.3, False), (3, False)]
)
def test_a_limit_counts_from_about_one_sd_beyond_the_mode(sds, cut):
    draws = stats.truncnorm(-np.inf, sds).ppf(GRID)
    above = height_at_limits(Prior.of("flat", upper=sds), draws)["upper"]
    assert above == height_at_limits(Prior.of("flat", lower=-sds), -draws)["lower"]
    assert (above > GREATEST_HEIGHT) == cut


def test_an_sd_near_0_is_not_held_there_by_its_prior():
    draws = stats.halfnorm(scale=0.1).ppf(GRID)
    assert height_at_limits(Prior.of("normal", 0, 1, support=POSITIVE), draws) == {}
    floor = Prior.of("flat", lower=0.005, upper=2, support=POSITIVE)
    assert max(height_at_limits(floor, draws[draws > 0.005]).values()) < 0.2


def test_a_long_low_tail_that_holds_half_the_draws_is_seen():
    draws = np.concatenate([stats.lognorm(0.3, scale=1e3).ppf(GRID), 1e7 * GRID])
    prior = Prior.of("flat", upper=1e7, on="smax")
    assert height_at_limits(prior, draws)["upper"] > GREATEST_HEIGHT


@pytest.mark.fails("fit.prior_limit")
@pytest.mark.parametrize(
    ("priors", "key", "wider"),
    [
        ({"capacity": {"upper": 300}}, "capacity.upper", 9000),
        ({"capacity": FLAT_BETA | {"lower": 0.01}}, "capacity.lower", 0),
        ({"capacity": {"applies_to": "seq", "upper": 300}}, "capacity.upper", 9000),
        ({"log_alpha": {"lower": 2}}, "log_alpha.lower", 0),
        ({"sigma": {"distribution": "uniform", "upper": 0.2}}, "sigma.upper", 2),
        ({"precision": {"upper": 0.5}}, "precision.upper", 1000),
        ({"rho": {"lower": 0.7}}, "rho.lower", -0.99),
        ({"covariates": {"sst": {"mean": 0, "sd": 1, "lower": 1}}}, "covariates.sst.lower", -3),
    ],
)
def test_a_limit_that_sets_an_estimate_is_named_and_widening_it_passes(priors, key, wider):
    def limit(priors):
        fit = SHORT | {"model": "ricker_ar1", "covariates": {"sst": {}}, "priors": priors}
        return check(run(fit), "prior_limit")

    def widened(table, name, *rest):
        return table | {name: widened(table[name], *rest) if rest else wider}

    found = limit(priors)
    assert found["passed"] is False
    assert f"`fit.priors.{key}`" in found["advice"]
    assert limit(widened(priors, *key.split(".")))["passed"]


def test_a_distribution_that_ends_too_soon_is_not_blamed_on_a_limit():
    priors = {"log_alpha": {"distribution": "gamma", "shape": 1, "rate": 1}, "capacity": FLAT_BETA}
    found = check(run(SHORT | {"priors": priors}, series(log_alpha=-1)), "prior_limit")
    assert found["passed"] is False
    assert "`fit.priors.log_alpha` a distribution" in found["advice"]


@pytest.fixture(scope="module")
def results():
    priors = {
        "log_alpha": {"distribution": "flat", "lower": 0.1},
        "capacity": {"distribution": "lognormal", "applies_to": "seq", "median": 900, "cv": 1},
        "sigma": {"mean": 0, "sd": 1, "upper": 0.7, "applies_to": "stationary_sd"},
    }
    return run(SHORT | {"model": "ricker_ar1", "level": 0.8, "priors": priors})


def test_the_table_has_the_quantiles_of_what_each_prior_is_on(results):
    table = {own["parameter"]: own for own in results["prior_posterior"].to_dicts()}
    draws, p = results["draws"], [0.5, 0.1, 0.9]

    def quantiles(name, which):
        return [table[name][f"{which}_{part}"] for part in ("median", "lower", "upper")]

    assert set(table) == set(results["priors"]["parameter"])
    seq = stats.lognorm(np.sqrt(np.log(2)), scale=900)
    assert quantiles("seq", "prior") == pytest.approx(seq.ppf(p))
    assert table["seq"]["posterior_median"] == pytest.approx(row(results, "seq")["estimate"])
    stationary = (draws["sigma"] / (1 - draws["rho"] ** 2).sqrt()).to_numpy()
    assert quantiles("stationary sigma", "posterior") == pytest.approx(np.quantile(stationary, p))
    assert quantiles("stationary sigma", "prior") == pytest.approx(stats.truncnorm(0, 0.7).ppf(p))
    assert quantiles("log_alpha", "prior") == [None] * 3
    assert "flat" in table["log_alpha"]["note"]
    limits = {name: (own["lower_limit"], own["upper_limit"]) for name, own in table.items()}
    assert limits["log_alpha"] == (0.1, None)
    assert limits["stationary sigma"] == (None, 0.7)
    assert limits["rho"] == limits["seq"] == (None, None)

    bins = results["prior_densities"].filter(parameter="seq")
    width = (bins["upper"] - bins["lower"]).to_numpy()
    assert bins["prior"].to_numpy() * width == pytest.approx(
        seq.cdf(bins["upper"]) - seq.cdf(bins["lower"])
    )
    assert bins["posterior"].to_numpy() @ width == pytest.approx(1, abs=0.01)


def test_the_report_shows_them(results):
    names = results["prior_posterior"]["parameter"].to_list()
    axes = plot_prior_posterior(results, "A").axes
    assert len(axes) == len(names)
    bins = results["prior_densities"].filter(pl.col("parameter") == "seq")
    np.testing.assert_allclose(axes[names.index("seq")].lines[0].get_ydata(), bins["prior"])
    page = render_report(results)
    assert "priors and posteriors" in page
    assert re.search(r"900 \(310 to 2,620\)", page)


def test_draws_without_density_dependence_are_not_counted_as_unproductive():
    prior = {"applies_to": "beta", "lower": -0.01, "upper": 0.01}
    data = series().with_columns(recruits=pl.col("recruits") * (pl.col("spawners") / 500).exp())
    results = run(SHORT | {"priors": {"capacity": prior}}, data)
    assert (results["draws"]["beta"] < 0).mean() > 0.5
    assert check(results, "alpha_le_1")["passed"]
    assert "beta <= 0" in results["draws"]["note"].drop_nulls()[0]
    assert "profiles" not in results
    assert "or beta at most 0, in most draws" in render_report(results)

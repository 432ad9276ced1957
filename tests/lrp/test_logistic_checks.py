"""Each diagnostic of the logistic LRP fails on data that break its assumption, and only there."""

import numpy as np
import pytest
from scipy.special import expit

from tests.status.helpers import assess, fixed, frame

SUMS = np.random.default_rng(1).permutation(np.linspace(1000, 3000, 80))


def diagnostics(sums, above, **logistic):
    """The checks of two CUs with these sums, of which the smaller is `above` or not."""
    small = np.where(above, 150.0, 50.0)
    data = frame(1900, a=small.tolist(), b=(sums - small).tolist())
    results = assess(data, benchmarks=fixed(), lrp={"logistic": logistic})
    rows = results.checks.filter(analysis="logistic", passed=False)
    return dict(rows.select("check", "advice").rows())


def outcomes(logits):
    return np.random.default_rng(3).random(len(logits)) < expit(logits)


def test_a_logistic_relation_passes_them_all():
    assert diagnostics(SUMS, outcomes((SUMS - 2000) / 900)) == {}


@pytest.mark.fails("logistic.likelihood_ratio", "logistic.wald_slope")
def test_a_sum_that_says_little_is_flagged():
    found = diagnostics(SUMS, SUMS.argsort().argsort() % 2 == 1)
    assert "lrp.projection" in found["likelihood_ratio"]
    assert "cannot be told from zero" in found["wald_slope"]


@pytest.mark.fails("logistic.box_tidwell")
def test_log_odds_that_bend_are_flagged():
    assert (
        "not linear" in diagnostics(SUMS, outcomes(2 - ((SUMS - 2300) / 450) ** 2))["box_tidwell"]
    )


@pytest.mark.fails("logistic.residual_autocorrelation")
def test_runs_of_good_and_poor_years_are_flagged():
    regime = np.repeat([-3, 3], 40)
    found = diagnostics(SUMS, outcomes((SUMS - 2000) / 500 + regime))
    assert "come in runs" in found["residual_autocorrelation"]


@pytest.mark.fails("logistic.leverage", "logistic.sample_size")
def test_a_year_with_much_sway_is_named_and_kept():
    sums = np.r_[np.linspace(1000, 1200, 18), 2000]
    found = diagnostics(sums, np.arange(19) % 3 == 0)
    assert "like that of 1918" in found["leverage"]
    assert "belongs in the fit" in found["leverage"]
    assert "lrp.logistic.years" in found["sample_size"]

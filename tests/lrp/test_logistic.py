import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from salmonspec.errors import NoResult
from salmonspec.lrp.logistic import fit_logistic, relabelled_lrps
from salmonspec.lrp.logistic_diagnostics import diagnose
from tests.lrp.test_smu import EVIDENCE
from tests.status.helpers import assess, failed, fixed, frame

A = [50, 300, 80, 120, 400, 90, 500, 110, 60, 700, 130, 95]
B = [60, 200, 400, 110, 300, 150, 600, 130, 70, 90, 105, 100]
LOGISTIC = {"logistic": {"probabilities": [0.5]}}


def lrp(data, **sections):
    return assess(data, **{"benchmarks": fixed(), "lrp": LOGISTIC} | sections)


def test_intervals_cover_a_simulated_lrp():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 2e5, 150)
    fits = [fit_logistic(x, rng.random(150) < expit((x - 8e4) / 3e4)).lrp(0.5) for _ in range(200)]
    estimate, se = np.transpose(fits)
    assert estimate.mean() == pytest.approx(8e4, rel=0.02)
    assert 0.91 < np.mean(abs(estimate - 8e4) < 1.96 * se) < 0.99


def test_leverage_is_the_diagonal_of_the_hat_matrix():
    fit = fit_logistic(np.add(A, B), np.minimum(A, B) >= 100)
    design = np.column_stack([np.ones(12), fit.aggregate])
    p = fit.probability(fit.aggregate)
    expected = p * (1 - p) * np.diag(design @ fit.covariance @ design.T)
    np.testing.assert_allclose(diagnose(fit).leverage, expected)


@pytest.mark.parametrize(
    ("above", "why"),
    [
        ([1, 1, 1, 1, 1], "no contrast"),
        ([0, 0, 0, 0, 0], "no contrast"),
        ([0, 0, 0, 1, 1], "separated"),
        ([0, 0, 1, 1, 1], "separated"),
        ([1, 0, 1, 0, 0], "not positive"),
        ([1, 1, 0, 0, 0], "not positive"),
        ([1, 0, 0, 0, 1], "not positive"),
    ],
)
def test_no_lrp_without_a_finite_rising_slope(above, why):
    with pytest.raises(NoResult, match=why):
        fit_logistic([1, 2, 2, 2.5, 3.25] if above[2] else [1, 2, 2.5, 3, 4], above)


def test_an_lrp_below_zero_does_not_exist():
    with pytest.raises(NoResult, match="even with no spawners"):
        fit_logistic([1, 2, 3, 4, 5, 6], [1, 1, 0, 1, 1, 1]).lrp(0.5)


def test_separated_draws_take_the_middle_of_their_gap():
    labels = [[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]]
    drawn = relabelled_lrps([1, 2, 4, 5], labels, [0.5])
    np.testing.assert_allclose(drawn.lrps[0], [3, 3, np.nan])
    assert drawn.separated.tolist() == [True, False, False]


def test_a_single_cu_gives_no_lrp_and_the_reason():
    results = lrp(frame(a=A))
    assert results.lrp["lrp"][0] is None
    assert "single CU" in results.lrp["note"][0]
    assert failed(results) == {"lrp_exists"}


def test_status_holds_the_generational_mean_of_the_sum_against_the_lrp():
    rows = lrp(frame(a=A, b=B), generation=2)["aggregate_status"]
    total = np.add(A, B)
    np.testing.assert_allclose(rows["generational_mean"][1:], np.sqrt(total[1:] * total[:-1]))
    assert (rows["status"] == "below").equals(
        rows["generational_mean"] < rows["lrp"], check_names=False
    )
    assert set(rows["status"]) == {"above", "below"}


def test_a_cu_that_is_left_out_must_be_represented():
    data, without = frame(a=A, b=B, c=A), {"c": {"benchmarks": False}}
    results = lrp(data, cu=without)
    assert results.lrp["lrp"][0] == lrp(frame(a=A, b=B)).lrp["lrp"][0]
    assert set(results["aggregate_status"]["status"]) == {"data_deficient"}
    assert "all_cus_included" in failed(results)
    rows = lrp(data, cu=without, smu={"s": {"represented": {"c": EVIDENCE}}})["aggregate_status"]
    assert set(rows["status"]) == {"above_provisional", "below"}
    assert rows["provisional"].all()


def test_a_year_with_an_uncounted_cu_is_not_fitted():
    years = lrp(frame(a=[*A, 500], b=[*B, None]))["logistic_data"]["year"]
    assert years.to_list() == list(range(2000, 2012))


def test_pink_lines_give_the_same_lrp_on_every_second_year():
    data = frame(a=A, b=B)
    pink = lrp(data.with_columns(pl.col("year") * 2 - 1999), generation=2)
    assert pink.lrp.equals(lrp(data).lrp)
    assert pink.checks.filter(analysis="logistic").equals(
        lrp(data).checks.filter(analysis="logistic")
    )


def test_a_distribution_target_labels_the_years():
    data = frame(a=A, b=B).rename({"cu": "subpopulation"}).with_columns(cu=pl.lit("one"))
    data = pl.concat([data, frame(two=[500] * 12).with_columns(subpopulation="cu")], how="diagonal")
    target = {"method": "distribution", "threshold": 100, "share": 1}
    results = assess(data, status=target, lrp=LOGISTIC)
    assert results.lrp["lrp"][0] == pytest.approx(lrp(frame(a=A, b=B)).lrp["lrp"][0] + 500)


@pytest.mark.parametrize("seed", range(5))
def test_a_very_tight_penalty_fixes_the_foot_of_the_curve(seed):
    rng = np.random.default_rng(seed)
    x = np.exp(rng.normal(9.2, 0.5, 25))
    y = rng.random(25) < expit((x - 10_000) / 3000)

    def score(slope):
        return ((y - expit(logit(0.01) + slope * (x - 500))) * (x - 500)).sum()

    right = 500 - logit(0.01) / brentq(score, 1e-6, 1e-2)
    assert fit_logistic(x, y, penalty=(500, 2)).lrp(0.5)[0] == pytest.approx(right, rel=1e-4)

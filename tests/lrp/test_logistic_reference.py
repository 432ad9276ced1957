import numpy as np
import polars as pl
import pytest

from salmonspec.core.timeseries import mean_correlation
from tests.validation.logistic import chum_retrospective, reference, run_case


@pytest.fixture(scope="module", params=["coho_sgen", "chum_percentile"])
def dataset(request):
    return request.param


@pytest.fixture(scope="module")
def results(shared, dataset):
    return run_case(shared, dataset)


def check_values(results):
    return dict(results.checks.filter(analysis="logistic").select("check", "value").iter_rows())


def test_years_are_labelled_as_in_r(shared, dataset, results):
    ours, theirs = results["logistic_data"], reference(shared, "logistic_inputs", dataset=dataset)
    assert ours["year"].to_list() == theirs["year"].to_list()
    assert ours["all_above"].to_list() == theirs["all_above"].cast(bool).to_list()
    np.testing.assert_allclose(ours["aggregate"], theirs["aggregate"], rtol=1e-7)


def test_lrps_and_hit_ratios(shared, dataset, results):
    theirs, ours = reference(shared, "logistic_lrp", dataset=dataset), check_values(results)
    np.testing.assert_allclose(results.lrp["lrp"], theirs["lrp_tmb"], rtol=1e-5)
    np.testing.assert_allclose(results.lrp["se"], theirs["se_tmb"], rtol=1e-4)
    for name in ("hit_ratio", "hit_ratio_loo"):
        np.testing.assert_allclose([ours[f"{name}_{p}"] for p in theirs["p"]], theirs[name], 1e-7)


def test_diagnostics(shared, dataset, results):
    theirs = reference(shared, "logistic_diagnostics", dataset=dataset).row(0, named=True)
    ours, fit = check_values(results), results["logistic_fit"]
    names = {
        "wald_intercept": "wald_p_b0",
        "wald_slope": "wald_p_b1",
        "box_tidwell": "box_tidwell_p",
        "deviance_residuals": "max_abs_dev_resid",
        "residual_autocorrelation": "lag1_dev_resid",
        "likelihood_ratio": "lr_p",
        "pseudo_r2": "mcfadden_r2",
    }
    assert {k: ours[k] for k in names} == pytest.approx(
        {k: theirs[v] for k, v in names.items()}, 1e-5
    )
    per_thousand = np.array([1, 1000])
    expected = [theirs["b0"], theirs["b1_per_thousand"]]
    np.testing.assert_allclose(fit["estimate"] * per_thousand, expected, rtol=1e-5)
    np.testing.assert_allclose(fit["se"] * per_thousand, [theirs["b0_se"], theirs["b1_se"]], 1e-4)
    assert (results["logistic_data"]["residual"] ** 2).sum() == pytest.approx(theirs["deviance"])
    # For chum the reference averages all seven CUs; the four that are fitted give 0.187.
    expected = theirs["mean_pairwise_corr"] if dataset == "coho_sgen" else 0.187
    assert ours["mean_correlation"] == pytest.approx(expected, abs=5e-4)


def test_correlation_of_all_seven_chum_cus(shared):
    data = pl.read_csv(shared / "data" / "chum" / "SRdatWild.csv", null_values="NA")
    wide = data.filter(pl.col("Year") >= 1958).pivot("CU", index="Year", values="Escape")
    assert mean_correlation(wide.drop("Year")) == pytest.approx(0.12110522, rel=1e-5)


def test_the_chum_spec_gives_the_published_lrp_and_flags_its_poor_fit(shared):
    results = run_case(shared, "chum_percentile")
    assert [round(results.lrp[column][0]) for column in ("lrp", "se")] == [1_743_883, 708_040]
    flagged = results.checks.filter(check="likelihood_ratio", passed=False)
    assert "poor (p = 0.13)" in flagged["advice"].item()


def test_penalty_matches_the_authors_template(shared):
    theirs = reference(shared, "coho_integrated_check", method="integrated_with_penalty")
    ours = run_case(shared, "coho_sgen", **{"lrp.logistic.penalty": {"mean": 4270, "sd": 1940}}).lrp
    assert ours["lrp"][0] == pytest.approx(theirs["lrp50"][0], rel=1e-5)
    assert ours["se"][0] == pytest.approx(theirs["lrp50_se"][0], rel=1e-4)


def test_benchmark_uncertainty_spreads_the_coho_lrp_as_in_r(shared):
    settings = {"lrp.logistic": {"level": 0.8, "benchmark_draws": 4000}}
    row = run_case(shared, "coho_sgen", **settings).lrp.row(0, named=True)
    assert row["benchmark_lower"] == pytest.approx(11_800, rel=0.05)
    assert row["benchmark_upper"] == pytest.approx(25_500, rel=0.05)
    assert row["separated_share"] == pytest.approx(0.25, abs=0.05)


def test_retrospective_lrps(shared):
    both = chum_retrospective(shared)
    early, later = both.filter(pl.col("year") < 1961), both.filter(pl.col("year") >= 1961)
    assert early["lrp"].count() == 0
    assert early["note"].count() == 4
    np.testing.assert_allclose(later["lrp"], later["lrp_r"], rtol=1e-5)
    firm = both.filter(pl.col("year") >= 1972)
    np.testing.assert_allclose(firm["se"], firm["se_r"], rtol=1e-4)

import numpy as np
import polars as pl
import pytest

import salmonspec
from benchmarks.harness import ROOT
from salmonspec import SpecError
from tests.validation.ricker import coho_errors


@pytest.fixture(scope="module")
def demo():
    return pl.read_csv(ROOT / "examples" / "demo_synthetic.csv")


def run(frame, fit, columns=None, **sections):
    roles = {role: role for role in ("cu", "year", "spawners", "recruits")}
    data = {"columns": roles | {"covariates": ["survival"]} | (columns or {})}
    return salmonspec.run({"data": data, "fit": fit, **sections}, frame, jobs=1)


def estimates(results, parameter):
    return results.fit.filter(parameter=parameter)["estimate"].to_numpy()


def test_coho_matches_tmb(shared):
    estimate, se = coho_errors(shared)
    assert estimate < 1e-5
    assert se < 1e-4


def test_a_shared_coefficient_joins_cus_whose_other_settings_differ(demo):
    fit = {"covariates": {"survival": {"shared": True, "log": True}}}
    results = run(
        demo, fit, cu={"Cedar Lake": {"fit": {"model": "ricker_ar1", "years": [1985, 2015]}}}
    )
    gamma = results.fit.filter(parameter="gamma_survival")
    assert gamma.height == 5
    assert gamma["estimate"].n_unique() == 1
    assert gamma["lower"][0] < 0.6 < gamma["upper"][0]  # as simulated
    assert estimates(results, "n").tolist() == [40, 40, 31, 40, 40]


def test_the_reference_value_moves_log_alpha_along_the_coefficient(demo):
    low, high = (
        run(demo, {"covariates": {"survival": {"log": True, "reference": value}}})
        for value in (0.01, 0.04)
    )
    shift = estimates(high, "log_alpha") - estimates(low, "log_alpha")
    np.testing.assert_allclose(shift, np.log(4) * estimates(low, "gamma_survival"), rtol=1e-7)


def test_a_misspelt_covariate_is_refused(demo):
    with pytest.raises(SpecError, match='Did you mean "survival"'):
        run(demo, {"covariates": {"survivl": {}}})


def test_models_are_ranked_on_the_same_broods(demo):
    ranking = run(demo, {"compare": ["larkin", "ricker_ar1"]})["model_selection"]
    assert set(ranking["n"]) == {37}
    assert ranking.group_by("cu").agg(pl.sum("weight"))["weight"].to_list() == pytest.approx(
        [1] * 5
    )
    cut = run(demo, {"years": [1983, 2024]})
    np.testing.assert_allclose(ranking.filter(model="ricker")["aicc"], estimates(cut, "aicc"))


@pytest.mark.fails("fit.zero_broods")
def test_broods_with_a_zero_are_left_out_aloud(demo):
    failed = demo.with_columns(recruits=pl.when(year=1990).then(0).otherwise("recruits"))
    checks = run(failed, {}).checks.filter(check="zero_broods")
    assert checks.select("passed", "value").rows() == [(False, 1.0)] * 5


def test_hatchery_spawners_count_as_parents(demo):
    mixed = demo.with_columns(total="spawners", spawners=pl.col("spawners") / 2)
    results = run(mixed, {}, {"total_spawners": "total"})
    np.testing.assert_allclose(estimates(results, "beta"), estimates(run(demo, {}), "beta"))

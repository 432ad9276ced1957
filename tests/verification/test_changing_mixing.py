"""The default chains of walks and regimes on three real series. Run with -s for the figures."""

import polars as pl
import pytest

import salmonspec


@pytest.mark.parametrize("varies", [["log_alpha"], ["smax"], ["log_alpha", "smax"]], ids="+".join)
@pytest.mark.parametrize("model", ["ricker_random_walk", "ricker_regimes"])
def test_the_default_chains_converge(model, varies, shared):
    data = pl.read_csv(shared / "data" / "regimes" / "spawners_recruits.csv")
    columns = {"cu": "stock", "year": "brood_year", "spawners": "spawners", "recruits": "recruits"}
    fit = {"method": "bayes", "model": model, "varies": varies}
    checks = salmonspec.run({"data": {"columns": columns}, "fit": fit}, data, jobs=1).checks
    found = checks.filter(pl.col("check").is_in(["rhat", "ess_bulk", "ess_tail"]))
    print(f"\n{model}, {varies}:", found.select("check", pl.col("value").round(4)).rows())
    assert found["passed"].to_list() == [True] * 9

"""A choice among all the kinds of model, with the other features of a run."""

import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import stats

import salmonspec
from salmonspec.spec import dump_spec
from tests.choice.stocks import STATUS, rows, run, spec, stock

BAYES = {"method": "bayes", "draws": 400, "warmup_draws": 200}
CHANGING = [
    {"name": "walk", "model": "ricker_random_walk", "varies": ["log_alpha", "smax"], **BAYES},
    {"name": "regimes", "model": "ricker_regimes", **BAYES},
]
FIT = {"covariates": {"x": {}}, "compare": ["all", *CHANGING], "leave_future_out": 3, "draws": 200}


def gappy(**keys):
    """It lacks the recruits of an early brood, and of the last but one."""
    known = pl.when(~pl.int_range(pl.len()).is_in([9, 28])).then("recruits")
    return stock(shift=1.0, effect=0.2, **keys).with_columns(recruits=known)


@pytest.fixture(scope="module")
def annual():
    return run(gappy(), FIT, **STATUS)


def test_a_fall_in_productivity_is_found(annual):
    found = rows(annual)
    assert min(found, key=lambda name: found[name]["aicc"] or np.inf).endswith("_log_alpha")
    assert found["ricker"]["support"] == "outranked"


@pytest.mark.parametrize("entry", CHANGING, ids=lambda entry: entry["name"])
def test_a_bayesian_score_is_that_of_simulating_on_from_an_earlier_run(annual, entry):
    keys = {key: value for key, value in entry.items() if key != "name"}
    earlier, brood = (
        run(gappy()[:-1], {"covariates": {"x": {}}, **keys}),
        gappy().row(-1, named=True),
    )
    draws = {own.name: np.repeat(own.to_numpy(), 2000) for own in earlier["draws"]}
    rng, log_alpha, beta = np.random.default_rng(1), draws["log_alpha"], draws["beta"]
    for _ in range(2):
        if entry["name"] == "walk":
            log_alpha = rng.normal(log_alpha, draws["sigma_alpha"])
            beta = beta * rng.lognormal(0, draws["sigma_smax"])
        else:
            second = np.isclose(log_alpha, draws["log_alpha_2"])
            second ^= rng.random(len(second)) > np.where(second, draws["stay_2"], draws["stay_1"])
            log_alpha = np.where(second, draws["log_alpha_2"], draws["log_alpha_1"])
    anomaly = brood["x"] - gappy()[:-1].drop_nulls()["x"].mean()
    mean = log_alpha - beta * brood["spawners"] + draws["gamma_x"] * anomaly
    density = stats.norm.pdf(np.log(brood["recruits"] / brood["spawners"]), mean, draws["sigma"])
    score = annual["model_scores"].filter(model=entry["name"])["score"][-1]
    assert score == pytest.approx(np.log(density.mean()), abs=0.01)


def test_changing_rivals_give_what_their_own_runs_give(annual):
    for entry in (
        *CHANGING,
        {"name": "ricker_regimes_smax", "model": "ricker_regimes", "varies": ["smax"]},
    ):
        keys = {"covariates": {"x": {}}, "draws": 200} | {k: entry[k] for k in entry if k != "name"}
        alone, row = run(gappy(), keys, **STATUS), rows(annual)[entry["name"]]
        assert (row["lower"], row["upper_high"]) == alone.benchmarks.select(
            "lower", "upper_high"
        ).row(0)
        assert (row["status"], row["p_red"]) == alone.status.select("status", "p_red").row(-1)


def test_a_pink_line_in_other_units_ranks_as_its_annual_twin(annual):
    pink = gappy(step=2).with_columns(pl.col("spawners", "recruits") / 1024)
    found = run(pink, FIT, stock={"line": "odd"})["model_selection"]
    for name in ("aicc", "bic", "score"):
        np.testing.assert_allclose(found[name], annual["model_selection"][name], atol=0.01)


def test_the_period_of_the_benchmarks_changes_no_score():
    fit = {"model": "ricker_random_walk", "compare": CHANGING, "leave_future_out": 2}
    recent, long = (run(gappy(), fit | {"period": own}) for own in ("recent", "long_term"))
    np.testing.assert_allclose(recent["model_scores"]["score"], long["model_scores"]["score"])


def test_a_grid_gives_the_same_on_any_workers_and_from_its_resolved_spec(tmp_path):
    frame = pl.concat([stock("A"), stock("B", seed=2), stock("C", seed=3)])
    frame.write_csv(tmp_path / "counts.csv")
    compare = ["ricker_regimes", {"name": "pooled", "model": "ricker_exchangeable", **BAYES}]
    grid = {"fit.model": ["ricker", "ricker_regimes"]}
    table = spec({"compare": compare, "leave_future_out": 2}, **STATUS, grid=grid)
    table["data"]["path"] = str(tmp_path / "counts.csv")
    one = salmonspec.run(table, jobs=1)
    two = salmonspec.run(tomllib.loads(dump_spec(one.spec)), jobs=2)
    for name in ("model_selection", "model_scores", "checks"):
        assert one[name].equals(two[name])
    used = one["model_selection"].filter("used")
    assert used["model"].to_list() == used["fit.model"].to_list()
    assert one["model_scores"]["score"].null_count() == 0

"""AICc, BIC and scores, against regressions worked out here."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from salmonspec.recruitment.choice.contest import Contest
from salmonspec.recruitment.choice.grades import SUPPORT, grades
from salmonspec.workflow import pipeline
from tests.choice.stocks import QUICK_BAYES, check, log_likelihood, regression, rows, run, stock

WITH_X = {"name": "with x", "covariates": {"x": {}}}


def without(frame, column, *years):
    return frame.with_columns(pl.when(~pl.col("year").is_in(years)).then(column).alias(column))


def test_criteria_are_of_the_broods_that_every_rival_can_use():
    frame = without(stock(effect=0.2), "x", 1990, 1991)
    early = {"name": "early", "model": "ricker_ar1", "years": [1900, 2008]}
    found = rows(run(frame, {"lags": 2, "compare": [WITH_X, "larkin", early]}))
    common = frame.drop_nulls().filter(pl.col("year").is_between(1983, 2008))
    assert {row["n"] for row in found.values()} == {len(common)} == {24}
    for name, k in (("ricker", 3), ("with x", 4)):
        deviance = -2 * log_likelihood(common, covariate=k == 4)
        assert found[name]["aicc"] == pytest.approx(deviance + 2 * k * 24 / (24 - k - 1))
        assert found[name]["bic"] == pytest.approx(deviance + k * np.log(24))
    assert [row["k"] for row in found.values()] == [3, 4, 5, 4]


def test_a_shared_coefficient_is_ranked_against_none_over_all_its_cus():
    frames = [stock("A", effect=0.3), stock("B", seed=2, broods=20, effect=0.3)]
    fit = {"covariates": {"x": {"shared": True}}, "compare": [{"name": "no", "covariates": False}]}
    results = run(pl.concat(frames), fit)
    shared, plain = rows(results, "B").values()
    assert (shared["k"], plain["k"], plain["n"]) == (7, 6, 20)
    assert shared["aicc"] == pytest.approx(results.fit.filter(parameter="aicc")["estimate"][0])
    assert plain["aicc"] == pytest.approx(-2 * sum(map(log_likelihood, frames)) + 12 * 50 / 43)
    assert plain["support"] == "outranked"


def predicted(frame, year, covariate=False):
    coefficients, sigma = regression(frame.filter(pl.col("year") < year), covariate)
    brood = frame.row(by_predicate=pl.col("year") == year, named=True)
    mean = coefficients @ [1, brood["spawners"], brood["x"]][: len(coefficients)]
    return stats.norm.logpdf(np.log(brood["recruits"] / brood["spawners"]), mean, sigma)


def test_scores_are_of_the_same_broods_each_from_the_broods_before_it():
    frame = without(stock(effect=0.2), "x", 2008)
    results = run(frame, {"compare": [WITH_X], "leave_future_out": 4})
    years = [2006, 2007, 2009, 2010]
    plain = np.array([predicted(frame, year) for year in years])
    full = np.array([predicted(frame.drop_nulls(), year, covariate=True) for year in years])
    scores = results["model_scores"]
    assert scores["year"].to_list() == years * 2
    assert scores["n"].to_list() == [25, 26, 28, 29, 25, 26, 27, 28]
    np.testing.assert_allclose(scores["score"], [*plain, *full], rtol=1e-6)
    worse = max(rows(results).values(), key=lambda row: row["delta_score"])
    assert worse["delta_score"] == pytest.approx(abs(plain.sum() - full.sum()))
    assert worse["delta_score_se"] == pytest.approx(2 * np.std(plain - full, ddof=1))


@pytest.mark.parametrize("step", [1, 2])
def test_an_ar1_score_carries_the_last_residual_across_a_gap(step):
    frame = stock(shift=0.7, step=step).with_row_index().filter(pl.col("index") != 28)
    sections = {"stock": {"line": "odd"}} if step == 2 else {}
    fit = {"model": "ricker_ar1"}
    score = run(frame, fit | {"leave_future_out": 2}, **sections)["model_scores"]["score"][-1]
    before = run(frame[:-1], fit, **sections)
    p = dict(before.fit.select("parameter", "estimate").iter_rows())
    spawners, recruits = frame.select("spawners", "recruits").row(-1)
    mean = p["log_alpha"] - p["beta"] * spawners
    mean += p["rho"] ** 2 * before["fit_residuals"]["residual"][-1]
    sd = p["sigma"] * np.hypot(1, p["rho"])
    assert score == pytest.approx(stats.norm.logpdf(np.log(recruits / spawners), mean, sd))


def test_later_broods_change_no_score():
    """The prior on capacity and the covariate's reference both follow the data."""
    frame = stock(effect=0.2)
    later = stock(broods=31)[-1].with_columns(spawners=pl.lit(9e4), x=pl.lit(40.0))
    fit = {"covariates": {"x": {}}, "compare": [{"name": "bayes", **QUICK_BAYES}]}
    short = run(frame, fit | {"leave_future_out": 2})["model_scores"]
    long = run(pl.concat([frame, later]), fit | {"leave_future_out": 3})["model_scores"]
    assert long.filter(pl.col("year") <= 2010).equals(short)


def test_a_bayesian_rival_has_a_score_and_says_why_it_has_no_aicc():
    frame = stock()
    results = run(frame, {"compare": [{"name": "b", **QUICK_BAYES}], "leave_future_out": 2})
    row = rows(results)["b"]
    assert (row["aicc"], row["weight"], row["method"]) == (None, None, "bayes")
    assert "Bayesian" in row["note"]
    draws = run(frame[:-1], QUICK_BAYES)["draws"]
    spawners, recruits = frame.select("spawners", "recruits").row(-1)
    means = draws["log_alpha"] - draws["beta"] * spawners
    density = stats.norm.pdf(np.log(recruits / spawners), means, draws["sigma"]).mean()
    assert results["model_scores"]["score"][-1] == pytest.approx(np.log(density))


def test_a_model_that_misses_a_brood_has_no_total_and_costs_the_others_none():
    frame = stock(broods=14)
    results = run(frame, {"compare": ["larkin"], "leave_future_out": 11})
    ricker, larkin = rows(results).values()
    # No model can be fitted to the 3 or 4 broods before 1984 and 1985.
    assert ricker["scored"] == 9
    assert ricker["score"] == pytest.approx(sum(predicted(frame, y) for y in range(1986, 1995)))
    assert larkin["score"] is None
    assert "no score for the brood of 1986" in larkin["note"]
    assert results["model_scores"].filter(pl.col("score").is_null())["note"].null_count() == 0


def test_a_model_without_a_score_is_not_strongly_supported():
    rows = [{"delta_aicc": 0.0}, {"delta_aicc": 1.0, "delta_score": 0.0, "delta_score_se": 0.0}]
    assert [SUPPORT[max(own.values())] for own in grades(rows)] == ["weak", "strong"]


@pytest.mark.fails("fit.scored")
def test_a_model_in_use_that_cannot_be_scored_is_reported():
    fit = {"model": "larkin", "compare": ["ricker"]}
    failed = check(run(stock(broods=14), fit | {"leave_future_out": 8}), "scored")
    assert not failed["passed"]
    assert "Lower `fit.leave_future_out` to 3," in failed["advice"]
    assert check(run(stock(broods=14), fit | {"leave_future_out": 3}), "scored")["passed"]


@pytest.mark.fails("fit.not_outranked")
def test_a_clearly_better_rival_is_named_with_the_keys_that_adopt_it():
    frame = stock(effect=0.6)
    failed = check(run(frame, {"compare": [WITH_X, "ricker_ar1"]}), "not_outranked")
    assert not failed["passed"]
    assert 'those of "with x"' in failed["advice"]
    assert failed["advice"].endswith("set `fit.covariates.x = {}`.")
    followed = run(frame, {"covariates": {"x": {}}, "compare": [WITH_X, "ricker_ar1"]})
    assert check(followed, "not_outranked")["passed"]
    assert check(run(stock(), {"compare": [WITH_X, "ricker_ar1"]}), "not_outranked")["passed"]


def test_bayesian_fits_without_scores_are_not_ranked():
    results = run(stock(), QUICK_BAYES | {"compare": ["beverton_holt"]})
    assert [(row["support"], row["weight"]) for row in rows(results).values()] == [(None, None)] * 2
    assert check(results, "not_outranked")["passed"] is None
    assert "`fit.leave_future_out`" in check(results, "not_outranked")["advice"]


def test_a_pool_is_cut_at_the_same_brood_and_keeps_the_cus_that_ask_for_no_choice():
    frame = pl.concat([stock("A"), stock("B", seed=2, broods=34), stock("C", seed=3)])
    fit = QUICK_BAYES | {"model": "ricker_hierarchical"}
    scores = run(frame, fit, cu={"A": {"fit": {"leave_future_out": 2}}})["model_scores"]
    assert scores["cu"].to_list() == ["A", "A"]
    draws = run(frame.filter(pl.col("year") < 2010), fit)["draws"].filter(cu="A")
    spawners, recruits = frame.select("spawners", "recruits").row(29)
    means = draws["log_alpha"] - draws["beta"] * spawners
    density = stats.norm.pdf(np.log(recruits / spawners), means, draws["sigma"]).mean()
    assert scores["score"][-1] == pytest.approx(np.log(density))


def test_a_rival_with_too_few_broods_costs_the_others_no_rank():
    frame = pl.concat([stock("A"), without(stock("B", seed=2), "x", *range(1985, 2011))])
    fit = {"compare": ["ricker_ar1"], "leave_future_out": 2}
    results = run(frame, fit | {"compare": ["ricker_ar1", WITH_X]})
    found = rows(results, "B")
    assert "can use 4 broods, which are too few to rank" in found.pop("with x")["note"]
    assert found == rows(run(frame, fit), "B")
    assert rows(results)["with x"]["support"]
    # A cross-check refits on these.
    ctx = pipeline.prepare(results.spec, {"data": frame})
    assert len(Contest.of(ctx).years["B"]) == found["ricker"]["n"] == 30


def test_a_rival_with_just_enough_broods_is_ranked_on_them():
    found = rows(run(stock(), {"compare": [{"name": "late", "years": [2006, 2010]}]}))
    assert [(row["n"], row["weight"]) for row in found.values()] == [(5, 0.5)] * 2


def test_rivals_with_no_broods_in_common_say_so_and_the_advice_works():
    spans = [{"name": "early", "years": [1981, 1995]}, {"name": "late", "years": [1996, 2010]}]
    fit = {"compare": spans, "leave_future_out": 2}
    results = run(stock(), fit)
    assert rows(results)["ricker"]["note"].startswith("on the broods that all the models can use")
    assert "`fit.leave_future_out = false` for this CU" in check(results, "scored")["advice"]
    followed = run(stock(), fit, cu={"A": {"fit": {"leave_future_out": False}}})
    assert "scored" not in followed.checks["check"]

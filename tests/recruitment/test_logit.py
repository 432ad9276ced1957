"""A covariate on the logit scale gives what its logits give when the data hold them."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import logit

from salmonspec import DataError, SpecError
from salmonspec.report import render_report
from tests.loop.assessing import ASSESSMENT, run, scenario, series, spec_of

SURVIVAL = pl.col("covariate_survival")
BAYES = {"fit.method": "bayes", "fit.draws": 200, "fit.warmup_draws": 100}


def proportions():
    """Near a third, where the logit is far from the log."""
    return series().with_columns(SURVIVAL / (SURVIVAL + 0.08))


def logits():
    return proportions().with_columns((SURVIVAL / (1 - SURVIVAL)).log())


def assessed(keys, frame):
    return run(spec_of(keys, ASSESSMENT), frame)


def with_third_cu(frame):
    return pl.concat([frame, frame.filter(cu="A").with_columns(cu=pl.lit("C"))])


@pytest.mark.parametrize(
    "keys",
    [
        {"fit.model": "larkin", "fit.lags": 1},
        {"fit.covariates.survival.shared": True, "fit.model": "ricker_ar1"},
        BAYES | {"fit.model": "ricker_hierarchical"},
        BAYES | {"fit.model": "ricker_exchangeable"},
    ],
)
def test_every_fit_takes_it_and_its_reference(keys):
    own = {"fit.covariates.survival.logit": True, "fit.covariates.survival.reference": 0.4}
    found = assessed(keys | own, with_third_cu(proportions()))
    plain = keys | {"fit.covariates.survival.reference": float(logit(0.4))}
    right = assessed(plain, with_third_cu(logits()))
    assert_frame_equal(found.fit.drop("note"), right.fit.drop("note"))
    notes = found.fit.filter(parameter="reference_survival")["note"]
    assert set(notes) == {"on the logit scale"}


def test_the_report_says_so():
    results = assessed({"fit.covariates.survival.logit": True}, proportions().filter(cu="A"))
    assert "the logit of survival" in render_report(results)


def test_a_forecast_takes_it():
    keys = {"forecast.models": ["ricker_exchangeable_covariates"], "forecast.draws": 100}
    found, right = (
        assessed(keys | {"forecast.covariates.survival.logit": on}, with_third_cu(frame))
        for on, frame in ((True, proportions()), (False, logits()))
    )
    assert found["forecast"]["forecast"].is_not_null().all()
    assert_frame_equal(found["forecast"], right["forecast"])


def test_simulated_managers_measure_proportions_and_fit_their_logits():
    keys = {"population.survival": {}, "simulation.forecast.method": "curve"}
    found, right = (
        scenario(spec_of(keys | {"fit.covariates.survival.logit": on}), frame).sample(trials=3)
        for on, frame in ((True, proportions()), (False, logits()))
    )
    np.testing.assert_allclose(logit(found.observed["covariate"]), right.observed["covariate"])
    for name in ("gamma", "forecast"):
        assert np.isfinite(found.estimates[name][-1]).all()
        np.testing.assert_allclose(found.estimates[name], right.estimates[name], rtol=1e-6)


def test_managers_cannot_take_the_logit_of_what_may_be_drawn_above_1():
    keys = {"fit.covariates.survival.logit": True, "population.survival": {}}
    keys |= {
        "simulation.population_fit": {"covariates": {"survival": {"log": True, "logit": False}}}
    }
    with pytest.raises(SpecError, match=r"1 or more(.|\n)*population.survival.limits"):
        scenario(spec_of(keys), proportions())
    limited = keys | {"population.survival": {"limits": [-5, -0.1]}}
    assert np.nanmax(scenario(spec_of(limited), proportions()).sample().observed["covariate"]) < 1


@pytest.mark.fails("simulation.survival_mean")
def test_a_mean_that_is_not_a_logit_is_questioned():
    keys = {"fit.covariates.survival.logit": True, "population.survival.mean": 0.04}
    checks = run(spec_of(keys), series()).checks.filter(check="survival_mean")
    assert checks["advice"].str.contains("a logit too: that of 0.04 is -3.178").all()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (100 * SURVIVAL, "in 1985, which has no logit(.|\n)*percentages divided by 100"),
        (pl.when(pl.col("year") == 1990).then(0.0).otherwise(SURVIVAL), "value of 0 in 1990"),
        (pl.when(pl.col("year") == 1990).then(1.0).otherwise(SURVIVAL), "value of 1 in 1990"),
    ],
)
def test_values_that_are_not_proportions_are_refused(values, words):
    with pytest.raises(DataError, match=words):
        frame = proportions().with_columns(covariate_survival=values)
        assessed({"fit.covariates.survival.logit": True}, frame)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fit.covariates.survival.log": True}, "`log` is true as well"),
        ({"fit.covariates.survival.reference": 5}, "proportion between 0 and 1"),
        (
            {"fit.covariates.survival.shared": True, "cu.B.fit.covariates.survival.logit": False},
            "only some CUs take the logit",
        ),
    ],
)
def test_settings_that_clash_are_refused(keys, words):
    with pytest.raises(SpecError, match=words):
        assessed({"fit.covariates.survival.logit": True} | keys, proportions())

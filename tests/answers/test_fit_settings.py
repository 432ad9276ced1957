"""The numbers in `[fit]` are held against the data, and each check of a sampler can fail."""

import attrs
import numpy as np
import polars as pl
import pytest

from salmonspec.recruitment.bayes.checks import posterior_checks
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.state_space import sample_state_space
from salmonspec.recruitment.bayes.summary import cu_fit
from salmonspec.spec.assessment.fit import FitBase
from tests.answers.fitted import METHODS, SHORT, STATE_SPACE, check, fished, run, stock, three
from tests.answers.support import failed, run_case
from tests.bayes.test_state_space import observed

PINK = {"generation": 2}


@pytest.mark.fails("fit.covariate_reference")
def test_a_reference_in_percent_is_questioned():
    def passed(reference):
        fit = {"covariates": {"survival": {"log": True, "reference": reference}}}
        return check(run(stock(gamma=0.5), fit), "covariate_reference")["passed"]

    assert [passed(value) for value in (0.03, 0.1, 3)] == [True, True, False]


@pytest.mark.fails("fit.capacity_prior_units")
def test_a_capacity_prior_must_be_in_the_units_of_each_cu():
    def found(median, **sections):
        prior = {"distribution": "lognormal", "median": median, "cv": 0.3}
        results = run(three(), SHORT | {"priors": {"capacity": prior}}, **sections)
        return check(results, "capacity_prior_units")

    assert [found(median)["passed"] for median in (1.0, 1000, 1e6)] == [False, True, False]
    thousands = {"stock": {"units": "thousand fish", "fish_per_unit": 1000}}
    assert '"B"' in found(1000, cu={"B": thousands})["advice"]
    own = thousands | {"fit": {"priors": {"capacity": {"median": 900}}}}
    assert found(1000, cu={"B": own})["passed"]


@pytest.mark.fails("fit.cv_plausible")
def test_a_cv_in_percent_is_questioned():
    (row,) = failed(run(fished(), STATE_SPACE | {"catch_cv": 20}, stock=PINK), "cv_plausible")
    assert "`fit.catch_cv` is 20" in row["advice"]
    assert "write 0.2" in row["advice"]
    for cv, passed in ((30, False), (5, True)):
        fit = SHORT | {"priors": {"capacity": {"distribution": "lognormal", "cv": cv}}}
        assert check(run(stock(), fit), "cv_plausible")["passed"] is passed


@pytest.mark.fails("fit.returns_add_up")
def test_a_state_space_fit_questions_what_it_adds_to_the_catch():
    def found(data, **own):
        return check(run(data, STATE_SPACE, stock=PINK | own), "returns_add_up")

    assert found(fished())["passed"]
    assert "index" in found(fished(), units="peak count index")["advice"]
    assert "hatchery" in found(fished().with_columns(phos=0.4))["advice"]


@pytest.mark.fails("fit.residual_autocorrelation")
def test_autocorrelated_residuals_are_noticed():
    wave = stock().with_columns(pl.col("recruits") * (pl.col("year") / 4).sin().exp())
    assert "ricker_ar1" in check(run(wave, {}), "residual_autocorrelation")["advice"]
    assert check(run(wave, METHODS["ricker_ar1"]), "residual_autocorrelation")["passed"]


def test_a_kalman_fit_without_noise_warns_of_simulations():
    results = run_case("kalman-simulates-no-noise", overrides={"simulation.trials": 10})
    assert "no recruitment noise" in failed(results, "variances_positive")[0]["advice"]


@pytest.mark.fails("fit.rhat", "fit.divergences", "fit.posterior_predictive_observations")
def test_a_faulty_posterior_fails_its_checks():
    rng = np.random.default_rng(1)
    sound = sample_state_space(observed(20), sampling=Sampling(draws=2000, chains=2), rng=rng)
    faulty = attrs.evolve(
        sound,
        chains={**sound.chains, "sigma": sound.chains["sigma"] + [[0], [0.2]]},
        states=attrs.evolve(sound.states, errors=2 * sound.states.errors),
        divergences=3,
    )

    def failures(posterior):
        fit = cu_fit("A", posterior, FitBase(), model="state_space_ar1")
        return {row.check for row in posterior_checks(fit, posterior, rng) if row.passed is False}

    assert {"rhat", "divergences", "posterior_predictive_observations"} <= failures(
        faulty
    ) - failures(sound)

"""The age-structured sampler on awkward stocks, and the keys that set it up."""

import attrs
import numpy as np
import pytest

from salmonspec import SpecError
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.distributions import Beta, LogNormal, Uniform
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.bayes.state_space import (
    EstimatedBeta,
    LogisticNormal,
    RandomWalk,
    StateSpaceModel,
    sample_state_space,
)
from salmonspec.recruitment.bayes.state_space.from_spec import state_space_model
from salmonspec.recruitment.bayes.state_space.packing import laid_out
from salmonspec.recruitment.bayes.state_space.reporting import in_words
from salmonspec.spec import dump_spec, load_spec
from tests.bayes import aged, aged_stock


def sample(seen, **model):
    sampling, rng = Sampling(draws=300, chains=1, warmup=200), np.random.default_rng(1)
    return sample_state_space(seen, StateSpaceModel(**model), sampling=sampling, rng=rng)


def assert_near(draws, truth):
    """Each true value is within 4 SDs of its posterior, which is narrow."""
    logs = np.log(draws)
    assert np.all(abs(logs.mean(axis=0) - np.log(truth)) < 4 * logs.std(axis=0))
    assert np.median(logs.std(axis=0)) < 0.35


@pytest.mark.parametrize("model", [{}, {"process": RandomWalk(), "maturity": LogisticNormal()}])
def test_recovers_the_broods_from_gaps_and_a_series_of_unknown_scale(model):
    seen, recruits = aged.stock(30, (2, 4, 5), shares=(0.2, 0.5, 0.3), scales={"sonar": 0.3})
    gaps = {"spawners": [4, *range(20, 30)], "sonar": list(range(12)), "catch": [6]}
    seen = aged.blanked(seen, age_counts=[0, 1, 9], **gaps)
    posterior = sample(seen, scales={"sonar": LogNormal(1.0, 5.0)}, **model)
    states, draws = posterior.states, posterior.draws
    assert posterior.divergences == 0
    assert states.broods.tolist() == list(range(1975, 2008))
    assert_near(states.recruits, recruits)
    for name, truth in {"scale_sonar": 0.3, "beta": 0.001, "mean_maturity_4": 0.5}.items():
        assert_near(draws[name], truth)
    np.testing.assert_allclose(states.returns_at_age.sum(axis=2), states.spawners + states.catch)


def test_an_age_of_one_fish_does_not_diverge():
    seen, _ = aged.stock(30, (3, 4, 5, 6), shares=(0.3, 0.5, 0.2, 1e-6), sample=100)
    seen.age_counts[:, 3] = np.arange(30) == 12
    posterior = sample(seen)
    assert posterior.divergences == 0
    assert 0 < np.median(posterior.draws["mean_maturity_6"]) < 0.01


def test_an_age_that_was_never_seen_changes_nothing():
    seen, _ = aged.stock(14)
    counts = np.c_[np.zeros(14), seen.age_counts, np.zeros(14)]
    wider = sample(attrs.evolve(seen, ages=(2, 3, 4, 5, 7), age_counts=counts))
    assert wider.states.ages == (3, 4, 5)
    assert "no fish of this age" in wider.priors["mean_maturity_7"]
    np.testing.assert_array_equal(wider.draws["beta"], sample(seen).draws["beta"])


def test_exact_values_and_limits_of_the_rates_hold_in_every_draw():
    seen, _ = aged.stock(14, scales={"weir": 0.5})
    seen.catch[3], seen.catch_cv[5], seen.other_series[0].cv[7] = 0, 0, 0
    rates = Uniform(0.3, 0.6)
    posterior = sample(seen, exploitation_rate=rates, scales={"weir": LogNormal(1.0, 2.0)})
    spawners, catch = posterior.states.spawners, posterior.states.catch
    np.testing.assert_allclose(catch[:, [3, 5]], np.tile(seen.catch[[3, 5]], (300, 1)))
    counted = spawners[:, 7] * posterior.draws["scale_weir"]
    np.testing.assert_allclose(counted, seen.other_series[0].counts[7])
    found = np.delete(catch / (catch + spawners), 3, axis=1)
    assert rates.lower <= found.min() < 0.31 < 0.59 < found.max() <= rates.upper


def apart():
    """A weir, then a sonar in other years, and a survey in the sonar's."""
    seen, _ = aged.stock(20, scales={"sonar": 0.5, "survey": 0.2})
    early, late = list(range(10)), list(range(10, 20))
    return aged.blanked(seen, spawners=late, sonar=early, survey=early)


VAGUE = LogNormal(1.0, 5.0)


@pytest.mark.parametrize("prior", [VAGUE, Uniform(0.0, 10.0), Prior.of("flat", support=POSITIVE)])
def test_a_scale_that_nothing_sets_is_refused(prior):
    with pytest.raises(NoResult, match='scale of the series "sonar" cannot be estimated'):
        laid_out(apart(), StateSpaceModel(scales={"sonar": prior, "survey": VAGUE}))


@pytest.mark.parametrize("anchor", [0.5, LogNormal(0.5, 1.0)])
def test_a_number_or_a_narrow_prior_sets_the_scales_of_all_that_overlap_it(anchor):
    _, parameters = laid_out(apart(), StateSpaceModel(scales={"sonar": anchor, "survey": VAGUE}))
    assert parameters[-1].name == "scale_survey"
    assert parameters[-1].start == pytest.approx(0.2, rel=0.25)


def test_data_that_cannot_be_fitted_give_the_reason():
    seen, _ = aged.stock(14, scales={"weir": 1.0})
    with pytest.raises(NoResult, match="none of these years has a sample of ages"):
        laid_out(aged.blanked(seen, age_counts=list(range(14))), StateSpaceModel())
    seen.spawners_cv[4] = seen.catch_cv[4] = 0
    with pytest.raises(NoResult, match="catch of 1984 give an exploitation rate beyond"):
        laid_out(seen, StateSpaceModel(exploitation_rate=Uniform(0.9, 1.0)))
    seen.other_series[0].cv[4] = 0
    with pytest.raises(NoResult, match="two series of spawners have a CV of 0 in 1984"):
        laid_out(seen, StateSpaceModel())


def priors_of(keys, seen=None):
    seen = seen or aged.stock(scales={"sonar": 0.5})[0]
    section = aged_stock.spec({f"fit.{key}": value for key, value in keys.items()}).fit
    return in_words(*laid_out(seen, state_space_model(section, seen)), unseen=())


GAMMA, GAMMA_WORDS = {"distribution": "gamma", "shape": 2, "rate": 3}, "Gamma(shape 2, rate 3)"
BETA, BETA_WORDS = {"distribution": "beta", "a": 2, "b": 3}, "Beta(2, 3)"
LOGISTIC, WALK = {"maturity": "logistic_normal"}, {"model": "state_space_random_walk"}
STATED = [
    ({"priors.log_alpha": GAMMA}, "log_alpha", GAMMA_WORDS),
    (WALK | {"priors.log_alpha": GAMMA}, "log_alpha_first", GAMMA_WORDS),
    (WALK | {"priors.sigma_alpha": GAMMA}, "sigma_alpha", GAMMA_WORDS),
    ({"priors.capacity": GAMMA | {"applies_to": "seq"}}, "seq", GAMMA_WORDS),
    ({"priors.sigma": GAMMA | {"applies_to": "stationary_sd"}}, "stationary sigma", GAMMA_WORDS),
    ({"priors.rho": BETA}, "rho", BETA_WORDS),
    ({"priors.initial_residual": GAMMA}, "initial_residual", GAMMA_WORDS),
    ({"priors.log_first_broods": GAMMA}, "log_first_broods", GAMMA_WORDS),
    ({"priors.sigma_first_broods": GAMMA}, "sigma_first_broods", GAMMA_WORDS),
    ({"priors.exploitation_rate": BETA}, "exploitation_rate", BETA_WORDS),
    ({"priors.exploitation_mean": BETA}, "exploitation_mean", BETA_WORDS),
    (
        {"priors.exploitation_mean": BETA, "priors.exploitation_concentration": GAMMA},
        "exploitation_concentration",
        GAMMA_WORDS,
    ),
    ({"priors.maturation_rate": BETA}, "maturation_rate_3", BETA_WORDS),
    ({"priors.maturation_rate_at": {"4": BETA}}, "maturation_rate_4", BETA_WORDS),
    (
        {"priors.maturity_concentration": BETA | {"applies_to": "inverse_root"}},
        "1 / sqrt(maturity_concentration)",
        BETA_WORDS,
    ),
    (LOGISTIC | {"priors.maturity_sd": GAMMA}, "maturity_sd_4", GAMMA_WORDS),
    (LOGISTIC | {"priors.maturity_lkj": 1}, "maturity_correlation", "LKJ(1)"),
    (
        LOGISTIC | {"priors.maturity_correlation": BETA},
        "partial_maturity_correlation_3_4",
        BETA_WORDS,
    ),
    ({"priors.scale.sonar": GAMMA}, "scale_sonar", GAMMA_WORDS),
    ({"series.sonar.scale": "estimated"}, "scale_sonar", "Lognormal(median 1, CV 5)"),
    ({"series.sonar.scale": 0.5}, "scale_sonar", "Fixed at 0.5"),
]


@pytest.mark.parametrize(("keys", "name", "words"), STATED)
def test_each_key_reaches_its_parameter_and_is_written_back(keys, name, words, tmp_path):
    assert priors_of(keys)[name] == words
    spec = aged_stock.spec({f"fit.{key}": value for key, value in keys.items()})
    (path := tmp_path / "resolved.toml").write_text(dump_spec(spec), encoding="utf-8")
    assert load_spec(path).fit == spec.fit


@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({}, {}),
        (WALK | LOGISTIC, {"process": RandomWalk(), "maturity": LogisticNormal()}),
        ({"priors.exploitation_mean": BETA}, {"exploitation_rate": EstimatedBeta(mean=Beta(2, 3))}),
    ],
)
def test_the_spec_and_the_library_have_the_same_defaults(keys, model):
    seen = aged.stock()[0]
    assert priors_of(keys, seen) == in_words(*laid_out(seen, StateSpaceModel(**model)), unseen=())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priors.maturity_sd": GAMMA}, '`maturity` is "dirichlet"'),
        (LOGISTIC | {"priors.maturity_concentration": GAMMA}, '`maturity` is "logistic_normal"'),
        (LOGISTIC | {"ages": [4]}, "gives every fish one age"),
        ({"priors.exploitation_concentration": GAMMA}, "`exploitation_mean` is not given"),
        ({"priors.maturity_concentration": {"distribution": "flat"}}, "gives no posterior"),
        ({"priors.maturation_rate_at": {"old": BETA}}, "this is not an age"),
        ({"series.sonar.scale": 0.5, "priors.scale.sonar": GAMMA}, "fixes this scale"),
        ({"series.sonar.scale": 0}, "above 0"),
        ({"priors.log_alpha.upper": -1}, "keeps ln alpha above 0"),
        (
            {"priors.capacity.applies_to": "seq", "priors.log_alpha_positive": False},
            "Seq does not exist",
        ),
    ],
)
def test_a_key_that_cannot_act_is_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        priors_of(keys)

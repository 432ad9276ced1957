"""The priors' densities, Jacobians, derivatives and quantiles, against scipy.stats."""

import math

import numpy as np
import pytest
from scipy import stats

from salmonspec.recruitment.bayes.distributions import Beta, Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.prior import (
    POSITIVE,
    Prior,
    as_prior,
    constrain,
    limits,
    log_penalty,
    log_prior,
    unconstrain,
    unpack,
)

FAMILIES = [
    ("normal", (0.4, 1.3), stats.norm(0.4, 1.3)),
    ("lognormal", (-0.5, 0.8), stats.lognorm(0.8, scale=math.exp(-0.5))),
    ("gamma", (0.5, 0.25), stats.gamma(0.5, scale=4)),
    ("inverse_gamma", (2.0, 1.5), stats.invgamma(2, scale=1.5)),
    ("beta", (2.0, 5.0), stats.beta(2, 5)),
]
QUANTITIES = {
    "itself": lambda x: x,
    "variance": lambda x: x**2,
    "precision": lambda x: 1 / x**2,
    "sqrt_2_sigma": lambda x: np.sqrt(2 * x),
    "inverse_root": lambda x: 1 / np.sqrt(x),
    "smax": lambda x: 1 / x,
}


def slope(function, x):
    step = 1e-6 * abs(x)
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.mark.parametrize("on", QUANTITIES)
@pytest.mark.parametrize(("lower", "upper"), [(0, math.inf), (0.1, 0.9), (0.8, math.inf)])
@pytest.mark.parametrize(("name", "parameters", "peer"), FAMILIES, ids=[f[0] for f in FAMILIES])
def test_densities_and_quantiles_are_scipys(name, parameters, peer, lower, upper, on):
    prior = Prior.of(name, *parameters, lower=lower, upper=upper, on=on, support=POSITIVE)
    q, mass = QUANTITIES[on], peer.cdf(upper) - peer.cdf(lower)
    for p in (0.03, 0.5, 0.9):
        x = float(prior.quantile(p))
        below = (peer.cdf(q(x)) - peer.cdf(lower)) / mass
        assert below == pytest.approx(p if slope(q, x) > 0 else 1 - p)
        density = peer.logpdf(q(x)) - math.log(mass)
        assert log_penalty(x, prior)[0] == pytest.approx(density)
        assert log_prior(x, prior)[0] == pytest.approx(density + math.log(abs(slope(q, x))))
        for function in (log_prior, log_penalty):
            numerical = slope(lambda x, f=function: f(x, prior)[0], x)
            assert function(x, prior)[1] == pytest.approx(numerical, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("on", QUANTITIES)
def test_a_uniform_prior_holds_its_limits_and_no_more(on):
    prior = as_prior(Uniform(0.3, 7.0), on=on)
    low, high = limits(prior)
    assert sorted(map(QUANTITIES[on], (low, high))) == pytest.approx([0.3, 7.0])
    for x in (low, high):
        assert log_penalty(x, prior)[0] == pytest.approx(-math.log(6.7))
    for x in (low * 0.999, high * 1.001, 0.0, -1.0, math.nan):
        assert log_prior(x, prior) == (-math.inf, 0.0)


def test_a_flat_prior_on_beta_is_not_one_on_smax():
    on_beta, on_smax = Prior.of("flat", support=POSITIVE), Prior.of("flat", on="smax")
    assert not on_beta.is_proper
    assert np.isnan(on_beta.quantile(0.5))
    assert limits(on_beta) == limits(on_smax) == POSITIVE
    assert log_prior(0.01, on_beta) == (0.0, 0.0)
    assert log_prior(0.01, on_smax)[0] == pytest.approx(math.log(1e4))


def test_a_far_tail_keeps_its_digits_until_nothing_is_left():
    prior, peer = Prior.of("normal", 0, 1, lower=20), stats.truncnorm(20, math.inf)
    assert prior.quantile(0.5) == pytest.approx(peer.median())
    assert log_prior(20.1, prior)[0] == pytest.approx(peer.logpdf(20.1))
    with pytest.raises(ValueError, match="no probability"):
        Prior.of("normal", 0, 1, lower=50)


def test_a_beta_can_span_more_than_one():
    prior, peer = Prior.of("beta", 2, 3, span=500, upper=400), stats.beta(2, 3, scale=500)
    assert log_prior(90.0, prior)[0] == pytest.approx(peer.logpdf(90) - peer.logcdf(400))
    assert log_prior(90.0, prior)[1] == pytest.approx(slope(peer.logpdf, 90.0))
    assert prior.quantile(0.5) == pytest.approx(peer.ppf(peer.cdf(400) / 2))
    assert str(prior) == "Beta(2, 3) x 500, below 400"


def test_draws_follow_the_prior():
    draws = as_prior(Gamma(3, 2), on="precision").draw(np.random.default_rng(1), 2000)
    assert stats.kstest(draws**-2, stats.gamma(3, scale=0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "given", [Normal(1, 2), Uniform(0, 15000), Gamma(0.01, 0.001), Beta(1, 1), LogNormal(5000, 0.3)]
)
def test_a_plain_distribution_keeps_its_words_and_packs(given):
    prior = as_prior(given)
    assert str(prior) == str(given)
    assert unpack(np.array(prior)) == prior


@pytest.mark.parametrize("z", [-3.0, 0.2, 4.0])
@pytest.mark.parametrize("low", [-math.inf, -1.0])
@pytest.mark.parametrize("high", [2.0, math.inf])
def test_constraining_has_the_right_jacobian(z, low, high):
    x, stretch, log_jacobian, by_z = constrain(z, low, high)
    assert low < x < high
    assert unconstrain(x, low, high) == pytest.approx(z)
    assert stretch == pytest.approx(slope(lambda z: constrain(z, low, high)[0], z))
    assert log_jacobian == pytest.approx(math.log(stretch))
    assert by_z == pytest.approx(slope(lambda z: constrain(z, low, high)[2], z), abs=1e-7)

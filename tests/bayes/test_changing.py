"""The Bayesian walks and regimes: against importance sampling, and as a spec states them."""

import itertools
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import stats

import salmonspec
from salmonspec.errors import SpecError
from salmonspec.recruitment.bayes import diagnostics
from salmonspec.recruitment.bayes.changing import sampling
from salmonspec.recruitment.bayes.changing.sampling import (
    ChangingModel,
    sample_regimes,
    sample_walks,
)
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.broods import select_broods
from salmonspec.spec import dump_spec, spec_from_dict

WALK, REGIMES, BOTH = "ricker_random_walk", "ricker_regimes", ["log_alpha", "smax"]

# Few and noisy enough for draws from the prior, weighted by the likelihood, to give the posterior.
SPAWNERS = np.array([400.0, 1300, 700, 900, 1600, 300, 1100])
LOG_SURVIVAL = np.array([1.9, 0.9, 1.3, np.nan, -0.9, 0.7, -0.4])
SHORT = select_broods(SPAWNERS, SPAWNERS * np.exp(LOG_SURVIVAL))
PRIORS = {
    "log_alpha": Prior.of("normal", 1.5, 0.6, upper=2.2),
    "beta": Prior.of("lognormal", np.log(1200), 0.5, on="smax", support=POSITIVE),
    "sigma": Prior.of("flat", lower=0.3, upper=0.9, support=POSITIVE),
    "sigma_alpha": Prior.of("gamma", 2, 20, on="variance", support=POSITIVE),
    "sigma_smax": Prior.of("normal", 0, 0.4, support=POSITIVE),
    "stay": Prior.of("beta", 3, 1.5),
}


def from_the_priors(rng, *shape):
    return {
        "log_alpha": stats.truncnorm(-np.inf, 0.7 / 0.6, 1.5, 0.6).ppf(rng.random(shape)),
        "beta": 1 / rng.lognormal(np.log(1200), 0.5, shape),
        "sigma": rng.uniform(0.3, 0.9, shape),
        "sigma_alpha": np.sqrt(rng.gamma(2, 1 / 20, shape)),
        "sigma_smax": np.abs(rng.normal(0, 0.4, shape)),
        "stay": rng.beta(3, 1.5, shape),
    }


def likelihood(log_alpha, beta, sigma):
    errors = (LOG_SURVIVAL - log_alpha + beta * SPAWNERS) / sigma[:, None]
    return np.exp(-np.nansum(errors**2, axis=1) / 2) / sigma ** len(SHORT)


def assert_same_means(draws, weighted, weights):
    """To within 4 standard errors of the two together."""
    weights = weights / weights.sum()
    for name, values in weighted.items():
        mean, ours = weights @ values, draws[name].reshape(4, -1)
        variance = weights**2 @ (values - mean) ** 2
        variance += ours.var() / diagnostics.convergence(ours).ess_bulk
        assert ours.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance)), name
        assert np.sqrt(variance) < 0.04 * ours.std(), name


@pytest.mark.parametrize("varies", [["log_alpha"], ["smax"], BOTH], ids="+".join)
def test_walks_agree_with_importance_sampling(varies):
    rng, size = np.random.default_rng(1), 200_000
    p = from_the_priors(rng, size)
    a, b = np.cumsum(rng.standard_normal((2, size, 7)) * (np.arange(7) > 0), axis=2)
    log_alpha = p["log_alpha"][:, None] + ("log_alpha" in varies) * p["sigma_alpha"][:, None] * a
    beta = p["beta"][:, None] * np.exp(("smax" in varies) * p["sigma_smax"][:, None] * b)
    weighted = {"log_alpha": log_alpha[:, -1], "log_beta": np.log(beta[:, -1]), "sigma": p["sigma"]}
    weighted["in_the_gap"] = log_alpha[:, 3] - 1000 * beta[:, 3]

    model = ChangingModel(priors=PRIORS, varies=varies)
    found = sample_walks(SHORT, model, sampling=Sampling(draws=2400, warmup=50), rng=rng)
    draws = found.draws
    gap = draws | {name: path[:, 3] for name, path in found.productivity.changing.items()}
    draws |= {
        "log_beta": np.log(draws["beta"]),
        "in_the_gap": gap["log_alpha"] - 1000 * gap["beta"],
    }
    weighted |= {name: p[name] for name in ("sigma_alpha", "sigma_smax") if name in draws}
    assert len(weighted) == 4 + len(varies)
    assert_same_means(draws, weighted, likelihood(log_alpha, beta, p["sigma"]))


@pytest.mark.parametrize("varies", [["log_alpha"], ["smax"], BOTH], ids="+".join)
def test_regimes_agree_with_importance_sampling(varies):
    rng, size = np.random.default_rng(2), 200_000
    p = from_the_priors(rng, size, 2)
    for name, key in (("log_alpha", "log_alpha"), ("beta", "smax")):
        p[name] = p[name] if key in varies else p[name][:, [0, 0]]
    ordered = "log_alpha" if "log_alpha" in varies else "beta"
    p[ordered] = np.sort(p[ordered], axis=1)[:, :: 1 if ordered == "log_alpha" else -1]
    rows, regime = np.arange(size), np.empty((size, 7), int)
    regime[:, 0] = rng.integers(2, size=size)
    for before, t in itertools.pairwise(range(7)):
        stays = rng.random(size) < p["stay"][rows, regime[:, before]]
        regime[:, t] = regime[:, before] ^ ~stays
    log_alpha, beta = (p[name][rows[:, None], regime] for name in ("log_alpha", "beta"))
    weighted = {"log_alpha": log_alpha[:, -1], "beta": beta[:, -1], "in_the_gap": regime[:, 3]}

    model = ChangingModel(priors=PRIORS, varies=varies)
    found = sample_regimes(SHORT, model, sampling=Sampling(draws=2400, warmup=50), rng=rng)
    draws = found.draws | {"in_the_gap": found.productivity.regime_2[:, 3]}
    pairs = {f"{name}_{k + 1}": p[name][:, k] for name in p for k in range(2)}
    weighted |= {name: values for name, values in pairs.items() if name in draws}
    assert len(weighted) == 5 + 2 * len(varies)
    assert_same_means(draws, weighted, likelihood(log_alpha, beta, p["sigma"][:, 0]))


@pytest.mark.parametrize("sampler", [sample_walks, sample_regimes])
def test_batches_and_thinned_paths_stay_with_their_draws(sampler, monkeypatch):
    def sample():
        model, length = ChangingModel(priors=PRIORS, varies=BOTH), Sampling(draws=120, warmup=10)
        return sampler(SHORT, model, sampling=length, rng=np.random.default_rng(3))

    whole = sample()
    monkeypatch.setattr(sampling, "_BATCH", 7)
    monkeypatch.setattr(sampling, "PATH_DRAWS", 40)
    parts = sample()
    assert np.array_equal(parts.productivity.beta, whole.productivity.beta[::3])
    assert np.array_equal(parts.last_state["beta"], whole.productivity.beta[:, -1])
    last = LOG_SURVIVAL[-1] - whole.draws["log_alpha"] + whole.draws["beta"] * SPAWNERS[-1]
    assert parts.last_residuals == pytest.approx(last)
    assert parts.innovations[:, -1] == pytest.approx((last / whole.draws["sigma"])[::3])
    assert np.isnan(parts.innovations[:, 3]).all()


def stock(unit=1.0):
    """Productivity halves in 2003, and follows a survival with a coefficient of 0.5."""
    rng, years = np.random.default_rng(5), np.arange(1990, 2016)
    spawners, logit = rng.uniform(200, 2500, len(years)), rng.normal(-3, 0.8, len(years))
    level = np.where(years < 2003, 2.2, 1.2) + 0.5 * (logit + 3) + rng.normal(0, 0.15, len(years))
    counts = {
        "spawners": spawners * unit,
        "recruits": spawners * np.exp(level - spawners / 1500) * unit,
    }
    return pl.DataFrame({"year": years, **counts, "survival": 1 / (1 + np.exp(-logit))})


def spec_of(model, **fit):
    columns = {name: name for name in ("year", "spawners", "recruits")}
    fit = {"method": "bayes", "model": model, "draws": 400, "warmup_draws": 100} | fit
    return {"data": {"columns": columns | {"covariates": {"survival": "survival"}}}, "fit": fit}


def estimates(results):
    return dict(results.fit.select("parameter", "estimate").rows())


@pytest.mark.parametrize("model", [WALK, REGIMES])
def test_a_covariate_and_a_fall_are_told_apart_in_any_units(model):
    spec = spec_of(model, covariates={"survival": {"logit": True, "reference": 0.0474}})
    fish, millions = (estimates(salmonspec.run(spec, stock(unit), jobs=1)) for unit in (1, 1e-6))
    assert fish["gamma_survival"] == pytest.approx(0.5, abs=0.1)
    assert fish["log_alpha"] == pytest.approx(1.2, abs=0.25)
    assert millions["smsy"] * 1e6 == pytest.approx(fish["smsy"], rel=0.05)


def test_a_covariate_is_not_taken_for_the_first_value_of_a_walk():
    spec = spec_of(WALK, covariates={"survival_first": {"logit": True}})
    spec["data"]["columns"]["covariates"] = {"survival_first": "survival"}
    found = estimates(salmonspec.run(spec, stock(1), jobs=1))
    assert found["gamma_survival_first"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("model", [WALK, REGIMES])
@pytest.mark.parametrize("key", [{"starts": 5}, {"penalties": {"preset": "samest"}}])
def test_a_key_of_maximum_likelihood_is_refused_with_advice_that_keeps_the_model(model, key):
    with pytest.raises(SpecError, match=f'or use method = "ml", model = "{model}"'):
        spec_from_dict(spec_of(model, **key))


@pytest.mark.parametrize(
    ("priors", "name", "value"),
    [
        ({"sigma_alpha": {"distribution": "normal", "mean": 0.4, "sd": 1e-3}}, "sigma_alpha", 0.4),
        (
            {"step_variance": {"distribution": "gamma", "shape": 1e6, "rate": 1e8}},
            "sigma_alpha",
            0.1,
        ),
        ({"sigma": {"distribution": "uniform", "lower": 1.5, "upper": 1.501}}, "sigma", 1.5),
        ({"precision": {"upper": 0.25, "lower": 0.2499}}, "sigma", 2),
        (
            {"step_share": {"a": 2e5, "b": 6e5}, "total_sd": {"shape": 1e6, "rate": 1e6}},
            "sigma",
            0.75,
        ),
    ],
)
def test_each_way_to_state_a_walks_scales_acts(priors, name, value):
    found = estimates(salmonspec.run(spec_of(WALK, priors=priors), stock(), jobs=1))
    assert found[name] == pytest.approx(value, rel=0.01)


def test_samests_split_is_reported_and_survives_the_resolved_spec(tmp_path):
    spec = spec_from_dict(spec_of(WALK, priors={"total_sd": {}}))
    (tmp_path / "resolved.toml").write_text(dump_spec(spec))
    assert salmonspec.load_spec(tmp_path / "resolved.toml").fit == spec.fit
    stated = dict(
        salmonspec.run(spec, stock(), jobs=1)["priors"].select("parameter", "prior").rows()
    )
    assert (stated["total_sd"], stated["step_share"]) == ("Gamma(shape 2, rate 1)", "Beta(2, 5)")


def test_a_prior_that_keeps_a_failing_cu_above_replacement_is_named():
    failing = stock().with_columns(pl.col("recruits") / 12)
    results = salmonspec.run(spec_of(REGIMES, priors={"log_alpha": {"lower": 0}}), failing, jobs=1)
    check = results.checks.filter(check="replaces_itself").row(0, named=True)
    assert not check["passed"]
    assert "fit.priors.log_alpha.lower = -5" in check["advice"]


def test_a_step_of_smax_that_nothing_bounds_gives_no_fit_and_a_remedy():
    def run(prior):
        spec = spec_of(WALK, varies=BOTH, priors={"sigma_smax": prior})
        return salmonspec.run(
            spec,
            stock().with_columns(recruits=pl.col("recruits") * (pl.col("spawners") / 1500).exp()),
            jobs=1,
        ).fit

    vague = {"distribution": "gamma", "applies_to": "precision", "shape": 0.001, "rate": 0.001}
    none = run(vague)
    assert none["estimate"].count() == 0
    advised = tomllib.loads(none["note"][0].split("`")[1])["fit"]["priors"]["sigma_smax"]
    assert run(advised).filter(parameter="smsy")["estimate"].item() > 0


FLAT = {"distribution": "flat"}


@pytest.mark.parametrize(
    ("model", "fit", "words"),
    [
        (WALK, {"priors": {"sigma_smax": {"sd": 1}}}, 'sigma_smax.*lacks "smax"'),
        (WALK, {"varies": ["smax"], "priors": {"total_sd": {}}}, 'total_sd.*lacks "log_alpha"'),
        (WALK, {"priors": {"total_sd": {}, "sigma": {"mean": 0, "sd": 1}}}, "take its place"),
        (WALK, {"varies": BOTH, "priors": {"sigma_smax": FLAT}}, "sigma_smax.upper.*no posterior"),
        (WALK, {"covariates": {"survival": {"shared": True}}}, "each CU by itself"),
        (REGIMES, {"priors": {"covariates": {"sst": {"mean": 0, "sd": 1}}}}, "no such covariate"),
        (REGIMES, {"priors": {"log_alpha": FLAT | {"lower": 0}}}, "log_alpha.upper.*no posterior"),
        (
            REGIMES,
            {"varies": BOTH, "priors": {"capacity": FLAT | {"applies_to": "beta"}}},
            "capacity.upper.*no posterior",
        ),
    ],
)
def test_a_prior_that_cannot_act_or_leaves_no_posterior_is_refused(model, fit, words):
    with pytest.raises(SpecError, match=f"(?s){words}"):
        spec_from_dict(spec_of(model, **fit))

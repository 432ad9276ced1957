"""The exact-count samplers under priors that are not conjugate.

In the simulation-based calibration the priors are a spec's tables, and the truths come from scipy.
"""

import tomllib
from functools import partial

import numpy as np
import pytest

import salmonspec
from salmonspec import SpecError
from salmonspec.recruitment.bayes.inputs import ricker_model
from salmonspec.recruitment.bayes.regression import RickerCu, sample_ricker
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.spatial import sample_multi_stock
from salmonspec.recruitment.spatial.geometry import coast_distances, neighbour_weights
from salmonspec.recruitment.spatial.inputs import multi_stock_priors
from salmonspec.spec import dump_spec, spec_from_dict
from tests.bayes.laws import draw, prior
from tests.bayes.test_fit_step import run, spec_of, three
from tests.verification.test_calibration import FALSE_ALARMS, SAMPLING, N, broods_from, calibrate

REPEATS = 500
CUT_SMAX = prior("lognormal", 1000, 0.8, upper=1500, applies_to="smax")
SIGNED_BETA = prior("uniform", -0.001, 0.002, applies_to="beta")
STATIONARY = prior("gamma", 4, 7, applies_to="stationary_sd")
EFFECTS = {
    "own": prior("gamma", 2, 6),
    "plain": prior("normal", 0.1, 0.3),
    "shared": prior("uniform", -0.2, 0.1),
}
COVARIATES = {"own": {}, "plain": {}, "shared": {"shared": True}}


def section_of(model, priors, covariates):
    fit = {"method": "bayes", "model": model, "priors": priors, "covariates": covariates}
    return spec_from_dict({"name": "calibration", "data": {}, "fit": fit}).fit


def one_cu(rng, priors, given):
    """A CU's true parameters, of which some are `given`, and its broods."""
    true = dict(given)
    on_seq = priors["capacity"]["applies_to"] == "seq"
    if "log_alpha" not in true:
        true["log_alpha"] = draw(priors["log_alpha"], rng, least=0 if on_seq else -np.inf)
    true["beta"] = draw(priors["capacity"], rng, least=0) * (true["log_alpha"] if on_seq else 1)
    true["sigma"], rho = draw(priors["sigma"], rng, least=0), 0.0
    if "rho" in priors:
        true["rho"] = rho = draw(priors["rho"], rng, least=-1, most=1)
    if priors["sigma"].get("applies_to") == "stationary_sd":
        true["sigma"] *= np.sqrt(1 - rho**2)
    residuals = [rng.normal(0, true["sigma"] / np.sqrt(1 - rho**2))]
    if "initial_residual" in priors:
        true["initial_residual"] = residuals[0] = draw(priors["initial_residual"], rng)
    for _ in range(N):
        residuals.append(rho * residuals[-1] + rng.normal(0, true["sigma"]))
    levels, covariates = true["log_alpha"] + np.array(residuals[1:]), {}
    for name, table in priors.get("covariates", {}).items():
        if f"gamma_{name}" not in true:
            true[f"gamma_{name}"] = draw(table, rng)
        covariates[name] = rng.normal(0.5, 1, N)
        levels += true[f"gamma_{name}"] * covariates[name]
    return true, broods_from(levels, true["beta"], rng, covariates)


def regression(model, cus=1, fitted_with=None, **priors):
    covariates = {name: COVARIATES[name] for name in priors.get("covariates", ())}
    section = section_of(model, priors | (fitted_with or {}), covariates)
    common, references = ricker_model(section), dict.fromkeys(covariates, 0.0)
    capacity = prior_of(section.priors, "capacity", spawners=np.ones(1))

    def case(rng):
        shared = {"gamma_shared": draw(EFFECTS["shared"], rng)} if "shared" in covariates else {}
        levels = [{}] * cus
        if "sd_log_alpha" in priors:
            mean, sd = draw(priors["log_alpha"], rng), draw(priors["sd_log_alpha"], rng, least=0)
            shared |= {"mu_log_alpha": mean, "sd_log_alpha": sd}
            levels = [{"log_alpha": level} for level in rng.normal(mean, sd, cus)]
        truths, broods = zip(*(one_cu(rng, priors, shared | own) for own in levels), strict=True)
        made = [RickerCu(own, capacity=capacity, references=references) for own in broods]
        return truths[0], sample_ricker(made, common, sampling=SAMPLING, rng=rng)[0].draws

    return case


def multi_stock(model, cus=4, **priors):
    names = list(priors.get("covariates", ()))
    table = section_of(model, priors, {name: {} for name in names}).priors
    stated = multi_stock_priors(table, names, [(table, np.ones(1))] * cus)
    weights = neighbour_weights(coast_distances(np.arange(cus) ** 1.5))
    laplacian, spatial = np.diag(weights.sum(axis=1)) - weights, model == "ricker_spatial"
    laws = {"log_alpha": (priors["log_alpha"], priors["sd_log_alpha"])}
    laws |= {f"gamma_{n}": (priors["covariates"][n], priors["sd_covariates"][n]) for n in names}

    def case(rng):
        group, effects = {}, {}
        for effect, (on_mean, on_sd) in laws.items():
            mean, sd, dependence = draw(on_mean, rng), draw(on_sd, rng, least=0), 0.0
            group |= {f"mu_{effect}": mean, f"sd_{effect}": sd}
            if spatial:
                group[f"dependence_{effect}"] = dependence = draw(priors["dependence"], rng)
            shape = np.linalg.inv((1 - dependence) * np.eye(cus) + dependence * laplacian)
            effects[effect] = rng.multivariate_normal(np.full(cus, mean), sd**2 * shape)
        each = [group | {name: own[i] for name, own in effects.items()} for i in range(cus)]
        truths, broods = zip(*(one_cu(rng, priors, own) for own in each), strict=True)
        posteriors = sample_multi_stock(
            broods,
            rng=rng,
            sampling=SAMPLING,
            weights=weights if spatial else None,
            priors=stated,
            references=[dict.fromkeys(names, 0.0)] * cus,
        )
        return truths[0], posteriors[0].draws

    return case


CASES = {
    "limits": partial(
        regression,
        "ricker",
        log_alpha=prior("uniform", 0, 1),
        capacity=CUT_SMAX,
        sigma=prior("uniform", 0.2, 1.5),
    ),
    "signed_beta_and_initial_residual": partial(
        regression,
        "ricker_ar1",
        log_alpha=prior("uniform", -1, 2),
        capacity=SIGNED_BETA,
        sigma=prior("normal", 0, 0.6),
        rho=prior("normal", 0.2, 0.447),
        initial_residual=prior("normal", 0, 3),
    ),
    "stationary_sd_and_covariates": partial(
        regression,
        "ricker_ar1",
        cus=2,
        log_alpha=prior("gamma", 3, 2),
        capacity=prior("normal", 0, 0.002, applies_to="beta"),
        sigma=STATIONARY,
        rho=prior("beta", 2, 2),
        initial_residual=prior("uniform", -1, 3),
        covariates=EFFECTS,
    ),
    "seq": partial(
        regression,
        "ricker",
        log_alpha=prior("normal", 0.5, 1, upper=2),
        capacity=prior("gamma", 4, 0.004, applies_to="seq"),
        sigma=prior("inverse_gamma", 3, 0.6, upper=0.8, applies_to="variance"),
        covariates=EFFECTS,
    ),
    "hierarchical": partial(
        regression,
        "ricker_hierarchical",
        cus=4,
        log_alpha=prior("lognormal", 1, 0.6),
        sd_log_alpha=prior("normal", 0, 0.6),
        capacity=SIGNED_BETA,
        sigma=prior("gamma", 3, 0.6, lower=2, applies_to="precision"),
        covariates=EFFECTS,
    ),
    "exchangeable": partial(
        multi_stock,
        "ricker_exchangeable",
        log_alpha=prior("uniform", 0, 2),
        sd_log_alpha=prior("gamma", 2, 0.3, applies_to="precision"),
        capacity=SIGNED_BETA,
        sigma=STATIONARY,
        rho=prior("normal", 0.2, 0.447),
    ),
    "spatial": partial(
        multi_stock,
        "ricker_spatial",
        log_alpha=prior("gamma", 3, 2),
        sd_log_alpha=prior("uniform", 0, 1),
        capacity=CUT_SMAX,
        sigma=prior("lognormal", 0.4, 0.5),
        rho=prior("uniform", -0.2, 0.7),
        dependence=prior("beta", 1.5, 1, upper=0.95),
        covariates={"own": prior("normal", 0, 0.5, lower=-0.1)},
        sd_covariates={"own": prior("uniform", 0, 0.2, applies_to="variance")},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_ranks_are_uniform(name):
    p_values, tracking = calibrate(CASES[name](), REPEATS)
    print(f"\n{name}:", ", ".join(f"{key} {p:.3f}" for key, p in p_values.items()))
    assert min(p_values.values()) > FALSE_ALARMS / len(p_values)
    # Draws from the prior would have uniform ranks too. Four CUs say little of their dependence.
    assert min(own for key, own in tracking.items() if "dependence" not in key) > 0.2


def test_a_prior_on_the_wrong_sd_is_noticed():
    case = regression(
        "ricker_ar1",
        log_alpha=prior("gamma", 3, 2),
        capacity=CUT_SMAX,
        sigma=STATIONARY,
        rho=prior("uniform", 0.6, 0.95),
        fitted_with={"sigma": STATIONARY | {"applies_to": "sd"}},
    )
    p_values, _ = calibrate(case, REPEATS)
    assert min(p_values.values()) < FALSE_ALARMS / len(p_values)


def test_each_cu_of_a_multi_stock_fit_has_its_own_capacity_and_the_spec_reruns():
    priors = {"log_alpha": prior("uniform", 0, 1), "sigma": prior("normal", 0, 1)}
    fit = {"model": "ricker_exchangeable", "priors": priors}
    own = {"B": {"fit": {"priors": {"capacity": prior("uniform", 700, 800)}}}}
    results = run(fit, three(), cu=own)
    draws = results["draws"]
    assert draws.filter(cu="B")["smax"].is_between(700, 800).all()
    assert not draws.filter(cu="A")["smax"].is_between(700, 800).all()
    assert draws["mu_log_alpha"].is_between(0, 1).all()
    assert results.checks.filter(check="ess_bulk")["passed"].all()
    words = dict(results["priors"].filter(cu="B").select("parameter", "prior").rows())
    assert words["smax"] == "Uniform(700 to 800)" and "beta x mean spawners" not in words
    resolved = tomllib.loads(dump_spec(results.spec))
    assert salmonspec.run(resolved, three(), jobs=1)["draws"].equals(draws)


def test_a_forecast_takes_the_priors_that_need_no_units():
    def forecast(priors):
        keys = {
            "models": ["ricker_exchangeable"],
            "brood_shares": {"4": 1},
            "tests": 5,
            "draws": 200,
        }
        spec = spec_of({}) | {"forecast": keys | {"priors": priors}}
        del spec["fit"]
        return salmonspec.run(spec, three(), jobs=1)["forecast"]["forecast"]

    low = {"log_alpha": prior("uniform", -1, -0.9), "sd_log_alpha": prior("uniform", 0, 0.01)}
    assert (
        forecast(low | {"rho": prior("uniform", 0, 0.01), "sigma": prior("uniform", 0, 0.5)})
        < forecast({}) / 2
    ).all()
    with pytest.raises(SpecError, match="give `beta_sd`"):
        forecast({"capacity": SIGNED_BETA})

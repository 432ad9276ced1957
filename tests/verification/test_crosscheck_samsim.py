"""Live samSim, with enough trials to test each way in which a spec is written as its inputs."""

import attrs
import numpy as np
import pytest

import r_bridge
import salmonspec
from r_bridge import projection as checking
from r_bridge.samsim import run_samsim
from salmonspec.core.workers import Runner
from tests.bridge.cases import (
    PROJECTION,
    assess,
    our_engine_as_samsim,
    projection,
    samsim_case,
    synthetic,
    with_verdict,
)
from tests.bridge.conftest import _needs_r  # noqa: F401
from tests.bridge.test_samsim import RATE, findings, translation
from tests.validation import crosscheck_samsim

FISHERY = "lrp.projection.exploitation"
SURVIVAL = {"mean": -4.0, "sd": 0.6}
VARIANTS = {
    "millions": {"population.beta": 0.2, "population.sigma": 0.6},
    "millions beside fish": {
        "cu.B.stock": {"units": "millions", "fish_per_unit": 1e6},
        "cu.B.population.beta": 200,
        "population.sigma": 0.6,
    },
    "a large stock": {"population.beta": 1e-7, "population.sigma": 0.6},
    "autocorrelated": {
        "population.rho": 0.6,
        "population.deviations": {
            "correlation": 0.7,
            "scale": 2,
            "bias_correction": "half_variance",
        },
        "population.max_recruits_multiple": 1.2,
    },
    "default warm-up": {
        "lrp.projection.warm_up": 30,
        f"{FISHERY}.exact_warm_up": False,
        f"{FISHERY}.extra_rate": {"A": 0.2, "B": 0.05},
        f"{FISHERY}.cv": 0,
        f"{FISHERY}.cu_cv": 0.2,
    },
    "no fishery": {RATE: 0, f"{FISHERY}.cv": 0, "population.age_sd": 1.0},
    "collapse": {RATE: 0.8, "population.extirpation_threshold": 300, f"{FISHERY}.cv": 0.02},
    "pink": {
        "stock": {"generation": 2, "line": "odd"},
        "population.ages": [2],
        "population.brood_shares": [1],
    },
    "survival": {
        "population.gamma": 0.3,  # Much more, and the stock cycles and never forgets its start.
        "population.survival": SURVIVAL | {"lags": {"3": 1, "4": 0}, "pooled": True},
        "population.start": {"method": "fixed", "spawners": 2000},
        "lrp.projection.warm_up": 50,
    },
    "uncertain": {"population.log_alpha_sd": 0.1, "population.max_recruits_multiple": 3},
    "given benchmarks": {
        "benchmarks": {"method": "fixed", "lower": 3500},
        "lrp.projection.benchmark": "assessed",
    },
    "models": {"lrp.projection.models": {"a": {}, "b": {"overrides": {RATE: 0.2}}}},
}


def assert_agrees(results, trials=10):
    checked = r_bridge.crosscheck(results, samsim_trials=trials, jobs=1)
    assert with_verdict(checked, "disagree").rows() == []
    agreed = with_verdict(checked, "agree")["quantity"]
    assert agreed.str.starts_with("log_mean").any(), checked["crosscheck"]["note"].to_list()


@pytest.mark.samsim
@pytest.mark.parametrize("name", VARIANTS)
def test_each_kind_of_spec(name):
    assert_agrees(salmonspec.run(projection(VARIANTS[name]), jobs=1))


@pytest.mark.samsim
def test_a_single_cu():
    assert_agrees(salmonspec.run(projection(base=PROJECTION | {"cu": {}}), jobs=1))


@pytest.mark.samsim
@pytest.mark.parametrize("fit", [{}, {"bias_correction": True}], ids=["plain", "corrected"])
def test_a_fitted_population(fit):
    section = {"trials": 1000, "years": 15, "warm_up": 30, "exploitation": {"rate": 0.3}}
    population = {"ages": [4], "start": {"method": "data"}}
    spec = {"fit": fit, "population": population, "lrp": {"projection": section}}
    assert_agrees(assess(spec, synthetic()))


@pytest.mark.samsim
def test_coho_started_from_its_data(shared, tmp_path):
    assert_agrees(samsim_case("coho", shared, tmp_path, trials=1000))


@pytest.mark.samsim
def test_the_outcome_does_not_depend_on_the_workers():
    inputs = translation(projection()).inputs
    with Runner(2) as runner:
        shared = run_samsim(inputs, trials=26, runner=runner)
    assert np.array_equal(shared.spawners, run_samsim(inputs, trials=26).spawners)
    assert len(np.unique(shared.spawners[-1, 0])) == 26


@pytest.mark.samsim
def test_wcvi_sees_exploitation_off_by_a_tenth(shared, tmp_path):
    results = samsim_case("wcvi", shared, tmp_path)
    wrong = salmonspec.run(salmonspec.spec.with_overrides(results.spec, {RATE: 0.4}), jobs=1)
    checked = r_bridge.crosscheck(attrs.evolve(wrong, spec=results.spec), samsim_trials=50)
    assert len(with_verdict(checked, "disagree").filter(quantity="log_mean")) == 5


@pytest.mark.samsim
def test_the_reference_cases(shared):
    claims = list(crosscheck_samsim.claims(shared))
    assert len(claims) >= 6
    assert [claim for claim in claims if not claim.agrees] == []


def test_chance_alone_hardly_ever_gives_a_disagreement(shared, tmp_path, monkeypatch):
    """Our own engine stands in for samSim, on the case with the heaviest tails."""
    results, alarms = samsim_case("coho", shared, tmp_path), 0
    for seed in range(30):
        monkeypatch.setattr(checking, "run_samsim", our_engine_as_samsim(results.spec, seed))
        alarms += any(f.verdict == "disagree" for f in findings(results, 20).values())
    assert alarms <= 1

"""The real data are one trial, whose assessment is that of the result tables."""

import numpy as np
import pytest

import salmonspec
from salmonspec.spec import with_overrides
from salmonspec.status import Colour
from tests.assess.tables import assess_as_run

PERCENTILE = {"method": "percentile", "draws": 100}
HABITAT = {"method": "habitat", "area": 300, "life_history": "ocean", "alpha": 3, "draws": 100}
EVIDENCE = dict.fromkeys(("threats", "environment", "life_history", "capacity"), "Alike.")
VARIATIONS = {
    "as shipped": {},
    "bias correction": {"fit.bias_correction": True},
    "AR(1)": {"fit.model": "ricker_ar1"},
    "Larkin": {"fit.model": "larkin"},
    "Beverton-Holt": {"fit.model": "beverton_holt"},
    "Kalman": {"fit.model": "ricker_random_walk"},
    "Bayesian": {"fit.method": "bayes", "fit.draws": 400},
    "fallback": {"fit.years": [2012, 2016]},
    "percentile": {"benchmarks": PERCENTILE},
    "habitat": {"benchmarks": HABITAT},
    "fixed": {"benchmarks": {"method": "fixed", "lower": 2000, "upper": 6000}},
    "rapid": {"status.method": "rapid"},
    "no gaps": {"status.allow_gaps": False},
    "no status": {"status": False},
    "generational means": {"lrp.logistic.abundance": "generational_mean"},
    "penalty": {"lrp.logistic.penalty": {"mean": 10_000, "sd": 4000}},
    "window": {"lrp.logistic.years": [1990, 2015]},
    "a CU without data": {"smu.Coast.without_data": ["Fir"]},
    "represented": {"smu.Coast": {"without_data": ["Fir"], "represented": {"Fir": EVIDENCE}}},
}


def demo(specs_dir, overrides):
    quick = {"fit.draws": 100, "lrp.logistic.benchmark_draws": 0}
    spec = with_overrides(salmonspec.load_spec(specs_dir / "demo.toml"), quick | overrides)
    return salmonspec.run(spec, jobs=1)


@pytest.mark.parametrize("overrides", VARIATIONS.values(), ids=VARIATIONS)
def test_the_demo(specs_dir, overrides):
    assess_as_run(demo(specs_dir, overrides))


def test_cus_with_sections_of_their_own_or_none(specs_dir):
    first, second, third, fourth, _ = demo(specs_dir, {}).series["cu"].unique(maintain_order=True)
    own = {
        first: {"fit": {"model": "beverton_holt"}, "status": {"method": "rapid"}},
        second: {"fit": False, "benchmarks": PERCENTILE},
        third: {"benchmarks": False, "status": {"method": "rapid"}},
        fourth: {"status": False},
    }
    represented = {"smu.Coast.represented": dict.fromkeys((third, fourth), EVIDENCE)}
    assessed = assess_as_run(demo(specs_dir, {"cu": own, **represented}))
    assert np.isnan(assessed.lower[:, 0]).tolist() == [False, False, True, False, False]
    assert Colour.AMBER in assessed.smu_status["Coast"]
    assert Colour.AMBER in assessed.aggregate_status["Coast", 0.5]

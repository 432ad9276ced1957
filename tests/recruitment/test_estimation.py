"""`estimate` gives each trial what the fit of real data would give it."""

import io
import pickle
import shutil
import subprocess

import attrs
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from salmonspec import DataError, SpecError
from salmonspec.recruitment import Estimates, estimate, fit_ml, select_broods
from salmonspec.recruitment.estimation import is_batched
from salmonspec.recruitment.ml.optimum import optimum
from salmonspec.recruitment.presets import preset_estimates
from salmonspec.stock import CuFacts, History
from tests.recruitment.trials import (
    SHORT,
    SST,
    assert_equals_the_run,
    assert_same,
    odd_history,
    real_step,
    spec_of,
    stock,
)

ML = ("ricker", "ricker_ar1", "larkin", "beverton_holt")
BATCHED = (*ML, "ricker_random_walk")
SHARED = {"covariates": {"sst": {"shared": True}}}


@pytest.mark.parametrize(
    "fit",
    [
        *({"model": model} for model in BATCHED),
        *({"model": m, "bias_correction": True, "years": [1975, 2010], **SST} for m in ML),
        {"smsy_method": "hilborn", "covariates": {"sst": {"log": True, "reference": 1.2}}},
        {"model": "larkin", "lags": 1, "compare": ["ricker"]},
        {"model": "ricker_random_walk", "recent_broods": 27, "bias_correction": True},
        SHARED,
    ],
    ids=str,
)
def test_the_real_data_give_fit_csv_and_its_doubts(fit):
    found = assert_equals_the_run(spec_of(fit), stock())
    assert np.isnan(found["beta"][-1]).all()
    assert found.doubts["productivity"].any()


def test_each_cu_keeps_its_own_section():
    cus = {
        "Gaps": {"fit": {"model": "ricker_ar1", "bias_correction": True}},
        "Late": {"fit": {"model": "larkin"}, "stock": {"dominant_year": 2002}},
        "Smolts": {"fit": {"model": "beverton_holt", **SHARED}},
        "Failing": {"fit": SHARED},
    }
    found = assert_equals_the_run(spec_of({}, cu=cus), stock())
    assert np.isfinite(found["rho"][:, 0]).tolist() == [False, True] + [False] * 5
    for cause, place in {"replacement": 0, "cycle": 2, "capacity": 4, "productivity": 5}.items():
        assert found.doubts[cause][place, 0]
        assert not found.doubts[cause][[1, 3], 0].any()


def test_hatchery_parents_and_infilled_years_are_those_of_the_run():
    hatchery = pl.when(pl.col("year") > 1998).then(1.3 * pl.col("spawners"))
    data = stock().filter(pl.col("cu") != "Too short").with_columns(total=hatchery)

    def beta(columns, **fit):
        spec = spec_of(fit, columns=columns, prepare={"infill": {"across_cus": True}})
        return assert_equals_the_run(spec, data)["beta"][1, 0]

    assert len({beta({}), beta({"total_spawners": "total"}), beta({}, use_infilled=False)}) == 3


def test_a_shared_covariate_need_not_vary_within_every_cu():
    sst = pl.when(cu="Late").then(1.0).otherwise("sst")
    found = assert_equals_the_run(spec_of(SHARED), stock().with_columns(sst=sst))
    assert found["gamma_sst"][2, 0] == found["gamma_sst"][1, 0] > 0


def random_history(seed, years, step):
    """Trials that differ in their gaps, their productivity and how well they show a curve."""
    rng = np.random.default_rng(seed)
    shape, trial = (years, 1, 5), (1, 5)
    parents = rng.lognormal(6, rng.uniform(0.1, 1, trial), shape)
    noise = rng.normal(0, rng.uniform(0.1, 1.2, trial), shape)
    crowding = np.log1p(parents / rng.lognormal(6, 1.5, trial))
    recruits = parents * np.exp(rng.uniform(-3, 5, trial) - crowding + noise)
    sst = rng.lognormal(0, 0.5, shape) ** (rng.random(trial) < 0.9)
    for values, lost in ((parents, np.nan), (parents, 0), (recruits, 0), (sst, np.nan)):
        values[rng.random(shape) < rng.uniform(0, 0.1, trial)] = lost
    return History(
        spawners=parents,
        recruits=recruits,
        returns=recruits,
        covariates=sst[None],
        covariate_names=("sst",),
        years=1981 + step * np.arange(years),
        columns={"spawners": 0.8 * parents, "infilled": 1.0 * (rng.random(shape) < 0.1)},
    )


@pytest.mark.parametrize("model", BATCHED)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    years=st.sampled_from([30, 20, 12, 8]),
    line=st.sampled_from(["all", "odd"]),
    keys=st.fixed_dictionaries(
        {"bias_correction": st.booleans(), "use_infilled": st.booleans()},
        optional={"years": st.just([1984, 2005])},
    ),
    more=st.booleans(),
)
def test_each_trial_of_a_batch_equals_the_real_step_on_it_alone(
    model, seed, years, line, keys, more
):
    extra = SST if model in ML else {"recent_broods": 9}
    spec = spec_of({"model": model, "draws": 100, **keys, **(extra if more else {})})
    facts = [CuFacts(cu="A", line=line, generation=2)]
    history = random_history(seed, years, facts[0].step)
    found, (trials,) = estimate(history, facts, spec), history.as_facts(facts)
    for trial in range(history.trials):
        assert_same(found, real_step(spec, [trials.trial(trial)]), trial)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fit", [*({"model": m} for m in BATCHED), SST, SHARED], ids=str)
def test_odd_data_stop_nothing_and_leave_the_other_trials_alone(fit):
    history, section = odd_history(), spec_of(fit).fit
    found = estimate(history, None, section)
    assert np.isfinite(found["smsy"][0, [0, -2, -1]]).all()
    assert np.isnan(found["beta"][0, 1:6]).all()
    assert not any(where[0, 1:6].any() for where in found.doubts.values())
    first = {name: getattr(history, name)[..., :1] for name in ("spawners", "recruits", "returns")}
    alone = attrs.evolve(history, **first, covariates=history.covariates[..., :1], columns={})
    assert_same(found, estimate(alone, None, section))
    for years in range(4):
        short = estimate(history.before(1981 + years), None, section)
        assert short["sgen"].shape == (1, history.trials)
        assert np.isnan(short["log_alpha"]).all()


@pytest.mark.parametrize("shared", [False, True])
def test_a_covariate_with_no_log_is_refused_as_in_a_run(shared):
    history = random_history(1, 30, 1)
    history.covariates[0, 4, 0, 3] = 0.0
    section = spec_of({"covariates": {"sst": {"log": True, "shared": shared}}}).fit
    with pytest.raises(DataError, match="0 or less in 1985"):
        estimate(history, None, section)


def test_pool_species_is_refused_for_cus_that_have_none():
    section = spec_of(SHORT | {"model": "ricker_hierarchical", "pool_species": False}).fit
    with pytest.raises(SpecError, match="no species column"):
        estimate(odd_history(3), None, section)


def test_a_fit_can_be_given_by_its_keys():
    history, keys = random_history(2, 30, 1), {"model": "ricker_ar1"}
    assert_same(estimate(history, fit=keys), estimate(history, fit=spec_of(keys)))
    with pytest.raises(SpecError, match="table"):
        estimate(history, fit="ricker_ar1")


def test_a_fault_in_the_spec_is_still_an_error():
    with pytest.raises(SpecError, match='Did you mean "sst"'):
        estimate(odd_history(), None, spec_of({"covariates": {"ssst": {}}}))


def test_identical_trials_are_fitted_once_by_the_given_map():
    history, order, counts = random_history(1, 30, 1), [0, 1, 0, 0, 1], []
    arrays = {k: getattr(history, k)[..., order] for k in ("spawners", "recruits", "covariates")}

    def pickling(function, trials):
        counts.append(len(trials))
        function, trials = pickle.loads(pickle.dumps((function, trials)))
        return pickle.loads(pickle.dumps([function(trial) for trial in trials]))

    twins = attrs.evolve(history, **arrays, returns=arrays["recruits"], columns={})
    found = estimate(twins, None, spec_of(SHARED), map=pickling)
    assert counts == [2]
    expected = estimate(history, None, spec_of(SHARED))["beta"][:, order]
    np.testing.assert_array_equal(found["beta"], expected)


def test_only_fits_of_one_cu_by_maximum_likelihood_are_batched():
    assert all(is_batched(spec_of({"model": model})) for model in BATCHED)
    assert not is_batched(spec_of(SHARED))
    assert not is_batched(spec_of({}, cu={"Gaps": {"fit": SHORT}}))


def test_rows_two_years_apart_are_a_pink_line():
    section = spec_of({"model": "ricker_ar1"}).fit
    yearly, pink = (estimate(random_history(2, 30, step), None, section) for step in (1, 2))
    assert (yearly["rho"] < 0).any()
    np.testing.assert_array_equal(pink["rho"], yearly["rho"])


def test_the_verdict_on_beta_does_not_depend_on_the_seed():
    spawners = np.linspace(500, 1500, 20)
    noise = np.resize([0.5, -0.5, -0.5, 0.5], 20)  # Orthogonal to the spawners, with an SD of 0.5.
    se = 0.5 / (spawners.std() * np.sqrt(20))
    recruits = spawners[:, None] * np.exp(
        0.5 - np.outer(spawners, [0.99, 1.01]) * se + noise[:, None]
    )
    history = History(
        spawners=np.tile(spawners[:, None, None], 2),
        recruits=recruits[:, None],
        returns=recruits[:, None],
    )
    assert estimate(history).doubts["capacity"].tolist() == [[True, False]]
    (trials,) = history.as_facts([CuFacts(cu="A")])
    for seed in range(4):
        real = [real_step(spec_of({"draws": 100}, seed=seed), [trials.trial(k)]) for k in (0, 1)]
        assert [own.doubts["capacity"].item() for own in real] == [True, False]


@pytest.mark.parametrize("model", ML)
def test_the_kernels_standard_error_of_beta_is_that_of_the_hessian(model):
    data = stock().filter(cu="Gaps")
    series, more = (data["spawners"], data["recruits"]), {"covariates": {"sst": data["sst"]}}
    broods = select_broods(*series, **more, lags=3 * (model == "larkin"))
    found = optimum(model, broods, {"sst": 1.0})
    assert found.beta_se == pytest.approx(fit_ml(*series, **more, model=model).beta_se, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "within"), [("ricker", 1e-9), ("ricker_ar1", 2e-3), ("ricker_random_walk", 2e-2)]
)
def test_a_preset_is_the_same_fit_with_a_coarser_search(model, within):
    history = attrs.evolve(random_history(4, 40, 1), covariates=None)
    exact = estimate(history, None, spec_of({"model": model}))
    for name, values in preset_estimates(history, model).items():
        np.testing.assert_allclose(values, exact[name], atol=within * np.abs(values).max())


def test_estimates_are_a_mapping_that_carries_no_doubts_unless_given_them():
    plain = Estimates.of({"log_alpha": [[1, 2], [3, 4]]})
    assert Estimates.of(plain) is plain
    assert (plain.cu(1)["log_alpha"].tolist(), plain.doubts, plain.cu(1).sgen_hurdle) == (
        [3, 4],
        {},
        0,
    )


_R = """
d <- read.csv(file("stdin"), na.strings = "NaN")
for (x in split(d, d$trial)) {
  lag <- function(k) c(rep(NA, k), head(x$s, -k))
  x <- transform(x, y = log(r / s), s1 = lag(1), s2 = lag(2), s3 = lag(3), z = log(sst) - log(1.2))
  show <- function(m) cat(format(c(coef(m), sqrt(mean(resid(m)^2))), digits = 15), "\\n")
  show(lm(y ~ I(-s) + z, x))
  show(lm(y ~ I(-s) + I(-s1) + I(-s2) + I(-s3) + z, x))
  show(nls(y ~ a - log(1 + b * s) + g * z, x, list(a = 2, b = 0.003, g = 0), list(tol = 1e-7)))
}
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_kernels_agree_with_lm_and_nls():
    rng, shape = np.random.default_rng(8), (40, 1, 3)
    s, sst = rng.uniform(20, 1500, shape), rng.lognormal(0, 0.3, shape)
    r = s * np.sqrt(sst) * np.exp(rng.normal(2, 0.3, shape)) / (1 + 0.003 * s)
    s[rng.random(shape) < 0.1] = np.nan
    table, trial = io.StringIO(), np.broadcast_to(np.arange(3), shape)
    pl.DataFrame([v.ravel() for v in (trial, s, r, sst)], ["trial", "s", "r", "sst"]).write_csv(
        table
    )
    lines = subprocess.run(
        ["Rscript", "-e", _R], input=table.getvalue(), capture_output=True, text=True, check=True
    ).stdout.splitlines()
    history = History(
        spawners=s, recruits=r, returns=r, covariates=sst[None], covariate_names=("sst",)
    )
    for place, model in enumerate(("ricker", "larkin", "beverton_holt")):
        fit = {"model": model, "covariates": {"sst": {"log": True, "reference": 1.2}}}
        found = estimate(history, None, spec_of(fit))
        names = ["log_alpha", *(k for k in found if k.startswith("beta")), "gamma_sst", "sigma"]
        expected = np.loadtxt(lines[place::3]).T
        np.testing.assert_allclose([found[name][0] for name in names], expected, rtol=1e-5)

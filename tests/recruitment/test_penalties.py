"""Penalised fits, against a general optimiser on objectives that scipy's densities spell out."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import optimize, stats

import salmonspec
from salmonspec import SpecError
from salmonspec.spec import dump_spec, load_spec, spec_from_dict
from tests.recruitment import changing, samest
from tests.recruitment.changing import FITS, check, estimates, run, section, simulated

DATA = simulated("static", n=25, sigma=0.6).with_columns(sst=np.sin(np.arange(25.0)))
S, SST = DATA["spawners"].to_numpy(), DATA["sst"].to_numpy()
Y = np.log(DATA["recruits"].to_numpy() / S)
HABITAT = {"distribution": "lognormal", "median": 600, "cv": 0.2}
LOG_SD = np.sqrt(np.log(1.04))


def log_likelihood(model, p):
    crowding = p["beta"] * S
    mean = p["log_alpha"] - (np.log1p(crowding) if model == "beverton_holt" else crowding)
    mean = mean + p.get("gamma_sst", 0) * (SST - SST.mean())
    rho, apart = p.get("rho", 0.0), np.abs(np.subtract.outer(*[np.arange(len(S))] * 2))
    return stats.multivariate_normal(mean, p["sigma"] ** 2 * rho**apart / (1 - rho**2)).logpdf(Y)


CASES = {
    "lognormal Smax": (
        {"penalties": {"capacity": HABITAT}},
        lambda p: stats.norm.logpdf(-np.log(p["beta"]), np.log(600), LOG_SD),
    ),
    "lognormal beta": (
        {"penalties": {"capacity": HABITAT | {"applies_to": "beta", "median": 1 / 600}}},
        lambda p: stats.norm.logpdf(-np.log(p["beta"]), np.log(600), LOG_SD),
    ),
    "Seq": (
        {"penalties": {"capacity": HABITAT | {"applies_to": "seq", "median": 2500}}},
        lambda p: stats.norm.logpdf(np.log(p["log_alpha"] / p["beta"]), np.log(2500), LOG_SD),
    ),
    "precision and a covariate": (
        {
            "covariates": {"sst": {}},
            "penalties": {
                "sigma": {
                    "distribution": "gamma",
                    "shape": 9,
                    "rate": 1,
                    "applies_to": "precision",
                },
                "covariates": {"sst": {"mean": 0.5, "sd": 0.1}},
            },
        },
        lambda p: (
            stats.gamma(9).logpdf(p["sigma"] ** -2) + stats.norm(0.5, 0.1).logpdf(p["gamma_sst"])
        ),
    ),
    "stationary SD and rho": (
        {
            "model": "ricker_ar1",
            "penalties": {
                "sigma": {"mean": 0, "sd": 0.3, "applies_to": "stationary_sd"},
                "rho": {"distribution": "beta", "a": 6, "b": 3},
            },
        },
        lambda p: (
            stats.halfnorm(0, 0.3).logpdf(p["sigma"] / np.sqrt(1 - p["rho"] ** 2))
            + stats.beta(6, 3).logpdf(p["rho"])
        ),
    ),
    "Beverton-Holt": (
        {"model": "beverton_holt", "penalties": {"log_alpha": {"mean": 2, "sd": 0.2}}},
        lambda p: stats.norm(2, 0.2).logpdf(p["log_alpha"]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_penalised_fit_is_the_mode_of_the_stated_densities(name):
    fit, log_prior = CASES[name]
    results = run(fit, DATA)
    found = estimates(results)
    names = [k for k in ("log_alpha", "beta", "gamma_sst", "rho", "sigma") if k in found]
    own, model = np.array([found[k] for k in names]), fit.get("model")

    def objective(ratios):
        p = dict(zip(names, own * ratios, strict=True))
        return -log_likelihood(model, p) - log_prior(p)

    assert found["objective"] == pytest.approx(objective(1), abs=1e-9)
    assert found["nll"] == pytest.approx(-log_likelihood(model, found), abs=1e-9)
    assert found["bic"] == pytest.approx(2 * found["nll"] + len(names) * np.log(25))
    best = optimize.minimize(objective, np.full(len(names), 1.05), bounds=[(0.8, 1.2)] * len(names))
    np.testing.assert_allclose(best.x, 1, atol=1e-3)
    assert check(results, "inside_bounds")["passed"]


@pytest.mark.fails("fit.inside_bounds")
@pytest.mark.parametrize("model", [{}, FITS["hmm_alpha"], FITS["rw_alpha"]], ids=str)
def test_a_limit_that_binds_holds_the_estimate_fixed(model):
    capacity = {"distribution": "flat", "upper": 500}
    results = run({**model, "penalties": {"capacity": capacity}}, DATA)
    row = results.fit.filter(parameter="beta").row(0, named=True)
    assert row["estimate"] == pytest.approx(1 / 500)
    assert (row["se"], "bound" in row["note"]) == (None, True)
    assert "A limit in `fit.penalties` sets the answer" in check(results, "inside_bounds")["advice"]
    if not model:
        assert estimates(results)["log_alpha"] == pytest.approx(np.mean(Y + S / 500))
    wider = run({**model, "penalties": {"capacity": capacity | {"upper": 5000}}}, DATA)
    assert check(wider, "inside_bounds")["passed"]


def test_a_flat_penalty_that_does_not_bind_changes_nothing():
    flat = run(
        {"penalties": {"log_alpha": {"distribution": "uniform", "lower": 0, "upper": 9}}}, DATA
    )
    assert_frame_equal(flat.fit, run({}, DATA).fit)


@pytest.mark.parametrize("model", [{}, FITS["rw_alpha"]], ids=str)
def test_only_an_informative_penalty_stands_in_for_a_capacity_that_is_not_shown(model):
    rising = DATA.with_columns(pl.col("recruits") * (pl.col("spawners") / 900).exp())

    def shown(penalties):
        return check(run({**model, "penalties": penalties}, rising), "capacity_shown")

    assert shown({"capacity": HABITAT | {"median": 1500}})["passed"]
    assert not shown({"preset": "samest"})["passed"]


def test_a_penalty_cannot_hide_that_a_cu_does_not_replace_itself():
    failing = DATA.with_columns(pl.col("recruits") / 8)
    results = run({"penalties": {"log_alpha": {"mean": 1, "sd": 0.1}}}, failing)
    assert "only the penalty keeps it above 1" in check(results, "replaces_itself")["advice"]


def test_a_capacity_in_other_units_is_named():
    results = run({"penalties": {"capacity": HABITAT | {"median": 0.6}}}, DATA)
    assert "`fit.penalties.capacity` is orders" in check(results, "capacity_prior_units")["advice"]
    absurd = run({"penalties": {"capacity": {"distribution": "flat", "upper": 1e-3}}}, DATA)
    assert "other units" in check(absurd, "fitted")["advice"]


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        ({"penalties": {"rho": {"lower": 0}}}, "fit.penalties.rho.*ricker_ar1"),
        ({"model": "larkin", "penalties": {"capacity": HABITAT}}, "not Ricker's"),
        ({**FITS["rw_smax"], "penalties": {"sigma_alpha": {"mean": 0, "sd": 1}}}, "no effect"),
        ({**FITS["rw_smax"], "walk_start": "first_brood"}, "fit.walk_start"),
        ({**FITS["rw_both"], "penalties": {"stay": {"lower": 0.5}}}, "no regimes"),
        ({"penalties": {"covariates": {"sst": {"mean": 0, "sd": 1}}}}, "no such covariate"),
        ({"penalties": {"capacity": HABITAT | {"applies_to": "seq", "upper": 9}}}, "limits"),
        ({**FITS["hmm_alpha"], "covariates": {"sst": {"shared": True}}}, "each CU by itself"),
    ],
    ids=str,
)
def test_a_key_that_cannot_act_is_refused(fit, words):
    with pytest.raises(SpecError, match=f"(?s){words}"):
        section(fit)


def test_a_penalty_that_another_model_cannot_take_is_reported():
    fit = {"penalties": {"capacity": HABITAT}, "draws": 100}
    grid = {"model": {"key": "fit.model", "values": ["ricker_ar1", "beverton_holt"]}}
    checks = salmonspec.run(changing.spec(fit, DATA, grid=grid), DATA, jobs=1).checks
    (advice,) = checks.filter(check="keys_kept", passed=False)["advice"].unique()
    assert "beverton_holt" in advice
    assert "`fit.penalties.capacity`" in advice


def test_penalties_survive_being_written_out(tmp_path):
    penalties = {"preset": "samest", "sigma_smax": {"mean": 0, "sd": 0.1, "lower": 0.01}}
    spec = spec_from_dict(changing.spec({**FITS["rw_both"], "penalties": penalties}, DATA))
    (path := tmp_path / "resolved.toml").write_text(dump_spec(spec))
    assert load_spec(path).fit == spec.fit


@pytest.mark.parametrize("model", ["ar1", "rw_smax", "hmm_both"])
def test_the_preset_gives_samest_s_fits_of_harrison_chinook(shared, model):
    samest.assert_matches(shared, model, "samest", ["Harrison-Chinook"])

"""Holds `estimate` to the fit of real data, for the quick tests and the slow ones."""

import numpy as np
import polars as pl

import salmonspec
from salmonspec.recruitment import estimate
from salmonspec.recruitment.analysis import fit_cus
from salmonspec.recruitment.estimates import Estimates
from salmonspec.spec import spec_from_dict
from salmonspec.stock import CuFacts, History
from salmonspec.stock.context import Context

CHECK_OF = {
    "productivity": "alpha_plausible",
    "replacement": "replaces_itself",
    "capacity": "capacity_shown",
    "cycle": "suits_cycle",
}
NOT_ESTIMATES = "^(n|nll|objective|aicc|bic|starts.*|smax_.*|alpha|p_alpha_le_1)$"

SHORT = {"method": "bayes", "draws": 100, "chains": 2, "warmup_draws": 100}
SST = {"covariates": {"sst": {"log": True}}}


def stock():
    """Sound CUs with gaps, and one of each kind that a fit doubts or cannot be made for."""
    rng = np.random.default_rng(3)

    def cu(name, log_alpha=1.5, smax=800, years=range(1980, 2012)):
        n = len(years)
        spawners, sst = rng.uniform(100, 1500, n), rng.lognormal(0, 0.3, n)
        noise = np.convolve(rng.normal(0, 0.35, n + 1), [1, 0.5], "valid")
        recruits = spawners * sst**0.5 * np.exp(log_alpha - spawners / smax + noise)
        return pl.DataFrame(
            {"year": years, "spawners": spawners, "recruits": recruits, "sst": sst}
        ).with_columns(cu=pl.lit(name))

    def without(name, *years):
        return pl.when(~pl.col("year").is_in(years)).then(name).alias(name)

    return pl.concat(
        [
            cu("Gaps").with_columns(
                without("spawners", 1990, 1995, 1996),
                without("sst", 2001),
                without("recruits", 2009, 2010, 2011),
            ),
            cu("Pink", years=range(1961, 2012, 2)),
            cu("Late", years=range(1990, 2015)),
            cu("Smolts", log_alpha=4.5),
            cu("Failing", log_alpha=-0.3),
            cu("Roomy", smax=1e5),
            cu("Too short", years=range(2000, 2004)),
        ]
    )


def spec_of(fit, **more):
    columns = {role: role for role in ("cu", "year", "spawners", "recruits")}
    cus = {"Pink": {"stock": {"generation": 2, "line": "odd"}}} | more.pop("cu", {})
    data = {"columns": columns | {"covariates": ["sst"]} | more.pop("columns", {})}
    return spec_from_dict({"data": data, "stock": {"generation": 4}, "fit": fit, "cu": cus, **more})


def assert_equals_the_run(spec, data):
    """`estimate` of the real data has every estimate of fit.csv, and the doubts of checks.csv."""
    results = salmonspec.run(spec, data, jobs=1)
    facts = CuFacts.of(spec, results.series)
    found = estimate(History.of(facts), facts, spec)
    places = {own.cu: place for place, own in enumerate(facts)}
    rows = results.fit.filter(~pl.col("parameter").str.contains(NOT_ESTIMATES))
    assert set(found) == set(rows["parameter"])
    expected = {name: np.full(len(facts), np.nan) for name in found}
    for cu, name, value in rows.select("cu", "parameter", "estimate").rows():
        expected[name][places[cu]] = np.nan if value is None else value
    for cu in results.fit.filter(pl.col("estimate") > 0.5, parameter="p_alpha_le_1")["cu"]:
        for name in ("sgen", "smsy", "umsy", "seq"):  # fit.csv summarises the draws that have them.
            expected[name][places[cu]] = np.nan
    for name, values in expected.items():
        np.testing.assert_allclose(found[name][:, 0], values, rtol=1e-6, atol=1e-12, err_msg=name)
    for cause, check in CHECK_OF.items():
        for cu, passed in results.checks.filter(check=check).select("cu", "passed").rows():
            assert found.doubts[cause][places[cu], 0] != passed, (cu, cause)
    assert_same(found, real_step(spec, facts))
    return found


def real_step(spec, facts):
    fits = fit_cus(Context.of(spec, facts), tables=False).fits
    return Estimates.from_fits([fits.get(own.cu) for own in facts])


def assert_same(found, expected, trial=0):
    """One trial of `found` equals `expected`, which has only one."""
    shape = expected["beta"].shape
    for name in {*found, *expected}:
        own = expected.get(name, np.full(shape, np.nan))[:, 0]
        np.testing.assert_allclose(found[name][:, trial], own, rtol=1e-5, err_msg=name)
    for cause in found.doubts:
        own = expected.doubts.get(cause, np.full(shape, False))[:, 0]
        assert found.doubts[cause][:, trial].tolist() == own.tolist(), cause
    np.testing.assert_allclose(found.sgen_hurdle[:, trial], expected.sgen_hurdle[:, 0])


def odd_history(cus=1):
    """One sound trial, then one of each kind of data that a simulation could give by mishap."""
    rng = np.random.default_rng(5)
    s = rng.uniform(100, 1500, (20, cus))
    r = s * np.exp(1.5 - s / 800 + rng.normal(0, 0.4, s.shape))
    early = (np.arange(len(s)) < 3)[:, None]
    trials = [
        (s, r),
        (0 * s, 0 * r),
        (s * early, r * early),
        (s * np.nan, r),
        (np.ones_like(s), r),
        (s, 2 * s),
        (s * 1e200, r * 1e200),
        (s * 1e-200, r * 1e-200),
        (s * 1e305, r),
        (s * 1e-200, r * 1e200),
        (np.where(early, 1e300, s), r),
        (np.where(early, np.inf, s), np.where(early[::-1], np.inf, r)),
        (np.where(early, -1, s), np.where(early[::-1], -1, r)),
    ]
    spawners, recruits = np.moveaxis(np.array(trials), 0, -1)
    return History(
        spawners=spawners,
        recruits=recruits,
        returns=recruits,
        covariates=rng.lognormal(0, 0.5, (1, *spawners.shape)),
        covariate_names=("sst",),
        years=1981 + np.arange(len(s)),
        columns={"catch": recruits / 3},
    )

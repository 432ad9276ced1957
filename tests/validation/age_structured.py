import functools

import numpy as np
import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import with_overrides
from tests.validation.claim import Claim

CASES = {
    "speel": ("speel_sockeye", {}),
    "pelly": ("pelly_chinook", {}),
    "pelly_lognormal_smax": (
        "pelly_chinook",
        {
            "fit.priors.capacity": {
                "applies_to": "smax",
                "distribution": "lognormal",
                "median": 16_810,
                "cv": 1,
            },
            "fit.priors.maturity_concentration": {
                "applies_to": "inverse_root",
                "distribution": "beta",
                "a": 2,
                "b": 2,
            },
        },
    ),
}
"""The spec behind each file of reference values, and what is changed in it."""


@functools.cache
def run(shared, case):
    name, changes = CASES[case]
    spec = salmonspec.load_spec(ROOT / "specs" / f"{name}.toml")
    spec = with_overrides(spec, changes | {"fit.saved_draws": spec.fit.draws})
    return salmonspec.run(spec, data_dir=shared / "data" / "age_structured", jobs=1)


def _reference(shared, name):
    return pl.read_csv(shared / "reference" / "age_structured" / f"{name}.csv")


def posterior(shared, case):
    """The reference's rows, with `ours` and its `error` as a share of the tolerance."""
    rho, sigma = pl.col("rho"), pl.col("sigma")
    corrected = pl.col("log_alpha") + sigma**2 / (2 * (1 - rho**2))
    draws = run(shared, case)["draws"].with_columns(
        log_alpha_corrected=corrected, smsy_hilborn=pl.col("seq") * (0.5 - 0.07 * corrected)
    )
    theirs = _reference(shared, f"{case}_posterior")
    ours = [np.quantile(draws[name], q) for name, q in theirs["parameter", "quantile"].rows()]
    return _with_error(theirs, ours)


def states(shared, case):
    """The same for the median spawners of each year and recruits of each brood."""
    results, theirs = run(shared, case), _reference(shared, f"{case}_states")
    ours = {
        name: dict(results[table]["year", name].rows())
        for name, table in (("spawners", "states"), ("recruits", "brood_table"))
    }
    assert sum(map(len, ours.values())) == len(theirs)
    return _with_error(
        theirs, [ours[name][year] for name, year in theirs["parameter", "year"].rows()]
    )


def _with_error(theirs, ours):
    error = (pl.col("ours") - pl.col("computed")).abs() / pl.col("tolerance")
    return theirs.with_columns(ours=pl.Series(ours)).with_columns(error=error)


def divergences(shared, case):
    return run(shared, case).checks.filter(check="divergences")["value"].item()


def claims(shared):
    sources = {"speel": "ADF&G, Speel Lake sockeye", "pelly": "Connors et al. 2025, Pelly Chinook"}
    for case, source in sources.items():
        found = posterior(shared, case)
        for name in ("log_alpha", "smax", "smsy"):
            (row,) = found.filter(parameter=name, quantile=0.5).to_dicts()
            agrees = abs(row["ours"] - row["published"]) <= row["tolerance"]
            theirs, ours = (f"{row[own]:,.5g}" for own in ("published", "ours"))
            yield Claim(source, f"Median {name}", theirs, ours, agrees)
        for what, rows in (("quantiles", found), ("spawners and recruits", states(shared, case))):
            worst = rows["error"].max()
            yield Claim(
                f"Stan, {case.capitalize()}",
                f"{len(rows)} {what}",
                "within four Monte Carlo errors",
                f"at most {worst:.2f} of the tolerance",
                worst <= 1,
                f"{divergences(shared, case):.0f} divergences",
            )

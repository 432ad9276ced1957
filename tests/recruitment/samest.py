"""The best fits of samEst's TMB likelihoods to three stocks, and ours through a spec."""

import polars as pl

import salmonspec
from tests.recruitment.changing import FITS

TOLERANCES = {"objective": 0.01, "criterion": 0.05, "parameter": 0.01, "smax": 0.02}
TOLERANCES |= {"at_limit": 0.05, "path": 0.02, "smax_path": 0.03}
"""Smax's are relative. With a parameter at a limit, only a higher objective counts."""
MODELS = ("static", "ar1", *FITS)
_STEPS = {"log_alpha": ("sigma_alpha", 1.0), "smax": ("sigma_smax", 0.3)}


def section(model, priors, *, bounds=False):
    """The `[fit]` that restates one of samEst's models, and if asked the references' `bounds`."""
    fit = FITS.get(model, {"model": "ricker_ar1" if model == "ar1" else "ricker"}) | {"draws": 100}
    penalties = {"preset": "samest"} if priors == "samest" else {}
    if model.startswith("rw"):
        fit |= {"walk_start": "before_first"} if priors == "none" else {}
        for key, sd in map(_STEPS.get, fit["varies"] if bounds else ()):
            form = {"mean": 0, "sd": sd} if priors == "samest" else {"distribution": "flat"}
            penalties[key] = form | {"lower": 0.01}
    elif model.startswith("hmm") and bounds and priors == "none":
        penalties["log_alpha"] = {"distribution": "flat", "lower": 0.01, "upper": 20}
    return fit | ({"penalties": penalties} if penalties else {})


def run(shared, model, priors, stocks=None, *, bounds=False):
    data = {
        "path": str(shared / "data/regimes/spawners_recruits.csv"),
        "columns": {"cu": "stock", "year": "brood_year"},
    }
    data["columns"] |= {"spawners": "spawners", "recruits": "recruits"}
    if stocks:
        data["keep"] = {"stock": stocks}
    return salmonspec.run({"data": data, "fit": section(model, priors, bounds=bounds)}, jobs=1)


def errors(shared, results, model, priors, *, bounds=False):
    """Each difference from the reference, as (its kind in `TOLERANCES`, what it is of, size)."""
    folder = shared / "reference/regimes"
    fits = pl.read_csv(folder / "fits.csv", infer_schema_length=None)
    paths = pl.read_csv(folder / "paths.csv", infer_schema_length=None)
    for cu in results.fit["cu"].unique(maintain_order=True):
        ours = dict(results.fit.filter(cu=cu).select("parameter", "estimate").rows())
        theirs = fits.filter(stock=cu, model=model, priors=priors).row(0, named=True)
        theirs["at_limit"] &= not bounds
        yield from ((kind, f"{cu} {name}", size) for kind, name, size in _of_fit(ours, theirs))
        path = paths.filter(stock=cu, model=model)
        if priors == "none" and len(path):
            yield from ((kind, f"{cu} path", size) for kind, size in _of_path(results, cu, path))


def _of_fit(ours, theirs):
    assert ours["n"] == theirs["n"]
    if theirs["at_limit"]:
        yield "at_limit", "objective", max(ours["objective"] - theirs["objective"], 0)
        return
    yield "objective", "objective", abs(ours["objective"] - theirs["objective"])
    yield from (("criterion", name, abs(ours[name] - theirs[name])) for name in ("aicc", "bic"))
    for name in list(theirs)[list(theirs).index("log_alpha") : list(theirs).index("at_limit")]:
        if theirs[name] is None:
            continue
        # They call regime 1's by the plain name, and list the start of a constant.
        own = next(ours[k] for k in (f"{name}_1", name, name.removesuffix("_start")) if k in ours)
        if name.startswith("smax"):
            yield "smax", name, abs(own / theirs[name] - 1)
        else:
            yield "parameter", name, abs(own - theirs[name])


def _of_path(results, cu, theirs):
    ours = results["productivity"].filter(cu=cu)
    assert ours["year"].to_list() == theirs["brood_year"].to_list()
    (name,) = (k for k in ("log_alpha", "smax", "p_regime_2") if theirs[k].is_not_null().all())
    gap = (ours[name] - theirs[name]).abs()
    yield ("smax_path", (gap / theirs[name]).max()) if name == "smax" else ("path", gap.max())


def assert_matches(shared, model, priors, stocks=None, *, bounds=False):
    results = run(shared, model, priors, stocks, bounds=bounds)
    found = list(errors(shared, results, model, priors, bounds=bounds))
    assert len(found) >= (len(stocks) if stocks else 3)
    assert [row for row in found if not row[2] <= TOLERANCES[row[0]]] == []

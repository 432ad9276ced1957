import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import spec_from_dict, with_overrides
from tests.validation.claim import Claim
from tests.validation.ricker import COHO

COHO_LRP = COHO | {
    "stock": {"generation": 3},
    "benchmarks": {},
    "lrp": {"logistic": {"years": [1998, 2014]}},
}


def run_case(shared, dataset, **overrides):
    if dataset == "coho_sgen":
        spec, folder = spec_from_dict(COHO_LRP), "coho"
    else:
        spec, folder = salmonspec.load_spec(ROOT / "specs" / "isc_chum_lrp.toml"), "chum"
    spec = with_overrides(spec, overrides)
    return salmonspec.run(spec, data_dir=shared / "data" / folder, jobs=1)


def reference(shared, name, **rows):
    table = pl.read_csv(shared / "reference" / "fits" / f"{name}.csv")
    return table.filter(**rows) if rows else table


def worst(ours, theirs):
    return abs(ours.to_numpy() / theirs.to_numpy() - 1).max()


def chum_retrospective(shared):
    """Ours beside the reference. The published series takes percentiles of as few as five years."""
    overrides = {
        "fit": False,
        "benchmarks.min_years": 5,
        "lrp.logistic.probabilities": [0.5],
        "retrospective.years": [1957, 2018],
    }
    ours = run_case(shared, "chum_percentile", **overrides)["retrospective_lrp"]
    theirs = reference(shared, "chum_lrp_retrospective")
    return ours.join(theirs, left_on="year", right_on="last_year", how="left", suffix="_r")


def claims(shared):
    for dataset, stock in (("coho_sgen", "coho"), ("chum_percentile", "chum")):
        ours, theirs = (
            run_case(shared, dataset).lrp,
            reference(shared, "logistic_lrp", dataset=dataset),
        )
        yield Claim(
            f"TMB and glm, {stock}",
            "LRP at p = 0.5 (SE)",
            f"{theirs['lrp_tmb'][0]:,.0f} ({theirs['se_tmb'][0]:,.0f})",
            f"{ours['lrp'][0]:,.0f} ({ours['se'][0]:,.0f})",
            worst(ours["lrp"], theirs["lrp_tmb"]) < 1e-5
            and worst(ours["se"], theirs["se_tmb"]) < 1e-4,
        )
    published = theirs["se_tmb_finite_diff"][0]
    yield Claim(
        "Holt et al. (2023), chum",
        "SE of that LRP",
        f"{published:,.0f}",
        f"{ours['se'][0]:,.0f}",
        abs(ours["se"][0] / published - 1) < 1e-4,
        "The published figure has a finite-difference error",
    )
    both = chum_retrospective(shared).drop_nulls("published_lrp")
    error = worst(both["lrp"], both["published_lrp"])
    quantity = f"Retrospective LRPs, {len(both)} years"
    yield Claim("Holt et al. (2023), chum", quantity, "within 1e-5", f"{error:.0e}", error < 1e-5)

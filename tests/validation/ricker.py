import polars as pl

import salmonspec
from tests.validation.claim import Claim

COHO = {
    "data": {
        "path": "cohoRecDatTrim.csv",
        "columns": {
            "cu": "stk",
            "year": "yr",
            "spawners": "totalSpwn",
            "recruits": [f"rec{age}" for age in range(2, 7)],
        },
    },
    "fit": {},
}


def coho_errors(shared):
    """The largest relative errors, of estimates and of standard errors, against TMB's."""
    fit = salmonspec.run(COHO, data_dir=shared / "data" / "coho", jobs=1).fit
    theirs = pl.read_csv(shared / "reference" / "fits" / "coho_ricker_ml.csv")

    def worst(column, names, suffix=""):
        ratios = [fit.filter(parameter=name)[column] / theirs[name + suffix] for name in names]
        return abs(pl.concat(ratios).to_numpy() - 1).max()

    fitted = ["log_alpha", "beta", "sigma", "smsy", "sgen"]
    return worst("estimate", [*fitted, "n", "nll"]), worst("se", fitted, "_se")


def claims(shared):
    estimate, se = coho_errors(shared)
    source = "TMB, Interior Fraser coho (5 CUs)"
    quantity = "Ricker parameters, Sgen and Smsy"
    yield Claim(source, quantity, "within 1e-5, relative", f"{estimate:.0e}", estimate < 1e-5)
    yield Claim(source, "Their standard errors", "within 1e-4, relative", f"{se:.0e}", se < 1e-4)

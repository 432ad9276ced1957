"""Maximum-likelihood fits, against least squares with the covariance written out in full."""

from tests.combinations import plain
from tests.combinations.table import Empty, Fails, Refused, analysis, close

RICKER = {
    "fit": {"method": "ml", "model": "ricker", "draws": 400},
    "benchmarks.method": "stock_recruit",
    "status.method": "abundance",
}
TOO_FEW = Empty("fit", "estimate", "broods")
NO_COVARIATES = Refused("fit.covariates")


def ml(model):
    return {"fit": {"method": "ml", "model": model, "draws": 100}}


def same_fit(run, cu, right, curve="ricker", **where):
    right = right | plain.reference_points(right, curve)
    close(run.values("fit", cu, **where), right, rtol=1e-4)


@analysis(
    RICKER,
    stated={
        "short": Fails("fit.broods", "broods"),
        "crashed extinct": Fails("fit.zero_broods", "no recruits"),
        "dwindling": Fails("fit.reference_points_exist", "alpha"),
    },
)
def ricker(run, cu):
    same_fit(run, cu, plain.ricker(cu))


@analysis(ml("ricker_ar1"), stated={"short": TOO_FEW})
def ricker_ar1(run, cu):
    same_fit(run, cu, plain.ricker_ar1(cu))


@analysis(ml("larkin"), stated={"short": TOO_FEW})
def larkin(run, cu):
    same_fit(run, cu, plain.ricker(cu, lags=3))


@analysis(
    ml("beverton_holt"), stated={"short": Empty("fit", "estimate", "alpha has no finite estimate")}
)
def beverton_holt(run, cu):
    same_fit(run, cu, plain.beverton_holt(cu), "beverton_holt")


@analysis(ml("ricker_random_walk"))
def kalman(run, cu):
    right, found = dict(plain.random_walk(cu)), run.values("fit", cu)
    close(found, {name: right.pop(name) for name in ("sigma", "sigma_alpha")}, atol=1e-3)
    same_fit(run, cu, right)

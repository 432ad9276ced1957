"""Penalised fits, against the mode of a posterior that is written out in full."""

import numpy as np
from scipy import optimize

from tests.combinations import plain
from tests.combinations.fits import same_fit
from tests.combinations.status import sgen_and_upper
from tests.combinations.table import analysis, close

SAMEST = {"fit": {"draws": 100, "penalties": {"preset": "samest"}}}


def mode(cu):
    """The prior on Smax follows the largest spawners of these very broods."""
    b = plain.broods(cu)
    relative = b.spawners / b.spawners.max()

    def objective(p):
        log_alpha, log_smax, log_sigma, *gamma = p
        errors = b.y - log_alpha + relative / np.exp(log_smax) - b.x @ gamma
        squares = errors @ errors / np.exp(2 * log_sigma) + np.exp(2 * log_sigma)
        squares += ((log_alpha - 1.5) / 2.5) ** 2
        squares += (log_smax - np.log(0.5 / np.sqrt(17))) ** 2 / np.log(17)
        return len(errors) * log_sigma + squares / 2

    start = [1.0, 0.0, -1.0, *np.zeros(b.x.shape[1])]
    p = optimize.minimize(objective, start, jac="3-point", tol=1e-9).x
    return {"log_alpha": p[0], "beta": np.exp(-p[1]) / b.spawners.max(), "sigma": np.exp(p[2])}


@analysis(SAMEST, slow=True)
def penalised_ricker(run, cu):
    same_fit(run, cu, mode(cu))


@analysis(
    SAMEST
    | {"benchmarks.method": "stock_recruit", "status.method": "abundance"}
    | {"retrospective": {"years": [2018, 2018], "draws": 400}},
    slow=True,
)
def penalised_retrospective(run, cu):
    then = cu.until(2018)
    right = sgen_and_upper(mode(then)) if (then.recruits > 0).sum() >= 10 else [np.nan] * 2
    found = run.row("retrospective_benchmarks", cu, year=2018)
    close([found["lower"], found["upper"]], right, rtol=1e-3)

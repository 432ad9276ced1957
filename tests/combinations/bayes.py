"""Bayesian fits, against importance sampling from the posterior density written out plainly.

The run's draws only place the proposal. The weights alone decide the answer.
"""

import numpy as np
from scipy import special, stats

from tests.combinations import plain
from tests.combinations.fits import NO_COVARIATES
from tests.combinations.table import Empty, Fails, Refused, analysis, close

PROPOSALS = 4000
QUANTILES = np.array([0.1, 0.5, 0.9])
TOLERANCE = 0.1
"""On the chance of lying below a quantile: five Monte Carlo errors of 600 independent draws."""
SCALES = {
    "log_alpha": (np.positive, np.positive, np.ones_like),
    "gamma_survival": (np.positive, np.positive, np.ones_like),
    "beta": (np.log, np.exp, np.exp),
    "sigma": (np.sqrt, np.square, np.positive),
    "sigma_alpha": (np.sqrt, np.square, np.positive),
    "rho": (np.arctanh, np.tanh, lambda x: np.cosh(x) ** -2),
}
"""A scale on which each parameter is nearly normal, the way back, and that way's slope."""
TOO_FEW_CUS = Empty("fit", "estimate", "needs (two or more|3) CUs")
ONE_SPECIES = Fails("fit.one_species", "pool_species")


def bayes(model, **keys):
    sampler = {"draws": 2000, "chains": 2, "warmup": 100}
    return {"fit": {"method": "bayes", "model": model, **sampler, **keys}}


def normal(x, mean, sd):
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd)


def same_posterior(run, cus, log_density, tolerance=TOLERANCE, scales=SCALES):
    """`log_density` takes a table of parameters for each CU."""
    found = {}
    for cu in cus:
        draws, estimates = run.rows("draws", cu), run.values("fit", cu)
        for name in (name for name in scales if name in estimates):
            close(estimates[name], draws[name].median())
            found[cu.name, name] = scales[name][0](draws[name].to_numpy())
    columns = np.array([*found.values()])
    proposal = stats.multivariate_t(columns.mean(axis=1), np.cov(columns), df=6, seed=1)
    points = proposal.rvs(PROPOSALS * (2 * len(cus) - 1))
    parameters, log_weights = {cu.name: {} for cu in cus}, -proposal.logpdf(points)
    with np.errstate(all="ignore"):
        for (cu, name), values in zip(found, points.T, strict=True):
            _, back, slope = scales[name]
            parameters[cu][name] = back(values)
            log_weights += np.log(slope(values))
        log_weights += log_density(*parameters.values())
    weights = special.softmax(np.nan_to_num(log_weights, nan=-np.inf))
    assert 1 / np.sum(weights**2) > 100, "the draws are far from the posterior"
    for name, values in zip(found, points.T, strict=True):
        below = weights @ (values[:, None] < np.quantile(found[name], QUANTILES))
        close({name: below}, {name: QUANTILES}, atol=tolerance)


def likelihood(b, p):
    """With AR(1) residuals if there is a rho."""
    errors = b.y - p["log_alpha"][:, None] + np.outer(p["beta"], b.spawners)
    if b.x.size:
        errors -= np.outer(p["gamma_survival"], b.x)
    if "rho" not in p:
        return normal(errors, 0, p["sigma"][:, None]).sum(axis=1)
    rho, apart = p["rho"][:, None], np.diff(b.steps, prepend=b.steps[0])
    kept = rho**apart * (apart > 0)
    sd = p["sigma"][:, None] * np.sqrt((1 - kept**2) / (1 - rho**2))
    return normal(errors, kept * np.roll(errors, 1, axis=1), sd).sum(axis=1)


def walk_likelihood(b, p, mean, sd, later=0):
    """By Kalman filter, with the density of ln alpha `later` spawnings after the last brood."""
    total, variance = 0, sd**2
    for y, spawners, apart in zip(
        plain.at_reference(b, p).T, b.spawners, np.diff(b.steps, prepend=b.steps[0]), strict=True
    ):
        variance = variance + apart * p["sigma_alpha"] ** 2
        surprise, spread = y + p["beta"] * spawners - mean, variance + p["sigma"] ** 2
        total = total + normal(surprise, 0, np.sqrt(spread))
        mean, variance = mean + variance / spread * surprise, variance * p["sigma"] ** 2 / spread
    return total + normal(p["log_alpha"], mean, np.sqrt(variance + later * p["sigma_alpha"] ** 2))


def holt_priors(b, p):
    """Smax uniform to twice the most spawners, a gamma precision, and a weak effect."""
    capacity = np.where(p["beta"] * 2 * b.spawners.max() > 1, -2 * np.log(p["beta"]), -np.inf)
    effect = normal(p["gamma_survival"], 0, 2.5 / b.x.std()) if b.x.size else 0
    return capacity - 1.02 * np.log(p["sigma"]) - 0.001 / p["sigma"] ** 2 + effect


def among_cus(values, mean, covariances):
    """The log density of the CUs' values, averaged over equally likely covariances."""
    gaps = np.transpose(values) - mean
    squares = (gaps[:, :, None] * gaps[:, None, :]).reshape(len(gaps), -1)
    inverses = np.linalg.inv(covariances).reshape(len(covariances), -1)
    return np.log(np.exp(-0.5 * squares @ inverses.T) @ np.linalg.det(covariances) ** -0.5)


def middles(count):
    return (np.arange(count) + 0.5) / count


def standard(run, cu):
    b = plain.broods(cu)
    same_posterior(
        run, [cu], lambda p: likelihood(b, p) + holt_priors(b, p) + normal(p["log_alpha"], 1, 1)
    )


@analysis(bayes("ricker"))
def bayes_ricker(run, cu):
    standard(run, cu)


@analysis(bayes("ricker_ar1"), slow=True)
def bayes_ricker_ar1(run, cu):
    standard(run, cu)


@analysis(bayes("ricker_random_walk", draws=4000), slow=True)
def bayes_random_walk(run, cu):
    def density(p):
        step = np.where(p["sigma_alpha"] < 10, np.log(p["sigma_alpha"]), -np.inf)
        return walk_likelihood(b, p, 1, 1) + holt_priors(b, p) + step

    b = plain.broods(cu)
    same_posterior(run, [cu], density)


@analysis(
    bayes("ricker_hierarchical", draws=4000, priors={"log_alpha_variance": {"upper": 0.2}}),
    whole=True,
    pools=True,
    stated={": alone": TOO_FEW_CUS, "chinook: mixed": ONE_SPECIES},
)
def hierarchical(run):
    """A narrow prior on the variance among CUs makes the pooling strong enough to see."""

    def density(*ps):
        own = sum(likelihood(b, p) + holt_priors(b, p) for b, p in zip(each, ps, strict=True))
        covariances = [1 + 0.2 * share * np.eye(len(ps)) for share in middles(60)]
        return own + among_cus([p["log_alpha"] for p in ps], 1, covariances)

    each = [plain.broods(cu) for cu in run.cus]
    same_posterior(run, run.cus, density)


def multi_stock(run, dependences):
    each, count = [plain.broods(cu) for cu in run.cus], len(run.cus)
    places = np.array([cu.position for cu in run.cus])
    distances = abs(places[:, None] - places)
    near = np.exp(-5 * distances / distances.max()) - np.eye(count)
    near *= count / near.sum()
    laplacian = np.diag(near.sum(axis=1)) - near
    shapes = [np.linalg.inv((1 - d) * np.eye(count) + d * laplacian) for d in dependences]

    def shared(values, mean, sd, spread):
        spreads = stats.halfnorm.ppf(middles(30), scale=spread)
        return among_cus(values, mean, [sd**2 + s**2 * shape for s in spreads for shape in shapes])

    def density(*ps):
        total = shared([p["log_alpha"] for p in ps], 1.5, 2.5, 1)
        if each[0].x.size:
            unit = np.concatenate([b.x for b in each]).std()
            total += shared([p["gamma_survival"] * unit for p in ps], 0, 1, 0.5)
        for b, p in zip(each, ps, strict=True):
            total += likelihood(b, p) - 2 * np.log(p["sigma"]) - 0.125 / p["sigma"] ** 2
            total += normal(p["beta"] * b.spawners.mean(), 0, 10)
        return total

    same_posterior(run, run.cus, density)


@analysis(
    bayes("ricker_exchangeable", draws=4000),
    own=lambda cu: {"stock.position": cu.position},
    whole=True,
    pools=True,
    slow=True,
    stated={": alone": TOO_FEW_CUS, "chinook: mixed": ONE_SPECIES},
)
def exchangeable(run):
    multi_stock(run, [0])


@analysis(
    bayes("ricker_spatial", draws=4000),
    own=lambda cu: {"stock.latitude": 49 + cu.position / 111, "stock.longitude": -125},
    whole=True,
    pools=True,
    slow=True,
    stated={": alone": TOO_FEW_CUS, "chinook: mixed": ONE_SPECIES},
)
def spatial(run):
    multi_stock(run, middles(6))


def same_broods(run, cu):
    """The recruits of the broods whose every return was counted. Samples of ages blur them."""
    rows = run.rows("brood_table", cu)
    true = cu.at(rows["year"], cu.recruits)
    known = np.isfinite(true)
    assert known.any() and rows["complete"].to_numpy()[known].all()
    tolerance = 0.1 if len(cu.life.shares) > 1 else 0.01 if cu.life.site_gaps else 1e-6
    close(rows["recruits"].filter(known), true[known], tolerance)


def state_space(run, cu, density):
    """With CVs of 0 it is a regression, whose recruits are the returns of a generation later.

    That is near, but not exact, with gaps: the model also infers the uncounted years.
    """
    if len(cu.life.shares) > 1:  # The broods that were partly seen make it no regression.
        return same_broods(run, cu)
    b = plain.broods(cu, recruits=cu.at(cu.years + cu.life.generation, cu.returns))
    spread = np.sqrt(np.log(2))
    centre = -np.log(0.75 * np.nanmax(cu.spawners)) - spread**2 / 2

    def with_priors(p):
        capacity = normal(np.log(p["beta"]), centre, spread) - np.log(p["beta"])
        return density(b, p) + normal(p["sigma"], 1, 2) + capacity

    return same_posterior(run, [cu], with_priors, TOLERANCE * (2.5 if cu.life.uncounted else 1))


EXACT = {f"data.columns.{cv}": cv for cv in ("spawners_cv", "catch_cv")}
STATE_SPACE = {
    "own": lambda cu: {"stock.generation": cu.life.generation},
    "slow": True,
    "stated": {
        "covariate": NO_COVARIATES,
        "ages age_shares": Refused("no sample size"),
        "hatchery two_origins": Empty("fit", "estimate", "no place for hatchery-origin spawners"),
        "crashed extinct": Empty("fit", "estimate", "no spawners in"),
        "index": Fails("fit.returns_add_up", "index"),
    },
}


@analysis(EXACT | bayes("state_space_ar1", warmup=300), **STATE_SPACE)
def state_space_ar1(run, cu):
    def density(b, p):
        return likelihood(b, p) + np.where(
            p["log_alpha"] > 0, normal(p["log_alpha"], 1, 2), -np.inf
        )

    state_space(run, cu, density)


@analysis(
    EXACT | bayes("state_space_random_walk", draws=4000, warmup=300, recent_broods=1), **STATE_SPACE
)
def state_space_random_walk(run, cu):
    def density(b, p):
        step = normal(p["sigma_alpha"], 0, 1)
        return walk_likelihood(b, p, 0, 5, later=len(cu.years) - 1 - b.steps[-1]) + step

    state_space(run, cu, density)

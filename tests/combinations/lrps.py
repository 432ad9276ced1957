"""Limit reference points on aggregate abundance."""

import numpy as np

from tests.combinations import plain
from tests.combinations.fits import RICKER
from tests.combinations.status import FIXED, given
from tests.combinations.table import Empty, Fails, Refused, analysis, close

CORRELATION, BURN_IN, YEARS = 0.3, 40, 20
PROJECTION = RICKER | {
    "population": {"point_estimates": True, "start": {"method": "fixed", "spawners": 1}},
    "lrp.projection": {
        "probabilities": [0.5],
        "trials": 300,
        "burn_in": BURN_IN,
        "years": YEARS,
        "min_points": 20,
    },
}
PINK_AND_ANNUAL = "odd_pink even_pink: mixed"


def summed(cus):
    """The extant CUs, and what turns each one's numbers into those of the sum."""
    cus = [cu for cu in cus if not cu.life.extinct]
    sizes = np.array([1 if cu.life.index else cu.life.unit for cu in cus])
    return cus, sizes / (sizes[0] if len(set(sizes)) == 1 else 1)


def same_aggregate_status(run, cus, factors, method, held=None):
    """In the last year in which all the CUs were counted."""
    year = min(cu.last_count for cu in cus)
    generation = year - np.arange(max(cu.life.generation for cu in cus))
    sums = factors @ [cu.at(generation, cu.spawners) for cu in cus]
    row = run.row("aggregate_status", method=method, year=year)
    held = plain.geometric_mean(sums) if held is None else held
    close(row, {"aggregate": sums[0], "generational_mean": held})
    assert row["status"] == ("above" if held >= row["lrp"] else "below")


def regression(cus, factors, lowers):
    """The years that can be fitted, with each one's aggregate and whether every CU was above."""
    cyclic = all(cu.life.dominant_year for cu in cus)
    years = cus[0].years[cus[0].dominant] if cyclic else cus[0].years
    x = factors @ [cu.at(years, cu.spawners) for cu in cus]
    judged = np.array(
        [
            [plain.abundance(cu, year) for year in years]
            if cu.life.dominant_year
            else cu.at(years, cu.spawners)
            for cu in cus
        ]
    )
    known = ~np.isnan(x + judged.sum(axis=0))
    return years[known], x[known], np.greater_equal(judged.T, lowers).all(axis=1)[known]


@analysis(
    FIXED,
    own=given,
    whole=True,
    pools=True,
    stated={
        ": alone": Empty("lrp", "lrp", "single CU|extinct"),
        PINK_AND_ANNUAL: Empty("lrp", "lrp", "do not spawn in the same years"),
        "extinct: alike": Empty("lrp", "lrp", "extinct"),
        "index: mixed": Fails("logistic.common_units", "index"),
        "chinook: mixed": Fails("logistic.one_species", "Chinook"),
        "cyclic: mixed": Fails("logistic.cycle_lines", "line"),
        "infilled": Fails("logistic.counted", "use_infilled"),
    },
)
def logistic(run):
    cus, factors = summed(run.cus)
    years, x, above = regression(cus, factors, [cu.benchmarks[0] for cu in cus])
    close(run.rows("logistic_data"), {"year": years, "aggregate": x, "all_above": above})
    close(run.row("lrp")["lrp"], plain.logistic(x, above))
    cyclic = all(cu.life.dominant_year for cu in cus)
    same_aggregate_status(run, cus, factors, "logistic", x[-1] if cyclic else None)


def ages(cu):
    """Where neither the data nor a pink line's life give them."""
    shares = cu.life.shares
    if cu.ages_recorded or cu.life.step == 2:
        return {}
    return {"population.ages": list(shares), "population.age_shares": list(shares.values())}


def rate(cu):
    """One that holds the CU a little above its Sgen, so that the LRP is often crossed."""
    fit = plain.ricker(cu)
    level = 1.3 * plain.reference_points(fit)["sgen"]
    return 0.0 if np.isnan(level) else 1 - np.exp(fit["beta"] * level - fit["log_alpha"])


def start(cu):
    return ages(cu) | {"population.start.spawners": cu.benchmarks[0]}


def fishery(cus):
    extant, _ = summed(cus)
    keys = {"lrp.projection.exploitation.rate": {cu.name: rate(cu) for cu in extant} or 0.5}
    keys |= {"population.deviations.correlation": CORRELATION} if len(extant) > 1 else {}
    return keys | ({"population.survival": {}} if cus[0].with_covariate else {})


def project(cus, trials=2000):
    """Spawners as [CU, spawning, trial], after the burn-in."""
    rng, step = np.random.default_rng(1), cus[0].life.step
    shape = ((max(cus[0].life.shares) + BURN_IN + YEARS) // step, trials)
    common, survival, found = rng.normal(size=shape), rng.normal(size=shape), []
    for cu in cus:
        fit, own = plain.ricker(cu), rng.normal(size=shape)
        noise = fit["sigma"] * (np.sqrt(CORRELATION) * common + np.sqrt(1 - CORRELATION) * own)
        if cu.with_covariate:
            noise += fit["gamma_survival"] * plain.broods(cu).x.std(ddof=1) * survival
        recruits, spawners, left = [], [], 1 - rate(cu)
        for deviation in noise:
            now = np.full(trials, cu.benchmarks[0])
            if len(recruits) >= max(cu.life.shares) // step:
                now = left * sum(p * recruits[-age // step] for age, p in cu.life.shares.items())
            recruits.append(now * np.exp(fit["log_alpha"] - fit["beta"] * now + deviation))
            spawners.append(now)
        found.append(spawners[-YEARS // step :])
    return np.array(found)


@analysis(
    PROJECTION,
    own=start,
    shared=fishery,
    whole=True,
    pools=True,
    stated={
        PINK_AND_ANNUAL: Refused("do not spawn in the same years"),
        "extinct: alone alike": Empty("lrp", "lrp", "no CU to project"),
        "index: mixed": Fails("projection.common_units", "index"),
        "chinook: mixed": Fails("projection.one_species", "Chinook"),
        "cyclic": Fails("projection.dominant_line", "dominant"),
        "dwindling": (
            Empty("lrp", "lrp", "never"),
            Fails("projection.trials_without_benchmark", "replace"),
        ),
    },
)
def projection(run):
    """Against a plain simulation, to within the Monte Carlo error of 300 trials."""
    cus, factors = summed(run.cus)
    spawners = project(cus)
    sgen = [plain.reference_points(plain.ricker(cu))["sgen"] for cu in cus]
    above = spawners > np.reshape(sgen, (-1, 1, 1))
    for cu, own, own_above, benchmark in zip(cus, spawners, above, sgen, strict=True):
        row = run.row("projection", cu)
        close(row["benchmark_mean"], benchmark)
        close(row["p_above"], own_above.mean(), atol=0.05)
        close(row["log_mean"], np.log(own).mean(), atol=0.2 * np.log(own).std())
    total, lrp = np.tensordot(factors, spawners, 1), run.row("lrp")["lrp"]
    close(run.row("projection_smu")["aggregate_mean"], total.mean(), rtol=0.05)
    # Fewer spawners than the LRP are mostly not enough, and more mostly are.
    lower, upper = (above.all(axis=0)[abs(total / lrp - k) < 0.05].mean() for k in (0.85, 1.15))
    assert lower < 0.5 < upper
    same_aggregate_status(run, cus, factors, "projection")

"""Closed loops whose managers assess, against plain managers who redo the assessment each year.

Counts are exact and there is no noise, so both must fish the same in every year.
"""

import attrs
import numpy as np

from tests.combinations import plain, status
from tests.combinations.futures import LOOP, LOOP_STATED, YEARS, returns_after, steady_survival
from tests.combinations.lrps import ages, regression, summed
from tests.combinations.table import ANALYSES, analysis, close

RATES = {"red": 0.1, "amber": 0.45, "green": 0.8, "data_deficient": 0.25}
SMU_RATES = {"below": 0.15, "above": 0.8, "data_deficient": 0.3}
EVERY = 4
AS_ASSESSED = {"simulation.assessment.method": "as_assessed"}
MEASURES = {
    "simulation.measures.catch": {"method": "summary", "of": "catch"},
    "simulation.measures.low": {"method": "below", "threshold": "Sgen"},
}
WRONG = {"simulation.measures.wrong": {"method": "misclassification"}}
BY_CU = {"simulation.harvest": {"method": "cu_status", **RATES}}
BY_SMU = {"simulation.harvest": {"method": "smu_status", **SMU_RATES}}


def on_file(cu, start):
    """What is known of a CU in `start`. A brood that is partly at sea has its younger fish."""
    known = attrs.evolve(cu, sites={"all": cu.spawners}).until(start)
    by_age = {
        age: np.where(known.years + age <= start, cu.at(known.years, fish), np.nan)
        for age, fish in cu.recruits_at_age.items()
    }
    return attrs.evolve(known, recruits_at_age=by_age)


def with_year(cu, returns, rate, whole):
    """`cu` after one more season. `returns` are by age, and `whole` is the CU in all real years."""
    year, total = cu.years[-1] + cu.life.step, sum(returns.values())
    usual = np.exp(np.log(whole.survival[plain.broods(whole).steps]).mean())
    new = {"years": year, "catch": rate * total, "phos": 0, "survival": usual}
    by_brood = {
        age: np.append(np.where(cu.years == year - age, fish, cu.recruits_at_age[age]), np.nan)
        for age, fish in returns.items()
    }
    return attrs.evolve(
        cu,
        sites={"all": np.append(cu.spawners, (1 - rate) * total)},
        recruits_at_age=by_brood,
        **{name: np.append(getattr(cu, name), value) for name, value in new.items()},
    )


def manage(run, rule, every=1, **scenario):
    """Holds the run to `rule(known, assessed, year, returns)`, which gives each CU's rate.

    `known` are the CUs up to `year`, the one before the season, and `assessed` the same at the
    last refit. Returns those two for each season.
    """
    cus, _ = summed(run.cus)
    start, step = min(cu.last_count for cu in cus), cus[0].life.step
    returning, seasons = [returns_after(cu, start) for cu in cus], []
    known = [on_file(cu, start) for cu in cus]
    for year in range(start + step, start + YEARS + 1, step):
        seasons.append((known, known if (year - start - step) % every < step else seasons[-1][1]))
        returns = [
            own(year, dict(zip(cu.years, cu.parents, strict=True)))
            for own, cu in zip(returning, known, strict=True)
        ]
        rates = rule(*seasons[-1], year - step, [sum(own.values()) for own in returns])
        known = [with_year(*each) for each in zip(known, returns, rates, cus, strict=True)]
    for cu in known:
        for variable in ("spawners", "catch"):
            found = run.values("trajectories", cu, "q50", "year", variable=variable, **scenario)
            right = {
                y: x for y, x in zip(cu.years, getattr(cu, variable), strict=True) if y > start
            }
            close(found, right, rtol=1e-3, atol=1e-3 * cu.spawners[-1])
    return seasons


def managed(keys, own=lambda cu: {}, stated=None, **options):
    return analysis(
        LOOP | MEASURES | keys,
        own=lambda cu: ages(cu) | own(cu),
        shared=steady_survival,
        whole=True,
        stated={k: v for k, v in LOOP_STATED.items() if "alike" not in k or options.get("pools")}
        | {"extinct: alone": LOOP_STATED["extinct: alone alike"]}
        | (stated or {}),
        **options,
    )


def colour(cu, assessed, year):
    """Status by abundance against the benchmarks of the fit to the `assessed` data."""
    fit = plain.ricker(assessed)
    limits = status.sgen_and_upper(fit) if fit["log_alpha"] > 0 else (np.inf, np.inf)
    return plain.colour(plain.abundance(cu, year), *limits)


@managed(
    AS_ASSESSED
    | {
        "simulation.harvest": {"method": "escapement_goal", "goal": "upper benchmark"},
        "simulation.measures.smsy": {"method": "error", "estimate": "Smsy"},
    }
)
def assessed_goal(run):
    def rule(known, assessed, year, returns):
        goals = [status.sgen_and_upper(plain.ricker(cu))[1] for cu in assessed]
        return [1 - g / fish if fish > g else 0 for g, fish in zip(goals, returns, strict=True)]

    seasons = manage(run, rule)
    for place, cu in enumerate(summed(run.cus)[0]):
        fits = (plain.ricker(assessed[place]) for _, assessed in seasons)
        estimates = np.array([plain.reference_points(fit)["smsy"] for fit in fits])
        errors = 100 * (estimates / plain.reference_points(plain.ricker(cu))["smsy"] - 1)
        close(run.row("performance", cu, measure="smsy")["value"], errors.mean(), atol=1e-3)


def same_misclassification(run, seasons, assessed_colour):
    """Of each CU and of the SMU. The truth is the fit to all the real data."""

    def wrong(pairs):
        known = [
            first != second for first, second in pairs if "data_deficient" not in (first, second)
        ]
        return np.mean(known) if known else np.nan

    cus, _ = summed(run.cus)
    found, true = [], []
    for known, assessed in seasons:
        year = known[0].years[-1]
        found.append([assessed_colour(*cu, year) for cu in zip(known, assessed, strict=True)])
        true.append([colour(*cu, year) for cu in zip(known, cus, strict=True)])
    for cu, *own in zip(cus, np.transpose(found), np.transpose(true), strict=True):
        close(run.row("performance", cu, measure="wrong")["value"], wrong(zip(*own, strict=True)))
    pairs = zip(map(status.smu_status, found), map(status.smu_status, true), strict=True)
    close(run.row("performance", measure="wrong_smu")["value"], wrong(pairs))


def by_status(known, assessed, year, returns):
    return [RATES[colour(*cu, year)] for cu in zip(known, assessed, strict=True)]


@managed(AS_ASSESSED | BY_CU | WRONG | {"simulation.assessment.every": EVERY})
def assessed_status(run):
    same_misclassification(run, manage(run, by_status, EVERY), colour)


@managed(
    AS_ASSESSED
    | BY_CU
    | {"grid.refits": {"key": "simulation.assessment.every", "values": [1, EVERY]}}
    | {"retrospective": {"years": [2017, 2018], "draws": 400}},
    slow=True,
)
def assessed_in_a_grid_beside_a_retrospective(run):
    """Each scenario keeps its own refits, and the retrospective is as it would be alone."""
    for every in (1, EVERY):
        manage(run, by_status, every, refits=every)
    ANALYSES["retrospective"].hold(run)


@managed(AS_ASSESSED | BY_CU | WRONG | status.PERCENTILE, slow=True)
def assessed_rapid_status(run):
    def rule(known, assessed, year, returns):
        return [RATES[status.rapid_colour(cu, year)] for cu in known]

    seasons = manage(run, rule)
    same_misclassification(run, seasons, lambda cu, _, year: status.rapid_colour(cu, year))


@managed({"simulation.assessment.method": "perfect"} | BY_SMU, pools=True, slow=True)
def smu_status_on_true_curves(run):
    def rule(known, assessed, year, returns):
        colours = [colour(*cu, year) for cu in zip(known, summed(run.cus)[0], strict=True)]
        return [SMU_RATES[status.smu_status(colours)]] * len(known)

    manage(run, rule)


def logistic_status(known, assessed, year, lowers):
    factors, first = summed(known)[1], known[0]
    _, x, above = regression(assessed, factors, lowers)
    overlap = x[~above].max(initial=-np.inf) > x[above].min(initial=np.inf)
    if len(known) == 1 or not overlap or x[above].mean() <= x.mean():
        return "data_deficient"
    years = year - np.arange(max(cu.life.generation for cu in known))
    if all(cu.life.dominant_year for cu in known):
        years = first.years[first.dominant][-1:]
    held = plain.geometric_mean(factors @ [cu.at(years, cu.spawners) for cu in known])
    lrp = plain.logistic(x, above)
    return "data_deficient" if lrp <= 0 else "below" if held < lrp else "above"


@managed(
    AS_ASSESSED
    | BY_SMU
    | status.FIXED
    | {"simulation.harvest.lrp": "logistic", "simulation.assessment.every": EVERY},
    own=status.given,
    pools=True,
    slow=True,
)
def assessed_logistic_lrp(run):
    lowers = [cu.benchmarks[0] for cu in summed(run.cus)[0]]

    def rule(known, assessed, year, returns):
        return [SMU_RATES[logistic_status(known, assessed, year, lowers)]] * len(known)

    manage(run, rule, EVERY)

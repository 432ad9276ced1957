"""Dorner et al. (2009) beside specs/dorner2009.toml. This takes about 20 minutes of one core.

A percentage agrees if it is within 5 points of the paper's, and a ratio if it is within a factor of
1.5. A range agrees if both its ends do.
"""

import numpy as np
import polars as pl

from tests.forecast.study import pooled, study
from tests.validation.claim import Claim

TRIALS = 250
SOURCE = f"Dorner et al. (2009); {TRIALS} trials against their 500"
OUTCOMES = {"type_1": "type 1", "type_2": "type 2"}
SINGLE = ["BASIC", "AR1", "KF"]
JOINT = ["HBM", "SHBM", "HBM-ENVIRO", "HBM-SENVIRO"]


def base_case(jobs=None):
    table = study()
    table["simulation"]["trials"] = TRIALS
    return pooled(table, jobs)


def _part_of_full_design(models, jobs, **levels):
    """Scenarios of the full design with type 2 outcomes, no margin and confined coherence."""
    table = study("dorner2009_full")
    table["simulation"]["trials"] = TRIALS
    grid = table["grid"]
    for factor, kept in {"model": models, "outcome": ["type_2"], "coherence": ["confined"]}.items():
        grid[factor] = {level: grid[factor][level] for level in kept}
    for factor, kept in ({"margin": [0.0], "pattern": ["step_ar1"]} | levels).items():
        grid[factor]["values"] = kept
    return pooled(table, jobs)


def patterns(jobs=None):
    models = ["LAG4", "SIB", "BASIC", "AR1", "KF", "HBM"]
    return _part_of_full_design(models, jobs, pattern=["constant", "step", "ar1", "step_ar1"])


def covariates(jobs=None):
    return _part_of_full_design(["HBM", "HBM-ENVIRO moderate", "HBM-ENVIRO strong"], jobs)


def values(rows, measure, models=None, **levels):
    """A measure by model, in the order of `models`; by default the ten that estimate."""
    found = dict(rows.filter(measure=measure, **levels).select("model", "value").rows())
    return np.array([found[model] for model in models or [m for m in found if m != "PERFECT"]])


def percents(quantity, theirs, ours, note=""):
    """A claim about one percentage, or several."""
    ours = 100 * np.ravel(ours)
    texts = (", ".join(f"{round(x)}%" for x in row) for row in (theirs, ours))
    return Claim(SOURCE, quantity, *texts, bool(np.all(abs(ours - theirs) <= 5)), note)


def span(quantity, theirs, ours, note=""):
    """A claim about a range of percentages."""
    claim = percents(quantity, theirs, [np.min(ours), np.max(ours)], note)
    return claim._replace(
        theirs=claim.theirs.replace(",", " to"), ours=claim.ours.replace(",", " to")
    )


def ratio(quantity, theirs, ours, note=""):
    return Claim(
        SOURCE, quantity, f"{theirs:g}", f"{ours:.2g}", 1 / 1.5 <= ours / theirs <= 1.5, note
    )


def extreme(quantity, rows, measure, theirs, *, least=False):
    """A claim about the model with the greatest size of `measure`, under both types of outcome."""
    rows = rows.filter(pl.col("model") != "PERFECT", measure=measure, margin=0)
    ranked = rows.sort(pl.col("value").abs(), descending=not least)
    ours = " and ".join(dict.fromkeys(ranked.filter(outcome=o)["model"][0] for o in OUTCOMES))
    return Claim(SOURCE, quantity, theirs, ours, ours == theirs)


def outcome_claims(rows):
    def at(measure, outcome, margin=0):
        return values(rows, measure, outcome=outcome, margin=margin)

    kept = np.array([np.mean(at("catch", o) / at("catch", "none")) for o in OUTCOMES])
    yield percents(
        "Catch lost to outcome uncertainty of type 1, type 2",
        [23, 32],
        1 - kept,
        "As shares of the catch without it. The paper words them as gains from removing it, and "
        f"read so, ours are {1 / kept[0] - 1:.0%} and {1 / kept[1] - 1:.0%}",
    )
    for outcome, theirs in {"type_1": [18, 35], "type_2": [14, 28]}.items():
        lost = [1 - np.mean(at("catch", outcome, m) / at("catch", outcome)) for m in (0.2, 0.4)]
        yield percents(f"Catch lost to margins of 20%, 40%: {OUTCOMES[outcome]}", theirs, lost)
    lost = [1 - np.mean(at("catch", "none", m) / at("catch", "none")) for m in (0.2, 0.4)]
    ours = ", ".join(f"{x:.1%}" for x in lost)
    yield Claim(SOURCE, "The same, without outcome uncertainty", "under 4%", ours, max(lost) < 0.04)

    concern = {o: at("conservation_concern", o).mean() for o in ("none", *OUTCOMES)}
    for outcome, theirs in {"type_1": 0.5, "type_2": 7}.items():
        quantity = f"Conservation concern, {OUTCOMES[outcome]} over no outcome uncertainty"
        yield ratio(quantity, theirs, concern[outcome] / concern["none"])
    ours = concern["type_1"]
    yield Claim(SOURCE, "Conservation concern, type 1", "under 1%", f"{ours:.1%}", ours < 0.01)
    for outcome, theirs in {"type_2": [37, 56], "none": [50, 61]}.items():
        base = at("conservation_concern", outcome)
        fall = [1 - np.mean(at("conservation_concern", outcome, m) / base) for m in (0.2, 0.4)]
        name = OUTCOMES.get(outcome, "no outcome uncertainty")
        yield percents(f"Fall in concern with margins of 20%, 40%: {name}", theirs, fall)


def model_claims(rows):
    def both(measure, models):
        return np.array([values(rows, measure, models, outcome=o, margin=0) for o in OUTCOMES])

    good = ["SIB", "HYBRID", *SINGLE, *JOINT]
    catch, error = both("catch", good), both("forecast_rmse", good)
    spread = 1 - catch.min(axis=1) / catch.max(axis=1)
    yield percents("Spread in catch among models other than LAG4: type 1, type 2", [6, 6], spread)
    yield span("Their catch as a share of PERFECT's", [85, 95], catch / both("catch", ["PERFECT"]))
    spread = 1 - error.min(axis=1) / error.max(axis=1)
    yield percents("Spread in their forecast RMSE: type 1, type 2", [11, 5], spread)
    yield extreme("Least catch", rows, "catch", "LAG4", least=True)
    yield extreme("Greatest forecast RMSE", rows, "forecast_rmse", "LAG4")
    yield extreme("Least forecast bias", rows, "forecast_bias", "LAG4", least=True)
    yield extreme("Greatest forecast bias", rows, "forecast_bias", "SIB")
    yield extreme("Greatest conservation concern", rows, "conservation_concern", "KF")
    yield extreme("Greatest size of bias in beta: type 1 and type 2", rows, "beta_bias", "KF")

    def gain(measure, models, over):
        return 1 - both(measure, models) / both(measure, over).min(axis=1, keepdims=True)

    quantity = "Fall in forecast bias from BASIC to AR1 and KF"
    yield span(quantity, [60, 70], gain("forecast_bias", SINGLE[1:], ["BASIC"]))
    for name, measure, theirs in (
        ("forecast", "forecast_rmse", [4, 10]),
        ("ln alpha", "log_alpha_rmse", [7, 13]),
        ("beta", "beta_rmse", [6, 21]),
    ):
        quantity = f"Fall in {name} RMSE from the best single-stock model to the multi-stock ones"
        note = "A few wild fits dominate this RMSE, so its Monte Carlo error is large"
        yield span(quantity, theirs, gain(measure, JOINT, SINGLE), note if name == "beta" else "")
    yield span("Gain in catch from BASIC to those", [1, 5], -gain("catch", JOINT, ["BASIC"]))
    ours = gain("forecast_rmse", ["SHBM"], ["HBM"]).max()
    quantity = "Fall in forecast RMSE from HBM to SHBM"
    yield Claim(SOURCE, quantity, "under 1%", f"{ours:.1%}", ours < 0.01)


def covariate_claims(rows):
    def gain(measure):
        plain, *others = values(rows, measure, ["HBM", "HBM-ENVIRO moderate", "HBM-ENVIRO strong"])
        return 1 - np.array(others) / plain

    quantity = "Fall in HBM's forecast RMSE with a moderate, strong covariate"
    yield percents(quantity, [1, 6], gain("forecast_rmse"))
    moderate, strong = gain("forecast_bias")
    inside = 0.09 <= moderate <= 0.18 and 0.37 <= strong <= 0.6
    ours = f"{moderate:.0%}, {strong:.0%}"
    yield Claim(SOURCE, "The same for its bias", "9% to 18%, 37% to 60%", ours, inside)


def pattern_claims(rows):
    constant = values(rows, "forecast_rmse", pattern="constant")
    for pattern, theirs in {"step": [14, 32], "ar1": [33, 45], "step_ar1": [42, 66]}.items():
        rise = values(rows, "forecast_rmse", pattern=pattern) / constant - 1
        quantity = f"Rise in forecast RMSE from constant productivity to {pattern}"
        yield span(quantity, theirs, rise, "Over six of the ten models")


def claims(shared):
    base = base_case()
    yield from outcome_claims(base)
    yield from model_claims(base)
    yield from covariate_claims(covariates())
    yield from pattern_claims(patterns())

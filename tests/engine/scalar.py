"""The population of docs/methods/simulation.md, one trial and one fish count at a time.

It shares nothing with the engine but the random numbers, which it reads from the same streams.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import linalg, stats


def _beta(uniform, mean, cv):
    shape = (1 - mean) / cv**2 - mean
    return stats.beta.ppf(uniform, shape, shape * (1 - mean) / mean)


def simulate(cus, noise, trial, *, years, rate, common):
    """Returns, spawners and recruits as [year, cu]. `cus` and `common` hold `[population]` keys."""
    ages, count, trials = common["ages"], len(cus), noise.trials
    split, survival = common.get("subpopulations", {}), common.get("survival")
    sites, noisy = split.get("count", 1), common.get("deviations", {})

    def normals(source, *shape):
        return noise.rng(source).standard_normal((*shape, trials))[..., trial]

    shocks = normals("recruitment", years, count)
    site_shocks = normals("site recruitment", years, count, sites)
    age_shocks = normals("ages", years, len(ages) - 1, count, sites)
    covariate = normals("survival", years)
    year_scores = normals("exploitation among years", years)
    cu_scores = normals("exploitation among CUs", years, count)
    places = noise.rng("site places").uniform(0, 100, (count, sites, trials))[..., trial]
    correlation = noisy.get("correlation", 0)
    root = linalg.sqrtm((1 - correlation) * np.eye(count) + correlation)
    age_root = linalg.sqrtm(np.eye(len(ages) - 1) + 1)

    def harvest(step, i):
        if not isinstance(rate, dict):
            return rate
        shared = _beta(stats.norm.cdf(year_scores[step]), rate["rate"], rate["cv"])
        score = cu_scores[0 if rate["persistent"] else step, i]
        return _beta(
            0.01 + 0.98 * stats.norm.cdf(score), min(shared, rate["max_rate"]), rate["cu_cv"]
        )

    def after_straying(i, escaped):
        stray = split.get("stray_rate", 0)
        arrived = [(1 - stray) * fish for fish in escaped]
        for home in range(sites if stray else 0):
            others = [k for k in range(sites) if k != home]
            gaps = [(places[i, k] - places[i, home]) / split["dispersal_distance"] for k in others]
            pulls = [math.exp(-(gap**2)) for gap in gaps]
            for k, pull in zip(others, pulls, strict=True):
                arrived[k] += stray * escaped[home] * pull / sum(pulls)
        return arrived

    def anomaly(year):
        value = survival["mean"] + survival["sd"] * covariate[year]
        least, greatest = survival["limits"]
        return 0.0 if year < 0 else min(max(value, least), greatest) - survival["mean"]

    first = max(ages)
    coming, deviation, parents = defaultdict(float), defaultdict(float), {}
    returns, spawners, recruits = np.zeros((3, years, count))
    for year in range(years):
        for i, cu in enumerate(cus):
            least = cu.get("extinction_threshold", 0)
            if year < first:
                here = [cu["start"]["spawners"] / sites] * sites
            else:
                back = [coming[year, i, k] for k in range(sites)]
                returns[year, i] = sum(back)
                here = after_straying(i, [fish * (1 - harvest(year - first, i)) for fish in back])
                here = [fish if fish >= least else 0.0 for fish in here]
            spawners[year, i] = sum(here)
            for k, fish in enumerate(here):
                parents[year, i, k] = fish
                shock = sum(root[i, j] * shocks[year, j] for j in range(count))
                if sites > 1:
                    alike = split["correlation"]
                    shock = alike**0.5 * shock + (1 - alike) ** 0.5 * site_shocks[year, i, k]
                w = deviation[i, k] = cu.get("rho", 0) * deviation[i, k] + cu["sigma"] * shock
                if noisy.get("reset_when_empty") and fish == 0:
                    deviation[i, k] = 0.0
                if noisy.get("bias_correction") == "mean":
                    w -= cu["sigma"] ** 2 / (1 - cu.get("rho", 0) ** 2) / 2
                trend = common.get("productivity", {}).get("slope", 0) * max(year - first, 0)
                brood = fish * math.exp(cu["log_alpha"] + trend + w)
                if cu.get("curve") == "beverton_holt":
                    brood /= 1 + sites * cu["beta"] * fish
                else:
                    for lag, beta in enumerate([cu["beta"], *cu.get("beta_lags", ())]):
                        brood *= math.exp(-sites * beta * parents[max(year - lag, 0), i, k])
                brood *= min(1, fish / cu["depensation"]) if "depensation" in cu else 1

                logits = [0, *(cu["age_sd"] * age_root @ age_shocks[year, :, i, k])]
                shares = [p * math.exp(z) for p, z in zip(cu["age_shares"], logits, strict=True)]
                at_age = [brood * share / sum(shares) for share in shares]
                for j, age in enumerate(ages if survival else ()):
                    at_age[j] *= math.exp(cu["gamma"] * anomaly(year - survival["lags"][str(age)]))
                total = min(sum(at_age), cu.get("ceiling", math.inf) / sites)
                if total > least:
                    recruits[year, i] += total
                    for age, fish_of_age in zip(ages, at_age, strict=True):
                        coming[year + age, i, k] += total * fish_of_age / sum(at_age)
    return returns, spawners, recruits

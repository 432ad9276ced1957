"""Two studies written out one trial and one year at a time, sharing no code with the package."""

import math
import random

import numpy as np
from scipy.optimize import brentq, minimize


def ricker_benchmarks(a, b, hilborn=False):
    """Sgen and Smsy of R = S exp(a (1 - S / b)), by root finding."""

    def marginal_yield(s):
        return (1 - a * s / b) * math.exp(a * (1 - s / b)) - 1

    smsy = b * (0.5 - 0.07 * a) if hilborn else brentq(marginal_yield, 0, b)
    return brentq(lambda s: s * math.exp(a * (1 - s / b)) - smsy, 0, smsy), smsy


def penalised_fit(spawners, recruits, seq, sd):
    """(a, b) that minimise the negative log likelihood plus a normal penalty on ln b."""
    spawners = np.array(spawners)
    y = np.log(recruits / spawners)

    def cost(p):
        residuals = y - p[0] * (1 - spawners / (seq * math.exp(p[1])))
        return len(y) / 2 * math.log(residuals @ residuals) + p[1] ** 2 / (2 * sd**2)

    a, log_ratio = minimize(cost, [1.0, 0.0], method="L-BFGS-B", bounds=[(None, None), (-9, 9)]).x
    return a, seq * math.exp(log_ratio)


def _shares(rng, means, sd):
    weights = [mean * math.exp(rng.gauss(0, sd)) for mean in means]
    return [weight / sum(weights) for weight in weights]


def _sockeye(rng, a, b, years, target, depensation):
    """Yields each year's spawners and their recruits."""
    returns, deviation = [0.0] * (years + 11), 0.0
    for year in range(years + 5):
        spawners = 1000.0
        if year >= 5:
            mean = min(target(returns[year]), 1 - 1e-12)
            k = max(mean * (1 - mean) / 0.19**2, 1 / 0.9**2) - 1
            spawners = returns[year] * (1 - rng.betavariate(mean * k, (1 - mean) * k))
        deviation = 0.37 * deviation + rng.gauss(0, 0.68**0.5)
        recruits = spawners * math.exp(a * (1 - spawners / b) + deviation)
        if spawners < depensation:
            recruits *= spawners / depensation
        for age, share in zip((3, 4, 5), _shares(rng, (0.003, 0.917, 0.081), 0.1), strict=True):
            returns[year + age] += share * recruits
        if year >= 5:
            yield spawners, recruits


def holt2009_trial(seed, seq):
    """Whether a stock managed to its estimated Sgen is extirpated (Holt 2009, model 1)."""
    rng = random.Random(seed)
    a = rng.gauss(1.5, 0.3)
    spawners, recruits = zip(*_sockeye(rng, a, seq, 20, lambda _: 0.7, 0), strict=True)
    seen = [r * math.exp(rng.gauss(0, 0.19)) for r in recruits]
    fitted = penalised_fit(spawners, seen, seq, 0.6)
    goal = ricker_benchmarks(*fitted)[0] if fitted[0] > 0 else math.inf

    def target(returns):
        expected = returns * math.exp(rng.gauss(0, 0.19))
        return max(1 - goal / expected, 0.1) if expected > goal else 0.1

    low = [s < 100 for s, _ in _sockeye(rng, a, seq, 100, target, 500)]
    return any(all(low[year : year + 4]) for year in range(97))


def holt2018_trial(seed, years):
    """A trial's mean errors: of the 25th percentile as percent of Sgen, and of ln alpha.

    This is Appendix F of Holt et al. (2018) as printed, with strays spread evenly.
    """
    rng = random.Random(seed)
    a, b, sites, total = math.log(2.72), 10_000, 5, 25 + years
    sgen = ricker_benchmarks(a, sites * b, hilborn=True)[0]
    at_age = np.zeros((total + 6, 3, sites))
    deviations, seen_spawners, seen_at_age, errors = [0.0] * sites, {}, {}, []
    for year in range(total):
        if year >= 25:
            broods = range(5, year - 5)
            x = np.array([seen_spawners[t] for t in broods])
            r = np.array([sum(seen_at_age[t + 3 + j][j] for j in range(3)) for t in broods])
            quartile = np.percentile(list(seen_spawners.values()), 25)
            errors.append((100 * (quartile / sgen - 1), np.polyfit(x, np.log(r / x), 1)[1] - a))
        spawners = np.full(sites, 0.2 * b)
        if year >= 5:
            while not 0 <= (rate := rng.gauss(0.2, 0.3)) <= 1:
                pass
            escaped = at_age[year].sum(axis=0) * (1 - rate)
            spawners = 0.95 * escaped + 0.05 * (escaped.sum() - escaped) / (sites - 1)
            seen_spawners[year] = sum(s * math.exp(rng.gauss(-0.125, 0.5)) for s in spawners)
            catch = rate * at_age[year].sum() * math.exp(rng.gauss(-0.125, 0.5))
            shares = _shares(rng, at_age[year].sum(axis=1), 0.1)
            seen_at_age[year] = [(seen_spawners[year] + catch) * share for share in shares]
        common = rng.gauss(0, 0.75 * 0.4**0.5)
        for i, s in enumerate(spawners):
            new = common + rng.gauss(-(0.75**2) / 2, 0.75 * 0.6**0.5)
            deviations[i] = 0.6 * deviations[i] + new
            recruits = s * math.exp(a * (1 - s / b) + deviations[i])
            for j, share in enumerate(_shares(rng, (0.24, 0.67, 0.09), 0.8)):
                at_age[year + 3 + j, j, i] = share * recruits
    return np.mean(errors, axis=0)

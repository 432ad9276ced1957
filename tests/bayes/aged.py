"""The age-structured model in the ln R, p and U of Fleischman et al. (2013), to test against."""

import attrs
import numpy as np
from scipy import stats

from salmonspec.recruitment.bayes.state_space import Observations, SpawnerSeries


def mean_shares(rates):
    return np.append(rates, 1) * np.cumprod(np.append(1, 1 - np.asarray(rates)))


def at_age(recruits, maturity, lags, years):
    """n(t, a) = R(t - a) p(t - a, a), where brood 0 is the oldest of the first year."""
    broods = np.arange(years)[:, None] + max(lags) - np.array(lags)
    return recruits[broods] * maturity[broods, np.arange(len(lags))]


def populate(lags, first, productivity, beta, maturity, rates):
    """The recruits of every brood, and each year's return at age."""
    recruits, returns = np.append(first, np.zeros(len(maturity) - len(first))), []
    for t, rate in enumerate(rates):
        returns.append(at_age(recruits, maturity, lags, t + 1)[t])
        if (brood := t + max(lags)) < len(recruits):
            spawners = returns[t].sum() * (1 - rate)
            recruits[brood] = spawners * np.exp(productivity[t] - beta * spawners)
    return recruits, np.array(returns)


def observe(returns, rates, ages, rng, *, sample=60, step=1, scales=None):
    n, total = len(rates), returns.sum(axis=1)

    def counted(true, cv):
        return true * rng.lognormal(0, np.sqrt(np.log(1 + cv**2)), n)

    cv, spawners = rng.uniform(0.05, 0.25, n), total * (1 - rates)
    return Observations(
        years=1980 + step * np.arange(n),
        spawners=counted(spawners, cv),
        spawners_cv=cv,
        catch=counted(total * rates, 0.15),
        catch_cv=np.full(n, 0.15),
        ages=ages,
        age_counts=rng.multinomial(sample, returns / total[:, None]),
        other_series=tuple(
            SpawnerSeries(name=name, counts=counted(scale * spawners, 0.2), cv=np.full(n, 0.2))
            for name, scale in (scales or {}).items()
        ),
    )


def stock(n=12, ages=(3, 4, 5), *, shares=None, seed=1, step=1, concentration=25, **how):
    """Observations of a stock with ln alpha 1.4, Smax 1,000 and sigma 0.4, and its recruits."""
    rng, lags = np.random.default_rng(seed), np.array(ages) // step
    shares = np.full(len(ages), 1 / len(ages)) if shares is None else np.array(shares)
    maturity = rng.dirichlet(concentration * shares, n + np.ptp(lags))
    first, rates = rng.lognormal(7.2, 0.4, max(lags)), rng.uniform(0.15, 0.75, n)
    recruits, returns = populate(lags, first, rng.normal(1.4, 0.4, n), 0.001, maturity, rates)
    return observe(returns, rates, ages, rng, step=step, **how), recruits


def blanked(seen, **years):
    """Without the spawners, catch, age counts or a named series in the years at these places."""

    def less(values, name):
        values = values.copy()
        values[years.get(name, [])] = np.nan
        return values

    own = {name: less(getattr(seen, name), name) for name in ("spawners", "catch", "age_counts")}
    others = [attrs.evolve(each, counts=less(each.counts, each.name)) for each in seen.other_series]
    return attrs.evolve(seen, **own, other_series=tuple(others))


def log_likelihood(seen, scales, returns, rates):
    """Exact values have none."""
    total, found = returns.sum(axis=1), 0.0
    trios = [(s.counts, s.cv, scales.get(s.name, 1) * total * (1 - rates)) for s in seen.series]
    for counts, cv, median in (*trios, (seen.catch, seen.catch_cv, total * rates)):
        used = (counts > 0) & (cv > 0)
        sd = np.sqrt(np.log(1 + cv[used] ** 2))
        found += stats.lognorm.logpdf(counts[used], sd, scale=median[used]).sum()
    for counts, shares in zip(seen.age_counts, returns / total[:, None], strict=False):
        if counts.sum() > 0:
            found += stats.multinomial.logpmf(counts, counts.sum(), shares)
    return found

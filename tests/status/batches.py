"""Random batches of one CU's trials, with every kind of data, benchmarks and status."""

import attrs
import numpy as np
import polars as pl

from salmonspec.recruitment.reference_points import ricker_reference_points
from salmonspec.recruitment.result import CuFit, Doubt
from salmonspec.spec import spec_from_dict
from salmonspec.status.analysis import assess_status
from salmonspec.status.benchmark_analysis import set_benchmarks
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.trials import TrialFacts

TRIALS = 6
STATUSES = ("red", "amber", "green", "data_deficient")


def pick(rng, *options):
    return options[rng.integers(len(options))]


def some(rng, chance=0.3, /, **options):
    """Each key with that chance, and then with one of its values."""
    return {key: pick(rng, *values) for key, values in options.items() if rng.random() < chance}


def random_benchmarks(rng, years, depth=0):
    fallback = depth < 2 and rng.random() < 0.6
    method = pick(rng, "stock_recruit", "stock_recruit", *["percentile"] * 3, "habitat", "fixed")
    section = {"method": method}
    if method == "stock_recruit":
        section |= some(rng, upper_share=(0.3, 1.0))
    elif method == "percentile":
        section |= {"bootstrap": pick(rng, "none", "none", "plain")}
        section |= some(rng, 0.2, alpha=(0.9, 1.5, 2.5, 4.0, 30.0), exploitation_rate=(0.1, 0.4))
        section |= some(rng, lower_percentile=(10, 25, 40), upper_percentile=(40, 75))
        section |= some(rng, 0.5, min_years=(2, 3, 5), use_infilled=(False,))
        section |= some(rng, years=([years[0] + 2, years[0] + 20],))
    elif method == "habitat":
        options = [
            {"area": pick(rng, 40, 2000), "life_history": pick(rng, "stream", "ocean")},
            {"seq": 9000, "alpha": pick(rng, 1.2, 1.5, 4, 30)},
        ]
        section |= {"draws": 100} | pick(rng, *options, *[{}] * fallback)
    elif not (fallback and rng.random() < 0.5):
        section |= {"lower": 2000} | some(rng, 0.7, upper=(2000, 8000))
    return section | ({"fallback": random_benchmarks(rng, years, depth + 1)} if fallback else {})


def random_status(rng, years):
    section = some(rng, allow_gaps=(False,), use_infilled=(False,))
    if rng.random() < 0.4:
        reviewed = rng.choice(years[-8:], 2).tolist()
        section["reviewed"] = {str(year): pick(rng, *STATUSES) for year in reviewed}
    if rng.random() < 0.35:
        return section
    off = dict.fromkeys(("absolute", "relative", "long_trend", "short_trend"), (False,))
    on = dict.fromkeys(("smooth_long_trend", "smooth_short_trend"), (True,))
    windows = some(rng, long_trend_min_years=(4,), trend_generations=(2,), trend_extra_years=(1,))
    return section | {"method": "rapid"} | some(rng, 0.2, **off, **on) | windows


def random_counts(rng, count):
    """One trial's counts, which may drift, crash, vanish, have gaps, start late or stop early."""
    drift = pick(rng, 0, 0, -0.08, 0.08) * (np.arange(count) - count / 2)
    counts = np.exp(rng.normal(pick(rng, 7, 8.5, 10) + drift, pick(rng, 0.1, 1))).round()
    counts[rng.integers(count) :] *= pick(rng, 1, 1, 1, 0.004, 0)
    counts[rng.random(count) < pick(rng, 0, 0, 0.1)] = 0
    counts[rng.random(count) < pick(rng, 0, 0, 0.1, 0.5)] = np.nan
    counts[: pick(rng, 0, 0, 0, 5)] = np.nan
    counts[max(count - pick(rng, 0, 0, 0, 1, 2, 3, 7, 99), 0) :] = np.nan
    return counts


def random_fit(rng):
    """A fit with any productivity and doubts, or none."""
    log_alpha, beta = pick(rng, -0.3, 0.2, 0.7, 1.2, 1.8, 3.5), pick(rng, 1e-4, 1e-4, 3e-5, -1e-5)

    def curve(log_alpha):
        points = ricker_reference_points(log_alpha, beta)
        given = {"log_alpha": log_alpha, "beta": np.full_like(log_alpha, beta)}
        return given | {"sgen": points.sgen, "smsy": points.smsy}

    causes = {
        "productivity": log_alpha > 3 or rng.random() < 0.1,
        "replacement": log_alpha < 0 and (beta > 0 or rng.random() < 0.5),
        "capacity": beta < 0 or rng.random() < 0.15,
    }
    fit = CuFit(
        cu="a",
        model="ricker",
        method=pick(rng, "ml", "bayes"),
        point={name: float(value) for name, value in curve(np.array(log_alpha)).items()},
        draws=curve(rng.normal(log_alpha, 0.6, 50)),
        estimates=(),
        doubts=[Doubt(cause=cause, reason=cause, fix="") for cause in causes if causes[cause]],
        **dict.fromkeys(("years", "spawners", "recruits", "fitted", "residuals"), np.empty(0)),
    )
    return fit if rng.random() < 0.9 else None


def random_batch(seed):
    """A spec as a dict, the years, the CU's columns as [year, trial], and each trial's fit."""
    rng = np.random.default_rng(seed)
    years = np.arange(pick(rng, 2, 3, 12, 30, 45, 45, 60)) + pick(rng, 1960, 1961)

    def each(make):
        return np.stack([make() for _ in range(TRIALS)], axis=1).astype(float)

    columns = {"spawners": each(lambda: random_counts(rng, len(years)))}
    if rng.random() < 0.3:
        columns["trend_spawners"] = each(lambda: random_counts(rng, len(years)))
    if rng.random() < 0.4:
        columns["infilled"] = each(lambda: rng.random(len(years)) < pick(rng, 0, 0.2, 0.8))
    if rng.random() < 0.5:
        rates = (np.nan, 0.1, 0.3, 0.5, 0.7)
        columns["exploitation_rate"] = each(lambda: rng.normal(pick(rng, *rates), 0.02, len(years)))

    status, stock = random_status(rng, years), {"generation": pick(rng, 1, 3, 4, 5)}
    if (kind := pick(rng, "plain", "plain", "pink", "cyclic")) == "pink":
        stock = {"line": pick(rng, "odd", "even")}
    elif kind == "cyclic" and status.get("relative", True):
        stock = {"generation": 4, "dominant_year": 1958}
    if rng.random() < 0.2:
        stock |= {"units": "tens of fish", "fish_per_unit": 10}
    spec = {"data": {}, "stock": stock, "fit": {}, "status": status}
    if "method" not in status or rng.random() < 0.85:
        spec["benchmarks"] = random_benchmarks(rng, years.tolist())
    return spec, years, columns, [random_fit(rng) for _ in range(TRIALS)]


def as_facts(spec, years, columns):
    """The resolved spec, and the CU with all of its trials."""
    spec = spec_from_dict(spec)
    (cu,) = CuFacts.of(spec, pl.DataFrame({"cu": "a", "year": [2000, 2001], "spawners": 1.0}))
    return spec, TrialFacts.with_data(cu, years, columns)


def real_steps(spec, facts, fit, last_year):
    """A real CU's benchmarks, if the spec has any, and its rows of status.csv to `last_year`."""
    ctx = Context.of(spec, [facts])
    ctx = attrs.evolve(ctx, fits={} if fit is None else {"a": fit}, as_of=last_year)
    benchmarks, _ = set_benchmarks(ctx)
    status = assess_status(attrs.evolve(ctx, benchmarks=benchmarks)).tables["status"]
    return benchmarks.get("a"), status

"""An invented stock of three ages, its true states, and the table in which it was recorded."""

import attrs
import numpy as np
import polars as pl

from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.workflow import pipeline

AGES, MATURITY = (3, 4, 5), np.array([0.15, 0.5, 0.35])
FIRST, LAST = 1995, 2024
SONAR_SCALE = 0.6
SPEC = {
    "name": "Elk",
    "data": {
        "columns": {
            **{name: name for name in ("year", "spawners", "catch")},
            "age_counts": [f"age{age}" for age in AGES],
        }
    },
    "stock": {"generation": 4},
    "fit": {
        "method": "bayes",
        "model": "state_space_ar1",
        "spawners_cv": 0.1,
        "catch_cv": 0.1,
        "draws": 400,
        "chains": 2,
        "warmup_draws": 150,
    },
}
WITH_SONAR = {
    "data.columns.spawner_series": {"sonar": "sonar"},
    "fit.series.sonar": {"cv": 0.1, "scale": "estimated"},
}


@attrs.frozen
class Stock:
    """The truth by year, which runs on past the table's last row."""

    spawners: dict
    returns: dict
    recruits: dict
    table: pl.DataFrame


def grow(seed=1, last=LAST):
    rng, residual, rows = np.random.default_rng(seed), 0.0, []
    broods = {
        year: rng.lognormal(9.6, 0.4) * rng.dirichlet(30 * MATURITY)
        for year in range(FIRST - 5, FIRST)
    }
    spawners, returns = {}, {}
    for year in range(FIRST, last + 4):
        at_age = np.array([broods[year - age][i] for i, age in enumerate(AGES)])
        returns[year] = at_age.sum()
        parents = spawners[year] = returns[year] * rng.uniform(0.2, 0.85)
        residual = 0.5 * residual + rng.normal(0, 0.5)
        recruits = parents * np.exp(1.5 - parents / 10_000 + residual)
        broods[year] = recruits * rng.dirichlet(30 * MATURITY)
        true = [parents, SONAR_SCALE * parents, returns[year] - parents]
        counts = true * rng.lognormal(0, 0.1, 3)
        rows.append((year, *counts, *rng.multinomial(100, at_age / returns[year]).tolist()))
    names = ["year", "spawners", "sonar", "catch", *(f"age{age}" for age in AGES)]
    table = pl.DataFrame(rows, names, orient="row").filter(pl.col("year") <= last)
    return Stock(spawners, returns, {year: own.sum() for year, own in broods.items()}, table)


def blank(table, column, years):
    return table.with_columns(pl.when(~pl.col("year").is_in(list(years))).then(column))


def spec(keys=None):
    return with_overrides(spec_from_dict(SPEC), keys or {})


def assessed(table, keys=None):
    """The context after the assessment, with its fits and tables."""
    ctx = pipeline.prepare(spec(keys), {"data": table})
    pipeline.verify(ctx)
    return pipeline.assess(ctx)[0]

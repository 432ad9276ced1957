"""The invented data on which each kind of analysis is recorded. No fish were counted."""

from pathlib import Path

import numpy as np
import polars as pl

CUS = {"Alder": (1.7, 24_000), "Birch": (1.5, 60_000), "Cedar": (1.3, 18_000)}
"""ln alpha, and the unfished equilibrium in fish."""
AGES = {3: 0.2, 4: 0.65, 5: 0.15}
YEARS = np.arange(1991, 2021)


def _cu(rng, name: str, survival: np.ndarray) -> pl.DataFrame:
    log_alpha, seq = CUS[name]
    count, oldest = len(YEARS), max(AGES)
    luck = 0.6 * np.log(survival / 0.04) + rng.normal(0, 0.3, count)
    rate = rng.uniform(0.3, 0.7, count)
    by_age = np.zeros((count + oldest, len(AGES)))
    spawners, recruits = np.zeros(count), np.zeros(count)
    for i in range(count):
        if i < oldest:
            by_age[i] = 0.8 * seq * np.array(list(AGES.values()))
        spawners[i] = by_age[i].sum() * (1 - rate[i])
        recruits[i] = spawners[i] * np.exp(log_alpha * (1 - spawners[i] / seq) + luck[i])
        for k, share in enumerate(rng.dirichlet(60 * np.array(list(AGES.values())))):
            by_age[i + list(AGES)[k], k] = share * recruits[i]
    recruits[-oldest:] = np.nan
    returns = by_age[:count].sum(axis=1)
    fish = {"spawners": spawners, "recruits": recruits, "catch": returns - spawners}
    return pl.DataFrame(
        {
            "cu": name,
            "year": YEARS,
            **{column: values.round() for column, values in fish.items()},
            **{f"age{age}": (by_age[:count, k] / returns).round(3) for k, age in enumerate(AGES)},
            "survival": survival.round(4),
            "cv": 0.15,
            "pni": 0.8,
        }
    ).fill_nan(None)


def _sites(rng, series: pl.DataFrame) -> pl.DataFrame:
    """Two CUs' recent spawners, shared among streams that were not always counted."""
    rows = []
    for row in series.filter(pl.col("cu") != "Cedar", pl.col("year") > 2008).iter_rows(named=True):
        for k, share in enumerate((0.4, 0.3, 0.2, 0.1)):
            counted = k % 2 == 0 or rng.random() > 0.25
            count = round(row["spawners"] * share * rng.lognormal(0, 0.1))
            rows.append(
                {
                    "cu": row["cu"],
                    "name": f"{row['cu']} Sound",
                    "species": "Chum",
                    "smu": "Coast",
                    "inlet": ("North", "South")[k // 2],
                    "stream": f"{row['cu']} {k + 1}",
                    "year": row["year"],
                    "spawners": count if counted else None,
                    "quality": 5 if k == 3 and row["year"] == 2012 else 2,
                    "pni": 0.8,
                    "phos": 0.1,
                }
            )
    return pl.DataFrame([*rows, rows[0] | {"spawners": 50}])


def write_data(folder: Path) -> None:
    rng = np.random.default_rng(5)
    survival = 0.04 * np.exp(rng.normal(np.linspace(0.3, -0.4, len(YEARS)), 0.45))
    series = pl.concat(_cu(rng, name, survival) for name in CUS)
    pink = _cu(rng, "Birch", survival).filter(pl.col("year") % 2 == 1)
    tables = {
        "series": series,
        "sites": _sites(rng, series),
        "pink": pink.select("year", "spawners", "catch", "cv"),
        "expected": pl.DataFrame({"cu": list(CUS), "lower": 4000, "upper": [9000, 9000, 9500]}),
    }
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")

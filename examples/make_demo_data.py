"""Make demo_synthetic.csv: five invented CUs, simulated from Ricker curves. No fish were counted.

The CUs share part of their year-to-year luck, marine survival has declined, and the least
productive CU cannot keep up with the mixed-stock fishery.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from salmonspec.recruitment import ricker

CUS = {  # ln alpha, and the unfished equilibrium in fish
    "Alder Creek": (1.7, 24_000),
    "Birch River": (1.5, 60_000),
    "Cedar Lake": (1.9, 110_000),
    "Dogwood Inlet": (1.35, 36_000),
    "Elder Sound": (1.1, 18_000),
}
AGES = {3: 0.2, 4: 0.65, 5: 0.15}
YEARS = np.arange(1965, 2025)
FIRST_YEAR_KEPT = 1980


def simulate(seed: int = 3) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    log_alpha, seq = np.array(list(CUS.values())).T
    shape = len(YEARS), len(CUS)
    survival = 0.04 * np.exp(rng.normal(np.linspace(0.3, -0.45, len(YEARS)), 0.45))
    luck = 0.6 * np.log(survival / 0.04)[:, None] + rng.normal(0, 0.25, (len(YEARS), 1))
    luck = luck + rng.normal(0, 0.3, shape)
    rate = np.clip(rng.normal(0.52, 0.1, (len(YEARS), 1)) + rng.normal(0, 0.03, shape), 0.05, 0.9)

    returns = np.zeros((len(YEARS) + max(AGES), len(CUS)))
    spawners, recruits = np.zeros(shape), np.zeros(shape)
    for i in range(len(YEARS)):
        if i < max(AGES):
            returns[i] = 0.8 * seq
        spawners[i] = np.round(returns[i] * (1 - rate[i]))
        recruits[i] = np.round(ricker(spawners[i], log_alpha + luck[i], log_alpha / seq))
        for age, share in AGES.items():
            returns[i + age] += share * recruits[i]
    recruits[-max(AGES) :] = np.nan  # These broods have not all come back yet.

    return (
        pl.DataFrame(
            {
                "cu": np.repeat(list(CUS), len(YEARS)),
                "year": np.tile(YEARS, len(CUS)),
                "spawners": spawners.T.ravel(),
                "recruits": recruits.T.ravel(),
                "catch": np.round(returns[: len(YEARS)] - spawners).T.ravel(),
                "survival": np.tile(survival.round(4), len(CUS)),
            }
        )
        .fill_nan(None)
        .with_columns(pl.col("spawners", "recruits", "catch").cast(pl.Int64))
        .filter(pl.col("year") >= FIRST_YEAR_KEPT)
    )


if __name__ == "__main__":
    default = Path(__file__).with_name("demo_synthetic.csv")
    simulate().write_csv(sys.argv[1] if len(sys.argv) > 1 else default)

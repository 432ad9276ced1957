"""Simulated stocks whose parameters are known."""

import numpy as np
import polars as pl

SHARES = {3: 0.1, 4: 0.6, 5: 0.3}


def ar1(rng, shape, rho, sigma):
    """Stationary AR(1) series along the first axis."""
    noise = rng.standard_normal(shape) * sigma
    noise[0] /= np.sqrt(1 - rho**2)
    for t in range(1, shape[0]):
        noise[t] += rho * noise[t - 1]
    return noise


def stocks(*, cus=5, years=45, seed=1, gamma=0.4, sigma=0.3, age_sd=0.1):
    """A table of CUs with returns by age and a covariate. CU i has an Smax of 1000 (i + 1)."""
    rng, frames = np.random.default_rng(seed), []
    for i in range(cus):
        sst, noise = rng.normal(10, 1, years + 5), ar1(rng, (years + 5,), 0.3, sigma)
        spawners = rng.uniform(200, 2000, years + 5) * (i + 1)
        log_alpha = 1.3 + 0.1 * (i % 5) + gamma * (sst - 10) + noise
        recruits = spawners * np.exp(log_alpha - spawners / (1000 * (i + 1)))
        shares = np.array(list(SHARES.values())) * rng.lognormal(0, age_sd, (years + 5, 3))
        by_age = recruits[:, None] * shares / shares.sum(axis=1, keepdims=True)
        year = np.arange(years)
        columns = {"cu": f"CU{i}", "year": 1970 + year, "spawners": spawners[5:], "sst": sst[5:]}
        columns["returns"] = sum(by_age[5 - age : -age, j] for j, age in enumerate(SHARES))
        for j, age in enumerate(SHARES):
            columns[f"rec{age}"] = np.where(year + age < years, by_age[5:, j], np.nan)
        frames.append(pl.DataFrame(columns).fill_nan(None))
    return pl.concat(frames)


def spec(*, cus=5, placed=True, **sections):
    """A spec for the table of `stocks`."""
    columns = {name: name for name in ("cu", "year", "spawners", "returns")}
    columns |= {"recruits": [f"rec{age}" for age in SHARES], "covariates": {"sst": "sst"}}
    places = {f"CU{i}": {"stock": {"position": 100.0 * i}} for i in range(cus if placed else 0)}
    return {"data": {"columns": columns}, "stock": {"generation": 4}, "cu": places, **sections}

"""Assess counts that are already in a data frame, with no spec file. The counts are invented."""

import polars as pl

import salmonspec

counts = pl.DataFrame(
    {
        "Run year": range(2012, 2024),
        "Escapement": [5200, 6100, 4800, 3900, 4400, 2600, None, 1900, 2300, 1400, 1700, 1200],
    }
)
spec = {
    "name": "Home Creek coho",
    "data": {"columns": {"year": "Run year", "spawners": "Escapement"}},
    "stock": {"generation": 3},
    "benchmarks": {"method": "fixed", "lower": 2000, "upper": 4500},
    "status": {"method": "abundance"},
}

results = salmonspec.run(spec, data=counts)  # A pandas frame works too.
for year, status, mean in (
    results.status.select("year", "status", "generational_mean").tail(4).rows()
):
    print(f"{year}: {status}, at a generational mean of {mean:,.0f}")
results.save("results/home_creek", xlsx=True)

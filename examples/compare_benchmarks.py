"""Run one spec under two kinds of benchmark, and set the statuses side by side."""

from pathlib import Path

import salmonspec
from salmonspec.spec import with_overrides

spec = salmonspec.load_spec(Path(__file__).parents[1] / "specs" / "demo.toml")
spec = with_overrides(spec, {"lrp": False})
by_percentile = with_overrides(spec, {"fit": False, "benchmarks.method": "percentile"})

first, second = (
    salmonspec.run(own).status.filter(year=2024).select("cu", "lower", "status")
    for own in (spec, by_percentile)
)
for cu, sgen, status, percentile, other in first.join(second, on="cu").sort("cu").rows():
    print(f"{cu}: {status} against Sgen ({sgen:,.0f}), {other} against {percentile:,.0f}")

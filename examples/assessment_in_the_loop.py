"""Simulation-test the demo's own assessment: how often is its status wrong, as counts worsen?

The spec that gives the advice gains a population and a simulation, and is otherwise unchanged.
"""

from pathlib import Path

import polars as pl

import salmonspec
from salmonspec.spec import with_overrides

spec = salmonspec.load_spec(Path(__file__).parents[1] / "specs" / "demo.toml")
loop = {
    "population": {  # The fish follow the fitted curves, and carry on from the data.
        "point_estimates": True,
        "ages": [3, 4, 5],
        "brood_shares": [0.2, 0.65, 0.15],
        "start": {"method": "data"},
    },
    "simulation": {
        "trials": 100,
        "years": 20,
        "assessment": {"method": "as_assessed", "every": 5},
        "harvest": {"method": "cu_status", "red": 0.1, "amber": 0.3, "green": 0.5},
        "measures": {
            "wrong": {"method": "misclassification"},
            "sgen_error": {"method": "error", "estimate": "Sgen"},
        },
    },
    "grid": {"count_sd": {"key": "simulation.observation.spawners_sd", "values": [0.1, 0.6]}},
}
results = salmonspec.run(with_overrides(spec, loop), jobs=1)

overall = results.performance.filter(pl.col("cu").is_null())  # Each CU has rows of its own too.
for (count_sd,), rows in overall.group_by("count_sd", maintain_order=True):
    value = dict(rows.select("measure", "value").rows())
    print(
        f"With counts of SD {count_sd}, a CU's status is wrong in {value['wrong']:.0%} of years "
        f"and the SMU's in {value['wrong_smu']:.0%}; Sgen is off by {value['sgen_error']:+.0f}%"
    )

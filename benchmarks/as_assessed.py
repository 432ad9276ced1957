"""The demo's own assessment in a closed loop: `python -m benchmarks.as_assessed`.

A Ricker fit and rapid status for 5 CUs x 50 years x 1,000 trials, refitted yearly, as a whole
process on one core. The peer calls `salmonspec.run` on each trial's data in each year. It is timed
on a sample and scaled up, in a process that is already running and with the fewest draws allowed.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tomli
import tomli_w

import salmonspec
from benchmarks.harness import ROOT, command, show, timed
from salmonspec.core.workers import SERIAL
from salmonspec.simulation import Block
from salmonspec.simulation.management.records import on_file
from salmonspec.spec import spec_from_dict
from salmonspec.workflow.stages import Stages

YEARS, TRIALS, SAMPLE = 50, 1000, 25


def loop_spec() -> dict[str, Any]:
    table = tomli.loads((ROOT / "specs" / "demo_as_assessed.toml").read_text(encoding="utf-8"))
    table["data"]["path"] = str(ROOT / "examples" / "demo_synthetic.csv")
    table["simulation"] |= {
        "years": YEARS,
        "trials": TRIALS,
        "assessment": {"method": "as_assessed", "every": 1},
        "harvest": table.pop("grid")["rule"]["cu_status"]["simulation"]["harvest"],
    }
    return table


def counts(block: Block, year: int, trial: int) -> pl.DataFrame:
    """The data that the managers of a trial had in `year`."""
    history = on_file(block, year)
    recruits = history.recruits.copy()
    recruits[-max(block.ages) :] = np.nan
    columns = {
        "spawners": history.spawners,
        "recruits": recruits,
        "catch": history.columns["catch"],
    }
    return pl.DataFrame(
        {
            "cu": np.tile(block.cus, len(history)),
            "year": np.repeat(history.years, len(block.cus)),
            **{name: values[..., trial].ravel() for name, values in columns.items()},
        },
        nan_to_null=True,
    )


def one_by_one(table: dict[str, Any]) -> float:
    """The mean CPU seconds of a run on one trial's data, over years spread through the loop."""
    stages = Stages(spec := spec_from_dict(table), SERIAL)
    ((ctx, _),) = stages.assessed([stages.locate(spec)])
    block = stages.plans(ctx)[0].scenario.sample(trials=SAMPLE)  # type: ignore[attr-defined]
    years = np.linspace(block.first_return, block.years - 1, SAMPLE).round().astype(int)
    frames = [counts(block, year, trial) for trial, year in enumerate(years)]
    real = {name: table[name] for name in ("stock", "fit", "benchmarks", "status")} | {"data": {}}
    real["fit"] = real["fit"] | {"draws": 100}
    real["benchmarks"] = real["benchmarks"] | {
        "fallback": {"method": "percentile", "bootstrap": "none"}
    }
    salmonspec.run(real, frames[0], jobs=1)
    return timed(lambda: [salmonspec.run(real, frame, jobs=1) for frame in frames]).cpu / SAMPLE


def main() -> None:
    table = loop_spec()
    with tempfile.TemporaryDirectory() as out:
        (spec := Path(out) / "loop.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        ours = timed(lambda: command("run", spec, "--no-report", "--jobs", 1, "--out", out))
    show(f"as_assessed: 5 CUs x {YEARS} years x {TRIALS:,} trials, refitted yearly", ours.wall, "s")
    show("  CPU time", ours.cpu, "s")
    show("  one call of salmonspec.run", 1000 * (each := one_by_one(table)), "ms")
    ratio = each * YEARS * TRIALS / ours.cpu
    show("  less CPU time than a call for each refit", ratio, "times", at_least=300)


if __name__ == "__main__":
    main()

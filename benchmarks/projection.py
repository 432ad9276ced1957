"""Projection LRPs beside samSim, on its WCVI Chinook and Interior Fraser coho cases."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import salmonspec
from benchmarks.harness import SHARED, show, timed
from salmonspec.core.workers import SERIAL
from salmonspec.importers.samsim import import_samsim
from salmonspec.simulation.engine import simulate
from salmonspec.simulation.noise import Noise
from salmonspec.spec import with_overrides
from salmonspec.workflow.stages import Stages
from tests.validation.samsim import input_files

TRIALS = 50_000
SAMSIM_TRIALS = {"wcvi": 12, "coho": 6}


def with_trials(spec, trials):
    return with_overrides(spec, {"lrp.projection.trials": trials})


def samsim_seconds(case):
    """CPU seconds for one more trial, which leaves out samSim's fixed cost of plots and files."""
    from r_bridge.samsim import SamsimInputs, run_samsim

    files = input_files(SHARED, case)
    read = functools.partial(pl.read_csv, null_values="NA", infer_schema_length=None)
    inputs = SamsimInputs(
        sim_par=read(files["sim_pars"]),
        cu_par=read(files["cu_pars"]),
        correlation=np.loadtxt(files["corr"], delimiter=","),
        ric_pars=read(files["draws"]) if "draws" in files else None,
        sr_dat=read(files["sr_data"]) if "sr_data" in files else None,
    )
    sizes = (2, 2, SAMSIM_TRIALS[case])  # The first call also loads and compiles.
    _, few, many = (run_samsim(inputs, trials=n, seed=1).cpu_seconds for n in sizes)
    return (many - few) / (SAMSIM_TRIALS[case] - 2)


class _Recorder:
    """Stands in for a block's `Noise`, and notes each call on its streams."""

    def __init__(self, trials):
        self.trials, self.calls = trials, []
        self._rng = Noise(seed=1, trials=trials).rng("all")

    def rng(self, source):
        return self

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append(functools.partial(getattr(self._rng, name), *arguments))
            return self.calls[-1]()

        return call


def floor_seconds(spec):
    """CPU seconds a trial to draw just the random numbers that the engine draws."""
    stages = Stages(spec, SERIAL)
    ((ctx, _),) = stages.assessed([stages.locate(spec)])
    (model,) = stages.plans(ctx)[0].smus[0].models
    simulate(model.scenario, noise := _Recorder(model.block_size))

    def draw():
        for call in noise.calls * (TRIALS // model.block_size):
            call()

    return timed(draw).cpu / TRIALS


def peak_megabytes(path, folder):
    """The greatest resident memory of the command, on one core."""
    line = ["run", path, "--out", folder, "--jobs", "1", "--no-report"]
    process = psutil.Popen([sys.executable, "-m", "salmonspec", *line], stdout=subprocess.DEVNULL)
    peak = 0
    while True:
        peak = max(peak, process.memory_info().rss)
        try:
            if process.wait(0.05) != 0:
                sys.exit("The run failed.")
            return peak / 1e6
        except psutil.TimeoutExpired:
            pass


def main(folder):
    def imported(case, trials):
        out = folder / f"{case}_{trials}.toml"
        return import_samsim(**input_files(SHARED, case), trials=trials, out=out)

    for case in SAMSIM_TRIALS:
        spec = salmonspec.load_spec(imported(case, TRIALS))
        ours = timed(functools.partial(salmonspec.run, spec, jobs=1)).cpu / TRIALS
        show(f"{case}: salmonspec, from the spec to the tables", 1 / ours, "trials per CPU second")
        show(
            f"{case}: over the time to draw its random numbers",
            ours / floor_seconds(spec),
            at_most=3,
        )
        try:
            theirs = samsim_seconds(case)
        except salmonspec.SetupError as error:
            print(f"{case}: samSim was not timed. {error}")
            continue
        show(f"{case}: samSim", 1 / theirs, "trials per CPU second")
        show(f"{case}: times as fast as samSim", theirs / ours, at_least=5000)

    million = imported("wcvi", 1_000_000)
    spec = with_trials(salmonspec.load_spec(million), 400_000)
    one, two = (timed(functools.partial(salmonspec.run, spec, jobs=jobs)).wall for jobs in (1, 2))
    show("wcvi, 400,000 trials: two cores over one, start-up included", one / two, at_least=1.7)
    show("wcvi, a million trials: peak memory", peak_megabytes(million, folder), "MB", at_most=500)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))

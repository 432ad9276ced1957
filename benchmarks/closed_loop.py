"""The three published closed-loop studies: `python -m benchmarks.closed_loop`."""

import functools
import time

import attrs

import salmonspec
from benchmarks.harness import ROOT, SHARED, show, timed
from salmonspec.core.workers import SERIAL, Runner
from salmonspec.scenarios import design, grid
from salmonspec.workflow.stages import Stages
from tests.loop.plain import holt2009_trial

CORES = 2


def load(name):
    return attrs.evolve(salmonspec.load_spec(ROOT / "specs" / f"{name}.toml"), sensitivity=None)


def report(label, timing, target):
    show(label, timing.wall, "s", at_most=target)
    show("  CPU", timing.cpu, "s")


def holt2009():
    spec = load("holt2009_extirpation")
    benchmarks = dict(list(spec.grid["benchmark"].items())[:12])
    sizes = list(range(1000, 100_001, 1000))
    spec = attrs.evolve(spec, grid={"population.seq": sizes, "benchmark": benchmarks})
    timing = timed(lambda: salmonspec.run(spec, jobs=CORES))
    assert len(timing.result.performance) == 1200
    report("Holt 2009, Figure 2: 1,200 scenarios x 500 trials x 100 years", timing, 30)

    start = time.process_time()
    for seed in range(200):
        holt2009_trial(seed, seq=15_000)
    plain = (time.process_time() - start) / 200 * 1200 * 500
    show("  CPU of a plain Python loop over trials, as a multiple of ours", plain / timing.cpu, "x")


def holt2018():
    spec = attrs.evolve(load("holt2018_percentiles"), grid={})
    for jobs, where in ((1, "in one process"), (CORES, "on two workers, with their start-up")):
        timing = timed(functools.partial(salmonspec.run, spec, jobs=jobs), repeats=3)
        report(f"Holt et al. 2018: 5,000 trials, reassessed yearly, {where}", timing, 3)


def pink():
    if not (folder := SHARED / "data" / "pink").is_dir():
        print("Fraser pink: skipped, for lack of the data. Set SALMONSPEC_REFERENCE_DIR.")
        return
    # The time to simulate hardly depends on the length of the chains, so these are short.
    spec = salmonspec.spec.with_overrides(
        load("fraser_pink_hcr"), {"fit.draws": 4000, "simulation.population_fit.draws": 20_000}
    )
    stages = Stages(spec, SERIAL, data_dir=folder)
    specs = grid.scenario_specs(stages.locate(spec), design.scenarios(spec))
    contexts = [ctx for ctx, _ in stages.assessed(specs)]
    stages.plans(contexts[0])  # The second fit.

    def simulate():
        with Runner(1) as runner:
            return [plan.run(runner) for ctx in contexts for plan in stages.plans(ctx)]

    label = "Fraser pink: 6 scenarios x 100,000 trials after the fits, on one core"
    report(label, timed(simulate, repeats=3), 2)


if __name__ == "__main__":
    holt2009()
    holt2018()
    pink()

"""One scenario of Dorner et al. (2009), 15 stocks x 100 years x 500 trials, on two cores.

Each time is that of a whole process. The peer makes the same refits one by one, each from scratch,
with a general-purpose tool; it is timed on a few and scaled up.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomli
import tomli_w
from scipy.optimize import minimize

from benchmarks.harness import ROOT, Timing, command, show, timed
from salmonspec.recruitment.bayes.posterior import Sampling
from salmonspec.recruitment.broods import select_broods
from salmonspec.recruitment.spatial.fit import sample_multi_stock
from salmonspec.recruitment.spatial.geometry import coast_distances, neighbour_weights

STOCKS, YEARS, TRIALS, BROODS = 15, 100, 500, 24

RNG = np.random.default_rng(1)
SPAWNERS = RNG.lognormal(0, 0.5, (STOCKS, BROODS))
LOG_SURVIVAL = 1.75 - SPAWNERS + RNG.normal(0, 0.7, SPAWNERS.shape)


def run_scenario(model: str, trials: int, jobs: int) -> Timing:
    table = tomli.loads((ROOT / "specs" / "dorner2009.toml").read_text(encoding="utf-8"))
    grid = table["grid"]
    table["grid"] = {
        "model": {model: grid["model"][model]},
        "outcome": {"type_2": grid["outcome"]["type_2"]},
    }
    table["simulation"]["trials"] = trials
    with tempfile.TemporaryDirectory() as out:
        (spec := Path(out) / "scenario.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        return timed(lambda: command("run", spec, "--no-report", "--jobs", jobs, "--out", out))


def polyfit_each() -> None:
    for spawners, y in zip(SPAWNERS, LOG_SURVIVAL, strict=True):
        np.polyfit(spawners, y, 1)


def kalman_deviance(parameters: np.ndarray, spawners: np.ndarray, y: np.ndarray) -> float:
    noise, step = np.exp(parameters[1:]).tolist()
    level, *later = (y + parameters[0] * spawners).tolist()
    variance, total = noise, 0.0
    for value in later:
        spread, error = variance + step + noise, value - level
        total += np.log(spread) + error**2 / spread
        gain = 1 - noise / spread
        level, variance = level + gain * error, gain * noise
    return total


def optimise_each() -> None:
    for series in zip(SPAWNERS, LOG_SURVIVAL, strict=True):
        minimize(kalman_deviance, [1.0, -1.0, -3.0], args=series, method="L-BFGS-B")


def sample_afresh() -> None:
    cus = [
        select_broods(s, s * np.exp(y), covariates={"x": RNG.standard_normal(BROODS)})
        for s, y in zip(SPAWNERS, LOG_SURVIVAL, strict=True)
    ]
    weights = neighbour_weights(coast_distances(RNG.random(STOCKS)))
    sample_multi_stock(cus, rng=RNG, sampling=Sampling(), weights=weights)


CASES: dict[str, tuple[float, str, Callable[[], None]]] = {
    "BASIC": (5, "numpy.polyfit for each refit", polyfit_each),
    "KF": (20, "scipy.optimize for each refit", optimise_each),
    "HBM-SENVIRO": (180, "a new default [fit] chain for each refit", sample_afresh),
}


def main() -> None:
    for model, (target, peer, one_year) in CASES.items():
        run_scenario(model, 2, 1)  # numba compiles once, and keeps the result on disk.
        ours = run_scenario(model, TRIALS, 2)
        show(model, ours.wall, "s", at_most=target)
        show("  CPU time", ours.cpu, "s")
        theirs = timed(one_year, repeats=5).cpu * YEARS * TRIALS
        show(f"  less CPU time than {peer}", theirs / ours.cpu, "times")


if __name__ == "__main__":
    main()

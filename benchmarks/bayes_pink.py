"""The state-space models of Glaser et al. (2025) beside Stan, in effective draws per CPU second.

Needs R's rstan. Stan runs at the authors' settings and salmonspec at its defaults. Both include
their warm-up, and are judged by their worst parameter. Stan's compiled model is kept in the user's
cache folder.
"""

import hashlib
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import platformdirs
import polars as pl

from benchmarks.harness import SHARED, show, timed
from benchmarks.samplers import (
    PEERS,
    first_run_seconds,
    least_ess,
    require_same_posterior,
    run_peer,
)
from salmonspec.recruitment.bayes.posterior import Posterior, Sampling
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Observations,
    RandomWalk,
    StateSpaceModel,
    sample_state_space,
)

PROCESSES = {"ar1": Ar1(initial_residual_sd=20), "tv_alpha": RandomWalk()}
SOURCE = PEERS / "pink.stan"


def pink() -> Observations:
    rows = pl.read_csv(SHARED / "data" / "pink" / "fr_pk_spw_har.csv")
    return Observations(
        years=rows["year"],
        spawners=rows["spawn"] / 1e6,
        catch=rows["harvest"] / 1e6,
        spawners_cv=rows["spawn_cv"],
        catch_cv=rows["harvest_cv"],
        age=2,
    )


def ours(name: str, sampling: Sampling | None = None) -> Posterior:
    model = StateSpaceModel(process=PROCESSES[name], sigma_on_root=True)
    return sample_state_space(pink(), model, sampling=sampling, rng=np.random.default_rng(1))


def first_run(name: str) -> None:
    ours(name, Sampling(draws=20, warmup=20))


def compiled_stan() -> Path:
    digest = hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:16]
    path = platformdirs.user_cache_path("salmonspec") / "benchmarks" / f"pink-{digest}.rds"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        line = ["Rscript", *map(str, (PEERS / "stan_compile.R", SOURCE, path))]
        show("Stan, compiling", timed(partial(subprocess.run, line, check=True)).cpu, "CPU s")
    return path


def main() -> None:
    seen, stan = pink(), compiled_stan()
    data = {"n": len(seen.years), "spawners": seen.spawners, "harvest": seen.catch}
    data |= {"spawners_cv": seen.spawners_cv, "harvest_cv": seen.catch_cv}
    for name, process in PROCESSES.items():
        first_run(name)
        timing = timed(partial(ours, name), repeats=3)
        walk = {"walk": isinstance(process, RandomWalk)}
        theirs, (seconds, divergences) = run_peer("stan.R", data | walk, 4, stan)
        for parameter, chains in theirs.items():
            require_same_posterior(timing.result.chains[parameter], chains)
        own = least_ess(timing.result.chains[parameter] for parameter in theirs) / timing.cpu
        peer = least_ess(theirs.values()) / seconds
        show(f"{name}, salmonspec", own, "effective draws/s")
        show(f"{name}, Stan", peer, "effective draws/s")
        show(f"{name}, ratio", own / peer, "times", at_least=20)
        show(f"{name}, divergences of salmonspec", timing.result.divergences)
        show(f"{name}, divergences of Stan", divergences)
    compiling, starting = first_run_seconds("benchmarks.bayes_pink", "tv_alpha")
    show("Compiling on first use", compiling, "CPU s")
    show("Imports, in each process", starting, "CPU s")


if __name__ == "__main__":
    main()

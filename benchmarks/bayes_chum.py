"""The three Ricker models of Holt et al. (2018) beside JAGS, in effective draws per CPU second.

Needs R's rjags. Both sides include their warm-up, and are judged by their worst parameter.
"""

from functools import partial

import numpy as np
import polars as pl

from benchmarks.harness import SHARED, show, timed
from benchmarks.samplers import (
    PEERS,
    first_run_seconds,
    least_ess,
    require_same_posterior,
    run_peer,
)
from salmonspec.recruitment.bayes.distributions import Uniform
from salmonspec.recruitment.bayes.posterior import Posterior, Sampling
from salmonspec.recruitment.bayes.random_walk import sample_random_walk
from salmonspec.recruitment.bayes.regression import RickerCu, RickerModel, sample_ricker
from salmonspec.recruitment.broods import Broods, select_broods

CHAINS = 4
JAGS_LENGTH = {"standard": 5000, "hierarchical": 8000, "random_walk": 10_000}


def chum() -> list[Broods]:
    path = SHARED / "data" / "chum" / "SRdatWild.csv"
    rows = pl.read_csv(path, null_values="NA", infer_schema_length=None)
    return [
        select_broods(cu["Escape"], cu["Recruit"], years=cu["Year"], window=(1955, 2006))
        for cu in rows.partition_by("CU")
    ]


def ours(model: str, cus: list[Broods], draws: int) -> list[Posterior]:
    sampling, rng = Sampling(draws=draws, chains=CHAINS), np.random.default_rng(1)
    if model == "random_walk":
        return [sample_random_walk(cus[0], sampling=sampling, rng=rng)]
    priors = RickerModel(among=Uniform(0, 100) if model == "hierarchical" else None)
    return sample_ricker([RickerCu(cu) for cu in cus], priors, sampling=sampling, rng=rng)


def first_run(model: str) -> None:
    ours(model, chum(), CHAINS)


def rates(model: str, cus: list[Broods]) -> tuple[float, float]:
    """Ours and JAGS's, for CUs that are fitted together."""
    timing = timed(partial(ours, model, cus, 40_000), repeats=3)
    first = timing.result[0].chains
    data = {
        "y": np.squeeze([cu.log_survival for cu in cus]),
        "spawners": np.squeeze([cu.spawners for cu in cus]),
    }
    settings = PEERS / f"chum_{model}.jags", CHAINS, Sampling().warmup, JAGS_LENGTH[model]
    theirs, (seconds,) = run_peer("jags.R", data, CHAINS, *settings, *first)
    for name, chains in first.items():
        require_same_posterior(chains, theirs[name if name in theirs else f"{name}[1]"])
    size = least_ess(chains for posterior in timing.result for chains in posterior.chains.values())
    return size / timing.cpu, least_ess(theirs.values()) / seconds


def main() -> None:
    for model in JAGS_LENGTH:
        first_run(model)
        fits = [chum()] if model == "hierarchical" else [[cu] for cu in chum()]
        own, jags = np.transpose([rates(model, cus) for cus in fits])
        show(f"{model}, median of fits, salmonspec", np.median(own), "effective draws/s")
        show(f"{model}, median of fits, JAGS", np.median(jags), "effective draws/s")
        show(f"{model}, median ratio", np.median(own / jags), "times", at_least=50)
        if len(fits) > 1:
            show(f"{model}, ratio for the worst CU", (own / jags).min(), "times", at_least=50)
    for model in ("standard", "random_walk"):
        compiling, _ = first_run_seconds("benchmarks.bayes_chum", model)
        show(f"{model}, compiling on first use", compiling, "CPU s")


if __name__ == "__main__":
    main()

"""The age-structured fit of Speel Lake sockeye beside JAGS, in effective draws per CPU second.

Needs R's rjags. Each side is one whole process, with its start-up and warm-up. Ours is the command
`salmonspec run` on the shipped spec, with its checks and tables but no report, once its sampler has
been compiled. The effective draws of both are the bulk ones of Vehtari et al. (2021).
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.harness import ROOT, SHARED, command, show, timed
from benchmarks.samplers import PEERS, least_ess, require_same_posterior
from salmonspec.core.arrays import Floats

DATA = SHARED / "data" / "age_structured"
SPEC = ROOT / "specs" / "speel_sockeye.toml"
CHAINS = 4
JAGS_WARMUP, JAGS_LENGTH = 1000, 10_000
NODES = (
    "log_alpha",
    "beta",
    "sigma",
    "rho",
    "log_first_broods",
    "sigma_first_broods",
    "maturity_concentration",
    "mean_maturity",
    "exploitation_mean",
    "exploitation_concentration",
)
BY_AGE = {f"mean_maturity[{place}]": f"mean_maturity_{place + 3}" for place in (1, 2, 3)}


def chains_of(draws: pl.DataFrame) -> dict[str, Floats]:
    return {column.name: column.to_numpy().reshape(CHAINS, -1) for column in draws}


def jags(folder: Path) -> tuple[dict[str, Floats], float]:
    """Its draws, and its CPU seconds."""
    files = PEERS / "speel.R", DATA / "Speel_sockeye.csv", folder / "jags.csv", PEERS / "speel.jags"
    line = ["Rscript", *map(str, (*files, CHAINS, JAGS_WARMUP, JAGS_LENGTH, *NODES))]
    seconds = timed(partial(subprocess.run, line, check=True)).cpu
    return chains_of(pl.read_csv(folder / "jags.csv").rename(BY_AGE)), seconds


def ours(folder: Path, names: list[str]) -> tuple[dict[str, Floats], float]:
    """The same. The spec is the shipped one, but that it saves every draw."""
    text = SPEC.read_text(encoding="utf-8").replace("[fit]\n", "[fit]\nsaved_draws = 1000000\n")
    (spec := folder / SPEC.name).write_text(text, encoding="utf-8")
    run = partial(command, "run", spec, "--data-dir", DATA, "--jobs", 1, "--no-report", "--out")
    run(folder / "first")
    seconds = timed(partial(run, folder / "timed")).cpu
    return chains_of(
        pl.read_csv(folder / "timed" / SPEC.stem / "draws.csv", columns=names)
    ), seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        theirs, their_seconds = jags(Path(folder))
        own, seconds = ours(Path(folder), list(theirs))
    rates = {}
    for side, chains, cpu in (("salmonspec", own, seconds), ("JAGS", theirs, their_seconds)):
        each = {name: least_ess([draws]) / cpu for name, draws in chains.items()}
        worst = min(each, key=each.__getitem__)
        rates[side] = each[worst], each["log_alpha"]
        show(f"{side}, {chains['beta'].size:,} draws", cpu, "CPU s")
        show(f"{side}, worst parameter ({worst})", each[worst], "effective draws/s")
        show(f"{side}, ln alpha", each["log_alpha"], "effective draws/s")
    for name in theirs:
        require_same_posterior(own[name], theirs[name])
    (worst_own, own_alpha), (worst_theirs, their_alpha) = rates.values()
    show("Worst parameter, ratio", worst_own / worst_theirs, "times", at_least=100)
    show("ln alpha, ratio", own_alpha / their_alpha, "times", at_least=10)


if __name__ == "__main__":
    main()

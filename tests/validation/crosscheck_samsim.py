"""Run live, so this needs samSim's LRP branch, and about ten minutes."""

import sys
import tempfile
from pathlib import Path

import polars as pl

import r_bridge
from r_bridge.samsim import samsim_problem
from tests.bridge.cases import samsim_case
from tests.validation.claim import Claim

TRIALS = 100


def claims(shared):
    if problem := samsim_problem():
        print(f"No rows for samSim. {problem}", file=sys.stderr)
        return
    for name in ("wcvi", "coho"):
        with tempfile.TemporaryDirectory() as folder:
            results = samsim_case(name, shared, Path(folder), trials=10_000)
            rows = r_bridge.crosscheck(results, samsim_trials=TRIALS)["crosscheck"]
        rows = rows.filter(pl.col("peer") == "samSim", pl.col("verdict") != "not_checked")
        source = f"samSim, {TRIALS} trials run by `crosscheck` on {name}"
        spread = rows.filter(analysis="projection")
        used = ((spread["ours"] - spread["theirs"]).abs() / spread["tolerance"]).max()
        yield Claim(
            source,
            f"Distributions of spawners ({len(spread)} summaries)",
            "within 4.5 Monte Carlo SEs",
            f"at most {used:.0%} of the tolerance",
            set(spread["verdict"]) == {"agree"},
        )
        for row in rows.filter(analysis="lrp").iter_rows(named=True):
            yield Claim(
                source,
                f"Projection LRP at p = {row['quantity'].removeprefix('lrp_')}",
                f"{row['theirs']:,.0f}",
                f"{row['ours']:,.0f}",
                row["verdict"] == "agree",
                f"Tolerance {row['tolerance']:,.0f}",
            )

"""Percentile benchmarks and rapid status for the 464 CUs of the Pacific Salmon Explorer.

Whole processes, without report or bootstrap, on the published file and on ten copies of it.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl
import psutil

from benchmarks.harness import ROOT, SHARED, Timing, show, timed

SPEC = ROOT / "specs" / "pacific_salmon_explorer.toml"
DATA = SHARED / "data" / "explorer" / "spawner_abundance.csv"


def peak_megabytes(*arguments: object) -> float:
    """Run Python, and return the most memory that it held."""
    line = [sys.executable, *map(str, arguments)]
    process, peak = psutil.Popen(line, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return peak / 1e6


def assess(table: pl.DataFrame, folder: Path, repeats: int) -> Timing:
    """Run the spec on `table`, which must be assessed in full."""
    folder.mkdir()
    table.write_csv(folder / DATA.name)
    lines = SPEC.read_text(encoding="utf-8").splitlines()
    spec = folder / SPEC.name
    spec.write_text("\n".join(x for x in lines if not x.startswith(("url", "sha256"))), "utf-8")
    line = "-m", "salmonspec", "run", spec, "--no-report", "--jobs", 1, "--out", folder
    timing = timed(lambda: peak_megabytes(*line), repeats=repeats)
    status = pl.read_csv(folder / SPEC.stem / "status.csv", infer_schema=False)
    assert status["cu"].n_unique() == table["cuid"].n_unique()
    return timing


def main() -> None:
    table = pl.read_csv(DATA, infer_schema=False)
    copies = pl.concat(table.with_columns(pl.col("cuid") + f"-{copy}") for copy in range(10))
    with tempfile.TemporaryDirectory() as folder:
        alone = assess(table.filter(cuid=table["cuid"][0]), Path(folder, "alone"), 5)
        coast = assess(table, Path(folder, "coast"), 5)
        tenfold = assess(copies, Path(folder, "tenfold"), 3)
    read = f"import polars; polars.read_csv({str(DATA)!r}, infer_schema=False)"
    floor = timed(lambda: peak_megabytes("-c", read), repeats=5)

    show(f"{table['cuid'].n_unique()} CUs", coast.wall, "s", at_most=3)
    show("  CPU time", coast.cpu, "s")
    show("  over a process that only reads the file with polars", coast.wall / floor.wall, "times")
    show("  one CU alone", alone.wall, "s")
    show("  peak memory", coast.result, "MB")
    show("ten times the CUs", tenfold.wall, "s")
    show("  time", tenfold.wall / coast.wall, "times", at_most=12)
    show("  CPU time", tenfold.cpu / coast.cpu, "times")
    show("  peak memory", tenfold.result / coast.result, "times", at_most=12)
    # Start-up flatters those ratios, so here they are without it.
    show("  time beyond one CU's", (tenfold.wall - alone.wall) / (coast.wall - alone.wall), "times")
    grown = (tenfold.result - alone.result) / (coast.result - alone.result)
    show("  memory beyond one CU's", grown, "times")


if __name__ == "__main__":
    main()

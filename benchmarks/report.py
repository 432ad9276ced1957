"""Whole-process times of runs with a report, beside the same runs without one."""

import tempfile
from pathlib import Path

from benchmarks.harness import ROOT, SHARED, command, show, timed


def measure(label: str, spec: str, *options: object, at_most: float, repeats: int) -> Path:
    """Time a spec with and without its report. The last of `options` is the folder for results."""
    arguments = ("run", ROOT / "specs" / f"{spec}.toml", *options)
    bare = timed(lambda: command(*arguments, "--no-report"), repeats=repeats)
    whole = timed(lambda: command(*arguments), repeats=repeats)
    report = Path(str(options[-1])) / spec / "report.html"
    show(f"{label} with its report", whole.wall, "s", at_most=at_most)
    show("  CPU time", whole.cpu, "s")
    show("  over the run without a report", whole.wall / bare.wall, "times")
    show("  figures", report.read_text(encoding="utf-8").count("<svg"))
    return report


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        measure("demo", "demo", "--out", out, at_most=6, repeats=3)
        options = ("--data-dir", SHARED / "data" / "explorer", "--out", out)
        report = measure("464 CUs", "pacific_salmon_explorer", *options, at_most=60, repeats=1)
        show("  size of the report", report.stat().st_size / 1e6, "MB", at_most=25)


if __name__ == "__main__":
    main()

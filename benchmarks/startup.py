"""Whole-process times of the demo and of `--help`, beside the imports that they cannot avoid."""

import subprocess
import sys
import tempfile

from benchmarks.harness import ROOT, command, show, timed


def python(code: str) -> float:
    return timed(lambda: subprocess.run([sys.executable, "-c", code], check=True), repeats=5).wall


def main() -> None:
    helped = timed(lambda: command("--help"), repeats=9).wall
    show("--help", helped, "s", at_most=0.4)
    show("  over a bare Python", helped / python("pass"), "times")
    with tempfile.TemporaryDirectory() as out:
        demo = ROOT / "specs" / "demo.toml"
        ran = timed(lambda: command("run", demo, "--no-report", "--out", out), repeats=5).wall
    show("demo without a report", ran, "s", at_most=2)
    show(
        "  over importing polars and scipy.special",
        ran / python("import polars, scipy.special"),
        "times",
    )


if __name__ == "__main__":
    main()

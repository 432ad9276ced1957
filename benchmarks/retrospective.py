"""The chum retrospective: 7 CUs refitted for each of 51 years, standard and hierarchical."""

import tempfile

from benchmarks.harness import ROOT, SHARED, command, show, timed


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        spec = ROOT / "specs" / "isc_chum_retrospective.toml"
        line = ("run", spec, "--data-dir", SHARED / "data" / "chum", "--no-report", "--out", out)
        seconds = timed(lambda: command(*line), repeats=3).wall
    show("whole process, with percentiles as a third method", seconds, "s", at_most=30)


if __name__ == "__main__":
    main()

"""Messages and progress bars for the command line."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
)

from salmonspec.core.text import printable
from salmonspec.errors import SalmonspecError

if TYPE_CHECKING:
    import polars as pl

    from salmonspec.results import Results
    from salmonspec.workflow.runs import Checked


_MOST_SPECS = 10


def open_console(*, stderr: bool = False) -> Console:
    """A console that prints users' text as it is, brackets and all."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


class ProgressBars:
    """Bars on standard error, shown only on a terminal and only while there is work."""

    def __init__(self) -> None:
        console = open_console(stderr=True)
        self._lock = threading.Lock()
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )

    @contextmanager
    def __call__(self, label: str, total: int) -> Iterator[Callable[[], None]]:
        with self._lock:
            task = self._bars.add_task(label, total=total)
            self._bars.start()
        try:
            yield lambda: self._bars.advance(task)
        finally:
            with self._lock:
                self._bars.remove_task(task)
                if not self._bars.tasks and not self._bars.disable:
                    self._bars.stop()


def print_error(error: SalmonspecError) -> None:
    for problem in error.problems:
        lines = map(printable, f"error: {problem}".split("\n"))
        print(*lines, sep="\n", file=sys.stderr)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _duration(seconds: float) -> str:
    for unit, size in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return _count(round(seconds / size), unit)
    return _count(max(1, round(seconds)), "second")


def print_checked(path: Path, checked: "Checked", cores: int) -> None:
    facts = [_count(len(checked.cus), "CU")]
    if checked.years:
        facts.append("{} to {}".format(*checked.years))
    if checked.scenarios > 1:
        facts.append(_count(checked.scenarios, "scenario"))
    line = f"{path}: valid. {', '.join(facts)}."
    if checked.trials:
        line += (
            f" {_count(checked.trials, 'trial')} in all: estimated time "
            f"{_duration(checked.cpu_seconds / cores)} on {_count(cores, 'core')}."
        )
    print(line)
    for advice in checked.stand_ins:
        print(f"  Failed check: {printable(advice)}")
    if checked.choice_fits:
        print(
            f"  The choice among models takes {_count(checked.choice_fits, 'fit')}: estimated time "
            f"{_duration(checked.choice_seconds / min(cores, checked.scenarios))}."
        )
    if checked.fits:
        print(
            f"  The managers' refits go trial by trial: {_count(checked.fits, 'fit')} of about "
            f"{checked.fit_seconds / checked.fits:.2g} s each. To shorten the run, raise "
            "simulation.assessment.every, lower simulation.trials, or set fewer draws or a "
            "maximum-likelihood fit in simulation.assessment.overrides."
        )


def print_results(results: "Results", folder: Path) -> None:
    """The summary that ends the run of one spec, with any comparison that it asked for."""
    from salmonspec.report.formats.terminal import print_summary

    print_summary(results, folder, open_console())
    if "comparison" in results:
        from salmonspec.compare import print_comparison

        # The summary gives the advice of only the first of several failed checks of one name.
        failed = results.checks.filter(analysis="expected", passed=False)["check"]
        advise = bool(failed.is_duplicated().any())
        print_comparison(results["comparison"], open_console(), advise=advise)


def print_failed_checks(results: "Results", name: str, *, but: Sequence[str] = ()) -> None:
    """The advice of failed checks, as a run gives it, apart from those of some analyses."""
    from salmonspec.report.content.cautions import cautions

    checks = results.checks.filter(~results.checks["analysis"].is_in(list(but)))
    console = open_console()
    if lines := list(cautions(attrs.evolve(results, tables={**results.tables, "checks": checks}))):
        console.print(f"\nFailed checks of {name}:")
    for line in lines:
        console.print(f"- {printable(line)}")


def _print_cautions(summary: "pl.DataFrame", out: Path) -> None:
    from salmonspec.results import Results

    doubted = summary.filter(summary["failed_checks"] > 0)["folder"].unique(maintain_order=True)
    for name in doubted.head(_MOST_SPECS):
        try:
            print_failed_checks(Results.load(out / name), name)
        except SalmonspecError:
            print(f"\nChecks failed in {printable(name)}: see its checks.csv.")
    if len(doubted) > _MOST_SPECS:
        more = _count(len(doubted) - _MOST_SPECS, "more spec")
        open_console().print(f"\nChecks also failed in {more}: see the checks.csv of each.")


def print_batch(
    summary: "pl.DataFrame", out: Path, unsaved: Sequence[SalmonspecError] = ()
) -> None:
    """`unsaved` has the errors of writing the summary and the index."""
    from rich.table import Table

    shown = ("outcome", "smu", "year", "status", "red", "failed_checks")
    table = Table("Spec", "Outcome", "SMU", "Year", "Status", "Red CUs", "Failed checks", box=None)
    for column in table.columns:
        column.overflow = "fold"
    for row in summary.iter_rows(named=True):
        cells = ("" if row[key] is None else printable(row[key]) for key in shown)
        table.add_row(printable(Path(row["spec"]).stem), *cells)
    open_console().print(table)
    _print_cautions(summary, out)
    if not unsaved:
        print(f"Summary in {out / 'summary.csv'}")
    for error in (*summary["error"].drop_nulls().unique(maintain_order=True), *map(str, unsaved)):
        for line in error.splitlines():
            print(f"error: {printable(line)}", file=sys.stderr)

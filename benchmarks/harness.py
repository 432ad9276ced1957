"""Timing and reporting shared by the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("SALMONSPEC_REFERENCE_DIR", ROOT.parent / "shared"))


class Timing(NamedTuple):
    wall: float
    cpu: float
    """Seconds of this process and of the children that it has waited for."""
    result: Any


def _cpu() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def timed(work: Callable[[], Any], *, repeats: int = 1) -> Timing:
    """Time `work`; of several repeats, give the one with the median wall time."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), _cpu()
        result = work()
        runs.append(Timing(time.perf_counter() - wall, _cpu() - cpu, result))
    return sorted(runs, key=lambda run: run.wall)[repeats // 2]


def command(*arguments: object) -> None:
    """Run the salmonspec command as a process of its own."""
    line = [sys.executable, "-m", "salmonspec", *map(str, arguments)]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)


def show(
    label: str,
    value: float,
    unit: str = "",
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    """Print one measurement, and how it stands against its target."""
    line = f"{label}: {value:,.0f}" if abs(value) >= 1000 else f"{label}: {value:.3g}"
    line += f" {unit}".rstrip()
    if at_most is not None:
        line += f"  (target at most {at_most:,g}: {'met' if value <= at_most else 'MISSED'})"
    if at_least is not None:
        line += f"  (target at least {at_least:,g}: {'met' if value >= at_least else 'MISSED'})"
    print(line, flush=True)

"""Running one planned simulation, and foretelling how long some will take."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import attrs

from salmonspec.core.workers import SERIAL, Runner
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Plan
from salmonspec.workflow.stages import Tables

if TYPE_CHECKING:
    from salmonspec.simulation.management.assessment import Assess
    from salmonspec.simulation.management.slow_fits import SlowFits

_PILOT_SCENARIOS = 8
_TIMED_FITS = 3

Item = TypeVar("Item")


class Cost(NamedTuple):
    cpu_seconds: float
    fits: int
    """Those that go trial by trial."""
    fit_seconds: float
    """Their part of `cpu_seconds`."""


def run_plan(plan: Any, runner: Runner = SERIAL) -> Tables:
    """Workers take whole blocks of trials, or single fits where those are nearly all the work."""
    if (slow := _slow_fits(plan)) is None:
        return dict(plan.run(runner).all_tables())
    with slow.on(runner, _blocks(plan)) as scenario:
        return dict(attrs.evolve(plan, scenario=scenario).run(SERIAL).all_tables())


def cost(plans: Sequence[Plan]) -> Cost:
    """The time of all the plans on one core, from pilots and a few fits spread over them."""
    pilots = _spread(plans, _PILOT_SCENARIOS)
    seconds = sum(map(_seconds, pilots)) * len(plans) / max(len(pilots), 1)
    fits, fit_seconds = _fit_cost(plans)
    return Cost(seconds + fit_seconds, fits, fit_seconds)


def _seconds(plan: Any) -> float:
    """The time of a plan, apart from any fits that go trial by trial."""
    if (assess := _own_assessment(plan)) is not None:
        from salmonspec.simulation.management.timing import block_seconds

        slow, trials = _slow_fits(plan), min(plan.trials, plan.block_size)
        seconds = block_seconds(plan.scenario, assess if slow is None else slow.without, trials)
        return float(seconds * plan.trials / trials)
    pilot = plan.pilot()
    pilot.run(SERIAL)  # Compiling and importing are paid once, not for each trial.
    start = time.process_time()
    pilot.run(SERIAL)
    return float((time.process_time() - start) * plan.trials / pilot.trials)


def _fit_cost(plans: Sequence[Plan]) -> tuple[int, float]:
    """Scenarios that differ only outside the fit share its timing."""
    kinds: dict[Any, tuple[SlowFits, int]] = {}
    for plan in plans:
        if (slow := _slow_fits(plan)) is not None:
            spec, cus = slow.model.spec, slow.scenario.population.cus
            key = tuple(spec.for_cu(cu).fit for cu in cus), slow.window
            first, count = kinds.get(key, (slow, 0))
            kinds[key] = first, count + slow.count(plan.trials, _blocks(plan))
    timed = _spread(list(kinds.values()), _TIMED_FITS)
    total = sum(count for _, count in kinds.values())
    seconds = sum(slow.seconds() * count for slow, count in timed)
    return total, seconds * total / max(sum(count for _, count in timed), 1)


def _spread(items: Sequence[Item], most: int) -> Sequence[Item]:
    # Steps of the golden ratio do not fall in with the period of any factor.
    if len(items) <= most:
        return items
    return [items[int(i * 0.618034 % 1 * len(items))] for i in range(most)]


def _own_assessment(plan: Any) -> "Assess | None":
    """The assessment part of a closed loop, if it runs any of the spec's own sections."""
    section = getattr(plan, "section", None)
    runs = isinstance(section, Simulation) and section.runs_assessment
    return plan.scenario.management.assessment if runs else None


def _slow_fits(plan: Any) -> "SlowFits | None":
    if _own_assessment(plan) is None:
        return None
    from salmonspec.simulation.management.slow_fits import SlowFits

    return SlowFits.of(plan.scenario)


def _blocks(plan: Any) -> int:
    return int(-(-plan.trials // plan.block_size))

"""What the spec's own assessment costs inside a loop, from a few years of it."""

import time
from collections.abc import Callable

import attrs

from salmonspec.simulation.engine import Management, Scenario
from salmonspec.simulation.management.assessment import Assess
from salmonspec.simulation.management.rules import ConstantRate

_NEVER = 10**9


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def managed_years(scenario: Scenario) -> range:
    """Those in which managers assess, in steps from the first measured year."""
    return range(-scenario.warm_up if scenario.warm_up_management is None else 0, scenario.years)


def refit_years(scenario: Scenario, assess: Assess) -> list[int]:
    """Those of the `managed_years` that have a refit. A simulated history counts as the first."""
    first, *later = managed_years(scenario)
    due = (year for year in later if assess.is_due(year, scenario.population.step))
    return [first, *(due if assess.history is None else ())]


def unmanaged(scenario: Scenario, assess: Assess) -> Scenario:
    """A quick way to fill a file: the scenario at a fixed rate, assessed in its last year alone."""
    rule = ConstantRate(0.3)
    return attrs.evolve(
        scenario,
        warm_up=scenario.warm_up + scenario.years - 1,
        years=1,
        warm_up_management=Management(rule=rule),
        management=Management(assessment=assess, rule=rule),
    )


def block_seconds(scenario: Scenario, assess: Assess, trials: int) -> float:
    """The CPU time of a block, from one refit and one further status on a file of middling length.

    A pilot of a few trials would mislead, since much of an assessment's time is not by the trial.
    """
    quick, years = unmanaged(scenario, assess), managed_years(scenario)
    quick.sample()  # Compiling and importing are paid once.
    start = time.process_time()
    block = quick.sample(trials)
    seconds = time.process_time() - start
    year = block.first_return + scenario.warm_up + years[len(years) // 2]
    assessed = attrs.evolve(assess, every=_NEVER).start(block)
    refit, status = cpu_seconds(assessed, year), cpu_seconds(assessed, year)
    refits = len(refit_years(scenario, assess))
    return seconds + (refits - 1) * refit + (len(years) - refits) * status

"""The work of the spec's own assessment inside a loop: what it costs, and its sharing out."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs

from salmonspec.core.workers import Runner
from salmonspec.simulation.engine import Management, Scenario
from salmonspec.simulation.management.assessment import Assess
from salmonspec.simulation.management.estimators import FittedCurve, Parameters, TrueCurve
from salmonspec.simulation.management.own import OwnAssessment
from salmonspec.simulation.management.records import on_file
from salmonspec.simulation.management.rules import ConstantRate
from salmonspec.simulation.population.start import StartFromData
from salmonspec.stock.history import History

_TIMED_FITS = 3
_NEVER = 10**9


@attrs.frozen(eq=False)
class Workload:
    """The trials of a scenario whose managers `assess` by any of a spec's `own` sections."""

    scenario: Scenario
    assess: Assess
    own: OwnAssessment
    trials: int
    block_size: int

    @classmethod
    def of(cls, scenario: Scenario, trials: int, block_size: int) -> Self | None:
        """None for any other scenario."""
        assess = scenario.management.assessment
        if not isinstance(assess, Assess) or assess.own is None:
            return None
        return cls(scenario, assess, assess.own, trials, block_size)

    @property
    def slow(self) -> bool:
        """Whether the fit goes trial by trial."""
        from salmonspec.recruitment.estimation import is_batched

        return not is_batched(self.own.spec)

    @property
    def fits(self) -> int:
        """The number of slow fits. The trials of a block share that of any real data."""
        scenario, years = self.scenario, self._refit_years
        from_data = isinstance(getattr(scenario.population, "initial", None), StartFromData)
        real = from_data and self.assess.history is None and years[0] == -scenario.warm_up
        return self.trials * len(years) - real * (self.trials - self._blocks)

    def fit_seconds(self) -> float:
        """The CPU time of one slow fit, on a file of middling length."""
        past, times = self.assess.history, []
        for seed in range(1 + _TIMED_FITS):  # The first pays for compiling and importing.
            block = (past or self._unmanaged()).sample(seed=seed)
            year = block.years if past else self._middle(self._refit_years)
            times.append(_seconds(self.own.estimate, on_file(block, year, self.assess.window)))
        return sum(times[1:]) / _TIMED_FITS

    def other_seconds(self) -> float:
        """The CPU time of all else, from one refit and one further status of a whole block.

        A pilot of a few trials would mislead, since much of the time is not by the trial.
        """
        quick, trials = self._unmanaged(), min(self.trials, self.block_size)
        quick.sample()  # Compiling and importing are paid once.
        start = time.process_time()
        block = quick.sample(trials)
        seconds = time.process_time() - start
        years, refits = self._managed_years, len(self._refit_years)
        assessed = attrs.evolve(self._but_slow_fits, every=_NEVER).start(block)
        seconds += (refits - 1) * _seconds(assessed, self._middle(years))
        seconds += (len(years) - refits) * _seconds(assessed, self._middle(years))
        return seconds * self.trials / trials

    @contextlib.contextmanager
    def shared_among(self, runner: Runner) -> Iterator[Scenario]:
        """The scenario, to run in this process, with each refit's trials shared among workers.

        A fit has the spec's seed wherever it runs, so the results do not depend on the workers.
        """
        with runner.progress("Refits", self._blocks * len(self._refit_years)) as advance:
            estimator = FittedCurve(_SharedFit(self.own, runner, advance), self.assess.window)
            assess = attrs.evolve(self.assess, estimator=estimator)
            managers = attrs.evolve(self.scenario.management, assessment=assess)
            yield attrs.evolve(self.scenario, management=managers)

    @property
    def _blocks(self) -> int:
        return -(-self.trials // self.block_size)

    @property
    def _managed_years(self) -> list[int]:
        """Those in which managers assess, in steps from the first measured year."""
        scenario = self.scenario
        first = -scenario.warm_up if scenario.warm_up_management is None else 0
        return list(range(first, scenario.years))

    @property
    def _refit_years(self) -> list[int]:
        """Those of them that have a refit. A simulated history counts as the first."""
        first, *later = self._managed_years
        due = (year for year in later if self.assess.is_due(year, self.scenario.population.step))
        return [first, *(due if self.assess.history is None else ())]

    def _middle(self, years: list[int]) -> int:
        """The middle one of `years`, as a block counts them."""
        return self.scenario.population.seed_years + self.scenario.warm_up + years[len(years) // 2]

    @property
    def _but_slow_fits(self) -> Assess:
        return attrs.evolve(self.assess, estimator=TrueCurve()) if self.slow else self.assess

    def _unmanaged(self) -> Scenario:
        """A quick way to fill a file: a fixed rate, and an assessment in the last year alone."""
        rule, scenario = ConstantRate(0.3), self.scenario
        return attrs.evolve(
            scenario,
            warm_up=scenario.warm_up + scenario.years - 1,
            years=1,
            warm_up_management=Management(rule=rule),
            management=Management(assessment=self._but_slow_fits, rule=rule),
        )


def _seconds(work: Callable[[Any], object], argument: object) -> float:
    start = time.process_time()
    work(argument)
    return time.process_time() - start


@attrs.frozen(eq=False)
class _SharedFit:
    own: OwnAssessment
    runner: Runner
    advance: Callable[[], None]

    def __call__(self, history: History) -> Parameters:
        found = self.own.estimate(history, functools.partial(self.runner.map, label="Trials"))
        self.advance()
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers are no part of what is fitted, by which a simulated history is remembered."""
        return getattr, (self.own, "estimate")

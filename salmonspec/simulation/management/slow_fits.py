"""Refits that go trial by trial: how many there are, what one costs, and their sharing out."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs

from salmonspec.core.workers import Runner
from salmonspec.simulation.block import Block
from salmonspec.simulation.engine import Scenario
from salmonspec.simulation.management.assessment import Assess
from salmonspec.simulation.management.estimators import (
    Estimates,
    FittedCurve,
    SpecFit,
    TrueCurve,
)
from salmonspec.simulation.management.records import on_file
from salmonspec.simulation.management.timing import cpu_seconds, refit_years, unmanaged
from salmonspec.simulation.population.start import StartFromData
from salmonspec.stock.history import History

_FEWEST_TIMED, _MOST_TIMED, _ENOUGH_SECONDS = 2, 6, 1.0


@attrs.frozen(eq=False)
class SlowFits:
    """A scenario whose managers' fit has no kernel for many trials at once."""

    scenario: Scenario
    assess: Assess
    model: SpecFit
    window: int | None

    @classmethod
    def of(cls, scenario: Scenario) -> Self | None:
        """None for any other scenario."""
        match assess := scenario.management.assessment:
            case Assess(estimator=FittedCurve(model=SpecFit() as model, window=window)):
                from salmonspec.recruitment.estimation import is_batched

                return None if is_batched(model.spec) else cls(scenario, assess, model, window)
        return None

    @property
    def years(self) -> list[int]:
        return refit_years(self.scenario, self.assess)

    def count(self, trials: int, blocks: int) -> int:
        """The fits of a run. The real data, with which all trials may start, are fitted once."""
        from_data = isinstance(getattr(self.scenario.population, "initial", None), StartFromData)
        real = from_data and self.assess.history is None and self.years[0] == -self.scenario.warm_up
        return trials * len(self.years) - real * (trials - blocks)

    @property
    def without(self) -> Assess:
        """The assessment at no cost for its fits, to time the rest."""
        return attrs.evolve(self.assess, estimator=TrueCurve())

    def seconds(self) -> float:
        """The CPU time of one trial's fit, on a file of middling length."""
        past, times = self.assess.history, list[float]()
        while len(times) <= _FEWEST_TIMED or (
            len(times) <= _MOST_TIMED and sum(times[1:]) < _ENOUGH_SECONDS
        ):
            block = (past or unmanaged(self.scenario, self.without)).sample(seed=len(times))
            year = block.first_return + self.scenario.warm_up + self.years[len(self.years) // 2]
            history = on_file(block, block.years if past else year, self.window)
            times.append(cpu_seconds(self.model.start(block), history))
        return sum(times[1:]) / (len(times) - 1)  # The first pays for compiling and importing.

    @contextlib.contextmanager
    def on(self, runner: Runner, blocks: int) -> Iterator[Scenario]:
        """The scenario, to run in this process, with each refit's trials shared among workers.

        A fit has the spec's seed wherever it runs, so the results do not depend on the workers.
        """
        with runner.progress("Refits", blocks * len(self.years)) as advance:
            estimator = FittedCurve(_SharedOut(self.model, runner, advance), self.window)
            assess = attrs.evolve(self.assess, estimator=estimator)
            managers = attrs.evolve(self.scenario.management, assessment=assess)
            yield attrs.evolve(self.scenario, management=managers)


@attrs.frozen(eq=False)
class _SharedOut:
    model: SpecFit
    runner: Runner
    advance: Callable[[], None]

    def start(self, block: Block) -> Callable[[History], Estimates]:
        share = functools.partial(self.runner.map, label="Trials")
        estimate = attrs.evolve(self.model, map=share).start(block)

        def fit(history: History) -> Estimates:
            found = estimate(history)
            self.advance()
            return found

        return fit

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers are no part of what is fitted, by which a simulated history is remembered."""
        return SpecFit, (self.model.spec, self.model.facts)

"""What the engine asks of each kind of part.

A part is a small, picklable description that holds no state. At the start of each block the
engine calls its `start`, which returns the function to call each year. Whatever must last from
year to year lives in that function's closure, or in the object of which it is a method.

The arrays that these functions return need only broadcast to [cu, trial].
"""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

from salmonspec.core.arrays import Floats
from salmonspec.simulation.block import Block, Truth
from salmonspec.simulation.noise import Noise


class Dynamics(Protocol):
    """A population under way in one block."""

    def seed(self) -> None:
        """Fill `spawners` and `recruits` for the years before `first_return`."""

    def come_back(self, year: int) -> None:
        """Fill `returns[year]`."""

    def spawn(self, year: int) -> None:
        """Fill `spawners[year]` and `recruits[year]`, given that year's catch."""


class PopulationModel(Protocol):
    """The fish. `salmonspec.simulation.population.dynamics.Population` is the built-in one."""

    @property
    def cus(self) -> tuple[str, ...]: ...

    @property
    def ages(self) -> tuple[int, ...]:
        """Ages at return, in steps."""

    @property
    def step(self) -> int:
        """Calendar years in a step."""

    @property
    def seed_years(self) -> int:
        """Steps whose spawners are given rather than simulated."""

    def draw(self, noise: Noise) -> Truth: ...

    def start(self, block: Block) -> Dynamics: ...


class Productivity(Protocol):
    """A pattern in productivity over time."""

    def path(self, block: Block) -> Floats:
        """What to add to each trial's `log_alpha`; broadcasts to [year, cu, trial]."""


class Start(Protocol):
    """The spawners of the first years."""

    def spawners(self, block: Block) -> Floats:
        """Broadcasts to [first_return, cu, trial].

        It is called after every other part has started, so it may read `block.estimates`.
        """


class Observation(Protocol):
    def start(self, block: Block) -> Callable[[int], None]:
        """Gives `observe(year)`, called after spawning, which writes to `block.observed`."""


class Assessment(Protocol):
    def start(self, block: Block) -> Callable[[int], None]:
        """Gives `assess(year)`, called before the fishery, which writes to `block.estimates`."""


class Forecast(Protocol):
    def start(self, block: Block) -> Callable[[int], Floats]:
        """Gives `forecast(year)`: the return that managers expect."""


class HarvestRule(Protocol):
    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        """Gives `rule(year, expected_return)`: the target exploitation rate."""


class Outcome(Protocol):
    def start(self, block: Block) -> Callable[[int, Floats], Floats]:
        """Gives `outcome(year, target_rate)`: the realised rate, from 0 to 1."""


class Summary(Protocol):
    """What is kept of some trials. Its size should not grow with their number."""

    def merge(self, other: Self) -> Self:
        """The summary of these trials followed by those of `other`."""


SummaryT_co = TypeVar("SummaryT_co", bound=Summary, covariant=True)


class Measure(Protocol[SummaryT_co]):
    def summarise(self, block: Block) -> SummaryT_co:
        """Reduce a finished block."""

"""What the parts of a closed loop take from the facts about its CUs."""

import functools

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import parse_quantity
from salmonspec.errors import Problem, SpecError
from salmonspec.simulation.levels import CuLevel
from salmonspec.simulation.management.observation import DominantLine, RealCounts
from salmonspec.simulation.parts import PopulationModel
from salmonspec.simulation.population.from_data import last_shared_year
from salmonspec.simulation.population.start import StartFromData
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.units import CommonUnits, common_units


@attrs.frozen(eq=False)
class Setting:
    """The units, calendar and real counts of the CUs of `population`."""

    ctx: Context
    population: PopulationModel

    @property
    def facts(self) -> list[CuFacts]:
        return [self.ctx.facts[cu] for cu in self.population.cus]

    @property
    def line_found(self) -> bool:
        """Whether any pink line is known only from the data, and not from the spec."""
        return not any(cu.line_stated for cu in self.facts)

    @functools.cached_property
    def units(self) -> CommonUnits:
        """Those of the numbers in `[simulation]`, and of results for all CUs together."""
        return common_units(self.ctx.spec, self.facts)

    def number(self, value: float) -> float | Floats:
        """An abundance that the spec gives for all CUs, in the units of each."""
        factors = self.units.factors
        return float(value) if (factors == 1).all() else value / factors[:, None]

    def abundance(self, value: float | str) -> CuLevel:
        """A key that takes such a `number`, or the name of a benchmark."""
        return parse_quantity(value) if isinstance(value, str) else self.number(value)

    @functools.cached_property
    def last_year(self) -> int | None:
        """The calendar year of the last starting spawners, if they come from the data."""
        start = getattr(self.population, "initial", None)
        if not isinstance(start, StartFromData):
            return None
        return start.last_year or last_shared_year(self.ctx, self.population.cus)

    def dominant_lines(self) -> dict[int, DominantLine]:
        """That of each cyclic CU, by place. Only a start from the data tells which it is."""
        if self.last_year is None:
            return {}
        population, lines = self.population, {}
        for place, cu in enumerate(self.facts):
            if cu.dominant_year is not None and cu.spawnings > 1:
                ahead = np.arange(cu.spawnings)
                first = int(cu.on_dominant_line(self.last_year + cu.step * ahead).argmax())
                lines[place] = DominantLine(population.seed_years - 1 + first, cu.spawnings)
        return lines

    def real_counts(self) -> RealCounts | None:
        """What managers have on file at the start, if it is from the data."""
        if self.last_year is None:
            return None
        facts, step = self.facts, self.population.step
        years = np.arange(self.last_year, min(cu.years[0] for cu in facts) - 1, -step)[::-1]
        spawners = np.array([cu.at(years, self._ranked(cu).spawners) for cu in facts]).T
        recruits = np.array([cu.at(years, cu.recruits) for cu in facts]).T
        parents = np.array([cu.at(years, cu.parents) for cu in facts]).T
        same = np.array_equal(parents, spawners, equal_nan=True)
        return RealCounts(spawners=spawners, recruits=recruits, parents=None if same else parents)

    def _ranked(self, cu: CuFacts) -> CuFacts:
        """A CU without its infilled years, if its percentile benchmarks leave them out."""
        benchmarks = self.ctx.spec.for_cu(cu.cu).benchmarks
        return cu if getattr(benchmarks, "use_infilled", True) else cu.counted_only()


def fault(key: str, cause: str, fix: str) -> SpecError:
    """The error for a key of `[simulation]`."""
    return SpecError(Problem(f"simulation.{key}", cause, fix))


def steps(key: str, years: int, population: PopulationModel) -> int:
    """The calendar `years` of `key`, in the population's steps."""
    if years % population.step:
        raise fault(key, "this line spawns only every second year", "Give an even number of years")
    return years // population.step


def spawnings(key: str, years: int, setting: Setting) -> int:
    """As `steps`, but an odd number of years is rounded up for a line that the data revealed."""
    population = setting.population
    return steps(key, years + years % population.step * setting.line_found, population)


def require_years(key: str, years: int, steps: int, population: PopulationModel, why: str) -> None:
    """Refuse `years` that are fewer than `steps`."""
    if years < (needed := steps * population.step):
        raise fault(key, f"{years} years are too few {why}", f"Give at least {needed}")

"""A CU's series as arrays over the years of the whole assessment."""

import functools

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.status.generations import latest_of_line
from salmonspec.stock.context import Context, CuStock


@attrs.frozen(eq=False)
class Timeline:
    """One CU over `ctx.years`. Its arrays hold NaN wherever the CU has no value."""

    ctx: Context
    cu: str

    @property
    def years(self) -> Ints:
        return self.ctx.years

    @functools.cached_property
    def stock(self) -> CuStock:
        return self.ctx.stock(self.cu)

    @functools.cached_property
    def spawning(self) -> Bools:
        """Whether each year is one of the CU's line."""
        return self.ctx.facts[self.cu].spawns(self.years)

    @property
    def generation(self) -> int:
        """Spawnings in a generation."""
        return self.ctx.facts[self.cu].spawnings

    def values(self, column: str = "spawners") -> Floats:
        """A column of the CU's series. Off years are left empty."""
        return np.where(self.spawning, self.ctx.by_year(self.cu, column), np.nan)

    def spawners_of(self, rows: pl.DataFrame) -> Floats:
        """The same for the spawners of one of its sub-populations."""
        values = np.full(len(self.years), np.nan)
        values[rows["year"].to_numpy() - self.years[0]] = rows["spawners"].to_numpy()
        return np.where(self.spawning, values, np.nan)

    def yearly(self, by_spawning: Floats) -> Floats:
        """Values of the line's own years, each standing until the next spawning."""
        values = np.full(len(self.years), np.nan)
        values[self.spawning] = by_spawning
        return latest_of_line(values, self.years, int(self.stock.line == "odd"), self.stock.step)

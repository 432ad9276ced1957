"""The released ways to lay a CU over the years, and to judge it."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from salmonspec._retired.stock import CuStock, by_year, cu_stock
from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.core.reasons import first_of
from salmonspec.errors import NoResult
from salmonspec.recruitment.inputs import broods_of, fitted_covariates
from salmonspec.spec.assessment.status import (
    AbundanceStatus,
    DistributionStatus,
    RapidStatus,
    StatusSection,
)
from salmonspec.status import percentiles, yearly
from salmonspec.status.generations import generational_mean, latest_of_line
from salmonspec.status.judgement import judge
from salmonspec.status.values import Columns
from salmonspec.stock.context import Context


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
        return cu_stock(self.ctx, self.cu)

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
        return np.where(self.spawning, by_year(self.ctx, self.cu, column), np.nan)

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


def mean_spawners(line: Timeline, spawners: Floats, *, allow_gaps: bool) -> Floats:
    """The generational mean in every year, the off years of a pink line included."""
    own = spawners[line.spawning]
    return line.yearly(generational_mean(own, line.generation, allow_gaps=allow_gaps))


def on_abundance(line: Timeline, section: AbundanceStatus) -> Columns:
    return _judge(line, section)


def rapid(line: Timeline, section: RapidStatus) -> Columns:
    return _judge(line, section)


def on_distribution(line: Timeline, section: DistributionStatus) -> Columns:
    return _judge(line, section)


def subpopulations(line: Timeline, section: DistributionStatus) -> tuple[Floats, Floats]:
    """Spawners as [year, sub-population], and the threshold of each."""
    facts = line.ctx.facts[line.cu]
    spawners, thresholds = yearly.subpopulations(line.ctx, facts, section)
    return np.transpose([facts.at(line.years, own) for own in spawners.T]), thresholds


def _judge(line: Timeline, section: StatusSection) -> Columns:
    """By `section`, which need not be the spec's, and so with its own dominant year."""
    year = getattr(section, "dominant_year", None)
    facts = attrs.evolve(line.ctx.facts[line.cu], dominant_year=year)
    return judge(attrs.evolve(line.ctx, given={line.cu: facts}), line.cu, section, line.years)


def advised_percentiles(
    productivity: float | None, harvest_rate: float | None
) -> tuple[float, float] | None:
    """The (lower, upper) percentiles of Table 6, from alpha and the mean harvest rate.

    Gives None if one that is needed is unknown, and raises `NoResult` where the table finds no
    percentile safe.
    """
    alpha, rate = np.array([productivity, harvest_rate], dtype=float)
    if why := first_of(percentiles.unsafe_by_table_6(alpha, rate)):
        raise NoResult(why.format(alpha=alpha, rate=rate))
    if productivity is None or harvest_rate is None:
        return None
    return float(percentiles.lowest_percentile(alpha)), percentiles.USUAL_PERCENTILES[1]


def summed_spawners(lines: Sequence[Timeline], values: Sequence[Floats] | None = None) -> Floats:
    """The sum by year over the CUs that spawn in it; NaN if one was not counted, or none spawns."""
    spawning = np.array([line.spawning for line in lines])
    spawners = [line.values() for line in lines] if values is None else values
    return np.where(spawning.any(axis=0), np.where(spawning, spawners, 0).sum(axis=0), np.nan)


def fitted_covariate(ctx: Context, cu: str) -> tuple[float, Floats] | None:
    """The reference and the fitted broods' values of the covariate in a CU's fit, after any log."""
    section = ctx.spec.for_cu(cu).fit
    if section is None or not (covariates := getattr(section, "covariates", None)):
        return None
    broods = broods_of(ctx.facts[cu], section, covariates)
    first = next(iter(fitted_covariates(broods, covariates).values()))
    return first.reference, first.values

"""The released views of a CU's `[stock]` section and rows, which are parts of its `CuFacts`."""

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.report.content import lookup
from salmonspec.results import Results
from salmonspec.spec.assessment.stock import Line
from salmonspec.stock.context import Context
from salmonspec.stock.identity import CuIdentity


@attrs.frozen(kw_only=True)
class CuStock:
    """A CU's `[stock]` section, with the generation and line that apply to it."""

    generation: int | None
    line: Line
    extinct: bool
    units: str
    fish_per_unit: float
    position: float | None
    latitude: float | None
    longitude: float | None

    @property
    def step(self) -> int:
        """Years from one spawning to the next."""
        return 1 if self.line == "all" else 2


def cu_stock(ctx: Context, cu: str) -> CuStock:
    """The `[stock]` settings of one CU."""
    return _of(ctx.facts[cu])


def cu_series(ctx: Context, cu: str) -> pl.DataFrame:
    """The rows of one CU, by year."""
    return ctx.facts[cu].series if cu in ctx.facts else ctx.series.clear()


def by_year(ctx: Context, cu: str, column: str = "spawners") -> Floats:
    """A numeric column of one CU over `ctx.years`, with NaN where it has no value."""
    rows, values = ctx.facts[cu].series, np.full(len(ctx.years), np.nan)
    if column in rows and len(rows):
        values[rows["year"].to_numpy() - ctx.years[0]] = rows[column].cast(pl.Float64).to_numpy()
    return values


def stock(results: Results, cu: str) -> CuStock:
    """The generation and line that the analyses gave a CU."""
    return _of(lookup.facts(results, cu))


def _of(facts: CuIdentity) -> CuStock:
    place = attrs.asdict(facts.place)
    others = (name for name in attrs.fields_dict(CuStock) if name not in place)
    return CuStock(**{name: getattr(facts, name) for name in others}, **place)

"""An SMU's summed spawners, and its status against an aggregate LRP (Holt et al. 2023, step 9)."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, Literal

import attrs
import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats, Ints, in_any
from salmonspec.core.listing import listing
from salmonspec.core.outputs import table
from salmonspec.core.partitions import rows_of
from salmonspec.lrp.cu_status import LABELS
from salmonspec.spec.assessment.status import AbundanceStatus
from salmonspec.status import yearly
from salmonspec.status.colours import Colour, below
from salmonspec.status.generations import assessed_mean, latest_of_line
from salmonspec.status.on_estimates import assessed_facts
from salmonspec.status.values import judged, status_values
from salmonspec.stock import smus
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.units import CommonUnits, common_units

AGGREGATE_STATUS = {
    "smu": pl.String,
    "year": pl.Int64,
    "method": pl.String,
    **dict.fromkeys(("probability", "aggregate", "generational_mean", "lrp"), pl.Float64),
    "status": pl.String,
    "provisional": pl.Boolean,
    "note": pl.String,
}

Held = Literal["mean_of_sums", "sum_of_means", "dominant_sum"]
"""What is held against an LRP: the generational mean of the yearly sums, the sum of the CUs' own
generational means, or the sum in the latest year of their dominant cycle line."""


@attrs.frozen(eq=False)
class Aggregate:
    """One or more CUs that are added up. Arrays are [year], then any trials, then any CUs."""

    ctx: Context
    cus: tuple[str, ...]
    years: Ints = attrs.field()
    """Consecutive, and by default those of the run's status."""

    @years.default
    def _status_years(self) -> Ints:
        return self.ctx.status_years

    @functools.cached_property
    def facts(self) -> list[CuFacts]:
        """Each CU as its status sees it."""
        return [judged_facts(self.ctx, cu) for cu in self.cus]

    @functools.cached_property
    def units(self) -> CommonUnits:
        return common_units(self.ctx.spec, self.facts)

    @functools.cached_property
    def lines(self) -> dict[str, tuple[str, ...]]:
        """The CUs of each line."""
        names = dict.fromkeys(own.line for own in self.facts)
        return {line: tuple(own.cu for own in self.facts if own.line == line) for line in names}

    @property
    def why_no_sum(self) -> str | None:
        if len(self.lines) == 1:
            return None
        groups = (
            f"{listing(cus, 3)} in {'every year' if line == 'all' else f'the {line}-year line'}"
            for line, cus in self.lines.items()
        )
        return f"the CUs do not spawn in the same years ({'; '.join(groups)})"

    @property
    def cycle(self) -> tuple[int, int] | None:
        """A year of the dominant line and the generation, if all the CUs share both."""
        found = {
            (own.dominant_year % own.generation, own.generation)
            if own.dominant_year is not None and own.generation
            else None
            for own in self.facts
        }
        return found.pop() if len(found) == 1 else None

    @property
    def last_year(self) -> float:
        """The last year in which any of the CUs has spawners, in any trial."""
        return self._last_known(self.spawners)

    @functools.cached_property
    def last_sum(self) -> float:
        """The last year in which all of them have."""
        return self._last_known(self.total())

    def _last_known(self, values: Floats) -> float:
        return max(self.years[in_any(~np.isnan(values))].tolist(), default=-math.inf)

    @functools.cached_property
    def spawners(self) -> Floats:
        """Each in its own units; NaN in gaps and in the off years of a pink line."""
        return side_by_side([own.at(self.years, own.spawners) for own in self.facts])

    @functools.cached_property
    def means(self) -> Floats:
        """Each CU's generational mean, in off years too."""
        return side_by_side([self.mean_of(own, own.spawners) for own in self.facts])

    def mean_of(self, facts: CuFacts, spawners: Floats) -> Floats:
        """The generational mean of a CU's spawners, or those of a part, as its status takes it."""
        return yearly.mean_spawners(facts, self.years, spawners, allow_gaps=self._gaps(facts))

    def total(self, values: Floats | None = None) -> Floats:
        """The sum of the CUs' `values`, by default their spawners; NaN unless all have one."""
        values = self.spawners if values is None else values
        total = np.asarray((values * self.units.factors).sum(axis=-1))
        return np.full_like(total, np.nan) if self.why_no_sum else total

    def held(self, kind: Held) -> Floats:
        """The abundance that each year's status rests on."""
        if not all(own.generation for own in self.facts):
            return np.full(self.spawners.shape[:-1], np.nan)
        if kind == "sum_of_means":
            return self.total(self.means)
        if kind == "dominant_sum" and self.cycle:
            return latest_of_line(self.total(), self.years, *self.cycle)
        return self.mean_of_sums(self.total())

    def held_in(self, years: Ints, kind: Held) -> Floats:
        """`held` in any `years`. It is worked out from no further back than they need."""
        # A mean may be capped by that of the last count, which is up to a generation earlier.
        span = np.arange(years.min() - 2 * self.generation, np.append(self.years, years).max() + 1)
        return np.asarray(attrs.evolve(self, years=span).held(kind)[years - span[0]])

    @property
    def generation(self) -> int:
        """The longest among the CUs, in years."""
        return max(own.generation or 1 for own in self.facts)

    def mean_of_sums(self, total: Floats) -> Floats:
        first = self.facts[0]
        if first.line != "all":
            return latest_of_line(total, self.years, first.line_year, first.step)
        gaps = all(map(self._gaps, self.facts))
        return assessed_mean(total, self.generation, allow_gaps=gaps)

    @functools.cached_property
    def partly_counted(self) -> Bools:
        """Whether some of the CUs were counted in a year, but not all."""
        known = ~np.isnan(self.spawners)
        return np.asarray(known.any(axis=-1) & ~known.all(axis=-1))

    def generation_to(self, year: float) -> Bools:
        """Whether each of `years` is in the generation that ends in `year`."""
        return np.asarray((self.years > year - self.generation) & (self.years <= year))

    def _gaps(self, facts: CuFacts) -> bool:
        section = self.ctx.spec.for_cu(facts.cu).status
        return section is None or section.allow_gaps


def side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The arrays along a new last axis. Each stays whole in memory, so that sums are quick."""
    return np.moveaxis(np.array(arrays), 0, -1)


def judged_facts(ctx: Context, cu: str) -> CuFacts:
    """A CU's facts, with gaps for its infilled years unless its `[status]` uses them."""
    section, facts = ctx.spec.for_cu(cu).status, assessed_facts(ctx, cu)
    return facts if section is None else judged(facts, section)


@attrs.frozen
class LeftOut:
    """The extant CUs of an SMU that an aggregate lacks, and those that it cannot stand for."""

    cus: tuple[str, ...]
    unrepresented: tuple[str, ...]

    @classmethod
    def of(cls, ctx: Context, smu: str, summed: Sequence[str]) -> "LeftOut":
        everyone = smus.extant(ctx, smu, smus.smus(ctx)[smu])
        inside = np.isin(everyone, summed)
        covered = inside | smus.represented(ctx, smu, everyone, inside)
        return cls(tuple(compress(everyone, ~inside)), tuple(compress(everyone, ~covered)))

    def status(self, held: Floats, lrp: ArrayLike, red: Bools) -> Ints:
        """The SMU's `Colour`, given the abundance `held` and whether any of these CUs is `red`."""
        unknown = np.isnan(held) | np.isnan(lrp) | bool(self.unrepresented)
        return np.select(
            [unknown, below(held, lrp), red],
            [Colour.DATA_DEFICIENT, Colour.RED, Colour.DATA_DEFICIENT],
            Colour.AMBER if self.cus else Colour.GREEN,
        )


def status_table(
    ctx: Context,
    smu: str,
    method: str,
    lrps: Mapping[float, float | None],
    *,
    cus: Sequence[str] | None = None,
    others_represented: bool = False,
    held: Held = "mean_of_sums",
) -> pl.DataFrame:
    """The rows of aggregate_status.csv for the LRP at each probability, where there is one.

    `cus` are those whose spawners the LRPs sum, by default all of the SMU's. Any others must be
    represented, by the spec or by `others_represented`, and the status is then provisional.
    """
    aggregate = Aggregate(ctx, tuple(smus.smus(ctx)[smu] if cus is None else cus))
    found = {p: lrp for p, lrp in lrps.items() if lrp is not None and not math.isnan(lrp)}
    if not (aggregate.cus and found and len(aggregate.years)):
        return table([], AGGREGATE_STATUS)
    left_out = LeftOut.of(ctx, smu, aggregate.cus)
    red = {} if others_represented else red_by_year(ctx, left_out.cus)
    if others_represented:
        left_out = attrs.evolve(left_out, unrepresented=())

    def note(year: int, mean: float, status: str) -> str:
        if status != "data_deficient":
            others = [f"represented by other CUs: {'; '.join(left_out.cus)}"] * bool(left_out.cus)
            return "; ".join([*others, *remarks[year]])
        if left_out.unrepresented:
            return f"left out, and not represented: {'; '.join(left_out.unrepresented)}"
        if math.isnan(mean):
            return _why_no_mean(aggregate)
        return f"left out, and red: {'; '.join(red[year])}"

    years, totals, means = aggregate.years.tolist(), aggregate.total(), aggregate.held(held)
    remarks = {year: list(_remarks(aggregate, held, year)) for year in years}
    rows = []
    for p, lrp in found.items():
        statuses = LABELS[left_out.status(means, lrp, np.isin(years, list(red)))].tolist()
        for year, total, mean, status in zip(years, totals, means, statuses, strict=True):
            provisional = bool(left_out.cus) and status != "data_deficient"
            verdict = status, provisional, note(year, mean, status)
            rows.append((smu, year, method, p, total, mean, lrp, *verdict))
    return table(rows, AGGREGATE_STATUS).with_columns(pl.col("note").replace("", None))


def red_by_year(ctx: Context, cus: Sequence[str]) -> dict[int, list[str]]:
    """Those of `cus` that are red: CUs that are not red cannot stand for them."""
    found: dict[int, list[str]] = {}
    for cu in (cu for cu in cus if cu in ctx.facts):
        if "status" in ctx.tables and ctx.spec.for_cu(cu).status is not None:
            years = rows_of(ctx.tables["status"], cu).filter(status="red")["year"].to_numpy()
        else:
            years = ctx.status_years[on_abundance(ctx, cu, ctx.status_years) == Colour.RED]
        for year in years.tolist():
            found.setdefault(year, []).append(cu)
    return found


def on_abundance(ctx: Context, cu: str, years: Ints) -> Ints:
    """The `Colour` of a CU that has no `[status]`, lest an aggregate hide the loss of its fish."""
    if (facts := assessed_facts(ctx, cu)).generation is None:
        facts = attrs.evolve(facts, generation=1)
    section = AbundanceStatus()
    return np.asarray(status_values(facts, section, ctx.benchmarks.get(cu), years)["colour"])


def _why_no_mean(aggregate: Aggregate) -> str:
    stated = all(own.generation for own in aggregate.facts)
    why = "too few years have a count of every CU" if stated else "give stock.generation"
    return f"there is no generational mean: {aggregate.why_no_sum or why}"


def _remarks(aggregate: Aggregate, held: Held, year: int) -> Iterator[str]:
    if aggregate.units.doubt:
        yield "the CUs' units differ"
    if held == "dominant_sum":
        yield "the sum in the latest dominant year is held against the LRP"
    elif held == "mean_of_sums":
        skipped = aggregate.years[aggregate.generation_to(year) & aggregate.partly_counted]
        if len(skipped):
            yield f"the mean leaves out {listing(skipped)}, when not every CU was counted"
        if year > (last := aggregate.last_sum) and aggregate.facts[0].line == "all":
            yield f"there is no sum after {last}, so the mean may not rise above that year's"


_moved.serve(__name__)

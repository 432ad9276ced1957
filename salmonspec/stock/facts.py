"""All that is known of each CU. Analyses ask here, and neither read `[stock]` nor pick rows."""

import functools
from collections.abc import Mapping, Sequence
from typing import Literal, Self

import attrs
import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats, Ints, last_known
from salmonspec.spec.root import Spec
from salmonspec.stock.columns import (
    AGE_SHARE,
    COVARIATE,
    RECRUITS_AT_AGE,
    SERIES,
    SPAWNERS,
    by_age,
    spawner_series,
)
from salmonspec.stock.identity import CuIdentity, identities, rows_by_cu


@attrs.frozen(kw_only=True, eq=False)
class CuFacts(CuIdentity):
    """A CU's identity and its data. Arrays follow `years`, are read-only, and hold NaN in gaps.

    >>> import polars as pl
    >>> from salmonspec import Spec
    >>> from salmonspec.stock import CuFacts
    >>> counts = {"year": [2019, 2021, 2025], "spawners": [900.0, 400.0, 650.0]}
    >>> series = pl.DataFrame({"cu": "Creek", "species": "pink", **counts})
    >>> [creek] = CuFacts.of(Spec(), series)
    >>> print(creek.line, creek.generation, creek.years, creek.spawners)
    odd 2 [2019 2021 2023 2025] [900. 400.  nan 650.]
    """

    series: pl.DataFrame = attrs.field(default=pl.DataFrame(schema=SERIES), repr=False)
    """Its rows of the prepared series, a pink line's off years among them."""

    @staticmethod
    def of(spec: Spec, series: pl.DataFrame) -> "list[CuFacts]":
        """The facts of each CU of a run, from its spec and its table `series`."""
        return list(settle(spec, tuple(series["cu"].unique(maintain_order=True)), series).values())

    @property
    def names(self) -> Sequence[str]:
        """The columns that the data have."""
        return self.series.columns

    @functools.cached_property
    def _own(self) -> Bools:
        return self.spawns(self.series["year"].to_numpy())

    @functools.cached_property
    def years(self) -> Ints:
        """Its spawning years, `step` apart, from its first row to its last."""
        own = self.series["year"].to_numpy()[self._own]
        return np.arange(own.min(), own.max() + 1, self.step) if len(own) else own

    @functools.cached_property
    def _columns(self) -> dict[str, Floats]:
        return {}

    def column(self, name: str) -> Floats:
        """A numeric column of the series; all NaN if the data have no such column."""
        if name not in self._columns:
            values = np.full(len(self.years), np.nan)
            if len(values) and name in self.series:
                places = (self.series["year"].to_numpy()[self._own] - self.years[0]) // self.step
                values[places] = self.series[name].cast(pl.Float64).to_numpy()[self._own]
            values.flags.writeable = False
            self._columns[name] = values
        return self._columns[name]

    def at(self, years: ArrayLike, values: ArrayLike) -> Floats:
        """`values`, which follow `self.years`, in any `years`; NaN outside its own."""
        years, found = np.asarray(years), np.full(np.shape(years) + np.shape(values)[1:], np.nan)
        if len(self.years):
            own = self.spawns(years) & (years >= self.years[0]) & (years <= self.years[-1])
            found[own] = np.asarray(values)[(years[own] - self.years[0]) // self.step]
        return found

    @property
    def spawners(self) -> Floats:
        """The spawners that status judges: of natural origin, where the data tell."""
        return self.column("spawners")

    @functools.cached_property
    def parents(self) -> Floats:
        """The spawners of either origin, for hatchery fish breed too (Holt et al. 2023, 4.1.3).

        They are `total_spawners` in each year that has them, and `spawners` in the others.
        """
        if "total_spawners" not in self.names:
            return self.spawners
        totals = self.column("total_spawners")
        return np.where(np.isnan(totals), self.spawners, totals)

    @property
    def recruits(self) -> Floats:
        """By brood year."""
        return self.column("recruits")

    @property
    def returns(self) -> Floats:
        """By year of return."""
        return self.column("returns")

    @property
    def recruits_at_age(self) -> dict[int, Floats]:
        """By brood year, for each age that has a column. Broods still at sea are partly known."""
        return self._by_age(RECRUITS_AT_AGE)

    @property
    def age_shares(self) -> dict[int, Floats]:
        """By year of return, for each age that has a column."""
        return self._by_age(AGE_SHARE)

    @property
    def spawner_series(self) -> dict[str, Floats]:
        """The counts of each named series that the CU has, each on a scale of its own."""
        found = {name: self.column(own) for name, own in spawner_series(self.names).items()}
        return {name: counts for name, counts in found.items() if not np.isnan(counts).all()}

    def _by_age(self, prefix: str) -> dict[int, Floats]:
        return {age: self.column(n) for age, n in by_age(self.names, prefix).items()}

    @property
    def covariates(self) -> Mapping[str, Floats]:
        """Each by brood year, as the data give it. A fit keeps its own log and reference."""
        names = (name for name in self.names if name.startswith(COVARIATE))
        return {name.removeprefix(COVARIATE): self.column(name) for name in names}

    @property
    def origin(self) -> Literal["natural", "total", "unstated"]:
        """Whether `spawners` are known to leave hatchery fish out, or known to hold some."""
        if not np.isnan(self.column("total_spawners")).all():
            return "natural"
        return "total" if (self.column("phos") > 0).any() else "unstated"

    @functools.cached_property
    def counted(self) -> Bools:
        """Whether `spawners` rest on a count of this CU: of all of it, or of some of its sites."""
        known = ~np.isnan(self.spawners)
        if "sites_counted" in self.names:
            own = self.column("sites_counted") > 0
            if "infill" in self.names:
                borrowed = self.series.filter(infill="across_cus")["year"].to_numpy()
                own &= ~np.isin(self.years, borrowed)
            return np.asarray(known & own)
        return np.asarray(known & (self.column("infilled") != 1))

    @property
    def infilled(self) -> Bools:
        """Whether `spawners` are known, but wholly an estimate from other years or CUs."""
        return np.asarray(~np.isnan(self.spawners) & ~self.counted)

    @functools.cached_property
    def status_year(self) -> int | None:
        """The last of its years with spawners. Catches, returns and covariates do not move it."""
        row = last_known(np.fmax(self.spawners, self.column("trend_spawners"))).max()
        return None if row < 0 else int(self.years[row])

    def counted_in_any_series(self) -> Bools:
        """Whether each year is `counted`, or has a count in one of `spawner_series`."""
        named = map(np.isfinite, self.spawner_series.values())
        return np.asarray(np.any([self.counted, *named], axis=0))

    def counted_only(self) -> Self:
        """The same CU with gaps in place of its infilled years."""
        if not self.infilled.any():
            return self
        kept = pl.when(~pl.col("year").is_in(self.years[self.infilled].tolist()))
        emptied = (kept.then(name).alias(name) for name in SPAWNERS if name in self.names)
        return attrs.evolve(self, series=self.series.with_columns(emptied))

    def until(self, year: int) -> Self:
        """The same CU without later years, or the recruits of broods that were then at sea."""
        return attrs.evolve(self, series=known_by(self.series, year, self.oldest_age or 0))


def known_by(series: pl.DataFrame, year: int, lag: int | pl.Expr) -> pl.DataFrame:
    """The rows up to `year`, with recruits only for broods that were `lag` years old by then."""
    returned = pl.when(pl.col("year") + lag <= year)
    names = (name for name in series.columns if name.startswith("recruits"))
    return series.filter(pl.col("year") <= year).with_columns(
        returned.then(name).alias(name) for name in names
    )


def settle(
    spec: Spec, cus: Sequence[str], series: pl.DataFrame, whole: pl.DataFrame | None = None
) -> dict[str, CuFacts]:
    """The facts of each CU. If `series` is cut short, identities come from the `whole` of it."""
    rows, none = rows_by_cu(series), series.clear()
    return {
        cu: CuFacts(**attrs.asdict(identity, recurse=False), series=rows.get(cu, none))
        for cu, identity in identities(spec, series if whole is None else whole, cus).items()
    }

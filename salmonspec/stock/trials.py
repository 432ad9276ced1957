"""A CU whose data differ from trial to trial."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats, Ints
from salmonspec.stock.columns import SPAWNERS
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.identity import CuIdentity

_IDENTITY = tuple(attrs.fields_dict(CuIdentity))


@attrs.frozen(kw_only=True, eq=False)
class TrialFacts(CuFacts):
    """`CuFacts` whose arrays are [year, trial], and which has no `series`.

    A function that keeps years on the first axis, and broadcasts over any other, serves both.
    """

    series: Any = attrs.field(default=None, init=False, repr=False)
    """None, so that whatever reads rows fails, and does not take the CU for one without data."""
    spawning_years: Ints
    arrays: Mapping[str, Floats]
    """The columns, each with one trial or all. `spawners` has all."""

    @classmethod
    def with_data(cls, cu: CuIdentity, years: Ints, columns: Mapping[str, Floats]) -> Self:
        """`cu` with `columns`, which follow `years`. A pink line keeps only its own years."""
        own = cu.spawns(years)
        rows = slice(None) if own.all() else own
        arrays = {name: values[rows] for name, values in columns.items()}
        return cls(**_identity(cu), spawning_years=years[rows], arrays=arrays)

    @property
    def years(self) -> Ints:
        return self.spawning_years

    @property
    def names(self) -> Sequence[str]:
        return list(self.arrays)

    def column(self, name: str) -> Floats:
        return np.broadcast_to(self.arrays.get(name, np.nan), self.arrays["spawners"].shape)

    def counted_only(self) -> Self:
        if "infilled" not in self.arrays:
            return self
        counts = (name for name in SPAWNERS if name in self.arrays)
        emptied = {name: np.where(self.infilled, np.nan, self.arrays[name]) for name in counts}
        return attrs.evolve(self, arrays={**self.arrays, **emptied})

    def until(self, year: int) -> Self:
        raise TypeError("cut the history of many trials with `History.before`")

    def only(self, trials: Ints | slice) -> Self:
        """The CU in some of its trials."""
        return attrs.evolve(
            self, arrays={name: self.column(name)[:, trials] for name in self.names}
        )

    def trial(self, index: int) -> CuFacts:
        """The CU as if that trial's data were real."""
        columns = {name: self.column(name)[:, index] for name in self.arrays}
        series = pl.DataFrame({"year": self.years, **columns}, nan_to_null=True)
        labels = {"cu": self.cu} | ({} if self.species is None else {"species": self.species})
        named = (pl.lit(label).alias(name) for name, label in labels.items())
        return CuFacts(**_identity(self), series=series.with_columns(named))


def _identity(cu: CuIdentity) -> dict[str, Any]:
    return {name: getattr(cu, name) for name in _IDENTITY}

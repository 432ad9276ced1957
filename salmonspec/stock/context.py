"""What an analysis is given: the spec, the data, and the results of earlier analyses."""

import functools
import hashlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.outputs import Outputs
from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.stock import Line
from salmonspec.spec.root import Spec

if TYPE_CHECKING:
    from salmonspec.core.workers import Runner
    from salmonspec.recruitment.result import CuFit
    from salmonspec.status.benchmarks import CuBenchmarks

SERIES = {"cu": pl.String, "year": pl.Int64, "spawners": pl.Float64, "recruits": pl.Float64}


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


@attrs.frozen(kw_only=True, eq=False)
class Context:
    """The state of one assessment. Make a changed copy with `attrs.evolve`."""

    spec: Spec
    cus: tuple[str, ...]
    series: pl.DataFrame = attrs.field(factory=lambda: pl.DataFrame(schema=SERIES))
    subpopulations: pl.DataFrame | None = None
    fits: Mapping[str, "CuFit"] = attrs.field(factory=dict)
    fit_notes: Mapping[str, str] = attrs.field(factory=dict)
    """Why each CU that has a `[fit]` section but is not in `fits` has no fit."""
    benchmarks: Mapping[str, "CuBenchmarks"] = attrs.field(factory=dict)
    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)

    def rng(self, *labels: str | int) -> np.random.Generator:
        """A random stream that depends only on the seed and `labels`.

        Labelling by purpose and CU keeps one CU's numbers the same when another is added.
        """
        digest = hashlib.sha256("\0".join(map(str, labels)).encode()).digest()
        return np.random.default_rng([self.spec.seed, int.from_bytes(digest[:16], "little")])

    @functools.cached_property
    def years(self) -> Ints:
        """Every year from the first to the last of any CU."""
        years = self.series["year"].to_numpy()
        return np.arange(years.min(), years.max() + 1) if len(years) else years

    @functools.cached_property
    def _by_cu(self) -> dict[str, pl.DataFrame]:
        parts = self.series.partition_by("cu", as_dict=True)
        return {str(key[0]): frame for key, frame in parts.items()}

    def cu_series(self, cu: str) -> pl.DataFrame:
        """The rows of one CU, by year."""
        return self._by_cu[cu] if cu in self._by_cu else self.series.clear()

    @functools.cached_property
    def _by_year(self) -> dict[str, dict[str, Floats]]:
        return {}

    def by_year(self, cu: str, column: str = "spawners") -> Floats:
        """A numeric column of one CU over `years`, with NaN where it has no value."""
        if column not in self._by_year:
            values = np.full((len(self.cus), len(self.years)), np.nan)
            if column in self.series.columns and len(self.series):
                place = self.series["cu"].cast(pl.Enum(self.cus)).to_physical().to_numpy()
                year = self.series["year"].to_numpy() - self.years[0]
                values[place, year] = self.series[column].to_numpy()
            values.flags.writeable = False
            self._by_year[column] = dict(zip(self.cus, values, strict=True))
        return self._by_year[column][cu]

    @functools.cached_property
    def _species(self) -> dict[str, str]:
        return dict(self.series.select("cu", "species").drop_nulls().unique().iter_rows())

    @functools.cached_property
    def _stocks(self) -> dict[str, CuStock]:
        return {}

    def stock(self, cu: str) -> CuStock:
        """The `[stock]` settings of one CU."""
        if cu not in self._stocks:
            self._stocks[cu] = self._stock(cu)
        return self._stocks[cu]

    def _stock(self, cu: str) -> CuStock:
        section = self.spec.for_cu(cu).stock
        generation = self._by_species(cu, "generation", section.generation)
        line = self._by_species(cu, "line", section.line, default="auto")
        if line == "auto":
            line = self._observed_line(cu) if generation == 2 else "all"
        if line != "all" and generation not in (None, 2):
            cause = f'the CU "{cu}" is an {line}-year line, whose generation is 2 years'
            raise SpecError(Problem("stock.generation", cause, "Give it 2"))
        if line != "all":
            generation = 2
        return CuStock(
            **attrs.asdict(section, recurse=False) | {"generation": generation, "line": line}
        )

    def _observed_line(self, cu: str) -> Line:
        parities = set(self.years[self.by_year(cu) > 0] % 2)
        return "odd" if parities == {1} else "even" if parities == {0} else "all"

    def _by_species(self, cu: str, key: str, value: Any, default: Any = None) -> Any:
        if not isinstance(value, Mapping):
            return value
        if "species" not in self.series.columns:
            cause = "it is given by species, but the data have no species column"
            raise SpecError(Problem(f"stock.{key}", cause, "Name one in data.columns.species"))
        species = self._species.get(cu, "")
        found = {name.casefold(): item for name, item in value.items()}.get(species.casefold())
        if found is None and default is None:
            cause = f'there is none for "{species}", the species of the CU "{cu}"'
            raise SpecError(Problem(f"stock.{key}", cause, "Add it to the table"))
        return default if found is None else found


Variant: TypeAlias = Callable[[Mapping[str, Any]], Context]
"""Gives the assessment of the same spec with some dotted keys overridden."""


class Plan(Protocol):
    """A simulation that is checked and ready. It names no file, so any machine can run it."""

    @property
    def trials(self) -> int: ...

    def pilot(self) -> "Plan":
        """A copy with few trials, whose time scales to this one's."""

    def run(self, runner: "Runner") -> Outputs: ...

"""What each CU is, from the spec and its counts. It is settled before any count is infilled."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Bools, Floats
from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.stock import Line
from salmonspec.spec.keys.carry import names
from salmonspec.spec.root import Spec
from salmonspec.stock import lines, units
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, recorded_ages, spawner_counts
from salmonspec.stock.smus import members_in


@attrs.frozen(kw_only=True)
class Place:
    """A CU's point of ocean entry: km along the coast, or degrees."""

    position: float | None = None
    latitude: float | None = None
    longitude: float | None = None


@attrs.frozen(kw_only=True, eq=False)
class CuIdentity:
    """The facts about a CU that do not change with the years of data that are used."""

    cu: str
    species: str | None = None
    smus: tuple[str, ...] = ()
    smu_cus: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict, repr=False)
    """The CUs of every SMU in the data, so that some of them are never taken for the whole."""
    extinct: bool = False
    place: Place = Place()
    units: str = "fish"
    fish_per_unit: float = 1.0
    index: bool = False
    """Whether the counts are relative, by `stock.units` or by `status.absolute = false`."""
    units_doubt: str | None = None
    """Why a count times `fish_per_unit` may not be a number of fish, if there is a reason."""
    line: Line = "all"
    generation: int | None = None
    """In years."""
    line_stated: bool = False
    """Whether the spec gives the line, rather than leave it to the data."""
    generation_stated: bool = False
    generation_in_data: bool = False
    """Whether a column of the data gives the generation."""
    dominant_year: int | None = None
    """Any year of the dominant line of a cyclic CU."""
    ages: tuple[int, ...] = ()
    """The ages at return that the data record, in years; 2 alone for a pink line."""

    @property
    def generation_source(self) -> str:
        """What gave the generation, as a message names it."""
        return "`data.columns.generation`" if self.generation_in_data else "`stock.generation`"

    def setting_generation(self, years: int) -> str:
        """The setting that gives the CU a generation of `years`. A column outranks [stock]."""
        if self.generation_in_data:
            return f"`generation = {years}` under [cu.NAME.stock]"
        return f"`stock.generation = {years}`"

    @property
    def step(self) -> int:
        """Years from one spawning to the next."""
        return 1 if self.line == "all" else 2

    @property
    def line_year(self) -> int:
        """Any year in which the CU spawns."""
        return int(self.line == "odd")

    @property
    def spawnings(self) -> int:
        """Spawnings in a generation. Raises `SpecError` if the generation is not known."""
        if self.generation is None:
            cause = f'the CU "{self.cu}" has none, and its generational mean needs it'
            raise SpecError(Problem("stock.generation", cause, "Give it in [stock]"))
        return self.generation // self.step

    @property
    def oldest_age(self) -> int | None:
        """The years until all of a brood has returned, as far as ages or the generation tell."""
        return max(self.ages, default=self.generation)

    def spawns(self, years: ArrayLike) -> Bools:
        """Whether each of `years` is one in which the CU spawns."""
        return np.asarray(np.asarray(years) % self.step == self.line_year)

    def on_dominant_line(self, years: ArrayLike) -> Bools:
        """Whether each of `years` is on the dominant cycle line; `spawns` if there is none."""
        if self.dominant_year is None or self.generation is None:
            return self.spawns(years)
        cycle = (np.asarray(years) - self.dominant_year) % self.generation
        return np.asarray(self.spawns(years) & (cycle == 0))


def identities(
    spec: Spec, series: pl.DataFrame, cus: Sequence[str] | None = None
) -> dict[str, CuIdentity]:
    """The identity of each of `cus`, by default those of `series`.

    `series` needs only the columns cu, year and spawners, and may repeat a year.
    """
    rows = rows_by_cu(series)
    cus = tuple(rows if cus is None else cus)
    smus, none = members_in(spec, series, cus), series.clear()
    return {cu: _identity(spec, cu, rows.get(cu, none), smus) for cu in cus}


def rows_by_cu(series: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {str(key[0]): rows for key, rows in series.partition_by("cu", as_dict=True).items()}


def any_count(rows: pl.DataFrame) -> Floats:
    """In each row, the first known of the columns that count spawners."""
    found = np.full(len(rows), np.nan)
    for name in spawner_counts(rows.columns):
        found = np.where(np.isnan(found), rows[name].cast(pl.Float64).to_numpy(), found)
    return found


def _identity(
    spec: Spec, cu: str, rows: pl.DataFrame, smus: Mapping[str, tuple[str, ...]]
) -> CuIdentity:
    view = spec.for_cu(cu)
    stock = view.stock
    species = next(iter(rows["species"].drop_nulls()), None) if "species" in rows else None
    for key in ("generation", "line"):
        if isinstance(getattr(stock, key), Mapping) and "species" not in rows:
            cause = "it is given by species, but the data have no species column"
            raise SpecError(Problem(f"stock.{key}", cause, "Name one in data.columns.species"))
    generation = of_species(stock.generation, species)
    in_data = next(iter(rows["generation"].drop_nulls()), None) if "generation" in rows else None
    if names(spec.cu.get(cu, {}), ("stock", "generation")):
        in_data = None
    if in_data is not None:
        generation = int(in_data)
    if generation is None and stock.generation is not None:
        cause = f'there is none for "{species or ""}", the species of the CU "{cu}"'
        raise SpecError(Problem("stock.generation", cause, "Add it to the table"))
    line = of_species(stock.line, species)
    ages = tuple(recorded_ages(rows, RECRUITS_AT_AGE, AGE_SHARE))
    if not (line_stated := line not in (None, "auto")):
        line = _found_line(rows, species, generation, ages)
    if line != "all" and generation not in (None, 2):
        cause = f'the CU "{cu}" is an {line}-year line, whose generation is 2 years'
        where = "data.columns.generation" if in_data is not None else "stock.generation"
        raise SpecError(Problem(where, cause, "Give it 2"))
    inherits = not names(spec.cu.get(cu, {}), ("stock", "fish_per_unit"))
    factor_of = spec.stock.units if inherits and stock.units != spec.stock.units else None
    measure = stock.units, stock.fish_per_unit, factor_of
    return CuIdentity(
        cu=cu,
        species=species,
        smus=tuple(name for name, cus in smus.items() if cu in cus),
        smu_cus=smus,
        extinct=stock.extinct,
        place=Place(position=stock.position, latitude=stock.latitude, longitude=stock.longitude),
        units=stock.units,
        fish_per_unit=stock.fish_per_unit,
        index=units.is_index(*measure) or not getattr(view.status, "absolute", True),
        units_doubt=units.doubt(*measure),
        line=line,
        generation=generation if line == "all" else 2,
        line_stated=line_stated,
        generation_stated=generation is not None,
        generation_in_data=in_data is not None,
        dominant_year=stock.dominant_year,
        ages=ages if line == "all" else (2,),
    )


def _found_line(
    rows: pl.DataFrame, species: str | None, generation: int | None, ages: tuple[int, ...]
) -> Line:
    """The line for `line = "auto"`. With no generation, the data must make the whole case."""
    if generation not in (None, 2):
        return "all"
    years, counts = rows["year"].to_numpy(), any_count(rows)
    line = lines.observed_line(years, counts)
    if generation == 2 or lines.is_pink(species):
        return lines.named_line(species) if line == "all" else line
    could_be_pink = species is None and set(ages) <= {2}
    return line if could_be_pink and lines.alternates(years, counts, line) else "all"


def of_species(value: Any, species: str | None) -> Any:
    """A setting's value, or that of `species` if it is a table by species."""
    if not isinstance(value, Mapping):
        return value
    return {name.casefold(): item for name, item in value.items()}.get((species or "").casefold())

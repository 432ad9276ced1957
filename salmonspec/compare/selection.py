"""The rows that a comparison is about: those of one scenario, and those of `keep` and `drop`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import polars as pl

from salmonspec.compare.values import Cell, as_key, cell_text, read_cell, vocabulary
from salmonspec.data.tables.table import fold
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.expected import Expected
from salmonspec.spec.keys.fields import toml_key


@attrs.frozen(kw_only=True)
class Condition:
    """One entry of `scenario`, `keep` or `drop`, with its values as cells of its column."""

    key: str
    column: str
    values: tuple[Cell, ...]

    def holds(self, cell: Cell) -> bool:
        # A row that does not depend on a factor is empty in its column.
        if self.key == "scenario" and cell is None:
            return True
        return (as_key(cell) in self.values) != (self.key == "drop")

    def absent(self, cells: Iterable[Cell]) -> Iterator[Problem]:
        """The fault in each value that none of `cells` has."""
        known = dict.fromkeys(map(as_key, cells))
        for value in self.values:
            if value not in known:
                text = cell_text(value) or ""
                fix = suggest(text, filter(None, map(cell_text, known)))
                yield Problem(f"{self.key}.{toml_key(self.column)}", f'no row has "{text}"', fix)

    def __str__(self) -> str:
        values = [cell_text(value) or "NA" for value in self.values]
        return f"{self.column} {'is not' if self.key == 'drop' else '='} {' or '.join(values)}"


def conditions(ours: pl.DataFrame, settings: Expected, factors: Sequence[str]) -> list[Condition]:
    """What a row of `ours` must meet. A table without a factor holds in all its scenarios."""
    found = [
        _condition("scenario", ours[column], level)
        for name, level in settings.scenario.items()
        if (column := _factor_column(name, factors)) in ours.columns
    ]
    for key, entries in (("keep", settings.keep), ("drop", settings.drop)):
        for name, given in entries.items():
            if name not in ours.columns:
                cause = f'the table "{settings.table}" has no column "{name}"'
                fix = suggest(name, ours.columns)
                raise SpecError(Problem(f"{key}.{toml_key(name)}", cause, fix))
            found.append(_condition(key, ours[name], given))
    return found


def choose_theirs(
    ours: pl.DataFrame, theirs: pl.DataFrame, settings: Expected
) -> tuple[pl.DataFrame, list[Condition], Expected]:
    """Apply the entries of `keep` and `drop` that name a column which only their table has.

    Gives their chosen rows, those conditions, and the settings without them.
    """
    shared = set(map(fold, [*ours.columns, *settings.columns.values()]))
    own = [header for header in theirs.columns if fold(header) not in shared]
    chosen_by = [
        _condition(key, theirs[name], given)
        for key, entries in (("keep", settings.keep), ("drop", settings.drop))
        for name, given in entries.items()
        if name in own
    ]
    if problems := [p for one in chosen_by for p in one.absent(column_cells(theirs[one.column]))]:
        raise SpecError(*problems)
    rest = attrs.evolve(
        settings,
        keep={name: given for name, given in settings.keep.items() if name not in own},
        drop={name: given for name, given in settings.drop.items() if name not in own},
        ignore=(*settings.ignore, *(name for name in settings.keep if name in own)),
    )
    return chosen_rows(theirs, chosen_by), chosen_by, rest


def chosen_rows(rows: pl.DataFrame, chosen_by: Iterable[Condition]) -> pl.DataFrame:
    """The rows that meet every condition."""
    for condition in chosen_by:
        holds = map(condition.holds, column_cells(rows[condition.column]))
        rows = rows.filter(pl.Series(list(holds), dtype=pl.Boolean))
    return rows


def column_cells(column: pl.Series) -> list[Cell]:
    """A column as cells."""
    cells = {value: read_cell(value, column.dtype) for value in column.unique()}
    return [cells[value] for value in column]


def require_scenario(
    tables: Mapping[str, pl.DataFrame], settings: Expected, factors: Sequence[str]
) -> None:
    """Refuse a factor or a level that the results do not have."""
    for name, level in settings.scenario.items():
        factor = _factor_column(name, factors)
        if factor not in factors:
            cause = "the results have no such factor"
            raise SpecError(Problem(f"scenario.{toml_key(name)}", cause, suggest(name, factors)))
        if columns := [frame.select(factor) for frame in tables.values() if factor in frame]:
            levels = pl.concat(columns, how="vertical_relaxed")[factor].unique(maintain_order=True)
            if problems := list(_condition("scenario", levels, level).absent(column_cells(levels))):
                raise SpecError(*problems)


def _factor_column(name: str, factors: Sequence[str]) -> str:
    return f"grid_{name}" if f"grid_{name}" in factors else name


def _condition(key: str, column: pl.Series, given: Any) -> Condition:
    words = vocabulary(column.to_frame(), {}).get(column.name)
    values = given if isinstance(given, tuple) else (given,)
    cells = (as_key(read_cell(value, column.dtype, words)) for value in values)
    return Condition(key=key, column=column.name, values=tuple(cells))

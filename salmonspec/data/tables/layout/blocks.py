"""Cut a sheet into blocks of cells, and put together those that make one table."""

from collections.abc import Collection, Sequence
from typing import Self

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.tables.cells import folded
from salmonspec.data.tables.layout.shapes import Look, Shape, look, top_rows
from salmonspec.data.tables.layout.stacked import join_rows
from salmonspec.data.tables.table import (
    FIELDS,
    ROW,
    Table,
    check_size,
    fold,
    number_column,
    quoted,
    text_column,
    unjoined,
    unnumbered,
)


@attrs.frozen
class Wanted:
    """The headers by which to choose among the tables of a sheet."""

    asked: frozenset[str]
    hints: frozenset[str]
    is_settled: bool
    """Whether the spec says where the headers are, and so which table it means."""

    @classmethod
    def of(cls, asked: Collection[str], hints: Collection[str], *, is_settled: bool) -> Self:
        """From headers as a spec or a program writes them."""
        return cls(frozenset(map(unjoined, asked)), frozenset(map(unjoined, hints)), is_settled)

    def within(self, table: Table) -> frozenset[str]:
        """The headers asked for that `table` has."""
        numbered = (name for name in self.asked if name != unnumbered(name))
        return self.asked & table.names() | {n for n in numbered if table.find(n) is not None}

    def finds_alike(self, table: Table, other: Table) -> bool:
        """Whether `other` has the headers by which `table` was chosen."""
        return (self.within(table) or {unjoined(key_header(table))}) <= other.names()

    def doubting(self, table: Table, other: Table, where: str) -> Table:
        """`table` with a warning that `other`, which is not read, may hold data too."""
        if self.is_settled or self.hints:
            return table
        return table.warning(
            f"The table {where} is like the one that was read, but was left out. Its headers are "
            f"{headers_of(other)}. If it holds data, make the two into one table."
            + table.setting(f"header_row = {table.header_row}", "If not, set")
        )


def headers_of(table: Table) -> str:
    """The first few headers of a table, for a message."""
    return listing(quoted(header) for header in table.headers if header)


def shape_of(table: Table) -> Shape:
    """What the columns of a table hold."""
    return Shape.of(top_rows(table))


def key_header(table: Table) -> str:
    """The header of the column that tells the rows apart."""
    return table.parts(shape_of(table).key)[-1]


def has_years_across(table: Table) -> bool:
    """Whether several headers are years."""
    return sum(Look.YEAR in map(look, table.parts(i)) for i in range(len(table.headers))) > 1


def headed(sheet: Table, count: int, main: int = 0) -> Table:
    """The table whose headers are the first `count` rows of `sheet`."""
    shape = Shape.of(top_rows(sheet, count) if count > 1 else [])
    merged = [sheet.merged.get(row, ()) for row in sheet.cells[ROW].head(count)]
    headers, stacked = join_rows(top_rows(sheet, 0, count), shape, main, merged)
    return attrs.evolve(
        sheet,
        headers=headers,
        stacked=stacked,
        header_row=sheet.cells[ROW][0],
        cells=sheet.cells.slice(count),
    )


def renumbered(table: Table, old: int, new: int) -> list[pl.Series]:
    """The cells of a column, named for another place in a table."""
    stored = table.stored_numbers(old)
    numbers = [] if stored is None else [stored.alias(number_column(new))]
    return [table.text(old).alias(text_column(new)), *numbers]


def _cells(table: Table, places: dict[int, int]) -> pl.DataFrame:
    columns = [part for old, new in places.items() for part in renumbered(table, old, new)]
    return table.cells.select(pl.col(f"^({ROW}|{FIELDS})$"), *columns)


def only_columns(table: Table, indices: Sequence[int]) -> Table:
    """The table of some columns, without the rows that are blank in them."""
    cells = _cells(table, {old: new for new, old in enumerate(indices)})
    used = pl.any_horizontal(pl.col(map(text_column, range(len(indices)))).is_not_null())
    headers = tuple(table.headers[index] for index in indices)
    return attrs.evolve(table, headers=headers, cells=cells.filter(used).drop(FIELDS, strict=False))


def has_same_columns(table: Table, other: Table) -> bool:
    """Whether two tables have the same headers, in any order if they are distinct."""
    ours, theirs = (sorted(fold(h) for h in own.headers if h) for own in (table, other))
    return table.headers == other.headers or (ours == theirs and len(set(ours)) == len(ours))


def with_rows_of(table: Table, other: Table) -> Table:
    """`table` followed by the rows of `other`, which has the same columns."""
    ours = {fold(header): index for index, header in enumerate(table.headers) if header}
    places = {index: ours[fold(header)] for index, header in enumerate(other.headers) if header}
    same = {index: index for index in range(len(table.headers))}
    own, places = _cells(table, same), same if table.headers == other.headers else places
    return attrs.evolve(table, cells=pl.concat([own, _cells(other, places)], how="diagonal"))


def with_columns_of(table: Table, other: Table) -> Table:
    """`table` and the columns of `other`, whose rows are matched by their year or name."""
    ours, theirs, width = shape_of(table).key, shape_of(other).key, len(table.headers)
    added = [index for index in range(len(other.headers)) if index != theirs]
    check_size(table.name, table.cells.height + other.cells.height, width + len(added))

    def keyed(own: Table, key: int, places: dict[int, int]) -> pl.DataFrame:
        cells = _cells(own, places).with_columns(key=folded(own.text(key)).fill_null(""))
        return cells.with_columns(turn=pl.col("key").cum_count().over("key"))

    left = keyed(table, ours, {index: index for index in range(width)})
    right = keyed(other, theirs, {theirs: ours} | {old: width + i for i, old in enumerate(added)})
    on = ["key", "turn"]
    new = right.select(*on, *(column for column in right.columns if column not in left.columns))
    both = left.join(new, on, "left", maintain_order="left")
    rest = right.join(left, on, "anti", maintain_order="left")
    return attrs.evolve(
        table,
        headers=(*table.headers, *(other.headers[index] for index in added)),
        stacked={**table.stacked, **other.stacked},
        cells=pl.concat([both, rest], how="diagonal").drop(*on, FIELDS, strict=False),
    )


def with_remarks_of(table: Table, other: Table) -> Table:
    """`table` with the notes and warnings of `other` too."""
    notes = tuple(dict.fromkeys((*table.notes, *other.notes)))
    warnings = tuple(dict.fromkeys((*table.warnings, *other.warnings)))
    return attrs.evolve(table, notes=notes, warnings=warnings)

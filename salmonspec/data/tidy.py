"""Read one table of a spec into a frame with a typed column for each role."""

from collections.abc import Iterable, Mapping

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data import filters, generation
from salmonspec.data.parts.adding import WHOLE
from salmonspec.data.parts.columns import listed_columns, measurements, read_parts
from salmonspec.data.roles import (
    NAMES,
    OF_ITS_AGE,
    PARTS,
    PLACES,
    RETURNS_AT_AGE,
    Roles,
    among,
    expected_headers,
    find_roles,
    kind_of,
    names_in,
    tidy_name,
    unread_roles,
)
from salmonspec.data.source import Source as Source
from salmonspec.data.tables.cells import noting_years, read_flags, read_quality, read_years
from salmonspec.data.tables.layout.summaries import rows_named
from salmonspec.data.tables.numbers import Kind, numbers_in
from salmonspec.data.tables.reader import Format, open_table
from salmonspec.data.tables.table import ROW, Table, quoted
from salmonspec.data.totals import summary_rows
from salmonspec.data.totals.copies import doubting_copies
from salmonspec.data.wide import unpivot
from salmonspec.spec.assessment.data import Data, DataFile, JoinedFile
from salmonspec.stock.columns import (
    AGE_SAMPLE_SIZE,
    AGE_SHARE,
    COVARIATE,
    RECRUITS_AT_AGE,
    SPAWNER_SERIES,
    by_age,
)

_GAP_YEARS = 40
"""A gap this long between the years of a table is more likely a slip than a fact."""


def read_source(
    source: object,
    file: DataFile,
    name: str,
    spellings: Mapping[str, Iterable[str]],
    *,
    zero_is_missing: bool = False,
) -> Source:
    """Read a path or frame as `file` describes it.

    Args:
        source: The path or the frame.
        file: Its section of the spec.
        name: "data", or the name of a joined table.
        spellings: For each role, names whose spelling prevails over the file's.
        zero_is_missing: Whether a count of 0 spawners means that they were not counted.
    """
    unfiltered, roles = _long_table(source, file, name)
    whole = table = filters.selected(unfiltered, roles, file, list(spellings.get("cu", ())))
    columns = {ROW: table.cells[ROW]}
    if "year" in roles:
        table, columns["year"] = _in_years(table, roles["year"][0], file)
        columns[ROW] = table.cells[ROW]
    for role in among((*PLACES, *NAMES), roles):
        columns[role] = names_in(table, roles[role], spellings.get(role, ()))
    for role, read in (("quality", read_quality), ("infilled", read_flags)):
        if role in roles:
            columns[role] = read(table, roles[role][0])
    table, parts = read_parts(table, roles, file)
    kinds = {index: kind for role in roles if (kind := kind_of(role)) for index in roles[role]}
    percent = _percentages(table, roles, kinds, file)
    kinds |= dict.fromkeys(roles.get("generation", ()), Kind.NON_NEGATIVE)
    rates = among(("exploitation_rate", "phos", "wild_share"), roles)
    of_fish = [*(() if file.names("age_counts") else by_age(roles, AGE_SHARE).values()), *rates]
    numbers, table = numbers_in(
        table,
        kinds,
        decimal=file.decimal,
        missing=file.missing,
        zero=file.zero,
        percent=percent,
        shares=[index for role in of_fish for index in roles[role]],
    )
    frame = pl.DataFrame(columns | parts)
    table, frame = measurements(table, frame, roles, numbers, file, zero_is_missing=zero_is_missing)
    table = _doubting_percent(table, {index: numbers[index] for index in sorted(percent)}, kinds)
    table = _doubting_no_wild_fish(table, frame, roles, file)
    table = doubting_copies(table, frame, adds_rows=file.duplicates == "sum")
    tidy = Source(
        frame=frame,
        table=table,
        file=file,
        percent=tuple(role for role in roles if percent & set(roles[role])),
        listed=listed_columns(table, roles, numbers),
        sites_dropped=filters.sites_dropped(unfiltered, whole, roles, file),
    )
    return generation.with_means(_with_keys(_with_rest(tidy, whole, roles), roles))


def _percentages(table: Table, roles: Roles, kinds: Mapping[int, Kind], file: DataFile) -> set[int]:
    found = set()
    ages = by_age(roles, AGE_SHARE).values() if file.names("age_counts") else ()
    sampled = [index for role in (*ages, AGE_SAMPLE_SIZE) for index in roles.get(role, ())]
    for name in file.percent:
        listed = [] if name in table.headers else roles.get(tidy_name(name), [])
        indices = listed or [filters.filter_column(table, roles, name, f"{table.key}.percent")]
        found.update(indices)
        if kinds.get(indices[0], Kind.COUNT) is Kind.COUNT or indices[0] in sampled:
            cause = f"the column {quoted(name)} is not read as a rate, share, CV or covariate"
            raise table.error(cause, f"Take it out of {table.key}.percent.")
    return found


def _doubting_percent(
    table: Table, numbers: Mapping[int, pl.Series], kinds: Mapping[int, Kind]
) -> Table:
    for index, values in numbers.items():
        if kinds[index] is not Kind.REAL and (values > 0).any() and (values <= 0.01).all():
            table = table.warning(
                f"No value of {quoted(table.headers[index])} is over 1%. If the column holds "
                f"fractions already, take it out of {table.key}.percent."
            )
    return table


def _doubting_no_wild_fish(
    table: Table, frame: pl.DataFrame, roles: Roles, file: DataFile
) -> Table:
    """Beside spawners, a code for no fish in the wild share may only mean that none was sampled."""
    if not file.zero or "wild_share" not in roles:
        return table
    index = roles["wild_share"][0]
    is_written = table.text(index).str.contains(r"^[0.,]+ ?%?$").fill_null(False)
    rows = frame.filter(~is_written, phos=1)
    rows = rows.filter(pl.col("spawners") > 0) if "spawners" in roles else rows
    if rows.is_empty():
        return table
    return table.warning(
        f"{rows_named(rows[ROW])}: a code under `zero` in {quoted(table.headers[index])} was read "
        "as no wild fish. Write 0 there if that is so, or NA if the share is not known."
    )


def _with_rest(source: Source, whole: Table, roles: Roles) -> Source:
    """`source` with what must be known of the rows of `whole` that `years` left out."""
    if source.file.years is None or whole.cells.height == source.frame.height:
        return source
    years = read_years(whole, roles["year"][0], source.file.season_year)
    last = int(years.drop_nulls().sort()[-1])
    cells = (whole.text(i) for role in roles if role.startswith("recruits") for i in roles[role])
    broods = [year for text in cells for year in years.filter(text.str.contains("^[0.,]*[1-9]"))]
    outside: set[str] = set()
    if "cu" in roles:
        read = source.frame["cu"].drop_nulls().unique().to_list()
        outside = set(names_in(whole, roles["cu"], read).drop_nulls()) - set(read)
    later = last if last > source.file.years[1] else None
    return attrs.evolve(
        source,
        last_year=later,
        cus_outside=tuple(sorted(outside)),
        last_recruits=max(filter(None, broods), default=None),
    )


def _long_table(source: object, file: DataFile, name: str) -> tuple[Table, Roles]:
    is_main = isinstance(file, Data)
    key = "data" if is_main else f"data.join.{name}"
    form = Format(
        sheet=file.sheet,
        header_row=file.header_row,
        header_rows=file.header_rows,
        encoding=file.encoding,
        delimiter=file.delimiter,
    )
    expected = [*expected_headers(file.columns), *file.keep, *file.drop, *file.fill_down]
    table = filters.filled_down(open_table(source, form, expected=expected, key=key), file)
    if table.cells.is_empty():
        raise table.error("has headers but no rows", "Check that this is the right file.")
    roles = find_roles(table, file.columns)
    if file.columns is None and file.layout == "long" and (unread := unread_roles(table)):
        note = f"{listing(map(quoted, unread))} will be read only if named in {key}.columns."
        table = table.noting(note)
    may_have_years = file.across != "year" and (is_main or file.layout == "wide")
    if "year" not in roles and may_have_years and (index := table.find("year")) is not None:
        roles["year"] = [index]
    if file.layout == "wide":
        across = file.across or ("cu" if "year" in roles else "year")
        named = {"covariate": COVARIATE + name, "spawner_series": SPAWNER_SERIES + name}
        values = named.get(file.cell_role) or tidy_name(file.cell_role)
        if clash := among((across, values), roles):
            raise table.error(
                f"has a column for {clash[0]}, which in a wide table runs across",
                f'Set layout = "long" or `across` in [{key}], or list the `columns`.',
            )
        others = [
            filters.filter_column(table, roles, header, f"{key}.{setting}")
            for setting, entries in (("keep", file.keep), ("drop", file.drop))
            for header in entries
            if header != across and len(roles.get(header, ())) < 2
        ]
        chosen = [entries[across] for entries in (file.keep, file.drop) if across in entries]
        listed = [str(v) for own in chosen for v in (own if isinstance(own, tuple) else [own])]
        others += summary_rows.label_columns(table)
        table, roles = unpivot(
            table,
            roles,
            across=across,
            values=values,
            others=others,
            season=file.season_year,
            measure=file.measure,
            listed=[*listed, *file.not_totals],
        )
    _require_roles(table, roles, file)
    return table, roles


def _require_roles(table: Table, roles: Roles, file: DataFile) -> None:
    is_lagged = isinstance(file, JoinedFile) and file.lag != 0
    if "year" not in roles and (isinstance(file, Data) or file.years or is_lagged):
        raise table.error(
            f"has no year column: its headers are {listing(map(quoted, table.headers), 20)}",
            f'Name it in {table.key}.columns.year, or set layout = "wide" if years are headers.',
        )
    has_ages = any(by_age(roles, p) for p in (RECRUITS_AT_AGE, RETURNS_AT_AGE, AGE_SHARE))
    shares = "age_counts" if file.names("age_counts") else "age_shares"
    needs = {
        "blank_ages": (file.blank_ages == "zero", has_ages or "age" in roles, "age columns"),
        "season_year": (file.season_year, "year" in roles, "years"),
        "age_notation": (file.age_notation, "age" in roles, "column of ages"),
        shares: (OF_ITS_AGE in roles, "age" in roles, "column of ages"),
    }
    for key, (is_set, can_act, what) in needs.items():
        if is_set and not can_act:
            fix = f"Name them in {table.key}.columns, or remove the key."
            raise table.error(f"has no {what} for `{key}` to act on", fix)
    if {"phos", "wild_share"} <= set(roles):
        raise table.error("gives both phos and wild_share", "Read only one of the two.")


def _in_years(table: Table, index: int, file: DataFile) -> tuple[Table, pl.Series]:
    years = read_years(table, index, file.season_year)
    table = noting_years(table, index, file.season_year)
    if file.years is not None:
        inside = years.is_between(*file.years)
        if not inside.any():
            cause = f"has no rows from {file.years[0]} to {file.years[1]}"
            raise table.error(cause, f"Correct {table.key}.years.")
        table, years = table.filter(inside.fill_null(True)), years.filter(inside.fill_null(True))
    distinct = years.drop_nulls().unique().sort()
    for position in (distinct.diff() > _GAP_YEARS).fill_null(False).arg_true():
        before, after = distinct[position - 1], distinct[position]
        table = table.warning(f"No year lies between {before} and {after}. Is one mistyped?")
    return table, years


def _with_keys(source: Source, roles: Roles) -> Source:
    """Refuse a value that belongs to no place or year. Rows with neither are dropped."""
    frame, table = source.frame, source.table
    measured = [column for column in source.values if kind_of(column)]
    has_value = pl.any_horizontal(False, *(pl.col(c).is_not_null() for c in measured))
    is_total = pl.any_horizontal(False, *(pl.col(p) == WHOLE for p in among(PARTS, frame.columns)))
    is_loose = pl.any_horizontal(False, *(pl.col(key).is_null() for key in source.keys))
    if len(rows := frame.filter(is_total & is_loose)[ROW]):
        note = f"{rows_named(rows)}: skipped as a total with no year or place."
        source, has_value = attrs.evolve(source, table=table.noting(note)), has_value & ~is_total
    for key in source.keys:
        if frame[key].has_nulls():
            table.refuse(
                roles[key][0],
                frame.select(pl.col(key).is_null() & has_value).to_series(),
                f"gives no {key}, though the row has data",
                "Fill it in. If it means the same as the cell above, list its header under "
                f'`fill_down` in [{table.key}]; to skip such rows, set drop = {{ {key} = "" }}.',
            )
    frame = frame.drop_nulls(source.keys) if source.keys else frame
    if frame.is_empty():
        raise table.error("has no rows of data", "Check that this is the right file.")
    return attrs.evolve(source, frame=frame)

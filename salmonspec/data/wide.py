"""Turn a table with years, CUs or sites across the top into one with a row for each cell."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs
import polars as pl

from salmonspec.core import limits
from salmonspec.core.listing import listing
from salmonspec.data.roles import Roles
from salmonspec.data.tables.cells import (
    BROKEN_FORMULA,
    is_blank,
    noting_year_cells,
    parse_year,
    seasons_among,
)
from salmonspec.data.tables.layout.blocks import renumbered, shape_of
from salmonspec.data.tables.layout.labels import is_goal
from salmonspec.data.tables.layout.shapes import Look, look, says_year
from salmonspec.data.tables.layout.summaries import is_summary, names_total
from salmonspec.data.tables.layout.waters import LAST_WATER
from salmonspec.data.tables.numbers import loose_numbers
from salmonspec.data.tables.table import (
    HEADER,
    JOINER,
    REMARKS,
    ROW,
    SEARCHED_ROWS,
    Table,
    check_size,
    fold,
    header_column,
    quoted,
    text_column,
)
from salmonspec.data.totals.namesakes import is_unlike_goal
from salmonspec.data.wide_measures import Chosen, choose, split_measures

_DECORATED_YEAR = re.compile(r"(\D*)(\d{4,5})(\D*)")
_FOOTNOTE = re.compile(r"\s*([*\u2020\u2021\u00b9\u00b2\u00b3]+|[(\[]?\w[)\]]?|[(\[].*[)\]])")
_RUN_OF_YEARS = re.compile(r"\d{4} ?[-\u2013] ?\d\d")
_AHEAD = re.compile(r"forecast|outlook|predict|project|expect|pr[eé]v[iu]")
_NO_HEADER = re.compile(r"(x|index|unnamed: \d+|\.\.\.\d+)?")
_UNIT = re.compile(r"(#|no\.|number) +[a-z]", re.IGNORECASE)
_CALENDAR = 1000


def unpivot(
    table: Table,
    roles: Roles,
    *,
    across: str,
    values: str,
    others: Collection[int],
    season: str | None = None,
    measure: str | Sequence[str] | None = None,
    listed: Collection[str] = (),
) -> tuple[Table, Roles]:
    """The long form of `table`, and its roles with `across` and `values` added.

    `others` are further columns that describe a row, such as those of a filter. `measure` is
    the label of the columns to read where each place or year has several. `listed` are names
    that a filter gives, and whose columns are therefore places in their own right.
    """
    described = sorted({*others, *(index for indices in roles.values() for index in indices)})
    rest = [index for index in range(len(table.headers)) if index not in described]
    table = _naming(table, listed)
    labels = [measure] if isinstance(measure, str) else measure or ()
    chosen = _chosen(table, rest, across=across, values=values, measure=labels, listed=listed)
    table, names = attrs.evolve(table, warnings=(*table.warnings, *chosen.doubts)), chosen.places
    if across == "year":
        table, names = _as_years(table, names, season)
    if not names:
        raise table.error(
            f"has no header that is a {across}: its headers are "
            f"{listing(map(quoted, table.headers), 20)}",
            f"Check `layout`, `across` and `header_row` in [{table.key}].",
        )
    for name, count in Counter(map(fold, names.values())).items():
        if count > 1:
            fix = "Correct the headers, or delete all but one of the columns."
            raise table.error(f"has {count} columns for {quoted(name)}", fix)
    cvs = {i: cv for i, cv in chosen.cvs.items() if i in names and chosen.cv_role not in roles}
    added = [*([str(chosen.cv_role)] if cvs else []), across, values]
    check_size(table.name, table.cells.height * len(names), len(described) + len(added))
    table = _noting_columns(table, rest, names, cvs)

    last = len(described) + len(added) - 1
    described_cells = table.cells.select(
        ROW, *(part for new, old in enumerate(described) for part in renumbered(table, old, new))
    )
    blocks = []
    for index, name in names.items():
        block = described_cells.with_columns(
            pl.lit(name).alias(text_column(last - 1)),
            pl.lit(table.headers[index]).alias(HEADER),
            *renumbered(table, index, last),
        )
        if index in cvs:
            origin = pl.lit(table.headers[cvs[index]]).alias(header_column(last - 2))
            block = block.with_columns(origin, *renumbered(table, cvs[index], last - 2))
        blocks.append(block)
    cells = pl.concat(blocks, how="diagonal").sort(ROW, maintain_order=True)
    headers = (*(table.headers[index] for index in described), *(f"[{role}]" for role in added))
    moved = {role: [described.index(i) for i in indices] for role, indices in roles.items()}
    moved |= {role: [index] for index, role in enumerate(added, start=len(described))}
    return attrs.evolve(table, headers=headers, cells=cells), moved


def nameless(table: Table) -> dict[int, str]:
    """What a filter calls each column that has numbers but no header."""
    blank = (index for index, header in enumerate(table.headers) if not header)
    found = (i for i in blank if _has_numbers(table, i) and not _counts_rows(table.text(i)))
    return {index: f"column {index + 1}" for index in found}


def _naming(table: Table, listed: Collection[str]) -> Table:
    """The table with a header for each nameless column that a filter lists."""
    asked = set(map(fold, listed))
    names = {index: name for index, name in nameless(table).items() if name in asked}
    return attrs.evolve(table, headers=tuple(names.get(i, h) for i, h in enumerate(table.headers)))


def _chosen(
    table: Table,
    indices: Collection[int],
    *,
    across: str,
    values: str,
    measure: Sequence[str],
    listed: Collection[str],
) -> Chosen:
    """The columns of values, each with the place or year that its header gives."""
    counted = _counted(table, indices, values, is_strict=across != "year")
    asked = set(map(fold, listed))

    # These become rows, whose check of summaries tells the user how to settle the doubt.
    goals = (i for i in counted if is_goal(table.headers[i]))
    doubtful = [
        table.headers[i]
        for i in (goals if across != "year" and values == "spawners" else ())
        if is_unlike_goal(table.headers[i], loose_numbers(table, i))
    ]

    def is_place(name: str) -> bool:
        return fold(name) in asked or name in doubtful or not _is_summary(name)

    counted = [
        index for index in counted if _is_spanned(table, index) or is_place(table.headers[index])
    ]
    measures = split_measures(table, counted, measure)
    if across == "year" and not year_headers([place for place, _ in measures.values()]):
        measures = {}
    filtered = asked - {fold(place) for place, _ in measures.values()}
    short = table.short_headers
    own = {index: short[index] for index in measures if fold(short[index]) in filtered}
    if own and not measure:
        measures = split_measures(table, [index for index in counted if index not in own])
        measures |= {index: (name, "") for index, name in own.items() if measures}
    if measures:
        places = {i: found for i, found in measures.items() if is_place(found[0])}
        return choose(table, places, values, measure)
    if measure:
        cause = "has one column for each place or year, and so none for `measure` to choose"
        raise table.error(cause, "Remove that key.")
    if across == "year":
        return Chosen({i: _year_label(table, i) or short[i] for i in indices}, {}, None)
    return Chosen(_place_names(table, counted, is_place), {}, None)


def _is_spanned(table: Table, index: int) -> bool:
    """Whether a column is under a label such as "Total escapement", which it shares."""
    return len(table.parts(index)) > 1 and JOINER in table.headers[index]


def _counted(table: Table, indices: Collection[int], values: str, *, is_strict: bool) -> list[int]:
    """The columns that have a header, and hold neither words, years nor the numbers of the rows."""
    found = []
    for index in indices:
        header, text = table.headers[index], table.text(index)
        if _NO_HEADER.fullmatch(fold(header)) and _counts_rows(text):
            continue
        if not header and is_strict and _has_numbers(table, index):
            where = f"column {index + 1}"
            fix = f"Name it, delete it, or list {quoted(where)} with the places under `drop`."
            raise table.error("has numbers but no header", fix, where)
        if says_year(header) and index in shape_of(table).years:
            continue
        is_words = not _has_numbers(table, index) and not is_blank(text).all()
        if header and (values == "quality" or not is_words):
            found.append(index)
    return found


def _place_names(
    table: Table, indices: Collection[int], is_place: Callable[[str], bool]
) -> dict[int, str]:
    """The lowest label of each column if those tell the places apart, or else all its header."""
    full = {i: table.headers[i] for i in indices}
    short = table.short_headers
    lowest = {i: short[i] for i in indices}
    if any(short[i] != table.parts(i)[-1] for i in indices):
        lowest = {i: full[i].rpartition(JOINER)[2] for i in indices}
    places = [index for index in indices if is_place(lowest[index])]
    are_distinct = len({fold(lowest[i]) for i in places}) == len(places)
    unnamed = {i for i in places if LAST_WATER.fullmatch(fold(lowest[i])) or _UNIT.match(lowest[i])}
    return {i: lowest[i] if are_distinct and i not in unnamed else full[i] for i in places}


def _year_label(table: Table, index: int) -> str | None:
    header = table.headers[index]
    years = [part for part in table.parts(index) if parse_year(part, "first") is not None]
    return years[-1] if years and not _is_summary(header) else None


def _noting_columns(
    table: Table, rest: Collection[int], names: Mapping[int, str], cvs: Mapping[int, int]
) -> Table:
    if cvs:
        headers = listing(quoted(table.headers[index]) for index in cvs.values())
        table = table.noting(f"Columns that were read as the CVs of their counts: {headers}.")
    read = {*names, *cvs.values()}
    if skipped := [i for i in rest if i not in read and table.text(i).count()]:
        shown = (quoted(own) if (own := table.headers[i]) else f"column {i + 1}" for i in skipped)
        table = table.noting(f"Columns that were not read: {listing(shown, 40)}.")
    return table


def year_headers(headers: Collection[str], season: str | None = None) -> dict[str, str]:
    """The year, as text, of each header that stands for one.

    A year may carry a footnote mark. It may carry words, as in "X1998" or "Esc 1998", if
    they are the same in most headers: "Target 2020" among bare years is something else.
    A season stands for its first year, unless `season` is "last".
    """
    years = {header: year for header in headers if (year := parse_year(header)) is not None}
    plain = set(years.values())
    for header in (seasons := seasons_among(headers)):
        # Beside its own two years, 2018-19 is their mean.
        if not {parse_year(header, "first"), parse_year(header, "last")} <= plain:
            years[header] = parse_year(header, season or "first") or 0
    # Simulated years count from 1, but beside real years small numbers are ages or areas.
    if any(year >= _CALENDAR for year in years.values()) or any(map(says_year, headers)):
        years = {header: year for header, year in years.items() if year >= _CALENDAR}
    found = {header: str(year) for header, year in years.items()}
    decorated = [match for header in headers if (match := _DECORATED_YEAR.fullmatch(header))]

    def pattern(match: re.Match[str]) -> tuple[str, str]:
        return fold(match[1]), "" if _FOOTNOTE.fullmatch(match[3]) else fold(match[3])

    for usual, _ in Counter(map(pattern, decorated)).most_common(1):
        alike = {match[0]: match[2] for match in decorated if pattern(match) == usual}
        if len(alike) >= len(seasons):
            found |= alike
    return found


def _as_years(
    table: Table, labels: Mapping[int, str], season: str | None
) -> tuple[Table, dict[int, str]]:
    """The year of each column whose label is one, and the table with notes on them."""
    years = year_headers(labels.values(), season)
    found = {index: years[label] for index, label in labels.items() if label in years}
    if season is None and (seasons := seasons_among(years)):
        fix = table.setting('season_year = "first" or season_year = "last"')
        raise table.error(f"the header {quoted(seasons[0])} is a season, which has two years", fix)
    first, last = min(found, default=0), max(found, default=0)
    for index, label in labels.items():
        if index in found:
            is_mistyped = parse_year(found[index]) is None
        elif label.isdigit() and len(label) > 2:
            is_mistyped = True
        else:
            # A run of years, such as 2010-19, heads their mean.
            is_other = _is_summary(label) or _RUN_OF_YEARS.search(label)
            is_mistyped = first < index < last and not is_other and _has_numbers(table, index)
        if is_mistyped:
            raise table.error(
                f"the header {quoted(label)} is not a year up to {limits.MAX_YEAR}",
                "Write it with four digits, such as 1998, or move the column away from the years.",
                f"column {index + 1}",
            )
        if (
            index not in found
            and _may_be_next(label, found.values())
            and _has_numbers(table, index)
        ):
            table = table.warning(
                f"Column {index + 1} was not read, since its header {quoted(label)} is not a year. "
                "If it holds the counts of a year, write that year alone; if not, head it without "
                "a year."
            )
    return noting_year_cells(table, years, season) if found else table, found


def _may_be_next(label: str, years: Collection[str]) -> bool:
    """Whether a label, such as "2O14" or "2014 to date", may be the year next to `years`."""
    is_other = _is_summary(label) or _RUN_OF_YEARS.search(label) or _AHEAD.search(fold(label))
    if is_other or not years:
        return False
    ends = (str(min(map(int, years)) - 1), str(max(map(int, years)) + 1))
    digits = label.translate(str.maketrans("OoIl", "0011")).lstrip("'")
    is_next = any(len(end) == 4 and (end in digits or end[2:] == digits) for end in ends)
    return is_next or re.search(BROKEN_FORMULA, label) is not None


def _is_summary(header: str) -> bool:
    is_total = fold(header).startswith("total ") and names_total(header)
    return is_total or is_summary(header) or fold(header) in REMARKS


def _has_numbers(table: Table, index: int) -> bool:
    text = table.text(index)
    if text.str.contains(r"^[-+]?[\d.,\s]*\d[\d.,\s]*%?$").any():
        return True
    marked = text.filter(text.str.contains(r"\d")).head(SEARCHED_ROWS)
    return any(look(cell) is Look.NUMBER for cell in marked)


def _counts_rows(text: pl.Series) -> bool:
    """Whether a column is the row numbers that R or pandas wrote."""
    return text.cast(pl.Float64, strict=False).sort().diff().slice(1).eq_missing(1).all()

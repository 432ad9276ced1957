"""Headers that take up several rows: which rows they are, and how their labels join."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from salmonspec.data.tables.layout.labels import label_of
from salmonspec.data.tables.layout.shapes import (
    FIGURES,
    Look,
    Shape,
    could_be_labels,
    filled,
    has_figures,
    look,
    says_year,
)
from salmonspec.data.tables.layout.waters import LAST_WATER
from salmonspec.data.tables.table import JOINER, Row, Stacked, fold, tidy_text

MOST_ROWS = 6

_TITLE = re.compile(r"^(table|tableau|appendix|annexe?|figure|fig|notes?|sources?)\b|^#|:( |$)")
_KIND_OF_YEAR = re.compile(
    r"brood|return|run|calendar|spawn(ing)?|escapement|survey|parent|catch|fishing|ann[eé]e( de)?"
)
_UNITS = re.compile(r"[(\[]\D.*[)\]]")
_RULE = re.compile(r":?[-=_]{3,}:?")
_WORDS_IN_A_TITLE = 4
_WORDS_IN_A_SENTENCE = 12


def is_units(row: Row) -> bool:
    """Whether a row is all units, such as "(fish)", or a line ruled under the headers."""
    return all(_UNITS.fullmatch(cell) or _RULE.fullmatch(cell) for cell in filled(row))


def header_span(rows: Sequence[Row], numbers: Sequence[int], main: int, *, up: bool) -> range:
    """The positions of the rows of headers, given that of one, and each row's number."""
    shape = Shape.of(rows[main + 1 :])
    start, stop = main, main + 1
    if not shape.numbers:
        return range(start, stop)
    while stop - start < MOST_ROWS and stop + 1 < len(rows):
        if not _continues(rows[start:stop], rows[stop], rows[stop + 1 :], shape):
            break
        stop += 1
    while up and stop - start < MOST_ROWS and start > 0:
        touches = numbers[start] - numbers[start - 1] == 1
        if not _heads(rows[start - 1], rows[start:stop], shape, touches=touches):
            break
        start -= 1
    return range(start, stop)


def _continues(header: Sequence[Row], row: Row, below: Sequence[Row], shape: Shape) -> bool:
    """Whether the row under some headers is more of them, and not the first row of data."""
    key = row[shape.key]
    if not could_be_labels(row) or any(map(_RULE.fullmatch, filled(row))):
        return False
    if shape.years and key and (look(key) is not Look.WORDS or re.search(r"\d\d", key)):
        return False
    if key and label_of(key) and not says_year(key):
        return False
    names = [i for i in shape.labels if row[i] is not None]
    if any(other[i] == row[i] and other != row for other in below for i in names):
        return False
    helps = _told_apart([*header, row], shape) > _told_apart(header, shape)
    if figures := {cell for cell in row if look(cell) in FIGURES}:
        are_years = not shape.years and all(look(cell) is Look.YEAR for cell in figures)
        return helps and len(figures) > 1 and (key is None or says_year(key) or are_years)
    if helps:
        return True
    if is_units(row) or row in header:
        return False
    has_labels = any(look(row[i]) is Look.WORDS for i in shape.numbers)
    return (has_labels or says_year(key)) if shape.years else has_labels and key is None


def _heads(row: Row, header: Sequence[Row], shape: Shape, *, touches: bool) -> bool:
    """Whether the row over some headers is more of them, and not a title."""
    cells = filled(row)
    if _is_title(row) or not could_be_labels(row):
        return False
    first = row.index(cells[0])
    is_short = len(cells[0].split()) < _WORDS_IN_A_TITLE
    at_margin = first <= min(shape.used)
    under = " ".join(filled([own[first] for own in header]))
    is_name = first in shape.labels and is_short and (not under or _leads_to(cells[0], under))
    if at_margin and len(cells) == 1:
        return touches and is_name
    if _told_apart([row, *header], shape) > _told_apart(header, shape):
        return True
    if not touches or has_figures(row):
        return False
    if at_margin:
        # "Species, Chinook" describes the table, but a row that runs right across is of it.
        return is_name or row[first] == header[0][first] or len(cells) > max(2, len(shape.used) / 2)
    return len(cells) > 1 or is_short or look(header[0][first]) in FIGURES


def _is_title(row: Row) -> bool:
    """Whether a row is prose, though one remark among many labels does not make it so."""
    prose = [
        len(cell.split()) >= _WORDS_IN_A_SENTENCE
        or bool(_TITLE.search(fold(cell)) or _RULE.fullmatch(cell))
        for cell in filled(row)
    ]
    return prose[0] or 3 * sum(prose) > len(prose)


def _leads_to(upper: str, lower: str) -> bool:
    """Whether two labels are one header of years, as "Brood" and "Year" are."""
    return bool(_KIND_OF_YEAR.fullmatch(fold(upper))) or (says_year(upper) and not says_year(lower))


def _told_apart(rows: Sequence[Row], shape: Shape) -> int:
    """How many columns of numbers have different headers, plus the years if they have one."""
    labels = _spread(rows, shape)
    distinct = {tuple(row[index] for row in labels) for index in shape.numbers}
    has_year = bool(shape.years) and any(row[shape.key] for row in rows)
    return sum(map(any, distinct)) + has_year


def join_rows(
    rows: Sequence[Row], shape: Shape, main: int, merged: Sequence[Sequence[range]]
) -> tuple[tuple[str, ...], dict[str, Stacked]]:
    """The header of each column, and the parts of those that have several.

    `main` is the position of the row that could best stand alone, and `merged` has the runs of
    columns that a workbook has merged in each row.
    """
    labels = _spread(rows, shape, merged)
    counts = Counter(fold(cell) for cell in filled(rows[main]))
    headers, stacked = [], {}
    for index in range(len(rows[0])):
        header, parts, above = "", list[str](), None
        for row in labels:
            # A cell merged downwards may be saved in each of its rows.
            if (label := row[index]) and label not in parts[-1:]:
                is_wider = above is not None and _is_wider(above, row, index)
                header = _glued(header, JOINER if is_wider else " ", label) if parts else label
                parts.append(label)
                above = row
        if len(parts) > 1:
            own = rows[main][index]
            is_enough = own and counts[fold(own)] == 1 and not _spans(labels[main], index)
            stacked[header] = Stacked(tuple(parts), tidy_text(own) if own and is_enough else header)
        headers.append(header)
    return tuple(headers), stacked


def _glued(upper: str, joiner: str, lower: str) -> str:
    is_broken_word = joiner == " " and re.search(r"[a-z]-$", upper) and lower[0].islower()
    return upper[:-1] + lower if is_broken_word else upper + joiner + lower


def _is_wider(upper: Sequence[str], lower: Sequence[str], index: int) -> bool:
    """Whether a label spans more columns than the one under it, and so is no part of it."""
    if not _spans(upper, index):
        return False
    start, stop = index, index + 1
    while start > 0 and (upper[start - 1], lower[start - 1]) == (upper[index], lower[index]):
        start -= 1
    while stop < len(upper) and (upper[stop], lower[stop]) == (upper[index], lower[index]):
        stop += 1
    return upper[index] in (*upper[max(start - 1, 0) : start], *upper[stop : stop + 1])


def _spans(row: Sequence[str], index: int) -> bool:
    return row[max(index - 1, 0) : index + 2].count(row[index]) > 1


def _spread(
    rows: Sequence[Row], shape: Shape, merged: Sequence[Sequence[range]] = ()
) -> list[list[str]]:
    """The labels of each row, each repeated over the columns that it spans."""
    labels = [[tidy_text(cell or "") for cell in row] for row in rows]
    headed = shape.numbers.union(i for row in labels for i, label in enumerate(row) if label)
    for row, spans in zip(labels[:-1], merged, strict=False):
        for span in spans:
            for index in headed.intersection(span):
                row[index] = row[index] or row[span.start]
    for level in range(len(labels) - 1):
        _carry(labels, level, shape, is_merged=any(merged[:-1]))
    return labels


def _carry(labels: Sequence[list[str]], level: int, shape: Shape, *, is_merged: bool) -> None:
    """Repeat each label of one row over the columns beside it that it seems to head.

    Whoever merges cells has said how far labels reach. Then only the columns that would
    otherwise share a header take their neighbour's label.
    """
    row = labels[level]
    under = [tuple(filter(None, cells)) for cells in zip(*labels[level + 1 :], strict=True)]
    over = [tuple(above[index] for above in labels[:level]) for index in range(len(row))]
    own = [fold(" ".join(cells if is_merged else cells[-1:])) for cells in under]
    counts = Counter(own)
    recurs = [bool(label) and counts[label] > 1 for label in own]
    is_figure = [look(label or None) in FIGURES for label in own]
    for groups in (_cycles(own, recurs), _runs_of(is_figure)):
        _centre(row, list(groups))
    # A column without labels is a spacer, or holds footnote letters.
    for left, index in pairwise(i for i in range(len(row)) if row[i] or under[i]):
        if row[index] or not under[left] or over[index] != over[left]:
            continue
        if index > left + 1:
            goes_on = recurs[index] and index in shape.numbers
        elif recurs[index]:
            goes_on = index not in shape.years
        else:
            goes_on = not (
                is_merged
                or not shape.labels.isdisjoint((left, index))
                or is_figure[left] != is_figure[index]
                or _ends_a_name(under[left][0], under[index][0])
            )
        if goes_on:
            row[index] = row[left]


def _ends_a_name(label: str, following: str) -> bool:
    """Whether a label only finishes the one above it, as "River" or a lower-case word does."""
    is_lower = label[0].islower() and following[0].isupper() and not following.isupper()
    return is_lower or LAST_WATER.fullmatch(fold(label)) is not None


def _centre(row: list[str], groups: Sequence[Sequence[int]]) -> None:
    """Spread labels that were typed in the middle of their columns, if each group has one."""
    found = [{row[index] for index in group} - {""} for group in groups]
    if all(len(labels) == 1 for labels in found):
        for group, (label,) in zip(groups, found, strict=True):
            for index in group:
                row[index] = label


def _cycles(labels: Sequence[str], recurs: Sequence[bool]) -> Iterator[list[int]]:
    """The groups of neighbours in which labels recur, as in Esc, CV, Esc, CV."""
    for run in _runs_of(recurs):
        group: dict[str, int] = {}
        for index in run:
            if labels[index] in group:
                yield [*group.values()]
                group = {}
            group[labels[index]] = index
        yield [*group.values()]


def _runs_of(flags: Sequence[bool]) -> Iterator[list[int]]:
    for match in re.finditer(b"\x01+", bytes(flags)):
        yield [*range(*match.span())]

"""Wide tables with several columns for each place or year, such as a count and its CV."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.tables.layout.shapes import Look, look
from salmonspec.data.tables.layout.waters import LAST_WATER
from salmonspec.data.tables.table import JOINER, Table, fold, quoted
from salmonspec.stock.columns import SPAWNER_SERIES

_CV, _ERROR, _OTHER = "cv", "error", "other"
_PART, _NATURAL, _ESTIMATE = "part", "natural", "estimate"
_UNCLEAR = (None, _PART, _NATURAL, _ESTIMATE)
"""The meanings that leave open whether a column counts spawners, catch or anything else."""
# The first that matches prevails: "Esc CV" is a CV, and "Harvest rate" is not a catch. These are
# fewer words than `init` knows, since the reader acts on them unasked, where `init` only proposes.
_MEANINGS = {
    _CV: "cv|c v",
    _ERROR: "s ?[ed]|stderr|stdev|var|variance|error|ci|[lu]c[il]|lwr|upr|(lower|upper) ?9[05]",
    "exploitation_rate": "er|(exploitation|harvest) rate",
    "phos": "phos",
    _OTHER: "goals?|percent|pct|prop|proportion|share|rate|ratio|^n$|sample size|r s",
    "catch": "catch|harvest|harv|prises?|captures?",
    "recruits": "recruits?|recruitment|rec|recrues",
    "returns": "returns?|retours?|(t|tot|total|terminal|term) run|run size|^run$",
    _PART: "hatchery|hor|hos|enhanced|jacks?|males?|females?",
    _NATURAL: "wild|natural|nor|nos|adults?",
    "spawners": "esc|escap|escape|escapements?|spawners?|spawn|spn|counts?|géniteurs|échappées?",
    _ESTIMATE: "est|estimate|hat",
}
_PATTERNS = {
    meaning: re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])")
    for meaning, words in _MEANINGS.items()
}
_AFFIX = (
    "cv|se|sd|var|[lu]c[il]|lwr|upr|(?:lower|upper) ?9[05]%?|esc|escapement|spawners|count|est|hat"
    "|estimate|catch|harvest|recruits|returns?|er|phos|goal|percent|pct|prop"
    "|(?:(?:harvest|exploitation)[-._ ])?rate"
)
_SUFFIXED = re.compile(rf"(.*?\w)[-._ (]+({_AFFIX})\.?\)?", re.IGNORECASE)
_PREFIXED = re.compile(rf"({_AFFIX})[-._ (]+(\w.*?)\)?", re.IGNORECASE)
_WITH_CVS = ("spawners", "catch")
_LARGEST_CV = 3
_LONGEST_HEADER = 200

Measures = dict[int, tuple[str, str]]
"""For each column, its place or year, and the label of what it measures."""


def _meaning(label: str) -> str | None:
    text = re.sub(r"[./]", " ", fold(label)).strip()
    if LAST_WATER.search(text):
        return None
    if "%" in text and not any(_PATTERNS[own].search(text) for own in (_CV, _ERROR, "phos")):
        return _OTHER
    return next((meaning for meaning, words in _PATTERNS.items() if words.search(text)), None)


def split_measures(table: Table, indices: Collection[int], asked: Sequence[str] = ()) -> Measures:
    """The place and label of each of some columns; nothing if all hold one measure, unnamed."""
    flat = _from_affixes(table, indices)
    uppers = {table.parts(index)[:-1] for index in indices}
    # "Escapement" over every column tells none of them apart.
    if flat and len(uppers) == 1 and _meaning(" ".join(*uppers)):
        return flat
    return _from_levels(table, indices, asked) or flat


def _from_levels(table: Table, indices: Collection[int], asked: Sequence[str]) -> Measures:
    """From stacked headers, whose lowest or highest row may be that of the measures."""
    parts = {index: table.parts(index) for index in indices}
    tall = {index: own for index, own in parts.items() if len(own) > 1}
    if not tall:
        return {}
    lowest = {i: (_without(table.headers[i], "", own[-1]), own[-1]) for i, own in tall.items()}
    highest = {i: (_without(table.headers[i], own[0], ""), own[0]) for i, own in tall.items()}
    # "Lower" and "Upper" under "95% CI" are no measures of a place of their own.
    bounds = (i for i, own in tall.items() if len(own) > 2 and _meaning(own[-2]) == _ERROR)
    lowest |= {index: ("", tall[index][-2]) for index in bounds}
    levels = [level for level in (lowest, highest) if not _has_year_labels(level)]
    sought = set(map(_plain, asked))
    tests = (
        lambda level: any(_plain(label) in sought for _, label in level.values()),
        _has_known_labels,
        _is_grid,
    )
    found = next((level for test in tests for level in levels if test(level)), None)
    return {} if found is None else _completed(table, indices, found)


def _completed(table: Table, indices: Collection[int], level: Measures) -> Measures:
    """`level` with the columns that do not follow its pattern of a place and a label."""
    places, labels = (Counter(map(fold, own)) for own in zip(*level.values(), strict=True))
    found: Measures = {}
    for index in sorted(indices):
        header = table.headers[index]
        if index in level:
            place, label = level[index]
            # "Area 9" over "Rivers Inlet" is the name of one place.
            is_name = places[fold(place)] == labels[fold(label)] == 1 and not _meaning(label)
            found[index] = (header, "") if is_name and place else (place, label)
        elif index - 1 in level and _is_origin(header):
            found[index] = found[index - 1][0], header
        else:
            found[index] = header, "" if _meaning(header) in (*_UNCLEAR, "spawners") else header
    return found


def _is_origin(header: str) -> bool:
    """Whether a header is only a word such as "Wild", and so of the place before it."""
    return any(_PATTERNS[own].fullmatch(_plain(header)) for own in (_NATURAL, _PART))


def _without(header: str, first: str, last: str) -> str:
    """A stacked header without its first or last label."""
    rest = header.removeprefix(first).removesuffix(last)
    return rest.removeprefix(JOINER).removesuffix(JOINER).strip()


def _plain(label: str) -> str:
    """A label without the number of its footnote."""
    return re.sub(r"(?<=[a-z]{2})\d$", "", fold(label))


def _has_year_labels(level: Measures) -> bool:
    return 2 * sum(look(label) is Look.YEAR for _, label in level.values()) > len(level)


def _has_known_labels(level: Measures) -> bool:
    meanings = [_meaning(label) for _, label in level.values()]
    known = set(meanings) - {None}
    return None not in meanings or len(known - {_ESTIMATE}) > 1 or _CV in known


def _is_grid(level: Measures) -> bool:
    """Whether places have several columns, whose labels mostly recur from place to place."""
    labels = Counter(fold(label) for _, label in level.values())
    places = {fold(place) for place, _ in level.values()}
    return len(places) < len(level) < 2 * sum(count for count in labels.values() if count > 1)


def _from_affixes(table: Table, indices: Collection[int]) -> Measures:
    """From headers such as "weir" and "weir.cv", or "Ash" followed by "CV"."""
    found: Measures = {}
    place = None
    lowest = {index: table.parts(index)[-1] for index in indices}
    counts = Counter(lowest.values())
    whole = {i: own if counts[own] == 1 else table.headers[i] for i, own in lowest.items()}
    for index in sorted(indices):
        header = lowest[index][:_LONGEST_HEADER]
        if match := _SUFFIXED.fullmatch(header):
            found[index] = match[1], match[2]
        elif match := _PREFIXED.fullmatch(header):
            found[index] = match[2], match[1]
        elif place and re.fullmatch(r"(cv|se|sd|[lu]c[il])[\d\W_]*", fold(header)):
            found[index] = place, header
        else:
            found[index] = whole[index], ""
        place = found[index][0]
    headers = [fold(table.headers[index]) for index in indices]
    if any(re.search(r"(^|[-._ ])(ne|nw|sw)$", header) for header in headers):
        # Here SE is a point of the compass.
        found |= {i: (whole[i], "") for i, own in found.items() if fold(own[1]) == "se"}
    labels = defaultdict(set)
    for place, label in found.values():
        labels[fold(place)].add(fold(label))
    shared = {label for own in labels.values() if len(own) > 1 for label in own}
    shared |= (
        {"cv"}
        if any(fold(m) == "cv" and _is_small(table, i) for i, (_, m) in found.items())
        else set()
    )
    if not shared:
        return {}
    return {i: own if fold(own[1]) in shared else (whole[i], "") for i, own in found.items()}


def _is_small(table: Table, index: int) -> bool:
    """Whether a column could be CVs, and not the counts of, say, Central Valley Chinook."""
    text = table.text(index)
    numbers = text.str.replace(r"^0,", "0.").cast(pl.Float64, strict=False).drop_nulls()
    return text.str.ends_with("%").any() or (len(numbers) > 0 and (numbers <= _LARGEST_CV).all())


@attrs.frozen
class Chosen:
    """The columns to read of a table with several measures."""

    places: dict[int, str]
    """The place or year of each column of values."""
    cvs: dict[int, int]
    """The column of CVs for each column of values that has one."""
    cv_role: str | None
    doubts: tuple[str, ...] = ()


def choose(table: Table, measures: Measures, values: str, asked: Sequence[str]) -> Chosen:
    """For each place, the column with the first label `asked` that it has, or else its `values`."""
    wanted = _CV if values.endswith("_cv") else re.sub(r"^(trend|total)_", "", values)
    is_series = values.startswith(SPAWNER_SERIES)
    wanted = "spawners" if is_series else wanted
    by_place: dict[str, dict[int, str]] = defaultdict(dict)
    for index, (place, label) in measures.items():
        by_place[fold(place)][index] = label
    is_single = len({_meaning(label) for _, label in measures.values()} - {_CV, _ERROR}) == 1
    for own in asked:
        if _plain(own) not in (_plain(label) for _, label in measures.values()):
            raise _unlabelled(table, measures, own)
    places, cvs = {}, {}
    for labels in by_place.values():
        meanings = {index: _meaning(label) for index, label in labels.items()}
        counted = [index for index in labels if meanings[index] not in (_CV, _ERROR)]
        found = [index for index in labels if meanings[index] == wanted]
        if found and wanted == "spawners":
            found = [index for index in labels if meanings[index] == _NATURAL] + found
        if asked:
            # A place that has no choice of columns need not have the label.
            each = ([i for i in labels if _plain(labels[i]) == _plain(own)] for own in asked)
            named = next(filter(None, each), None)
            found = named or found or [index for index in labels if not labels[index]]
        elif not found:
            found = [i for i in counted if is_single or meanings[i] in _UNCLEAR]
        found = [index for index in found if table.text(index).count()] or found[:1]
        if len(found) > 1:
            raise _refusal(table, measures, found, values, asked)
        for index in found:
            places[index] = measures[index][0]
            if (cv := _cv_of(index, meanings, counted)) is not None:
                cvs[index] = cv
    if not places:
        raise _unlabelled(table, measures, values)
    role = f"{values}_cv" if is_series or values in _WITH_CVS else None
    doubts = _doubts(table, {i: measures[i][1] for i in places}) if not asked else ()
    return Chosen(places, cvs if role else {}, role, doubts)


def _doubts(table: Table, labels: Mapping[int, str]) -> tuple[str, ...]:
    """A warning if some places are read by their wild fish, and others by, say, hatchery fish."""
    wild = [label for label in labels.values() if _meaning(label) == _NATURAL]
    parts = [table.headers[i] for i, label in labels.items() if _meaning(label) == _PART]
    if not wild or not parts:
        return ()
    return (
        f"{listing(map(quoted, parts))} count like the columns under {quoted(wild[0])}. To leave "
        f"them out, set measure = {quoted(wild[0])} in [{table.key}]. To keep them, list both "
        "labels there.",
    )


def _cv_of(index: int, meanings: Mapping[int, str | None], counted: Collection[int]) -> int | None:
    """A CV is that of the count before it, or of the only count that its place has."""
    for cv in (own for own, meaning in meanings.items() if meaning == _CV and own != index):
        if len(counted) == 1 or max((own for own in counted if own < cv), default=None) == index:
            return cv
    return None


def _unlabelled(table: Table, measures: Measures, sought: str) -> Exception:
    labels = dict.fromkeys(quoted(label) for _, label in measures.values() if label)
    return table.error(
        f"has no columns labelled {quoted(sought)}",
        f"Set `measure` in [{table.key}] to one of {listing(labels, 12)}.",
    )


def _refusal(
    table: Table, measures: Measures, rivals: Sequence[int], values: str, asked: Sequence[str]
) -> Exception:
    place = quoted(measures[rivals[0]][0])
    labels = dict.fromkeys(measures[index][1] for index in rivals)
    if len(labels) < len(rivals):
        fix = "Correct the headers, or delete all but one of the columns."
        return table.error(f"has {len(rivals)} columns for {place}", fix)
    counts = Counter(_plain(label) for _, label in measures.values())
    usual = max(filter(None, labels), key=lambda label: counts[_plain(label)])
    setting = f"[{', '.join(map(quoted, (*asked, usual)))}]" if asked else quoted(usual)
    return table.error(
        f"has several columns for {place} that could be its {values}: "
        f"{listing(map(quoted, labels), 12)}",
        f"Set measure = {setting} in [{table.key}], or another label that the columns to "
        "read have in common. To read one column, name it under `columns` of a long table.",
    )

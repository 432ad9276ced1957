"""Tell from its words, in English or French, whether a label is that of a summary."""

import enum
import functools
import re
from collections.abc import Callable

import attrs
import polars as pl

from salmonspec.core.text import unaccented
from salmonspec.data.tables.layout.waters import WATERS, WATERS_FIRST
from salmonspec.data.tables.table import fold


class Summary(enum.Enum):
    """What a row or column is, if it is not a count. The value is its name in a message."""

    GOAL = "a goal"
    STATISTIC = "an average or other statistic"
    TOTAL = "a total"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_KINDS = {
    Summary.GOAL: _words(
        "goal goals target targets objective objectives benchmark benchmarks threshold bound "
        "beg seg oeg lrp usr sgen smsy objectif objectifs cible cibles seuil"
    ),
    Summary.STATISTIC: _words(
        "mean means average averages avg ave median geomean sd stdev stddev deviation percentile "
        "quartile min minimum max maximum moyenne moyennes moy mediane ecart"
    ),
    Summary.TOTAL: _words("total totals subtotal subtotals sum sums totale totaux somme"),
}
_ANY = frozenset().union(*_KINDS.values())
_PERIODS = _words(
    "all recent last previous prior past long term yr yrs year years decade period to present "
    "since of the for and odd even cycle historic historical overall annual annee annees an ans "
    "de des du sur a d dernieres s"
)
_EXTENTS = _words("grand sub sous general")
_AREAS = _words("area subarea district region regional basin zone secteur")
"""With these a total is still no one's name, unless it has a number: "Area 7 total"."""
_QUALIFIERS = {
    Summary.GOAL: _words(
        "lower upper low high mid point range escapement esc spawning spawner biological "
        "sustainable optimal inriver management current interim percent pct type "
        "echappee echappees inferieur inferieure superieur superieure"
    ),
    Summary.STATISTIC: _words(
        "geometric geo arithmetic running moving standard std th percent pct geometrique type"
    ),
    Summary.TOTAL: _EXTENTS | _AREAS,
}
_IN_NAMES = _words("sum min max sd ave moy beg seg usr bound somme")
"""Within a name these may be anything: "Wenatchee SUM" is a summer run."""
_STREET_OR_SEGMENT = re.compile(r"\bSeg\b|(?i:\bseg\W*(\d\d?|[a-z])$|\d(st|nd|rd|th) ave\b)")
_WHOLES = _words("all both combined aggregate overall composite pooled tot tous toutes ensemble")
_MAY_SPEAK = rf"(?i)(^|[^a-z])({'|'.join(sorted(_ANY | _WHOLES))})([^a-z]|$)|[^ -~]"
"""What a text must match to be worth reading word by word."""
_IN_YEAR_COLUMNS = _WHOLES | _words(
    "lower upper low high range n count cv se std dev variance contrast change trend percent pct"
)
_ABOUT_COUNTS = _words(
    "se cv ci lcl ucl lci uci error variance confidence cumulative percent pct proportion change "
    "surveyed surveys inspected counted number expansion erreur ic cumul cumulatif nombre"
)
_AROUND_THEM = _words(
    "lower upper standard std interval limit of the streams sites rivers factor from last year "
    "total type de du sup inf rivieres"
)
"""With these, the words above still name no place: "Lower 95% CI", "Streams surveyed"."""
_RUN_OF_YEARS = re.compile(r"\(?(\d{4}) ?(?:-|to|à) ?'?(\d{4}|\d\d|present)\)?|(\d{3})0'?s")
_LONGEST = 10
"""A text of more words than this is a remark."""


@attrs.frozen
class Label:
    """A text that speaks of a summary."""

    kind: Summary
    is_bare: bool
    """Whether it says nothing else: "10-yr mean" is bare, and "Nass total" may be a place."""


@functools.lru_cache(maxsize=16_384)
def _split(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W\d_]+", unaccented(fold(text[:300])).replace("%", " percent ")))


@functools.lru_cache(maxsize=16_384)
def label_of(text: str) -> Label | None:
    """The summary that a text speaks of, if any. "Total Creek" and "Goal River" are streams."""
    words = _split(text)
    if len(words) > _LONGEST or _ANY.isdisjoint(words) or _STREET_OR_SEGMENT.search(text):
        return None
    said = {word for i, word in enumerate(words) if word in _ANY and not _names_water(words, i)}
    kind = next((kind for kind, own in _KINDS.items() if said & own), None)
    if kind is None:
        return None
    lettered = words[:-1] if len(words[-1]) == 1 else words  # a footnote
    rest = set(lettered) - _ANY - _PERIODS - _EXTENTS
    is_numbered = bool(rest & _AREAS) and re.search(r"\d|\b\w\b", text) is not None
    is_bare = rest <= _QUALIFIERS[kind] and not is_numbered
    return Label(kind, is_bare) if is_bare or said - _IN_NAMES else None


def _names_water(words: tuple[str, ...], position: int) -> bool:
    is_french = position == 1 and words[0] in WATERS_FIRST
    return is_french or not WATERS.isdisjoint(words[position + 1 : position + 2])


def labels_where(text: pl.Series, test: Callable[[str], object]) -> pl.Series:
    """Whether each cell has a word for a summary or a whole, and passes a test."""
    names = text.unique()
    passing = filter(test, names.filter(names.str.contains(_MAY_SPEAK)))
    return text.is_in(list(passing)).fill_null(False)


def is_goal(text: str) -> bool:
    """Whether a text calls its row a goal.

    "SEG" may only say what kind of goal a stock has, and "Lower bound" what kind of count it is.
    """
    said = _KINDS[Summary.GOAL].intersection(_split(text)) - {"bound"}
    return bool(said) and len(text) > 3 and label_of(text) == Label(Summary.GOAL, is_bare=True)


def says_all(text: str) -> bool:
    """Whether a name speaks of a total, or of a whole, as "All streams" does."""
    found = label_of(text)
    return found.kind is Summary.TOTAL if found else not _WHOLES.isdisjoint(_split(text))


def suggests_total(text: str) -> bool:
    """Whether a name would suit a total, though it proves nothing: "Nass SUM" may be a run."""
    return says_all(text) or not {"sum", "total"}.isdisjoint(_split(text))


def describes_counts(text: str) -> bool:
    """Whether a name is that of the error of other counts, the effort behind them, or a share."""
    if _split(text)[:2] == ("of", "which") or _split(text)[:1] == ("dont",):
        return True
    if re.fullmatch(r"number ?\d+", fold(text)):
        return False
    words = set(_split(text))
    return bool(words & _ABOUT_COUNTS) and words <= _ABOUT_COUNTS | _AROUND_THEM


def stands_for_years(text: str) -> bool:
    """Whether a text, where a year belongs, says how the years were summed up: "Upper", "CV"."""
    words = set(_split(text))
    known = _IN_YEAR_COLUMNS | _PERIODS | _ANY
    return bool(words & (_IN_YEAR_COLUMNS | _ANY)) and words <= known


def is_period(text: str) -> bool:
    """Whether a text is a stretch of time, such as "last 10 years" or "2010-2019"."""
    words = set(_split(text))
    has_unit = not words.isdisjoint(("yr", "yrs", "year", "years", "ans", "annees"))
    return run_of_years(text) is not None or (has_unit and words <= _PERIODS)


def run_of_years(text: str) -> range | None:
    """The three or more years in "2010-2019", "2010-19" or "1990s"."""
    match = _RUN_OF_YEARS.fullmatch(fold(text))
    if match is None:
        return None
    if match[3]:
        return range(int(match[3]) * 10, int(match[3]) * 10 + 10)
    first = int(match[1])
    last = first + 99 if match[2] == "present" else int(match[2])
    if last < 100:
        last = first + (last - first) % 100
        # 2015-06 is a month.
        if int(match[2]) <= 12 and last - first > 60:
            return None
    return range(first, last + 1) if last - first > 1 else None

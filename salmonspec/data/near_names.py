"""Names that differ, but may well be meant for one place."""

import difflib
import re
from collections.abc import Iterator, Sequence

import polars as pl

from salmonspec.core.outputs import Check
from salmonspec.core.text import unaccented
from salmonspec.data.roles import PLACES, among
from salmonspec.data.tables.table import fold, quoted

_SHORT_FOR = {
    **dict.fromkeys(("cr", "crk", "ck"), "creek"),
    **dict.fromkeys(("r", "riv", "rv"), "river"),
    "lk": "lake",
    "saint": "st",
    "n": "north",
    "s": "south",
    "e": "east",
    "w": "west",
}
_OFTEN_LEFT_OFF = frozenset({"creek", "river", "lake", "riviere", "ruisseau", "lac"})
_CONTRASTS = frozenset(
    {"north", "south", "east", "west", "northern", "southern", "eastern", "western", "upper"}
    | {"lower", "middle", "inner", "outer", "early", "late", "odd", "even", "iii"}
    | {"spring", "summer", "fall", "winter", "estu"}
)
"""Words that tell neighbours apart, however alike the rest of their names."""
_COMPARED, _AMONG = 50, 2000
"""Slips of spelling are sought for so many names among so many, as each pair takes time."""


def _words(name: str) -> list[str]:
    plain = unaccented(fold(name)).replace("'", "").replace("&", " and ")
    return [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", plain)]


def _spelled_out(name: str) -> list[str]:
    return [_SHORT_FOR.get(word, word) for word in _words(name)]


def _run_together(words: Sequence[str]) -> str:
    return "".join(f"<{word}>" if word.isdigit() else word for word in words)


def plain_name(name: str) -> str:
    """A name without its punctuation, spaces, accents, leading zeros and abbreviations."""
    return _run_together(_spelled_out(name)) or name


def _forms(name: str) -> list[str]:
    """Forms that a respelling keeps: "Thompson, N." has one in common with "North Thompson"."""
    words = _spelled_out(name)
    in_order = sorted(w for w in words if not w.isdigit()) + [w for w in words if w.isdigit()]
    return [plain_name(name), _run_together(_words(name)) or name, " ".join(in_order) or name]


def _without_water(name: str) -> str:
    return (
        _run_together([word for word in _spelled_out(name) if word not in _OFTEN_LEFT_OFF]) or name
    )


def respellings(names: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """For those of `names` that have one, another of `others` that differs only in form."""
    known = {form: other for other in others for form in _forms(other)}
    return {name: known[form] for name in names for form in _forms(name)[::-1] if form in known}


def near_misses(names: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """`respellings`, and also a name with and without "Creek", and a slip of the keyboard."""
    bare = {_without_water(other): other for other in others}
    plain = {plain_name(other): other for other in others}
    found = {name: bare[plain_name(name)] for name in names if plain_name(name) in bare}
    found |= {name: plain[_without_water(name)] for name in names if _without_water(name) in plain}
    found |= respellings(names, others)
    spelled = {fold(other): other for other in others[:_AMONG]}
    for name in [name for name in names if name not in found][:_COMPARED]:
        for close in difflib.get_close_matches(fold(name), spelled, cutoff=0.85):
            if not _are_neighbours(name, close):
                found.setdefault(name, spelled[close])
    return {name: found[name] for name in names if name in found}


def _are_neighbours(one: str, other: str) -> bool:
    """Whether each has a number, a code or a word such as "north" that the other lacks."""
    first, second = (
        [
            word
            for word in _spelled_out(name)
            if word.isdigit() or len(word) < 3 or word in _CONTRASTS
        ]
        for name in (one, other)
    )
    return bool(first) and len(first) == len(second) and first != second


def spelling_checks(frame: pl.DataFrame, table: str) -> Iterator[Check]:
    """The places of the main `table` whose years are split between two spellings."""
    places = among(PLACES, frame.columns)
    for depth, level in enumerate(places):
        names = frame[level].drop_nulls().unique().to_list()
        plain = {name: plain_name(name) for name in names}
        if len(set(plain.values())) == len(names):
            continue
        rows = frame.select(*places[: depth + 1], "year").unique().sort(pl.all())
        groups = rows.group_by(
            *places[:depth], plain=pl.col(level).replace_strict(plain), maintain_order=True
        ).agg(names=pl.col(level).unique().sort(), apart=pl.col("year").is_unique().all())
        for spellings in groups.filter("apart", pl.col("names").list.len() > 1)["names"]:
            advice = (
                f"{table}: {' and '.join(map(quoted, spellings))} share no year, and were read as "
                "different places. If they are one, spell it one way; if not, rename one."
            )
            yield Check(analysis="data", check="reading", passed=False, advice=advice)

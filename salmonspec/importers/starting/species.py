"""The species that a name, a header or a code speaks of."""

import re

from salmonspec.core.text import unaccented
from salmonspec.data.tables.layout.waters import A_WATER

GENERATIONS = {"pink": 2, "coho": 3, "chum": 4, "sockeye": 4, "chinook": 5, "steelhead": 5}
"""Typical ages at return."""

_NAMES = {
    "pink": r"\bpink\b|pinks\b|pinksalmon|gorbuscha|\bhump(y|ies|backs?)\b|saumon rose|\bpk[eo]\b",
    "coho": r"cohos?\b|\bcoho(?!rt|e)|kisutch|silver salmon",
    "chum": r"\bchums?\b|chumsalmon|\bketa\b|dog salmon",
    "sockeye": r"sockeye|\bsock\b|\bnerka\b|red salmon|saumon rouge",
    "chinook": r"chinook|tshawytscha|king salmon|quinnat",
    "steelhead": r"steelhead|mykiss",
}
# These mean a species only in a column of species: "CO" is also a company, and "Red" a river.
_CODES = {
    "pink": r"pk|pnk|rose|440",
    "coho": r"co|coh|silvers?|430",
    "chum": r"cm|chm|450",
    "sockeye": r"se[lr]?|sk|sx|sock|sox|reds?|rouge|420",
    "chinook": r"ck|cn|chin|chk|kings?|410",
    "steelhead": r"sh|st|sth|sthd|stl",
}
_PLACE = re.compile(rf"\b\w+ {A_WATER}")


def species_in(text: str) -> str | None:
    """The species that `text` names, if it names just one. "Coho Creek" is only a place."""
    words = _PLACE.sub("", _words(text))
    return _only([name for name, form in _NAMES.items() if re.search(form, words)])


def species_coded(name: str) -> str | None:
    """The species whose code, in capitals, is in the name of a file. "Ash CK" is a creek."""
    codes = re.findall(r"(?<![A-Za-z])((?<! )CK|CN|CO|CM|PK|SK|SX|SE[LR])(?![A-Za-z])", name)
    return _only(list({found for code in codes if (found := species_of(code))}))


def species_of(cell: str) -> str | None:
    """The species in a cell of a column of species, which may hold an agency's code."""
    first = next(iter(_words(cell).split()), "")
    named = [name for name, form in _NAMES.items() if re.search(form, _words(cell))]
    return _only(named or [name for name, form in _CODES.items() if re.fullmatch(form, first)])


def _only(found: list[str]) -> str | None:
    return found[0] if len(found) == 1 else None


def _words(text: str) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(text))
    return " ".join(re.findall(r"[a-z]+|\d+", parted.casefold()))

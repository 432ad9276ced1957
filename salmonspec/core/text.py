"""Users' text and paths, made fit to show, to save or to compare."""

import unicodedata


def printable(text: object) -> str:
    """One line, in which users' names cannot send a terminal control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def as_unicode(text: str) -> str:
    """`text` fit for UTF-8, though it holds a path whose bytes Python could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def unaccented(text: str) -> str:
    """`text` without accents, and with ligatures and raised figures written plainly."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))

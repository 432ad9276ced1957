"""The words that make a name that of a place: "Total Creek" is no total, "Coho Bay" no species."""

import re

_LAST_WORDS = (
    "creek creeks cr crk ck river r lake lk brook slough bay inlet cove lagoon island channel pond "
    "arm fork harbour harbor mountain"
)
WATERS = frozenset(_LAST_WORDS.split())
"""In lower case. They follow the name."""
WATERS_FIRST = frozenset({"riviere", "ruisseau", "lac", "baie", "anse", "ile"})
"""The French ones, which come before it."""
A_WATER = rf"\b(?:{'|'.join(_LAST_WORDS.split())})\b"
LAST_WATER = re.compile(rf"{A_WATER}\.?$")

"""The form of the text records: lines of `kind name detail`, indented under what they belong to."""

import re
from typing import NamedTuple


class Entry(NamedTuple):
    kind: str
    name: str
    detail: str
    members: list["Entry"]


def parse_outline(text: str) -> dict[str, Entry]:
    """The unindented entries, by name."""
    levels: list[list[Entry]] = [[]]
    for line in text.splitlines():
        indent, kind, name, detail = re.fullmatch(r"( *)(\w+) ([\w./-]+) ?(.*)", line).groups()
        entry = Entry(kind, name, detail, [])
        del levels[len(indent) // 2 + 1 :]
        levels[-1].append(entry)
        levels.append(entry.members)
    return {entry.name: entry for entry in levels[0]}

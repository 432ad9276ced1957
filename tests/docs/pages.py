"""The manual's pages and their fenced blocks.

A block's first word says what the tests do with it:

- `sh`: its `salmonspec` commands are run. A following `text output` block is sought in the output.
- `python`: it is run, in one namespace for the page.
- `r`: it is run, where R is installed.
- `toml`: its keys are checked. With `file=NAME` or `add=NAME` it is also written to that file.
- `text file=NAME`: it must be the start of that file.
"""

import re
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^```(\w*) *(\w*)=?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    action: str
    file: str
    text: str


def name(page: Path) -> str:
    return page.relative_to(ROOT).as_posix()


def blocks(page: Path) -> list[Block]:
    return [Block(*found) for found in _FENCE.findall(page.read_text(encoding="utf-8"))]


def prose(page: Path) -> str:
    """A page without its blocks."""
    return _FENCE.sub("", page.read_text(encoding="utf-8"))

"""Recompute the table in docs/validation.md: `python -m tests.validation [TOPIC...]`."""

import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from filelock import FileLock

from benchmarks.harness import ROOT, SHARED

PAGE = ROOT / "docs" / "validation.md"
START, END = "<!-- table start -->\n", "<!-- table end -->\n"
HEADER = [
    "| Topic | Source | Quantity | Theirs | Ours | Agrees | Note |\n",
    "|---|---|---|---|---|---|---|\n",
]


def topics():
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [module.name for module in modules if module.name != "claim" and module.name[0] != "_"]


def rows(topic):
    for claim in import_module(f"tests.validation.{topic}").claims(SHARED.resolve()):
        cells = [topic, *claim._replace(agrees="yes" if claim.agrees else "**no**")]
        yield "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |\n"


def replace(topic, new):
    with FileLock(Path(tempfile.gettempdir()) / "salmonspec-validation.lock"):
        before, rest = PAGE.read_text(encoding="utf-8").split(START)
        table, after = rest.split(END)
        old = table.splitlines(keepends=True)[len(HEADER) :]
        kept = [row for row in old if not row.startswith(f"| {topic} |")]
        ordered = sorted(kept + new, key=lambda row: row.split("|")[1])
        PAGE.write_text("".join([before, START, *HEADER, *ordered, END, after]), encoding="utf-8")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(topics()):
        sys.exit(f"Unknown topic {', '.join(unknown)}. The topics are {', '.join(topics())}.")
    for name in sys.argv[1:] or topics():
        found = list(rows(name))
        print(*found, sep="", end="")
        if found:  # A topic whose peer is not installed keeps its rows.
            replace(name, found)

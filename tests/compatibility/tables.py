"""The tables and columns of a release's result folders, and what of them a rerun lacks."""

import functools
import json
from collections.abc import Iterator
from pathlib import Path

from salmonspec import Results

FOLDERS = Path(__file__).parents[1] / "runs" / "released"


def kinds(release: str) -> list[Path]:
    """The result folders of a release, one for each kind of analysis."""
    return sorted(path.parent for path in (FOLDERS / release).glob("*/run.json"))


@functools.cache
def first_columns(release: str) -> dict[str, list[str]]:
    """The columns with which each table began in every folder, a grid's factors aside."""
    first: dict[str, list[str]] = {}
    for folder in kinds(release):
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        for table, columns in record["tables"].items():
            own = [column for column in columns if column not in record["factors"]]
            shared = first.setdefault(table, own)
            while shared != own[: len(shared)]:
                shared.pop()
    return first


def table_breaks(old: Results, new: Results, first: dict[str, list[str]]) -> Iterator[str]:
    """Each table or column of `old` that `new` lacks, has moved or gives another type."""
    for table, frame in old.tables.items():
        if table not in new:
            yield f"{table} is gone"
            continue
        now = new[table].schema
        for column, kind in frame.schema.items():
            if column not in now:
                yield f"{table}.{column} is gone"
            elif now[column] != kind:
                yield f"{table}.{column} is {now[column]}, not {kind}"
        if [c for c in now if c in frame.schema] != [c for c in frame.columns if c in now]:
            yield f"{table} has its columns in another order"
        if [c for c in now if c not in new.factors][: len(first[table])] != first[table]:
            yield f"{table} does not begin with {', '.join(first[table])}"

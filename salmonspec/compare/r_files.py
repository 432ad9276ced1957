"""Tables from R's own files (.rds, .RData), read without R. Nothing in such a file is run."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from salmonspec.data.tables.reader import read_bytes
from salmonspec.errors import DataError, Problem, missing_extra, suggest

R_SUFFIXES = (".rds", ".rdata", ".rda")

ROW_NAMES = "row_names"

_SAVE_ALONE = "In R, save the table alone, with saveRDS(as.data.frame(x), ...) or write.csv()"

_Cells: TypeAlias = list[str | None]
_Columns: TypeAlias = list[tuple[str, _Cells | None]]
"""Each header with its cells, or with None if they cannot be read."""


def read_r_table(path: Path, name: str | None = None) -> pl.DataFrame:
    """The table called `name` in an R file, or the only one there, with every cell as text.

    A table is a data frame, or a matrix with column names. Row names that are words become the
    column `row_names`, since R users keep parameter names there. A column that is itself a matrix
    or a data frame is spread as `write.csv` spreads it, to `ci.lower` and `ci.upper`.
    """
    frames = _load(path)
    if name is None and len(frames) == 1:
        [name] = frames
    if name in frames:
        return _frame(frames[name], str(path))
    if not frames:
        cause, fix = "it holds no data frame, or only in a list without names", _SAVE_ALONE
    elif name is None:
        cause, fix = f"it holds {len(frames)} data frames", f"Name one. {suggest('', frames)}"
    else:
        cause = f'it holds no data frame named "{name}"'
        fix = suggest(name, filter(None, frames))
    raise DataError(Problem("object" if frames else "", cause, fix, str(path)))


def _frame(columns: _Columns, file: str) -> pl.DataFrame:
    named: dict[str, _Cells] = {}
    for place, (header, cells) in enumerate(columns, 1):
        if cells is None or len(cells) != len(columns[0][1] or ()):
            cause = f'its column "{header}" does not hold one number or word for each row'
            raise DataError(Problem("", cause, "In R, save the table without that column", file))
        named[f"{header}_{place}" if header in named else header] = cells
    return pl.DataFrame(named, schema=dict.fromkeys(named, pl.String))


def _load(path: Path) -> dict[str, _Columns]:
    """The file's tables, under the names by which R reaches them."""
    try:
        import rdata
    except ImportError:
        raise missing_extra(str(path), "rdata", "rdata") from None
    content = read_bytes(path)
    with warnings.catch_warnings():
        # It warns of every class that it has no special type for, such as a tibble.
        warnings.simplefilter("ignore")
        try:
            parsed = rdata.parser.parse_data(content)
        except Exception as error:  # A damaged file fails in many ways.
            cause = f"it cannot be read as an R file ({str(error) or type(error).__name__})"
            raise DataError(Problem("", cause, _SAVE_ALONE, str(path))) from error
        return dict(_tables(parsed, parsed.object, ""))


def _convert(parsed: Any, node: Any) -> Any:
    """One object of the file, or None if Python has nothing like it."""
    import rdata

    try:
        return rdata.conversion.convert(
            dataclasses.replace(parsed, object=node), default_encoding="utf-8"
        )
    except Exception:  # Functions and fitted models, which most workspaces hold, fail in many ways.
        return None


def _tables(parsed: Any, node: Any, name: str) -> Iterator[tuple[str, _Columns]]:
    """Lists are opened before they are converted, so that one odd member cannot hide the rest."""
    attributes = _members(parsed, node.attributes)
    if _is_frame(parsed, attributes):
        labels = attributes.get("row.names")
    elif "dimnames" in attributes and len(attributes["dimnames"].value) == 2:
        labels = attributes["dimnames"].value[0]
    else:
        for key, member in _members(parsed, node).items():
            yield from _tables(parsed, member, f"{name}${key}" if name else key)
        return
    # R holds automatic row numbers, and those of a subset, as integers.
    words = _cells(parsed, labels) if labels and labels.info.type.name == "STR" else None
    named = words and words != [str(number) for number in range(1, len(words) + 1)]
    yield name, [*([(ROW_NAMES, words)] if named else []), *_columns(parsed, node, "")]


def _is_frame(parsed: Any, attributes: Mapping[str, Any]) -> bool:
    return "data.frame" in (_cells(parsed, attributes.get("class")) or ())


def _columns(parsed: Any, node: Any, name: str) -> _Columns:
    """The columns of a data frame or a matrix, or a vector as one."""
    attributes = _members(parsed, node.attributes)
    prefix = f"{name}." if name else ""
    if _is_frame(parsed, attributes):
        headers = _cells(parsed, attributes.get("names")) or []
        members = zip(headers, node.value, strict=False)
        return [
            own for key, member in members for own in _columns(parsed, member, f"{prefix}{key}")
        ]
    cells = _cells(parsed, node)
    shape = [int(size or 0) for size in _cells(parsed, attributes.get("dim")) or ()]
    if cells is None or len(shape) != 2 or (name and shape[1] == 1):
        return [(name, cells)]
    rows, width = shape
    given = _cells(parsed, attributes["dimnames"].value[1]) if "dimnames" in attributes else None
    parts = given or [str(index + bool(name)) for index in range(width)]
    return [(f"{prefix}{part}", cells[i * rows : (i + 1) * rows]) for i, part in enumerate(parts)]


def _cells(parsed: Any, node: Any) -> _Cells | None:
    """A vector's values as text. Each member of a list is one cell."""
    if node is None:
        return None
    if node.info.type.name == "VEC":
        members = (_cells(parsed, member) or () for member in node.value)
        return [", ".join(filter(None, member)) or None for member in members]
    bare = dataclasses.replace(node.info, attributes=False, object=False)
    values = _convert(parsed, dataclasses.replace(node, info=bare, attributes=None))
    if not hasattr(values, "tolist"):
        return None
    levels = _cells(parsed, _members(parsed, node.attributes).get("levels"))
    present = (None if isinstance(x, float) and math.isnan(x) else x for x in values.tolist())
    return [None if x is None else levels[int(x) - 1] if levels else str(x) for x in present]


def _members(parsed: Any, node: Any) -> Mapping[str, Any]:
    """The named parts of a list, a workspace or a set of attributes."""
    found = {}
    if node is not None and node.info.type.name == "VEC":
        names = _members(parsed, node.attributes).get("names")
        if names is not None and (keys := _convert(parsed, names)) is not None:
            found = dict(zip(map(str, keys), node.value, strict=True))
    while node is not None and node.info.type.name == "LIST":
        key = None if node.tag is None else _convert(parsed, node.tag)
        member, node = node.value
        if key is not None:
            found[str(key)] = member
    return found

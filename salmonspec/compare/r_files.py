"""Tables from R's own files (.rds, .RData), read without R. Nothing in such a file is run."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from salmonspec.data.tables.reader import read_bytes
from salmonspec.errors import DataError, Problem, missing_extra, suggest

R_SUFFIXES = (".rds", ".rdata", ".rda")

ROW_NAMES = "row_names"

_SAVE_ALONE = "In R, save the table alone, with saveRDS(as.data.frame(x), ...) or write.csv()"


def read_r_table(path: Path, name: str | None = None) -> pl.DataFrame:
    """The table called `name` in an R file, or the only one there, with every cell as text.

    A table is a data frame, or a matrix with column names. Row names that are words become the
    column `row_names`, since R users keep parameter names there.
    """
    frames = _load(path)
    if name is None and len(frames) == 1:
        [name] = frames
    if name in frames:
        return _as_text(frames[name])
    if not frames:
        cause, fix = "it holds no data frame", _SAVE_ALONE
    elif name is None:
        cause, fix = f"it holds {len(frames)} data frames", f"Name one. {suggest('', frames)}"
    else:
        cause = f'it holds no data frame named "{name}"'
        fix = suggest(name, filter(None, frames))
    raise DataError(Problem("object" if frames else "", cause, fix, str(path)))


def _load(path: Path) -> dict[str, Any]:
    """The file's tables as pandas frames, under the names by which R reaches them."""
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


def _tables(parsed: Any, node: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Lists are opened before they are converted, so that one odd member cannot hide the rest."""
    attributes = _members(parsed, node.attributes)
    classes = _convert(parsed, attributes["class"]) if "class" in attributes else None
    if classes is not None and "data.frame" in list(classes):
        if hasattr(frame := _convert(parsed, node), "columns"):
            yield name, frame
    elif "dimnames" in attributes:
        matrix = _convert(parsed, node)
        if getattr(matrix, "ndim", 0) == 2 and hasattr(matrix, "to_pandas"):
            yield name, matrix.to_pandas()
    else:
        for key, member in _members(parsed, node).items():
            yield from _tables(parsed, member, f"{name}${key}" if name else key)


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


def _as_text(frame: Any) -> pl.DataFrame:
    columns: dict[str, list[str | None]] = {}
    if not all(str(label).lstrip("-").isdigit() for label in frame.index):
        columns[ROW_NAMES] = [str(label) for label in frame.index]
    for header, column in frame.items():
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        columns[str(header)] = [None if missing else str(cell) for cell, missing in cells]
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))

"""Data frames from R's own files (.rds, .RData), read without R."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from salmonspec.data.reader import read_bytes
from salmonspec.errors import DataError, Problem, missing_extra, suggest

R_SUFFIXES = (".rds", ".rdata", ".rda")

ROW_NAMES = "row_names"


def read_r_table(path: Path, name: str | None = None) -> pl.DataFrame:
    """The data frame called `name` in an R file, or the only one there, with every cell as text.

    Row names that are words become the column `row_names`, since R users keep parameter names
    there. The file's content decides whether it is a workspace or one object, not its extension.
    """
    frames = dict(_frames(_load(path), ""))
    if name is None and len(frames) == 1:
        [name] = frames
    if name in frames:
        return _as_text(frames[name])
    if not frames:
        cause, fix = "it holds no data frame", "In R, save the table with as.data.frame()"
    elif name is None:
        cause, fix = f"it holds {len(frames)} data frames", f"Name one. {suggest('', frames)}"
    else:
        cause = f'it holds no data frame named "{name}"'
        fix = suggest(name, filter(None, frames))
    raise DataError(Problem("object" if frames else "", cause, fix, str(path)))


def _load(path: Path) -> Any:
    try:
        import rdata
    except ImportError:
        raise missing_extra(str(path), "rdata", "rdata") from None
    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            # It warns of every class that it has no special type for, such as a tibble.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(content)
            return rdata.conversion.convert(parsed, default_encoding="utf-8")
    except Exception as error:  # A damaged file, or a live object, fails in many ways.
        cause = f"it cannot be read as an R file ({error or type(error).__name__})"
        fix = "In R, save the data frame alone with saveRDS() or write.csv()"
        raise DataError(Problem("", cause, fix, str(path))) from error


def _frames(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _frames(item, f"{name}${key}" if name else str(key))


def _as_text(frame: Any) -> pl.DataFrame:
    columns = {}
    if not all(str(label).lstrip("-").isdigit() for label in frame.index):
        columns[ROW_NAMES] = [str(label) for label in frame.index]
    for header, column in frame.items():
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        columns[str(header)] = [None if missing else str(cell) for cell, missing in cells]
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))

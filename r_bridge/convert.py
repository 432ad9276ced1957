"""Values between Python and R.

A vector crosses as its values and a mask of the missing ones. Nothing then rests on how a release
of rpy2 shows R's several NAs, and NA stays apart from both NaN and the text "NA".
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import polars as pl

_LARGEST_R_INTEGER = 2**31 - 1
_LARGEST_EXACT_DOUBLE = 2**53

_DTYPES: dict[str, pl.DataType] = {
    "logical": pl.Boolean(),
    "integer": pl.Int64(),
    "double": pl.Float64(),
    "character": pl.String(),
    "factor": pl.String(),
    "date": pl.Int32(),
}


@attrs.frozen
class Converter:
    """Converts with the helpers of sources/session.R."""

    rinterface: Any
    functions: Any

    def to_r(self, value: Any) -> Any:
        """A list or tuple becomes an R list; give a series or an array for a vector."""
        if value is None:
            return self.rinterface.NULL
        if isinstance(value, pl.DataFrame):
            columns = self.to_r(value.get_columns())
            return self.functions["make_frame"](columns, self._text(value.columns))
        if isinstance(value, pl.Series):
            return self._vector(value)
        if isinstance(value, np.ndarray):
            flat = self._vector(pl.Series(value.ravel(order="F")))
            shape = self.rinterface.IntSexpVector(value.shape)
            return flat if value.ndim < 2 else self.rinterface.baseenv["array"](flat, shape)
        if isinstance(value, Mapping):
            items = self.to_r(list(value.values()))
            return self.rinterface.baseenv["names<-"](items, self._text(list(value)))
        if isinstance(value, list | tuple):
            return self.rinterface.ListSexpVector([self.to_r(item) for item in value])
        return self._vector(pl.Series([str(value) if isinstance(value, Path) else value]))

    def _text(self, values: Sequence[str]) -> Any:
        if any("\0" in value for value in values):
            raise ValueError("R's text cannot hold a NUL character")
        return self.rinterface.StrSexpVector(values)

    def _vector(self, column: pl.Series) -> Any:
        r, dtype = self.rinterface, column.dtype
        kind, levels = "plain", []
        if isinstance(dtype, pl.Enum | pl.Categorical):
            kind, column = "factor", column.cast(pl.String)
            known = dtype.categories if isinstance(dtype, pl.Enum) else column.unique().sort()
            levels = known.drop_nulls().to_list()
        elif dtype == pl.Date:
            kind, column = "date", column.cast(pl.Int32)

        if column.dtype == pl.String:
            values = self._text(column.fill_null("").to_list())
        elif dtype in (pl.Boolean, pl.Null):
            values = r.BoolSexpVector([bool(value) for value in column])
        elif column.dtype.is_integer() and _largest(column) <= _LARGEST_R_INTEGER:
            values = r.IntSexpVector(column.fill_null(0).to_list())
        elif dtype.is_integer() and _largest(column) > _LARGEST_EXACT_DOUBLE:
            raise ValueError(f'"{column.name}" holds whole numbers that R cannot hold exactly')
        elif dtype.is_numeric():
            values = r.FloatSexpVector(column.cast(pl.Float64).fill_null(0).to_list())
        else:
            raise TypeError(f'"{column.name}" is of type {dtype}, which R has no vector for')
        missing = r.BoolSexpVector(column.is_null().to_list())
        make = self.functions["make_vector"]
        return make(values, missing, self._text([kind]), self._text(levels))

    def from_r(self, packed: Any) -> Any:
        """The Python value of what R's `pack` made."""
        kind, values, names, missing = packed
        kind, names = kind[0], list(names)
        if kind == "null":
            return None
        if kind in _DTYPES:
            return _series(kind, list(values), names, list(missing))
        items = [self.from_r(item) for item in values]
        if kind == "frame":
            return pl.DataFrame([item.alias(name) for name, item in zip(names, items, strict=True)])
        return dict(zip(names, items, strict=True)) if names else items


def _largest(column: pl.Series) -> int:
    return max((abs(value) for value in column.drop_nulls()), default=0)


def _series(kind: str, values: list[Any], levels: list[str], missing: list[bool]) -> pl.Series:
    items = [None if gone else value for value, gone in zip(values, missing, strict=True)]
    series = pl.Series(items, dtype=_DTYPES[kind])
    if kind == "factor":
        return series.cast(pl.Enum(levels))
    return series.cast(pl.Date) if kind == "date" else series

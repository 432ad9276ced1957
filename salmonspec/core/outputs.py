"""What an analysis hands back: tables and checks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl


@attrs.frozen(kw_only=True)
class Check:
    """A row of checks.csv. `passed` is None where the check could not be made, or only informs."""

    analysis: str
    cu: str | None = None
    check: str
    passed: bool | None = attrs.field(converter=attrs.converters.optional(bool))
    value: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    advice: str = ""
    smu: str | None = None


def verdict(
    analysis: str,
    check: str,
    passed: bool,
    value: float | None,
    advice: str,
    *,
    cu: str | None = None,
    smu: str | None = None,
) -> Check:
    """A check whose advice is given only if it fails."""
    advice = "" if passed else advice
    return Check(
        analysis=analysis, check=check, passed=passed, value=value, advice=advice, cu=cu, smu=smu
    )


@attrs.frozen(kw_only=True)
class Outputs:
    """Tables by name, and checks."""

    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)
    checks: Sequence[Check] = attrs.field(factory=list)

    def all_tables(self) -> dict[str, pl.DataFrame]:
        """The tables, with the checks as the table `checks`."""
        rows = [attrs.asdict(check) | {"advice": check.advice or None} for check in self.checks]
        own = {"checks": table(rows, CHECKS)} if rows else {}
        return stack([self.tables, own])


CHECKS = {
    "analysis": pl.String,
    "cu": pl.String,
    "check": pl.String,
    "passed": pl.Boolean,
    "value": pl.Float64,
    "advice": pl.String,
    "smu": pl.String,
}


def table(rows: Iterable[Any], schema: Mapping[str, Any]) -> pl.DataFrame:
    """A frame from rows (tuples, or dicts that may leave columns out), with NaN made empty."""
    return without_nan(pl.DataFrame(list(rows), schema=dict(schema), orient="row"))


def without_nan(frame: pl.DataFrame) -> pl.DataFrame:
    """`frame` with NaN and infinities made empty: they are values that do not exist."""
    bad = []
    for column in (own for own in frame.iter_columns() if own.dtype.is_float()):
        # For the small tables of a large grid, numpy is several times as quick as polars here.
        finite = np.isfinite(values := column.to_numpy())
        if finite.sum() + column.null_count() < len(values):
            bad.append(pl.Series(column.name, np.where(finite, values, np.nan), nan_to_null=True))
    return frame.with_columns(bad) if bad else frame


def stack(parts: Iterable[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """The tables of all the parts, those of one name stacked in order."""
    found: dict[str, list[pl.DataFrame]] = {}
    for part in parts:
        for name, frame in part.items():
            found.setdefault(name, []).append(frame)
    return {
        name: frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")
        for name, frames in found.items()
    }


def combine(parts: Iterable[Outputs]) -> Outputs:
    """Several analyses' outputs as one."""
    parts = list(parts)
    return Outputs(
        tables=stack(part.tables for part in parts),
        checks=[check for part in parts for check in part.checks],
    )

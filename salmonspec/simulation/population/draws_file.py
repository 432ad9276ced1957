"""A file of parameter draws."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.data import read_table
from salmonspec.errors import DataError, Problem, suggest
from salmonspec.spec.loop.population_parts import DRAW_COLUMNS, DrawsFile

_MOST_LAGS = 7
_DRAW_RULES = {
    "beta": (pl.col("beta") > 0, "a number above 0"),
    "sigma": (pl.col("sigma") >= 0, "a number of at least 0"),
    "rho": (pl.col("rho").abs() < 1, "a number between -1 and 1"),
    "weight": (pl.col("weight") > 0, "a number above 0"),
}


def read_draws(file: DrawsFile, cus: Sequence[str]) -> dict[str, dict[str, Floats]]:
    """The columns of each of `cus`, checked, under the names of their roles."""
    frame, name = _read(file), Path(str(file.path)).name
    if "cu" not in frame.columns:
        if len(cus) > 1:
            fix = "Add one, or name it in population.draws_file.columns.cu"
            raise DataError(Problem("", f"there is no cu column for the {len(cus)} CUs", fix, name))
        frame = frame.with_columns(cu=pl.lit(cus[0]))
    parts = {str(key[0]): rows for key, rows in frame.partition_by("cu", as_dict=True).items()}
    supplied = {}
    for cu in cus:
        if cu not in parts:
            cause = f'there are no draws for the CU "{cu}"'
            raise DataError(Problem("cu", cause, suggest(cu, parts), name))
        rows, first = parts[cu].drop("cu"), parts[cus[0]]
        if len(rows) != len(first):
            cause = f'"{cu}" has {len(rows)} draws, but "{cus[0]}" has {len(first)}'
            fix = "Give all CUs the same number, since a trial uses one draw of them all"
            raise DataError(Problem("cu", cause, fix, name))
        if "weight" in rows.columns and not rows["weight"].equals(first["weight"]):
            cause = f'the weights of "{cu}" differ from those of "{cus[0]}"'
            raise DataError(Problem("weight", cause, "Give each draw one weight", name))
        supplied[cu] = _checked_draws(rows, name)
    return supplied


def _read(file: DrawsFile) -> pl.DataFrame:
    """The file's columns under the names of their roles, and each one's `row`."""
    roles = (*DRAW_COLUMNS, *(f"beta_lag{k}" for k in range(1, _MOST_LAGS + 1)))
    headers = {role: role for role in roles} | dict(file.columns)
    frame = read_table(
        file.path,
        required=[headers["log_alpha"], *file.columns.values()],
        numbers=[header for role, header in headers.items() if role != "cu"],
        text=[headers["cu"]],
        row_numbers="__row",
    )
    present = {role: header for role, header in headers.items() if header in frame.columns}
    return frame.select(**present, row="__row")


def _checked_draws(rows: pl.DataFrame, file: str) -> dict[str, Floats]:
    """One CU's columns. One that is empty throughout belongs to other CUs' models."""
    values = {}
    for role in rows.columns:
        if role == "row" or rows[role].null_count() == len(rows):
            continue
        rule, wanted = _DRAW_RULES.get(role, (pl.lit(True), "a number"))
        if len(bad := rows.filter(~(pl.col(role).is_finite() & rule).fill_null(False))):
            found = "empty" if bad[role][0] is None else f"{bad[role][0]:g}"
            problem = Problem(f"row {bad['row'][0]}", f"{role} is {found}", f"Give {wanted}", file)
            raise DataError(problem)
        values[role] = rows[role].to_numpy()
    return values

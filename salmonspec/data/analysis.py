"""From the files of a spec to one series per CU."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import polars as pl

from salmonspec.data.cells import read_flags, read_names, read_years
from salmonspec.data.numbers import Kind, read_numbers
from salmonspec.data.reader import Format, open_table
from salmonspec.outputs import Check
from salmonspec.spec.data import Columns
from salmonspec.spec.root import Spec


@attrs.frozen(kw_only=True, eq=False)
class Prepared:
    """The data of a spec, ready for the analyses."""

    series: pl.DataFrame
    subpopulations: pl.DataFrame | None = None
    checks: Sequence[Check] = ()
    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)


def prepare(spec: Spec, frames: Mapping[str, Any] | None = None) -> Prepared:
    """Read the tables of `[data]`, whose paths are already located."""
    data = spec.data
    assert data is not None
    named = {k: v for k, v in attrs.asdict(data.columns).items() if v} if data.columns else {}
    covariates = named.pop("covariates", {})
    if not isinstance(covariates, Mapping):
        covariates = {header: header for header in covariates}
    named |= {f"covariate_{name}": header for name, header in covariates.items()}
    source = frames["data"] if frames and "data" in frames else data.path
    table = open_table(source, Format(sheet=data.sheet), expected=list(named.values()), key="data")
    if not named:
        named = {h: h for h in table.headers if h in attrs.fields_dict(Columns)}
    for header, values in data.keep.items():
        wanted = [str(v) for v in (values if isinstance(values, tuple) else (values,))]
        table = table.filter(table.text(table.require(named.get(header, header))).is_in(wanted))
    found = {role: table.require(header) for role, header in named.items()}
    columns = {"year": read_years(table, found.pop("year"))}
    for role in {"cu", "cu_name", "species", "smu"} & set(found):
        columns[role] = read_names(table.text(found.pop(role)))
    if "infilled" in found:
        columns["infilled"] = read_flags(table, found.pop("infilled"))
    numbers, _ = read_numbers(table, dict.fromkeys(found.values(), Kind.REAL))
    frame = pl.DataFrame(columns | {role: numbers[index] for role, index in found.items()})
    empty = pl.lit(None, pl.Float64)
    defaults = {"cu": pl.lit(spec.name), "spawners": empty, "recruits": empty}
    frame = frame.with_columns(**{k: v for k, v in defaults.items() if k not in frame.columns})
    year = pl.col("year")
    full = frame.group_by("cu").agg(pl.int_range(year.min(), year.max() + 1)).explode("year")
    series = full.join(frame, on=["cu", "year"], how="left").sort("cu", "year")
    first = ["cu", "year", "spawners", "recruits"]
    return Prepared(series=series.select(*first, pl.exclude(first), note=pl.lit(None, pl.String)))

"""SMU status by the LRP on CU status."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools, Ints
from salmonspec.core.outputs import Outputs, table, verdict
from salmonspec.lrp.cu_status import smu_status
from salmonspec.status.colours import Colour
from salmonspec.stock import smus as units
from salmonspec.stock.context import Context

SMU = {
    "smu": pl.String,
    "year": pl.Int64,
    "status": pl.String,
    **dict.fromkeys(("cus", "red", "amber", "green", "data_deficient"), pl.Int64),
    **dict.fromkeys(("red_cus", "note"), pl.String),
}
SMU_CUS = {"smu": pl.String, "cu": pl.String, "extinct": pl.Boolean, "represented": pl.Boolean}
_COUNTED = (Colour.RED, Colour.AMBER, Colour.GREEN, Colour.DATA_DEFICIENT)
_MOST_NAMED = 8


def assess_smus(ctx: Context) -> Outputs:
    """smu.csv from the table `status`, and smu_cus.csv. A CU with no status is data deficient."""
    status = ctx.tables["status"]
    codes = status["status"].replace_strict({colour.label: int(colour) for colour in Colour})
    by_year = codes.to_numpy().reshape(-1, len(ctx.years))
    colours = dict(zip(status["cu"].unique(maintain_order=True), by_year, strict=True))
    alive = units.smus(ctx)
    rows = [row for name, cus in alive.items() for row in _rows(ctx, name, cus, colours)]
    members = [
        (
            name,
            cu,
            cu in cus and cu not in alive[name],
            name in ctx.spec.smu and cu in ctx.spec.smu[name].represented,
        )
        for name, cus in units.members(ctx).items()
        for cu in units.extant(ctx, name, cus)
    ]
    placed = {cu for _, cu, _, _ in members}
    advice = "The CU is in no SMU, so its status counts towards no LRP. Add it to one if it should."
    checks = [
        verdict("smu", "in_an_smu", False, None, advice, cu=cu)
        for cu in ctx.cus
        if cu not in placed
    ]
    tables = {"smu": table(rows, SMU), "smu_cus": table(members, SMU_CUS)}
    return Outputs(tables=tables, checks=checks)


def _rows(
    ctx: Context, smu: str, cus: tuple[str, ...], by_cu: Mapping[str, Ints]
) -> Iterator[tuple[Any, ...]]:
    cus = units.extant(ctx, smu, cus)
    colours = np.full((len(ctx.years), len(cus)), Colour.DATA_DEFICIENT)
    for place, cu in enumerate(cus):
        colours[:, place] = by_cu.get(cu, Colour.DATA_DEFICIENT)
    unknown = colours == Colour.DATA_DEFICIENT
    represented = units.represented(ctx, smu, cus, ~unknown)
    counts = np.transpose([(colours == colour).sum(axis=1) for colour in _COUNTED]).tolist()
    for i, status in enumerate(smu_status(colours, represented).tolist()):
        note = None
        if not cus:
            note = "every CU is extinct"
        elif unknown[i].all():
            note = "no CU has a status"
        elif status == "data_deficient":
            note = f"no status, and not represented: {_some(cus, unknown[i] & ~represented[i])}"
        elif status == "above_provisional":
            note = f"represented by other CUs: {_some(cus, unknown[i])}"
        red = "; ".join(itertools.compress(cus, colours[i] == Colour.RED))
        yield smu, int(ctx.years[i]), status, len(cus), *counts[i], red or None, note


def _some(cus: tuple[str, ...], chosen: Bools) -> str:
    names = list(itertools.compress(cus, chosen))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more

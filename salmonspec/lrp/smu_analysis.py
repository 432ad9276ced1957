"""SMU status by the LRP on CU status."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools, Ints
from salmonspec.core.outputs import Check, Outputs, table, verdict
from salmonspec.lrp.cu_status import LABELS, Members
from salmonspec.spec.keys.fields import toml_key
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
    by_year = codes.to_numpy().reshape(-1, len(ctx.status_years))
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
    tables = {"smu": table(rows, SMU), "smu_cus": table(members, SMU_CUS)}
    return Outputs(tables=tables, checks=[*_left_out(ctx), *_represented(ctx, colours)])


def _left_out(ctx: Context) -> Iterator[Check]:
    """The CUs whose status counts towards no LRP."""
    for cu, facts in ctx.facts.items():
        if not facts.smus:
            advice = (
                "The CU is in no SMU, so its status counts towards no LRP. If it should, add it to "
                "`smu.NAME.cus`, or fill in its `smu` in the data."
            )
            yield verdict("smu", "in_an_smu", False, None, advice, cu=cu)
        elif facts.extinct and len(ctx.status_years):
            recent = facts.years > ctx.status_years[-1] - (facts.generation or 1)
            alive = facts.years[recent & facts.counted & (facts.spawners > 0)].tolist()
            last = max(alive, default=None)
            advice = (
                f"The CU is left out of its SMU as extinct, but had spawners in {last}. If they "
                "are its own fish and not strays, remove `stock.extinct`."
            )
            yield verdict("smu", "extinct", last is None, last, advice, cu=cu)


def _represented(ctx: Context, by_cu: Mapping[str, Ints]) -> Iterator[Check]:
    """The CUs that others stand for in the last year, and that had a status before."""
    for smu, section in ctx.spec.smu.items():
        for cu in (cu for cu in section.represented if cu in by_cu):
            known = by_cu[cu] != Colour.DATA_DEFICIENT
            if known.any() and not known[-1] and not ctx.facts[cu].extinct:
                year = ctx.status_years[known][-1]
                advice = (
                    f"The CU was red when last assessed, in {year}, so CUs that are not red may "
                    f"not stand for it. Remove it from `smu.{toml_key(smu)}.represented`, or give "
                    "it a `status.reviewed`."
                )
                passed = by_cu[cu][known][-1] != Colour.RED
                yield verdict("smu", "represented", passed, None, advice, cu=cu, smu=smu)


def _rows(
    ctx: Context, smu: str, cus: tuple[str, ...], by_cu: Mapping[str, Ints]
) -> Iterator[tuple[Any, ...]]:
    members = Members.of(ctx, smu, cus, by_cu, ctx.status_years.shape)
    cus, colours, represented = members.cus, members.colours, members.represented
    unknown = colours == Colour.DATA_DEFICIENT
    counts = np.transpose([(colours == colour).sum(axis=1) for colour in _COUNTED]).tolist()
    for i, status in enumerate(LABELS[members.status].tolist()):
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
        yield smu, int(ctx.status_years[i]), status, len(cus), *counts[i], red or None, note


def _some(cus: tuple[str, ...], chosen: Bools) -> str:
    names = list(itertools.compress(cus, chosen))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more

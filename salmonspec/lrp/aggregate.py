"""An SMU's summed spawners, and its status against an aggregate LRP (Holt et al. 2023, step 9)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import table
from salmonspec.status.colours import below
from salmonspec.status.generations import generational_mean, latest_of_line
from salmonspec.status.timeline import Timeline
from salmonspec.stock import smus as units
from salmonspec.stock.context import Context

AGGREGATE_STATUS = {
    "smu": pl.String,
    "year": pl.Int64,
    "method": pl.String,
    **dict.fromkeys(("probability", "aggregate", "generational_mean", "lrp"), pl.Float64),
    "status": pl.String,
    "provisional": pl.Boolean,
    "note": pl.String,
}


def summed_spawners(lines: Sequence[Timeline], values: Sequence[Floats] | None = None) -> Floats:
    """The sum by year over the CUs that spawn in it; NaN if one was not counted, or none spawns."""
    spawning = np.array([line.spawning for line in lines])
    spawners = [line.values() for line in lines] if values is None else values
    return np.where(spawning.any(axis=0), np.where(spawning, spawners, 0).sum(axis=0), np.nan)


def status_table(
    ctx: Context,
    smu: str,
    method: str,
    lrps: Mapping[float, float | None],
    *,
    cus: Sequence[str] | None = None,
    others_represented: bool = False,
) -> pl.DataFrame:
    """The rows of aggregate_status.csv for the LRP at each probability, where there is one.

    `cus` are those whose spawners the LRPs sum, by default all of the SMU's. Any others must be
    represented, by the spec or by `others_represented`, and the status is then provisional.
    """
    everyone = units.smus(ctx)[smu]
    lines = [Timeline(ctx, cu) for cu in (everyone if cus is None else cus)]
    found = {p: lrp for p, lrp in lrps.items() if lrp is not None and not math.isnan(lrp)}
    if not (lines and found and len(ctx.years)):
        return table([], AGGREGATE_STATUS)
    everyone = units.extant(ctx, smu, everyone)
    summed = np.isin(everyone, [line.cu for line in lines])
    unrepresented = ~(summed | others_represented | units.represented(ctx, smu, everyone, summed))
    left_out = "; ".join(np.array(everyone)[unrepresented if unrepresented.any() else ~summed])
    total = summed_spawners(lines)
    means = _mean(lines, total)

    def judge(mean: float, lrp: float) -> tuple[str, bool, str | None]:
        if unrepresented.any():
            return "data_deficient", False, f"left out, and not represented: {left_out}"
        if math.isnan(mean):
            stated = all(line.stock.generation for line in lines)
            why = "too few years have a count of every CU" if stated else "give stock.generation"
            return "data_deficient", False, f"there is no generational mean: {why}"
        above = "above_provisional" if left_out else "above"
        note = f"represented by other CUs: {left_out}" if left_out else None
        return "below" if below(mean, lrp) else above, bool(left_out), note

    years = list(zip(ctx.years.tolist(), total.tolist(), means.tolist(), strict=True))
    rows = [
        (smu, year, method, probability, aggregate, mean, lrp, *judge(mean, lrp))
        for probability, lrp in found.items()
        for year, aggregate, mean in years
    ]
    return table(rows, AGGREGATE_STATUS)


def _mean(lines: Sequence[Timeline], total: Floats) -> Floats:
    """The generational mean of the sum, over the longest generation among the CUs."""
    if not all(line.stock.generation for line in lines):
        return np.full_like(total, np.nan)
    first = lines[0]
    if first.stock.step == 2 and all(line.stock.line == first.stock.line for line in lines):
        return latest_of_line(total, first.years, int(first.stock.line == "odd"), 2)
    sections = [line.ctx.spec.for_cu(line.cu).status for line in lines]
    return generational_mean(
        total,
        max(line.stock.generation or 1 for line in lines),
        allow_gaps=all(section is None or section.allow_gaps for section in sections),
    )

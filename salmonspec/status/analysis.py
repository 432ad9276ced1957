"""The `[status]` step: every CU in every year."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from salmonspec.core.arrays import Ints
from salmonspec.core.outputs import Check, Outputs, without_nan
from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.status import DistributionStatus, StatusSection
from salmonspec.status import checks, yearly
from salmonspec.status.colours import Colour
from salmonspec.status.judgement import Columns, add_note, judge
from salmonspec.status.rapid import NODES
from salmonspec.stock.checks import inherited_units
from salmonspec.stock.context import Context

STATUS = {
    "cu": pl.String,
    "year": pl.Int64,
    "status": pl.String,
    "generational_mean": pl.Float64,
    "method": pl.String,
    **dict.fromkeys(("abundance", "lower", "upper", "p_red", "p_amber", "p_green"), pl.Float64),
    **dict.fromkeys(("absolute", "long_trend", "short_trend"), pl.Float64),
    "node": pl.Int64,
    "confidence": pl.String,
    "share_above": pl.Float64,
    "reviewed": pl.Boolean,
    **dict.fromkeys(("computed_status", "note"), pl.String),
    "status_year": pl.Int64,
}
_NUMBERS = [name for name, kind in STATUS.items() if kind == pl.Float64]
_NUMBERS += ["node", "colour", "status_year"]


def assess_status(ctx: Context) -> Outputs:
    """status.csv: a row for each CU that has a `[status]` section, in each of `status_years`."""
    sections, years = _sections(ctx), ctx.status_years
    found = [_assess(ctx, cu, section) for cu, section in sections.items()]
    of_row = np.repeat(np.arange(len(found)), len(years))

    def stacked(name: str, kind: type) -> NDArray[Any]:
        values: NDArray[Any] = np.empty((len(found), len(years)), dtype=kind)
        for row, (part, _) in zip(values, found, strict=True):
            row[:] = part.get(name, np.nan if kind is float else None)
        return values.ravel()

    frame = pl.DataFrame(
        {
            "cu": pl.Series(list(sections), dtype=pl.String).gather(of_row),
            "year": np.tile(years, len(found)),
            "method": pl.Series([s.method for s in sections.values()], dtype=pl.String).gather(
                of_row
            ),
            **{name: stacked(name, float) for name in _NUMBERS},
            **{
                n: pl.Series(stacked(n, object).tolist(), dtype=pl.String)
                for n in ("review", "note")
            },
        }
    )
    labels = {int(colour): colour.label for colour in Colour}
    confidences = {number: node.confidence for number, node in NODES.items()}
    computed = pl.col("colour").cast(pl.Int64).replace_strict(labels, return_dtype=pl.String)
    node, review = pl.col("node").cast(pl.Int64), pl.col("review")
    assessed = review.fill_null(computed) != Colour.DATA_DEFICIENT.label
    frame = without_nan(frame).with_columns(
        status=review.fill_null(computed),
        computed_status=computed,
        reviewed=review.is_not_null(),
        node=pl.when(node.is_in(list(NODES))).then(node),
        confidence=pl.when(review.is_null()).then(node.replace_strict(confidences, default=None)),
        status_year=pl.when(assessed).then(pl.col("status_year").cast(pl.Int64)),
    )
    made = [check for _, own in found for check in own]
    made += inherited_units(ctx, "status", "threshold")
    return Outputs(tables={"status": frame.select(*STATUS)}, checks=made)


def verify_status(ctx: Context) -> None:
    """Check each CU's `[status]` section against its data."""
    for cu, section in _sections(ctx).items():
        if isinstance(section, DistributionStatus):
            yearly.subpopulations(ctx, ctx.facts[cu], section)
        if outside := sorted(year for year in section.reviewed_years() if year not in ctx.years):
            cause = f'{outside[0]}, reviewed for the CU "{cu}", is not among the years of the data'
            fix = "Correct the year, or add a row for it to the data"
            raise SpecError(Problem("status.reviewed", cause, fix))


def _sections(ctx: Context) -> dict[str, StatusSection]:
    return {cu: own for cu in ctx.cus if (own := ctx.spec.for_cu(cu).status) is not None}


def _assess(ctx: Context, cu: str, section: StatusSection) -> tuple[Columns, list[Check]]:
    columns = judge(ctx, cu, section, ctx.status_years)
    made = list(checks.setting_checks(ctx, ctx.facts[cu], section))
    resting = checks.resting_on_infill(ctx, cu, section, columns["colour"])
    if resting is not None:
        add_note(columns["note"], resting, "the status rests on infilled spawners")
    _review(columns, section, ctx.status_years)
    if resting is not None and columns["review"][-1] is None:
        made += checks.infill_check(cu, resting, columns["colour"])
    return columns, made


def _review(columns: Columns, section: StatusSection, years: Ints) -> None:
    """Add the column `review`. A review stands until there is a new count, or no status.

    It gives way to a computed status that has since fallen below it.
    """
    reviewed = section.reviewed_years()
    columns["review"] = [None] * len(years)
    source = f": {section.review_source}" if section.review_source else ""
    for row, year in enumerate(years.tolist() if reviewed else ()):
        if since := [y for y in range(columns["evidence_year"][row], year + 1) if y in reviewed]:
            fallen = columns["status_year"][row] > since[-1]
            if fallen and columns["colour"][row] < Colour[reviewed[since[-1]].upper()]:
                continue
            columns["review"][row], columns["status_year"][row] = reviewed[since[-1]], since[-1]
            when = "" if since[-1] == year else f" for {since[-1]}"
            columns["note"][row] = f"reviewed{when}{source}"

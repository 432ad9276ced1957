"""The `[status]` step: every CU in every year."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from salmonspec.core.outputs import Check, Outputs, without_nan
from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.status import DistributionStatus, StatusSection
from salmonspec.status import checks, yearly
from salmonspec.status.colours import Colour
from salmonspec.status.judgement import add_note, judge
from salmonspec.status.on_estimates import INTERVAL
from salmonspec.status.rapid import NODES
from salmonspec.status.values import Columns, with_reviews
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
_NUMBERS += ["node", "colour", "computed", "reviewed", "status_year"]


def assess_status(ctx: Context) -> Outputs:
    """status.csv: a row for each CU that has a `[status]` section, in each of `status_years`."""
    sections, years = _sections(ctx), ctx.status_years
    found = [_assess(ctx, cu, section) for cu, section in sections.items()]
    drawn = INTERVAL if any(INTERVAL[0] in columns for columns, _ in found) else ()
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
            **{name: stacked(name, float) for name in (*_NUMBERS, *drawn)},
            "note": pl.Series(stacked("note", object).tolist(), dtype=pl.String),
        }
    )
    labels = {int(colour): colour.label for colour in Colour}
    confidences = {number: node.confidence for number, node in NODES.items()}
    node, reviewed = pl.col("node").cast(pl.Int64), pl.col("reviewed").cast(pl.Boolean)
    assessed = pl.col("colour") != int(Colour.DATA_DEFICIENT)

    def label(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).replace_strict(labels, return_dtype=pl.String)

    frame = without_nan(frame).with_columns(
        status=label("colour"),
        computed_status=label("computed"),
        reviewed=reviewed,
        node=pl.when(node.is_in(list(NODES))).then(node),
        confidence=pl.when(~reviewed).then(node.replace_strict(confidences, default=None)),
        status_year=pl.when(assessed).then(pl.col("status_year").cast(pl.Int64)),
    )
    made = [check for _, own in found for check in own]
    made += inherited_units(ctx, "status", "threshold")
    return Outputs(tables={"status": frame.select(*STATUS, *drawn)}, checks=made)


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
    years = ctx.status_years
    columns = with_reviews(judge(ctx, cu, section, years), section, years)
    made = list(checks.setting_checks(ctx, ctx.facts[cu], section))
    resting = checks.resting_on_infill(ctx, cu, section, columns["computed"])
    if resting is not None:
        add_note(columns["note"], resting, "the status rests on infilled spawners")
        if not columns["reviewed"][-1]:
            made += checks.infill_check(cu, resting, columns["computed"])
    source = f": {section.review_source}" if section.review_source else ""
    for row in np.flatnonzero(columns["reviewed"]):
        year = columns["status_year"][row]
        columns["note"][row] = "reviewed" + f" for {year}" * bool(year < years[row]) + source
    return columns, made

"""The `[status]` step: every CU in every year."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from salmonspec.core.outputs import Outputs, without_nan
from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.status import DistributionStatus, RapidStatus, StatusSection
from salmonspec.status import methods
from salmonspec.status.colours import Colour
from salmonspec.status.rapid import NODES
from salmonspec.status.timeline import Timeline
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
}
_NUMBERS = [name for name, kind in STATUS.items() if kind == pl.Float64] + ["node", "colour"]


def assess_status(ctx: Context) -> Outputs:
    """status.csv: a row for each CU that has a `[status]` section, in each year of the data."""
    sections = _sections(ctx)
    lines = [Timeline(ctx, cu) for cu in sections]
    parts = [_judge(line, sections[line.cu]) for line in lines]
    of_row = np.repeat(np.arange(len(parts)), len(ctx.years))

    def stacked(name: str, kind: type) -> NDArray[Any]:
        values: NDArray[Any] = np.empty((len(parts), len(ctx.years)), dtype=kind)
        for row, part in zip(values, parts, strict=True):
            row[:] = part.get(name, np.nan if kind is float else None)
        return values.ravel()

    frame = pl.DataFrame(
        {
            "cu": pl.Series(list(sections), dtype=pl.String).gather(of_row),
            "year": np.tile(ctx.years, len(parts)),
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
    frame = without_nan(frame).with_columns(
        status=review.fill_null(computed),
        computed_status=computed,
        reviewed=review.is_not_null(),
        node=pl.when(node.is_in(list(NODES))).then(node),
        confidence=pl.when(review.is_null()).then(node.replace_strict(confidences, default=None)),
    )
    return Outputs(tables={"status": frame.select(*STATUS)})


def verify_status(ctx: Context) -> None:
    """Check each CU's `[status]` section against its data."""
    for cu, section in _sections(ctx).items():
        if isinstance(section, DistributionStatus):
            methods.subpopulations(Timeline(ctx, cu), section)
        if outside := sorted(year for year in section.reviewed_years() if year not in ctx.years):
            cause = f'{outside[0]}, reviewed for the CU "{cu}", is not among the years of the data'
            fix = "Correct the year, or add a row for it to the data"
            raise SpecError(Problem("status.reviewed", cause, fix))


def _sections(ctx: Context) -> dict[str, StatusSection]:
    return {cu: own for cu in ctx.cus if (own := ctx.spec.for_cu(cu).status) is not None}


def _judge(line: Timeline, section: StatusSection) -> methods.Columns:
    if isinstance(section, RapidStatus):
        columns = methods.rapid(line, section)
    elif isinstance(section, DistributionStatus):
        columns = methods.on_distribution(line, section)
    else:
        columns = methods.on_abundance(line, section)
    notes = columns["note"]
    off_year = f"the {line.stock.line}-year line does not spawn, so last year's status stands"
    notes[~line.spawning & np.equal(notes, np.array(None))] = off_year
    if reviewed := section.reviewed_years():
        columns["review"] = [reviewed.get(year) for year in line.years.tolist()]
        source = f": {section.review_source}" if section.review_source else ""
        notes[np.isin(line.years, list(reviewed))] = f"reviewed{source}"
    return columns

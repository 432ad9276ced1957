"""Set aside counts that should not be used, and take hatchery fish out of the rest."""

from collections.abc import Iterable, Sequence

import polars as pl

from salmonspec.data.roles import PLACES, among, counts_in
from salmonspec.spec.assessment.prepare import NaturalOrigin, Prepare
from salmonspec.stock.columns import SPAWNERS, spawner_counts

INTEGRATED_WILD_PNI = 0.72
INTEGRATED_TRANSITION_PNI = 0.5
"""The lowest PNI of each designation (Holt et al. 2023, Table 1, after Withler et al. 2018)."""

EXCLUDED = "excluded"
"""A working column: true in every year of a place that is left out altogether."""


def designation(pni: pl.Expr) -> pl.Expr:
    """A population's designation by its Proportionate Natural Influence; null without one."""
    return (
        pl.when(pni >= INTEGRATED_WILD_PNI)
        .then(pl.lit("integrated_wild"))
        .when(pni >= INTEGRATED_TRANSITION_PNI)
        .then(pl.lit("integrated_transition"))
        .when(pni.is_not_null())
        .then(pl.lit("integrated_hatchery"))
    )


def screen(frame: pl.DataFrame, steps: Prepare) -> pl.DataFrame:
    """Empty the counts that `steps` reject, with the reason in the column `screened`."""
    if not (steps.zero_is_missing or steps.quality or steps.hatchery):
        return frame
    spawners = among(SPAWNERS, frame.columns)
    frame = frame.with_columns(recorded_spawners="spawners", screened=pl.lit(None, pl.String))
    if steps.zero_is_missing:
        frame = _emptied(frame, pl.col("spawners") == 0, [], "zero")
        frame = frame.with_columns(pl.col(spawner_counts(frame.columns)).replace(0, None))
    if steps.quality is not None:
        poor = (pl.col("quality") > steps.quality.worst).fill_null(steps.quality.unknown == "drop")
        frame = _emptied(frame, poor, spawners, "quality")
    if (hatchery := steps.hatchery) is not None:
        mean = pl.col("pni").mean().over(among(PLACES, frame.columns))
        # Rounded, or the mean of a PNI that is exactly the threshold may fall just short of it.
        pni = (pl.col("pni").fill_null(mean) if hatchery.by_year else mean).round(12)
        dominated = (pni < hatchery.min_pni).fill_null(hatchery.unknown == "drop")
        frame = frame.with_columns(dominated.alias(EXCLUDED), hatchery=designation(pni))
        frame = _emptied(frame, pl.col(EXCLUDED), counts_in(frame.columns), "hatchery")
        frame = frame.with_columns(pl.col(EXCLUDED).all().over(among(PLACES, frame.columns)))
    return frame


def screen_joined(series: pl.DataFrame, counts: Sequence[str], steps: Prepare) -> pl.DataFrame:
    """The same for the `counts` of whole CUs, which are joined after the sites are added up."""
    if steps.zero_is_missing:
        series = series.with_columns(pl.col(spawner_counts(counts)).replace(0, None))
    if EXCLUDED not in series.columns:
        return series
    return series.with_columns(pl.when(~pl.col(EXCLUDED)).then(name).alias(name) for name in counts)


def _emptied(frame: pl.DataFrame, rows: pl.Expr, columns: list[str], reason: str) -> pl.DataFrame:
    counted = rows & pl.col("spawners").is_not_null()
    return frame.with_columns(
        *(pl.when(~rows).then(column).alias(column) for column in columns),
        screened=pl.when(counted).then(pl.lit(reason)).otherwise("screened"),
    )


def with_phos(frame: pl.DataFrame, step: NaturalOrigin) -> pl.DataFrame:
    """`frame` with the years that have no pHOS treated as `step` says."""
    phos = pl.col("phos")
    if step.unknown == "mean":
        return frame.with_columns(phos.fill_null(phos.mean().over(among(PLACES, frame.columns))))
    return frame.with_columns(phos.fill_null(0)) if step.unknown == "zero" else frame


def natural_origin(
    frame: pl.DataFrame, step: NaturalOrigin, columns: Sequence[str] | None = None
) -> pl.DataFrame:
    """Counts by year of return times (1 - pHOS), with all spawners kept as `total_spawners`.

    `columns` are by default all that hold hatchery fish.
    """
    mixed = ["spawners", "trend_spawners", *(("returns", "catch") * (step.returns == "total"))]
    names = among(mixed if columns is None else columns, frame.columns)
    totals = {"total_spawners": "spawners"} if "spawners" in names else {}
    return with_phos(frame, step).with_columns(times(names, 1 - pl.col("phos")), **totals)


def times(columns: Iterable[str], share: pl.Expr) -> list[pl.Expr]:
    """Each count times `share`. No fish stay none, even where the share is not known."""
    return [
        pl.when(pl.col(n) == 0).then(0.0).otherwise(pl.col(n) * share).alias(n) for n in columns
    ]

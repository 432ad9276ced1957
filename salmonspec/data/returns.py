"""Returns, exploitation rates, age shares and recruits that follow from the other columns."""

from collections.abc import Collection

import attrs
import numpy as np
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.brood_table import recruits_at_age
from salmonspec.data.roles import among
from salmonspec.data.tables.table import ROW, Table
from salmonspec.data.tidy import Source
from salmonspec.spec.assessment.prepare import SHARE_TOLERANCE, Brood
from salmonspec.spec.keys.ages import total_age
from salmonspec.stock.columns import AGE_SAMPLE_SIZE, AGE_SHARE, RECRUITS_AT_AGE, by_age

RETURNS_FROM = ("returns", "catch", "exploitation_rate")
"""The columns that give returns, alone or with spawners, in order of preference."""

_PINK = Brood(age_shares={"2": 1.0})


def with_proportions(source: Source, *, normalise: bool) -> Source:
    """`source` with age shares that are proportions, and all unknown where any is.

    The sum of `age_counts` is their sample size, in each row that states no other.
    """
    names = list(by_age(source.frame.columns, AGE_SHARE).values())
    if not names:
        return source
    frame, table = source.frame, source.table
    if are_counts := source.file.names("age_counts"):
        frame = _with_absent_ages(frame, names)
    total = frame.select(pl.sum_horizontal(names, ignore_nulls=False)).to_series()
    total = total.set((total == 0).fill_null(False), None)
    if are_counts:
        stated = [pl.col(name) for name in among([AGE_SAMPLE_SIZE], frame.columns)]
        frame = frame.with_columns(pl.coalesce(*stated, total).alias(AGE_SAMPLE_SIZE))
        table, normalise = _doubting_counts(table, frame[AGE_SAMPLE_SIZE]), True
    scale = total if normalise else total * 0 + (100 if (total > 50).all() else 1)
    wrong = ((total / scale - 1).abs() > SHARE_TOLERANCE + 1e-9).fill_null(False)
    if wrong.any():
        rows = frame[ROW].filter(wrong)
        also = f" (also in row {listing(rows[1:])})" if len(rows) > 1 else ""
        raise table.error(
            f"the age shares add up to {total.filter(wrong)[0]:.4g}, not "
            f"{scale.filter(wrong)[0]:g}{also}",
            f"Correct them, or add any missing age to {table.key}.columns.age_shares. If they "
            "are numbers of fish sampled, name them as `age_counts`, or set normalise = true in "
            "[prepare.brood].",
            f"row {rows[0]}",
        )
    some = frame.select(pl.any_horizontal(pl.col(names) > 0)).to_series()
    if len(rows := frame[ROW].filter(some & total.is_null())):
        table = table.warning(
            f"Row {listing(rows)} leaves some ages blank, so its age shares were not used. If a "
            f'blank means no fish, set blank_ages = "zero" in [{table.key}].'
        )
    return attrs.evolve(source, frame=frame.with_columns(pl.col(names) / scale), table=table)


def _with_absent_ages(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """An age that is blank in every row of a CU is one that its fish do not have."""
    counts = pl.col(names).count()
    never = (counts.over("cu") if "cu" in frame.columns else counts) == 0
    return frame.with_columns(pl.when(~never).then(pl.col(names)).otherwise(0.0).name.keep())


def _doubting_counts(table: Table, sizes: pl.Series) -> Table:
    if not sizes.count() or (sizes > 1 + SHARE_TOLERANCE).any():
        return table
    return table.warning(
        "The `age_counts` of each year add up to one fish at most. If they are shares, name them "
        f"as {table.key}.columns.age_shares."
    )


def with_returns(series: pl.DataFrame, returns_from: str | None = None) -> pl.DataFrame:
    """`series` with `returns` and `exploitation_rate`, where they follow from its columns.

    returns = spawners + catch = spawners / (1 - exploitation rate).
    """
    given = among(RETURNS_FROM, series.columns)
    if not given:
        return series
    spawners, returns, rate = pl.col("spawners"), pl.col("returns"), pl.col("exploitation_rate")
    formulas = {
        "returns": returns,
        "catch": spawners + pl.col("catch"),
        "exploitation_rate": pl.when(rate < 1).then(spawners / (1 - rate)),
    }
    series = series.with_columns(returns=formulas[returns_from or given[0]])
    if "exploitation_rate" in given:
        return series
    catch = pl.col("catch") if "catch" in given else returns - spawners
    is_possible = (returns > 0) & catch.is_between(0, returns)
    return series.with_columns(exploitation_rate=pl.when(is_possible).then(catch / returns))


def with_fixed_shares(series: pl.DataFrame, step: Brood) -> pl.DataFrame:
    """`series` with a column for each of the age shares that the spec gives, if it gives any."""
    if step.age_shares is None:
        return series
    scale = sum(step.age_shares.values()) if step.normalise else 1.0
    fixed: dict[str, float] = {}
    for age, share in step.age_shares.items():
        name = f"{AGE_SHARE}{total_age(age)}"
        fixed[name] = fixed.get(name, 0.0) + share / scale
    return series.with_columns(pl.lit(share).alias(name) for name, share in fixed.items())


def with_brood_table(
    series: pl.DataFrame, step: Brood, *, lines: Collection[str] = ()
) -> pl.DataFrame:
    """`series` with recruits at age from its returns, and the record `mean_ages`.

    The CUs in `lines` are pink lines, which return whole at age 2 whatever the shares say.
    """
    series = with_fixed_shares(series, step)
    if not lines:
        return _by_shares(series, step)
    rows, is_line = series.with_row_index(), pl.col("cu").is_in(list(lines))
    pink = rows.filter(is_line).drop(by_age(series.columns, AGE_SHARE).values())
    parts = with_fixed_shares(pink, _PINK), rows.filter(~is_line)
    # Each part has ages of its own, so each adds up its own recruits.
    built = [with_recruits(_by_shares(part, step)) for part in parts if part.height]
    ages = by_age(series.columns, AGE_SHARE)
    columns = rows.clear().with_columns(
        pl.col(n).alias(f"{RECRUITS_AT_AGE}{a}") for a, n in ages.items()
    )
    return pl.concat([columns, *built], how="diagonal").sort("index").drop("index")


def _by_shares(series: pl.DataFrame, step: Brood) -> pl.DataFrame:
    columns = by_age(series.columns, AGE_SHARE)
    names = list(columns.values())
    if step.missing_ages == "mean":
        first = pl.col(names[0])
        series = series.with_columns(
            *(pl.col(name).fill_null(pl.col(name).mean().over("cu")) for name in names),
            mean_ages=first.is_null() & (first.count().over("cu") > 0),
        )
    starts = series["cu"].is_first_distinct().arg_true().to_numpy()[1:]
    returns = np.split(series["returns"].to_numpy(), starts)
    shares = np.split(series.select(names).to_numpy(), starts)
    table = np.concatenate(
        [recruits_at_age(*cu, list(columns)) for cu in zip(returns, shares, strict=True)]
    )
    return series.with_columns(
        pl.Series(f"{RECRUITS_AT_AGE}{age}", table[:, i], nan_to_null=True)
        for i, age in enumerate(columns)
    )


def with_recruits(series: pl.DataFrame) -> pl.DataFrame:
    """`series` with `recruits`: as given, or else the sum over ages of each complete brood."""
    if "recruits" in series.columns:
        return series
    ages = by_age(series.columns, RECRUITS_AT_AGE).values()
    total = pl.sum_horizontal(*ages, ignore_nulls=False) if ages else pl.lit(None, pl.Float64)
    return series.with_columns(recruits=total)

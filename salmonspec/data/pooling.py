"""How each measurement combines when several rows become one."""

from collections.abc import Sequence

import attrs
import polars as pl

from salmonspec.data.roles import among, counts_in, kind_of
from salmonspec.data.tables.table import ROW, listing, quoted
from salmonspec.data.tidy import Source
from salmonspec.stock.columns import COVARIATE, SPAWNERS


def pooled(columns: Sequence[str], *, partial: bool) -> list[pl.Expr]:
    """Aggregations that add up the places in a group, for each measurement among `columns`.

    Counts are summed, and are unknown if any is, unless `partial`. Errors are taken to be
    independent, so CV = sqrt(sum (cv x)^2) / sum x. Shares are weighted by spawners.
    """
    counts = counts_in(columns)
    found = []
    for name in filter(kind_of, columns):
        value = pl.col(name)
        if name in counts:
            known = value.count() > 0 if partial else value.null_count() == 0
            found.append(pl.when(known).then(value.sum()).alias(name))
        elif name.endswith("_cv") and (of := name.removesuffix("_cv")) in counts:
            variance = (value * pl.col(of)).filter(pl.col(of) > 0) ** 2
            known = (variance.null_count() == 0) & (variance.len() > 0)
            found.append(pl.when(known).then(variance.sum().sqrt() / pl.col(of).sum()).alias(name))
        elif name.startswith(COVARIATE) or "spawners" not in counts:
            found.append(value.mean())
        else:
            found.append(_weighted(name).alias(name))
    return found


def _weighted(name: str) -> pl.Expr:
    value, weight = pl.col(name), pl.col("spawners")
    if name == "exploitation_rate":  # a share of returns, not of spawners
        weight = pl.when(value < 1).then(weight / (1 - value))
    total = weight.filter(value.is_not_null()).sum()
    mean = pl.when(total > 0).then((value * weight).sum() / total).otherwise(value.mean())
    # Sampled sites say nothing of hatchery fish elsewhere: samples are taken near hatcheries.
    unknown = (value.is_null() & (weight > 0)).any()
    return pl.when(~unknown).then(mean) if name in ("phos", "pni") else mean


def without_duplicates(source: Source, *, zero_is_missing: bool) -> Source:
    """`source` with one row for each place and year, or an error that names the rows."""
    frame, keys, how = source.frame, source.keys, source.file.duplicates
    if not source.values:
        return source
    if not keys:
        raise source.table.error(
            "has no CU, site or year by which to match it to the main table",
            f"Name one in {source.table.key}.columns.",
        )
    if frame.n_unique(keys) == frame.height:
        return source
    repeated = frame.filter(pl.len().over(keys) > 1)
    if how == "error":
        raise _duplicate_error(source, repeated)
    if "species" in frame.columns:
        mixed = repeated.filter(pl.col("species").drop_nulls().n_unique().over(keys) > 1)
        if mixed.height:
            raise source.table.error(
                "one place and year has more than one species, and they cannot be combined",
                "Choose one with `keep`, or give `cu` a list of headers that includes the species.",
                f"rows {listing(mixed[ROW])}",
            )

    counts = counts_in(frame.columns)
    if how == "sum":
        values = pooled(frame.columns, partial=True)
    else:
        values = [
            _largest_or_mean(name, how, zero_is_missing and name in SPAWNERS)
            if name in counts
            else pl.col(name).mean()
            for name in filter(kind_of, frame.columns)
        ]
    counted = pl.col("spawners").is_not_null() if "spawners" in counts else pl.col(ROW) > 0
    special = {
        "quality": pl.col("quality").filter(counted).max(),
        "infilled": pl.col("infilled").any(),
    }
    rest = [c for c in frame.columns if c not in keys and not kind_of(c)]
    values += [special.get(name, pl.col(name).min()) for name in rest]
    # Sorted, so that sums do not depend on the order of the file's rows.
    groups = frame.sort(*keys, *counts).group_by(keys, maintain_order=True)
    extra = {"rows_combined": pl.len().cast(pl.Int64)} if "spawners" in counts else {}
    note = f"{repeated.height:,} repeated rows became {repeated.n_unique(keys):,} by their {how}."
    source = attrs.evolve(source, table=source.table.noting(note))
    if how == "sum" and counts:
        source = _doubtful_sums(source, repeated, counts[0])
    return attrs.evolve(source, frame=groups.agg(*values, **extra))


def _largest_or_mean(name: str, how: str, skip_zeros: bool) -> pl.Expr:
    value = pl.col(name)
    if how == "max":
        return value.max()
    return value.filter(value > 0).mean().fill_null(value.max()) if skip_zeros else value.mean()


def _doubtful_sums(source: Source, repeated: pl.DataFrame, name: str) -> Source:
    table, keys, count = source.table, source.keys, pl.col(name)
    twice = repeated.filter(count > 0, pl.len().over(*keys, name) > 1)
    if twice.height:
        table = table.warning(
            f"Rows {listing(twice[ROW])} repeat the same count, and were added together. If "
            "they are one count entered twice, delete the copy."
        )
    partial = repeated.filter(count.is_null(), count.count().over(keys) > 0)
    if partial.height:
        table = table.warning(
            f"Row {listing(partial[ROW])} has no count, so the sum that it belongs to may be "
            "too low. If such rows are separate streams, add their column to `site`."
        )
    return attrs.evolve(source, table=table)


def _duplicate_error(source: Source, repeated: pl.DataFrame) -> Exception:
    keys, key = source.keys, source.table.key
    first = repeated.join(repeated.head(1), keys, "semi", maintain_order="left")
    what = " in ".join(
        str(first[k][0]) if k == "year" else quoted(first[k][0])
        for k in (*reversed([k for k in keys if k != "year"]), *among(["year"], keys))
    )
    more = repeated.n_unique(keys) - 1
    role = "year" if "year" not in keys else "site" if "cu" in keys else "cu"
    return source.table.error(
        f"{what} appears {first.height} times" + (f", and {more:,} more repeat" if more else ""),
        f"Delete the extra rows. If they are different things, name the column that tells them "
        f"apart in {key}.columns.{role}, or choose with `keep`. To combine them, set "
        f'duplicates = "sum", "mean" or "max" in [{key}].',
        f"rows {listing(first[ROW])}",
    )

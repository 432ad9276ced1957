"""How each measurement combines when several rows become one."""

from collections.abc import Sequence

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.roles import among, counts_in, kind_of
from salmonspec.data.source import Source
from salmonspec.data.tables.table import ROW, quoted
from salmonspec.data.totals.repeats import without_total_rows
from salmonspec.stock.columns import AGE_SAMPLE_SIZE, AGE_SHARE, COVARIATE, by_age, spawner_counts

_RATE = "exploitation_rate"
_OF_ORIGIN = ("phos", "pni")
_WEIGHTS = ("spawners", "returns")
"""The counts that tell the size of each part of a stock."""


def pooled(columns: Sequence[str], *, partial: bool, natural: bool = False) -> list[pl.Expr]:
    """Aggregations that add up the places in a group, for each measurement among `columns`.

    Counts are summed, and are unknown if any is, unless `partial`. Errors are taken to be
    independent, so CV = sqrt(sum (cv x)^2) / sum x. Shares are weighted by the fish that they are
    shares of: with `natural`, rates and ages by the spawners that 1 - pHOS leaves.
    """
    counts = counts_in(columns)
    found = []
    for name in filter(kind_of, columns):
        value = pl.col(name)
        if name in counts:
            known = value.count() > 0 if partial else value.null_count() == 0
            found.append(pl.when(known).then(value.sum()).alias(name))
        elif name.endswith("_cv") and (of := name.removesuffix("_cv")) in counts:
            found.append(_cv_of_sum(value, pl.col(of)).alias(name))
        elif name == AGE_SAMPLE_SIZE:
            weight = _weight(name, counts, natural) if among(_WEIGHTS, counts) else None
            found.append(_sample_size(columns, weight).alias(name))
        elif name.startswith(COVARIATE) or not among(_WEIGHTS, counts):
            found.append(value.mean())
        else:
            found.append(_weighted(name, _weight(name, counts, natural)).alias(name))
    return found


def _cv_of_sum(cv: pl.Expr, count: pl.Expr) -> pl.Expr:
    variance = (cv * count).filter(count > 0) ** 2
    known = (variance.null_count() == 0) & (variance.len() > 0)
    return pl.when(known).then(variance.sum().sqrt() / count.sum())


def _weight(name: str, counts: Sequence[str], natural: bool) -> pl.Expr:
    if "spawners" not in counts:
        return pl.col("returns")
    spawners = pl.col("spawners")
    if name in _OF_ORIGIN:
        return pl.coalesce(among(("total_spawners", "spawners"), counts))
    if natural:
        spawners *= 1 - pl.col("phos").fill_null(0)
    if name == _RATE:  # a share of returns, not of spawners
        return pl.when(pl.col(name) < 1).then(spawners / (1 - pl.col(name)))
    return spawners


def _sample_size(columns: Sequence[str], weight: pl.Expr | None) -> pl.Expr:
    """The effective size of a weighted mean of samples of n fish: (sum w)^2 / sum(w^2 / n)."""
    size = pl.col(AGE_SAMPLE_SIZE)
    ages = list(by_age(columns, AGE_SHARE).values())
    is_aged = pl.col(ages[0]).is_not_null() if ages else size > 0

    def effective(weights: pl.Expr) -> pl.Expr:
        used = is_aged & (weights > 0)
        own, sizes = weights.filter(used), size.filter(used)
        known = (sizes.null_count() == 0) & (sizes.len() > 0)
        return pl.when(known).then(own.sum() ** 2 / (own**2 / sizes).sum())

    equally = effective(is_aged.cast(pl.Float64))
    if weight is None:
        return equally
    return pl.when(weight.filter(is_aged).sum() > 0).then(effective(weight)).otherwise(equally)


def _weighted(name: str, weight: pl.Expr) -> pl.Expr:
    value = pl.col(name)
    total = weight.filter(value.is_not_null()).sum()
    mean = pl.when(total > 0).then((value * weight).sum() / total).otherwise(value.mean())
    # Sampled sites say nothing of hatchery fish elsewhere: samples are taken near hatcheries.
    unknown = (value.is_null() & (weight > 0)).any()
    return pl.when(~unknown).then(mean) if name in _OF_ORIGIN else mean


def without_duplicates(source: Source, *, zero_is_missing: bool, sampled: bool = False) -> Source:
    """`source` with one row for each place and year, or an error that names the rows.

    `sampled` says that the age shares are still numbers of fish sampled, which add up.
    """
    keys, how = source.keys, source.file.duplicates
    if not source.values:
        return source
    if not keys:
        raise source.table.error(
            "has no CU, site or year by which to match it to the main table",
            f"Name one in {source.table.key}.columns.",
        )
    if how != "error":
        source = without_total_rows(source)
    frame = source.frame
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
    measured = list(filter(kind_of, frame.columns))
    own = _taken_as_asked(source, repeated, sampled)
    if how == "sum" and _RATE in own:
        source, own = _with_possible_rates(source, repeated, own)
    others = [name for name in measured if name not in own]
    if how == "sum":
        rules = dict(zip(measured, pooled(measured, partial=True), strict=True))
        rules |= {name: _total(name, measured) for name in own}
        yearly = [name for name in own if _is_of_whole_years(frame, keys, name)]
        for name in yearly:
            rules |= _without_copies(name, measured)
            source = _doubting_ties(source, name)
        own = [name for name in own if name not in yearly]
    else:
        uncounted = spawner_counts(own) if zero_is_missing else []
        rules = {name: pl.col(name).mean() for name in others}
        rules |= {n: _largest_or_mean(n, how, n in uncounted) for n in own}
    values = list(rules.values())
    counted = pl.col("spawners").is_not_null() if "spawners" in counts else pl.col(ROW) > 0
    special = {
        "quality": pl.col("quality").filter(counted).max(),
        "infilled": pl.col("infilled").any(),
    }
    rest = [c for c in frame.columns if c not in keys and not kind_of(c)]
    values += [special.get(name, pl.col(name).min()) for name in rest]
    # Sorted, so that sums do not depend on the order of the file's rows.
    groups = frame.sort(*keys, *counts, *(c for c in measured if c not in counts))
    extra = {"rows_combined": pl.len().cast(pl.Int64)} if "spawners" in counts else {}
    source = attrs.evolve(source, table=source.table.noting(_note(source, repeated, own, others)))
    if how == "sum" and own:
        source = _doubtful_sums(source, repeated, own)
    frame = groups.group_by(keys, maintain_order=True).agg(*values, **extra)
    return attrs.evolve(source, frame=frame)


def _is_of_whole_years(frame: pl.DataFrame, keys: Sequence[str], name: str) -> bool:
    """Whether a count or rate is the year's, and is copied into the several rows of each age."""
    if "age" not in keys or not (name == _RATE or counts_in([name])):
        return False
    value = pl.col(name)
    ages = frame.filter(value > 0).group_by(keys)
    own = ages.agg(value.unique().sort().sum(), rows=pl.len(), values=value.n_unique())
    years = own.group_by([key for key in keys if key != "age"] or pl.lit(0).alias("all"))
    sums = years.agg(value.n_unique(), ages=pl.len()).filter(pl.col("ages") > 1)[name]
    several = own.filter(pl.col("rows") > 1)
    are_copies = 2 * (several["values"] < several["rows"]).sum() > len(several)
    return are_copies and 2 * (sums == 1).sum() > len(sums)


def _without_copies(name: str, measured: Sequence[str]) -> dict[str, pl.Expr]:
    """Aggregations that add each different value once, as those of two reaches, and its CV."""
    is_first = pl.col(name).is_first_distinct()
    values = pl.col(name).filter(is_first)
    rules = {name: pl.when(values.count() > 0).then(values.sum()).alias(name)}
    for cv in among([f"{name}_cv"], measured):
        rules[cv] = _cv_of_sum(pl.col(cv).filter(is_first), values).alias(cv)
    return rules


def _doubting_ties(source: Source, name: str) -> Source:
    """A value with twice the usual number of copies may be that of two reaches which tie."""
    keys = source.keys
    rows = source.frame.filter(pl.col(name) > 0).with_columns(copies=pl.len().over(*keys, name))
    in_every_age = pl.col("copies").min().over(name, *(key for key in keys if key != "age"))
    if (tied := rows.filter(in_every_age >= 2 * pl.col("copies").median())).is_empty():
        return source
    table = source.table.warning(
        f"The {name} of rows {listing(tied[ROW].sort())} is repeated at least twice as often as "
        "that of other years, and was taken once. If these rows are of several places, name the "
        f"column that tells them apart in {source.table.key}.columns.site."
    )
    return attrs.evolve(source, table=table)


def _taken_as_asked(source: Source, repeated: pl.DataFrame, sampled: bool) -> list[str]:
    """The measurements that take the sum, mean or maximum asked for. The others are averaged."""
    how, measured = source.file.duplicates, list(filter(kind_of, repeated.columns))
    counts, ages = counts_in(measured), list(by_age(measured, AGE_SHARE).values())
    if how == "mean" or all(name.startswith(COVARIATE) for name in measured):
        return measured
    if how == "max":
        return counts or [name for name in measured if name not in ages]
    # Rows that each have their own fish are parts of a stock. Others are fisheries on one return.
    sizes = (pl.col(name).count().over(source.keys) > 1 for name in among(_WEIGHTS, counts))
    are_parts = repeated.select(pl.any_horizontal(False, *sizes).any()).item()
    samples = [*ages, *among([AGE_SAMPLE_SIZE], measured)] if sampled else []
    return [*counts, *([] if are_parts else among([_RATE], measured)), *samples]


def _with_possible_rates(
    source: Source, repeated: pl.DataFrame, own: list[str]
) -> tuple[Source, list[str]]:
    """Rates that add up to more than the whole return are not those of its fisheries."""
    over = repeated.filter(pl.col(_RATE).sum().over(source.keys) > 1 + 1e-9)
    if over.is_empty():
        return source, own
    table = source.table.warning(
        f"The exploitation rates of rows {listing(over[ROW])} add up to more than 1, so all "
        "repeated rates were averaged. If the rows are fisheries, correct those rates. If they "
        f'are parts of the stock, set duplicates = "mean" in [{source.table.key}].'
    )
    return attrs.evolve(source, table=table), [name for name in own if name != _RATE]


def _total(name: str, measured: Sequence[str]) -> pl.Expr:
    value = pl.col(name)
    if name.startswith(AGE_SHARE):  # A sample with a blank age would bias the others.
        ages = pl.col(list(by_age(measured, AGE_SHARE).values()))
        value = value.filter(pl.all_horizontal(ages.is_not_null()))
    total = value.sum().clip(upper_bound=1) if name == _RATE else value.sum()
    return pl.when(value.count() > 0).then(total).alias(name)


def _note(source: Source, repeated: pl.DataFrame, own: list[str], others: list[str]) -> str:
    how = source.file.duplicates
    note = f"{repeated.height:,} repeated rows became {repeated.n_unique(source.keys):,} by their "
    note += f"{how if own or not others else 'mean'}."
    if how == "sum" and _RATE in own:
        note += " Their exploitation rates were added up, as those of fisheries on one return."
    if not own or not others:
        return note
    if how == "sum":
        errors = [n for n in others if n.endswith("_cv") and n.removesuffix("_cv") in own]
        note += " Their CVs were combined as those of independent estimates." * bool(errors)
        others = [name for name in others if name not in errors]
    if shares := [name for name in others if not name.startswith(COVARIATE)]:
        weighted = ", weighted by fish," * (how == "sum" and bool(among(_WEIGHTS, own)))
        note += f" The mean{weighted} was taken of {listing(shares)}."
    if covariates := [name for name in others if name not in shares]:
        note += f" The mean was taken of {listing(covariates)}."
    return note


def _largest_or_mean(name: str, how: str, skip_zeros: bool) -> pl.Expr:
    value = pl.col(name)
    if how == "max":
        return value.max()
    return value.filter(value > 0).mean().fill_null(value.max()) if skip_zeros else value.mean()


def _doubtful_sums(source: Source, repeated: pl.DataFrame, summed: list[str]) -> Source:
    table, keys = source.table, source.keys
    for name in counts_in(summed)[:1]:
        twice = repeated.filter(pl.col(name) > 0, pl.len().over(*keys, name) > 1)
        if twice.height:
            table = table.warning(
                f"Rows {listing(twice[ROW])} repeat the same count, and were added together. If "
                "they are one count entered twice, delete the copy."
            )
    # A further column that is given once in every set of rows belongs to the whole set.
    lacking = (
        pl.col(name).is_null() & (known > 0) & ((known > 1).any() | (name == summed[0]))
        for name in summed
        if not name.startswith(AGE_SHARE)
        for known in [pl.col(name).count().over(keys)]
    )
    are_zeros = "age" in keys and source.file.blank_ages == "zero"
    if not are_zeros and (partial := repeated.filter(pl.any_horizontal(False, *lacking))).height:
        table = table.warning(
            f"Row {listing(partial[ROW])} has a blank, so the sum that it belongs to may be "
            "too low. Fill it in; or if such rows are separate streams, add their column to `site`."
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
        f"apart in {key}.columns.{role} (or as `age` or `fishery`), or choose with `keep`. To "
        "combine them, set "
        f'duplicates = "sum", "mean" or "max" in [{key}].',
        f"rows {listing(first[ROW])}",
    )

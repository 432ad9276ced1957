"""Counts and shares by age: their blanks, and the age shares that counts imply."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check
from salmonspec.data.parts.adding import differs, full_sum, known_sum
from salmonspec.data.roles import PLACES, among
from salmonspec.data.tables.table import ROW, Table
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, by_age

AGES_OF = {count: f"ages_of_{count}_" for count in ("returns", "spawners", "catch")}
"""Prefixes of working columns: the share of each age in one count of a year."""

_USUAL = 0.25
"""An age with this share of a place's fish is hardly ever absent."""

ByAge = dict[int, list[pl.Series]]
"""The columns of each total age, such as 1.3 and 2.2 for five years."""


def place_of(frame: pl.DataFrame) -> pl.Series:
    """One name for the place of each row."""
    parts = among((*PLACES, "species", "smu"), frame.columns)
    names = pl.col(among(PLACES, parts) or parts).fill_null("")
    place = pl.concat_str(pl.lit(""), names, separator="\n") if parts else pl.lit("")
    return frame.with_columns(place=place)["place"]


def never(frame: pl.DataFrame, values: pl.Series, *within: str) -> pl.Series:
    """Whether `values` are blank throughout each row's place, or in its `within` there."""
    rows = frame.select(*within, place=place_of(frame), value=values)
    return rows.select((pl.col("value").count() == 0).over("place", *within)).to_series()


def would_show(frame: pl.DataFrame, ages: ByAge) -> dict[int, pl.Series]:
    """For each age, whether each row's place has a brood old enough to have returned at it.

    A place whose broods are all recent lacks the old ages only because they are still at sea.
    """
    year = frame["year"]
    recorded = {age: known_sum(columns).is_not_null() for age, columns in ages.items()}
    last_return = pl.concat(year.filter(rows) + age for age, rows in recorded.items()).max()
    is_aged = pl.any_horizontal(recorded.values())
    rows = frame.select(place=place_of(frame), year=pl.when(is_aged).then("year"))
    first = rows.select(pl.col("year").min().over("place")).to_series()
    return {
        age: (first + age <= (last_return or 0)).fill_null(False) | (not recorded[age].any())
        for age in ages
    }


def blanks_as_zero(frame: pl.DataFrame, ages: ByAge, *, by_brood: bool) -> ByAge:
    """Zero for each blank whose year of return was sampled, or whose age the place never has.

    The other blanks are fish that have yet to return, or that nobody aged.
    """
    sums = {age: known_sum(columns) for age, columns in ages.items()}
    any_age = known_sum(sums.values()).is_not_null()
    known = dict.fromkeys(ages, any_age)
    if by_brood:
        rows = frame.select("year", place=place_of(frame))
        returned = {age: rows.with_columns(pl.col("year") + age) for age in ages}
        sampled = pl.concat(returned[age].filter(sums[age].is_not_null()) for age in ages)
        sampled = sampled.unique().with_columns(sampled=True)
        for age, is_due in would_show(frame, ages).items():
            found = returned[age].join(sampled, ["year", "place"], "left", maintain_order="left")
            is_absent = never(frame, sums[age]) & is_due & any_age
            known[age] = found["sampled"].fill_null(False) | is_absent
    return {age: [zeroed(c, known[age]) for c in columns] for age, columns in ages.items()}


def zeroed(column: pl.Series, rows: pl.Series) -> pl.Series:
    """`column` with 0 for its blanks in `rows`."""
    return column.set((column.is_null() & rows).fill_null(False), 0)


def without_unaged_broods(frame: pl.DataFrame) -> pl.DataFrame:
    """A brood with recruits, and none at any age, was not aged: its zeros are blanks."""
    at_age = pl.col(list(by_age(frame.columns, RECRUITS_AT_AGE).values()))
    is_unaged = (pl.col("recruits") > 0) & (pl.sum_horizontal(at_age) == 0)
    return frame.with_columns(pl.when(~is_unaged.fill_null(False)).then(at_age).name.keep())


def by_return_year(
    table: Table,
    frame: pl.DataFrame,
    count: str,
    ages: Mapping[int, pl.Series],
    total: pl.Series,
    unaged: pl.Series | None = None,
) -> tuple[Table, dict[str, pl.Series]]:
    """The columns of a `count` and of its age shares, from its ages and any stated `total`."""
    extra = [] if unaged is None else [unaged]
    known, aged = known_sum([*ages.values(), *extra]), known_sum(ages.values())
    # Ages that make up the total leave no fish for the blank ones.
    are_all = ((known - total).abs() <= len(ages) / 2) & aged.is_not_null()
    ages = {age: zeroed(column, are_all) for age, column in ages.items()}
    complete = full_sum(ages.values())
    summed = known.set(aged.is_not_null() & complete.is_null(), None)
    if len(rows := frame[ROW].filter((aged > 0) & complete.is_null())):
        table = table.warning(
            f"The {count} of row {listing(rows)} lack some ages, so the ages of those years were "
            f'not used. If that means no fish, set blank_ages = "zero" in [{table.key}].'
        )
    wrong = differs(summed, total, len(ages)) & (aged > 0)
    if len(rows := frame[ROW].filter(wrong)):
        table = table.warning(
            f"The ages of row {listing(rows)} add up to {summed.filter(wrong)[0]:,.6g} {count}, "
            f"not to their total of {total.filter(wrong)[0]:,.6g}, which was used. Correct one of "
            "them. If the ages are those of a sample, read them as `age_counts`."
        )
    columns = {count: total.fill_null(summed)}
    if count in AGES_OF:
        shares = {age: (column / complete).fill_nan(None) for age, column in ages.items()}
        columns |= {f"{AGES_OF[count]}{age}": share for age, share in shares.items()}
    return table, columns


def doubting_ends(table: Table, frame: pl.DataFrame, ages: ByAge) -> Table:
    """The table with a warning if a usual age is blank in a place's first or last year of return.

    A table that was made from whole broods lacks the old fish at its start and the young at its
    end, and they are not zero.
    """
    if "year" not in frame.columns:
        return table
    counts = {str(age): known_sum(columns) for age, columns in ages.items()}
    rows = frame.select(ROW, "year", place=place_of(frame), all=known_sum(counts.values()))
    rows = rows.with_columns(**counts).filter(pl.col("all") > 0)
    year = pl.col("year")
    at_end = ((year == year.min()) | (year == year.max())).over("place")
    # Small samples lack an age by chance, but then they do so in other years too.
    lacking = (
        pl.col(age).is_null() & ((pl.col(age) / pl.col("all")).median() > _USUAL).over("place")
        for age in counts
    )
    if (found := rows.filter(at_end & pl.any_horizontal(lacking))).is_empty():
        return table
    return table.warning(
        f"Row {listing(found[ROW])} begins or ends a series and lacks an age that is usually "
        "common, which was read as no fish. Write 0 if there were none; if they were not counted, "
        f"leave that year out with `years` in [{table.key}]."
    )


def implies_shares(columns: Iterable[str]) -> bool:
    """Whether some count by year of return was given by age."""
    return any(name.startswith(tuple(AGES_OF.values())) for name in columns)


def pooled_shares(columns: Collection[str]) -> Iterator[pl.Expr]:
    """Aggregations of the age shares of each count over places, weighted by that count."""
    for count, prefix in AGES_OF.items():
        for name in by_age(columns, prefix).values():
            fish = pl.col(count).filter(pl.col(name).is_not_null()).sum()
            yield ((pl.col(name) * pl.col(count)).sum() / fish).fill_nan(None).alias(name)


def with_age_shares(series: pl.DataFrame) -> pl.DataFrame:
    """`series` with the age shares of its returns: their own, or those of spawners and catch."""
    given = {count: by_age(series.columns, prefix) for count, prefix in AGES_OF.items()}
    given = {count: ages for count, ages in given.items() if ages}
    is_aged = {
        count: pl.col(next(iter(ages.values()))).is_not_null() for count, ages in given.items()
    }

    def share(age: int, counts: list[str]) -> pl.Expr:
        own = {c: pl.col(given[c][age]) if age in given[c] else pl.lit(0.0) for c in counts}
        fish = {c: pl.when(is_aged[c]).then(pl.col(c)) for c in counts}
        weighted = pl.sum_horizontal(own[c] * fish[c] for c in counts)
        return (weighted / pl.sum_horizontal(fish.values())).fill_nan(None)

    routes = [among(counts, given) for counts in (["returns"], ["spawners", "catch"])]
    return series.with_columns(
        pl.coalesce(share(age, counts) for counts in routes if counts).alias(f"{AGE_SHARE}{age}")
        for age in sorted({age for ages in given.values() for age in ages})
    )


def share_checks(columns: Collection[str]) -> Iterator[Check]:
    """Say so if the ages of one part of the return stand for all of it."""
    given = [count for count, prefix in AGES_OF.items() if by_age(columns, prefix)]
    if given in (["spawners"], ["catch"]):
        advice = f"The ages of the {given[0]} were taken for those of the whole return."
        yield Check(analysis="data", check="reading", passed=None, advice=advice)

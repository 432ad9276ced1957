"""From a row for each fishery or age to one row for each place and year."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.data.parts import adding, age_cells, ages
from salmonspec.data.parts.adding import WHOLE
from salmonspec.data.parts.ages import ByAge, never, zeroed
from salmonspec.data.pooling import pooled
from salmonspec.data.roles import HARVEST, OF_ITS_AGE, RETURNS_AT_AGE, among, counts_in, kind_of
from salmonspec.data.source import Source
from salmonspec.data.tables.layout.labels import Summary, describes_counts, label_of
from salmonspec.data.tables.table import ROW, check_size, fold, quoted
from salmonspec.spec.keys.ages import total_age
from salmonspec.stock.columns import AGE_SAMPLE_SIZE, AGE_SHARE, RECRUITS_AT_AGE, by_age

_NO_FISHERY = re.compile(
    r"(\w+ ){0,2}(escapements?|spawners|esc|\u00e9chapp\u00e9es?)( (count|estimate|total))?"
    r"|((total|terminal|in-?river) )?(run|returns?)( size)?"
)
_LIMIT = re.compile(r"quota|tac|ghl|allocation|(total )?allowable catch")
_RATE = re.compile(r"\b(rate|taux|percent)\b|%")
_GROUP = "group"


class _Rows:
    """The rows of a table, in groups that differ only in one `part`: the age or the fishery."""

    def __init__(self, source: Source, part: str) -> None:
        self.part, self.table, self.file = part, source.table, source.file
        self.keys = [key for key in source.keys if key != part]
        first = pl.col(_GROUP).first().over(self.keys or pl.lit(0))
        self.frame = source.frame.with_row_index(_GROUP).with_columns(first.rank("dense") - 1)
        self.groups = self.agg(pl.col(*self.keys, ROW).min())
        check_size(self.table.name, self.groups.height, self.frame[part].n_unique())

    def agg(self, *values: pl.Expr) -> pl.DataFrame:
        return self.frame.group_by(_GROUP, maintain_order=True).agg(*values).drop(_GROUP)

    def spread(self, name: str) -> dict[str, pl.Series]:
        """For each label, the value of a column in each group."""
        found = {}
        for (label,), rows in self.frame.select(self.part, _GROUP, name).group_by(
            self.part, maintain_order=True
        ):
            values = np.full(self.groups.height, np.nan)
            values[rows[_GROUP].to_numpy()] = rows[name].cast(pl.Float64).to_numpy()
            found[str(label)] = pl.Series(name, values, nan_to_null=True)
        return found

    def varies(self, name: str) -> bool | None:
        """Whether the rows of most groups differ in a measurement; None if none has two."""
        own = pl.col(name).filter(pl.col(self.part) != WHOLE).drop_nulls()
        # A count that is given once may have zeros in its other rows.
        stated = (own != 0).sum() if counts_in([name]) else own.len()
        found = self.agg((stated > 1).alias("several"), own.n_unique().alias("values"))
        differing = found.filter("several")["values"] > 1
        return 2 * differing.sum() >= len(differing) if len(differing) else None

    def once(self, name: str, fix: str) -> pl.Series:
        """The one value of a column in each group, whether it is repeated or given once."""
        value = pl.col(name)
        stated = value.filter(value != 0) if kind_of(name) else value.drop_nulls()
        if (mixed := self.frame.filter(stated.n_unique().over(_GROUP) > 1)).height:
            rows = mixed.filter(pl.col(_GROUP) == mixed[_GROUP][0])
            values = rows[name].drop_nulls().unique(maintain_order=True)
            raise self.table.error(
                f"the rows of one place and year differ in {self.part}, but also in {name}: "
                f"{listing(f'{v:.12g}' if kind_of(name) else v for v in values)}",
                fix,
                f"rows {listing(rows[ROW].unique().sort())}",
            )
        return self.agg(pl.coalesce(stated.first(), value.max()).alias(name)).to_series()

    def finished(self, source: Source, done: Sequence[str], new: dict[str, pl.Series]) -> Source:
        """`source` with a row for each group: the `new` columns, and those that are not `done`."""
        rest = [
            c for c in source.frame.columns if c not in (*self.groups.columns, *done, self.part)
        ]
        counts = counts_in(done)
        mixed = [name for name in rest if kind_of(name) and not counts_in([name])]
        mixed = [name for name in mixed if self.varies(name)]
        if self.part == "age":  # The rows of a year are one sample.
            mixed = [name for name in mixed if name != AGE_SAMPLE_SIZE]
        are_samples = self.file.names("age_counts") and by_age(mixed, AGE_SHARE)
        fix = "Correct the row that differs, or read that column from a table under [data.join]."
        for name in rest:
            if name in ("quality", "infilled", "rows_combined", "cu_name"):
                new[name] = self.agg(pl.col(name).max()).to_series()
            elif name not in mixed:
                new[name] = self.once(name, fix)
        if mixed:
            own = pl.when(pl.col(self.part) != WHOLE).then(pl.col(*counts, *mixed)).name.keep()
            self.frame = self.frame.with_columns(own)
            new |= self.agg(*pooled([*counts, *mixed], partial=True)).select(mixed).to_dict()
            for name in by_age(rest, AGE_SHARE).values() if are_samples else ():
                fish = pl.col(name).filter(pl.col(self.part) != WHOLE)
                new[name] = self.agg(pl.when(fish.count() > 0).then(fish.sum())).to_series()
            note = f"The {listing(mixed)} of each {self.part} were pooled as those of sites are."
            self.table = self.table.noting(note)
        if once := counts_in(rest):
            note = f"The {listing(once)} were taken once for each year, not for each {self.part}."
            self.table = self.table.noting(note)
        return attrs.evolve(source, frame=self.groups.with_columns(**new), table=self.table)


def with_one_row(source: Source) -> Source:
    """`source`, which has no repeated rows, with its fisheries added up and its ages as columns."""
    if "fishery" in source.frame.columns:
        source = _over_fisheries(source)
    if "age" in source.frame.columns:
        source = _over_ages(source)
    frame = source.frame
    if names := by_age(frame.columns, RETURNS_AT_AGE):
        columns = {age: frame[name] for age, name in names.items()}
        total = frame.get_column("returns", default=_blank(frame))
        table, new = ages.by_return_year(source.table, frame, "returns", columns, total)
        frame = frame.drop(names.values()).with_columns(**new)
        source = attrs.evolve(source, frame=frame, table=table)
    return source


def _blank(frame: pl.DataFrame) -> pl.Series:
    return pl.repeat(None, frame.height, dtype=pl.Float64, eager=True)


def _over_fisheries(source: Source) -> Source:
    rows, key = _Rows(source, "fishery"), source.table.key
    if not (harvest := among(HARVEST, source.frame.columns)):
        fix = f"Name one in {key}.columns, or remove `fishery`."
        raise rows.table.error("has fisheries, but no catch or exploitation_rate", fix)
    for label in source.frame["fishery"].unique(maintain_order=True):
        is_settled = label == WHOLE or fold(label) in map(fold, rows.file.not_totals)
        if not is_settled and _is_no_fishery(label, in_fish="catch" in harvest):
            fix = (
                f"Leave its rows out with drop = {{ fishery = {quoted(label)} }} in [{key}]. If it "
                f"is one after all, set not_totals = [{quoted(label)}]."
            )
            raise rows.table.error(f"{quoted(label)} is not a fishery, and would be catch", fix)
    return rows.finished(source, harvest, {name: _harvest(rows, name) for name in harvest})


def _is_no_fishery(label: str, *, in_fish: bool) -> bool:
    """Whether a label is that of spawners, a limit, a statistic or, among catches, a rate."""
    if len(label) < 3:  # SE may be the southeast
        return False
    found = label_of(label)
    is_summary = found is not None and found.is_bare and found.kind is not Summary.TOTAL
    is_other = _NO_FISHERY.fullmatch(fold(label)) or _LIMIT.fullmatch(fold(label))
    is_rate = in_fish and _RATE.search(fold(label))
    return bool(is_summary or is_other or is_rate or describes_counts(label))


def _harvest(rows: _Rows, name: str) -> pl.Series:
    """The catch or rate of all the fisheries in each group: their total, or else their sum."""
    own, numbers = rows.spread(name), rows.groups[ROW]
    total = own.pop(WHOLE, _blank(rows.groups))
    if not own:
        return total
    if len(own) > 1 and name == "catch" and rows.varies(name) is False:
        rows.table = rows.table.warning(
            "The fisheries of most years have the same catch, and it was added up. If it is "
            "their total, read the rows of one fishery with `keep`."
        )
    else:
        rows.table, kept = adding.without_totals(rows.table, rows.file, own, numbers)
        own = dict(kept)
    has_some, row_of = adding.known_sum(own.values()).is_not_null(), rows.spread(ROW)
    for label, values in own.items():
        is_none = never(rows.groups, row_of[label]) | (label == adding.UNNAMED)
        if "age" in rows.keys:  # A fishery that was open need not take every age.
            is_open = ~never(rows.groups, values, *among(["year"], rows.keys))
            is_none |= is_open & row_of[label].is_null()
        # With a total, the fisheries are only checked, and their blanks do no harm.
        own[label] = zeroed(values, has_some & (is_none | total.is_not_null()))
    rows.table, summed = adding.added(rows.table, rows.file, name, own, numbers)
    if len(wrong := numbers.filter(adding.differs(summed, total, len(own) * (name == "catch")))):
        rows.table = rows.table.warning(
            f"The fisheries of row {listing(wrong)} do not add up to their total {name}, which "
            "was used. Correct one, or leave the totals out with `drop`."
        )
    return adding.possible(rows.table, name, total.fill_null(summed), numbers)


def _over_ages(source: Source) -> Source:
    rows, key = _Rows(source, "age"), source.table.key
    counts = _counts_by_age(rows)
    new: dict[str, pl.Series] = {}
    if "recruits" in counts and len(counts) > 1:
        raise rows.table.error(
            f"has recruits by age, so `year` is their brood year, but its {counts[1]} differ by "
            "age too, so they may be the fish that returned from that brood",
            f"Take {counts[1]} out of {key}.columns, and read them by year of return in a table "
            "under [data.join], which may be the same file.",
        )
    shares = among([OF_ITS_AGE], source.frame.columns)
    if not counts and not shares:
        fix = f"Name the column of each age's fish or share in {key}.columns, or remove `age`."
        raise rows.table.error("has no count or share that differs among the ages", fix)
    rows.table = age_cells.doubting_year(rows.table, source.frame, by_brood="recruits" in counts)
    for name in (*counts, *shares):
        new |= _at_age(rows, name)
    return rows.finished(source, [*counts, *shares], new)


def _counts_by_age(rows: _Rows) -> list[str]:
    """The counts that are those of each row's age, rather than of its whole year."""
    counts = counts_in(rows.frame.columns)
    counts = list(dict.fromkeys([*among(("recruits", "returns"), counts), *counts]))
    varying = {name: rows.varies(name) for name in counts}
    found = [name for name in counts if varying[name]]
    if found or OF_ITS_AGE in rows.frame.columns:
        return found
    # No year has fish of two ages, as with pink salmon.
    single = [name for name in counts if varying[name] is None]
    return single[:1] if "recruits" in single else single


def _at_age(rows: _Rows, name: str) -> dict[str, pl.Series]:
    """The tidy columns that one count or share makes of its ages."""
    own, total, unaged = _split(rows, name)
    rows.table = adding.doubting_ages(rows.table, rows.file, own)
    at_age = _by_total_age(rows, own, by_brood=name == "recruits")
    if name not in ("recruits", OF_ITS_AGE):
        rows.table, new = ages.by_return_year(rows.table, rows.groups, name, at_age, total, unaged)
        return new
    # The fish of unknown age are shared out among the ages, where all of these are known.
    # They add nothing to a sample.
    aged = adding.full_sum(at_age.values())
    is_shared = name == "recruits" or not rows.file.names("age_counts")
    scale = (1 + is_shared * unaged / aged.replace(0, None)).fill_null(1)
    prefix = RECRUITS_AT_AGE if name == "recruits" else AGE_SHARE
    new = {f"{prefix}{age}": values * scale for age, values in at_age.items()}
    if name == "recruits" and (total.count() or unaged.count()):
        has_ages = adding.known_sum(own.values()).is_not_null()
        new[name] = total.fill_null((aged + unaged.fill_null(0)).zip_with(has_ages, unaged))
        return ages.without_unaged_broods(pl.DataFrame(new)).to_dict()
    return new


def _split(rows: _Rows, name: str) -> tuple[dict[str, pl.Series], pl.Series, pl.Series]:
    """The values of each age, their stated total, and those of the fish that were not aged."""
    others = rows.spread(name)
    own = {label: others.pop(label) for label in sorted(others) if total_age(label)}
    if not own:
        fix = f"Check {rows.table.key}.columns.age."
        raise rows.table.error("has no row with a year, a place and an age", fix)
    none = _blank(rows.groups)
    total, aged = others.pop(WHOLE, none), adding.known_sum(own.values())
    if _is_their_sum(others.get(age_cells.BLANK, none), aged, len(own)):
        rows.table = rows.table.noting("The rows without an age were read as the totals.")
        total = total.fill_null(others.pop(age_cells.BLANK))
    unaged = adding.known_sum([none, *others.values()])
    if (unaged > 0).any() and name != OF_ITS_AGE:
        rows.table = rows.table.noting(f"The {name} of unknown age were shared among the ages.")
    return own, total, unaged


def _is_their_sum(values: pl.Series, aged: pl.Series, labels: int) -> bool:
    both = ((values > 0) & (aged > 0)).fill_null(False)
    agreeing = both & ((values - aged).abs() <= 0.005 * aged + labels / 2 * (aged > 100))
    return 2 * agreeing.sum() > both.sum()


def _by_total_age(rows: _Rows, own: adding.Parts, *, by_brood: bool) -> dict[int, pl.Series]:
    """The sum at each total age, with zeros for the blanks that mean no fish."""
    groups, columns = rows.groups, ByAge()
    for label, values in own.items():
        columns.setdefault(total_age(label) or 0, []).append(values)
    by_brood &= "year" in groups.columns
    has_ages = adding.known_sum(own.values()).is_not_null()
    due = ages.would_show(groups, columns) if by_brood else dict.fromkeys(columns, has_ages)
    columns = {
        age: [zeroed(values, never(groups, values) & has_ages & due[age]) for values in some]
        for age, some in columns.items()
    }
    if blank := [label for label, values in own.items() if not values.count()]:
        note = f"The rows of age {listing(blank)} are all blank, and were read as no fish."
        rows.table = rows.table.noting(note)
    if rows.file.blank_ages == "zero":
        rows.table = rows.table if by_brood else ages.doubting_ends(rows.table, groups, columns)
        columns = ages.blanks_as_zero(groups, columns, by_brood=by_brood)
    return {age: adding.full_sum(some) for age, some in columns.items()}

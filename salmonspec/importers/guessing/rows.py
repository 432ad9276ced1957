"""Find why a place has several rows in a year: ages, fisheries, measures, dates or more places."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from salmonspec.data.filters import USE_YEAR
from salmonspec.data.tables.cells import matches
from salmonspec.importers.guessing.age_rows import guess_age_rows
from salmonspec.importers.guessing.column import Column, distinct, row_sums, shown
from salmonspec.importers.guessing.draft import Draft
from salmonspec.importers.guessing.kinds import drop_other_fates, guess_kind
from salmonspec.importers.guessing.places import is_reach
from salmonspec.importers.guessing.repeats import (
    SLIPS,
    changes,
    could_add,
    dates_of,
    is_method,
    is_placed,
    settles,
    splits,
    years_in,
)
from salmonspec.importers.guessing.words import PLACE, Word, plain

_USE_FLAGS = (plain(USE_YEAR), "use", "used", "useflag", "usedata", "include", "bestvalue")
_MOST_NAMES = 3
"""How many further columns a name may be made of."""


def guess_rows(draft: Draft) -> None:
    """Add roles, filters and names until the rows are told apart."""
    _unfit(draft)
    if "duplicates" in draft.guess.settings:
        return
    guess_age_rows(draft)
    _fisheries(draft)
    for index in [column.index for column in draft.free if column.is_text]:
        guess_kind(draft, draft.column(index))
    if "duplicates" in draft.guess.settings:
        return
    is_unnamed = draft.repeats() and not _names(draft, [])
    if (is_unnamed and _by_date(draft)) or _in_dates(draft):
        _combine_dates(draft)
    elif draft.keys:
        _namesakes(draft)
        _combine_others(draft)
    elif names := [c for c in draft.free if c.is_text and c.named.all()]:
        draft.assign("cu", names[:1])
        draft.doubt("cu", "the first column of names")


def _unfit(draft: Draft) -> None:
    """Heed a mark of rows that are not for use, or else name it.

    Such a mark often falls on the last broods, whose spawners status needs.
    """
    for column in (c for c in draft.free if plain(c.header) in _USE_FLAGS):
        unfit = matches(column.text, False)
        if not unfit.any():
            continue
        rows = f"the {unfit.sum():,.0f} rows in which {shown([column])} is false"
        if plain(column.header) == plain(USE_YEAR):
            draft.set("drop", {column.name: False})
        elif settles(draft, column):
            draft.set("drop", {column.name: False}, f"{rows} are left out, as some repeat others")
        else:
            fix = f"drop = {{ {shown([column])} = false }} leaves them out"
            draft.doubt("drop", f"{rows} are read; {fix}")
            return
        draft.narrow(~unfit.to_numpy())
        return


def guess_empty_repeats(draft: Draft, counts: Sequence[Column]) -> None:
    """Let a row without numbers give way to the one that it repeats."""
    if "duplicates" in draft.guess.settings or not counts or not draft.repeats():
        return
    filled = row_sums(counts) >= 0
    years = years_in(draft, filled)
    has_empty = draft.repeats() > np.count_nonzero(filled) - years
    if filled.any() and has_empty and years_in(draft, filled, *counts) == years:
        draft.set("duplicates", "max", "some rows repeat a place and year, but add no count")


def _fisheries(draft: Draft) -> None:
    if not any(c.says(Word.CATCH | Word.EXPLOITATION) and c.is_measure for c in draft.free):
        return
    for column in (c for c in draft.free if c.is_text):
        is_named = column.says(Word.FISHERY) or plain(column.header) in ("gear", "sector", "engin")
        if is_named and splits(draft, column):
            draft.assign("fishery", [column])
            return


def _names(draft: Draft, dates: Sequence[Column]) -> bool:
    """Add columns to the name of the place, if that tells the rows apart beside `dates`."""
    spare = [c for c in draft.free if could_add(draft, c) and not is_method(c)]
    added: list[Column] = []
    left = draft.repeats(*dates)
    while left and spare and len(added) < _MOST_NAMES:
        after = {c.index: draft.repeats(*dates, *added, c) for c in spare}
        best = min(spare, key=lambda c: (after[c.index], not c.says(PLACE), not c.is_text))
        if after[best.index] == left or (added and after[best.index] > left / 2):
            break
        spare.remove(best)
        added.append(best)
        left = after[best.index]
    # A column that settles only a stray repeat is no part of a name: that repeat is a slip.
    is_stray = draft.repeats(*dates) < SLIPS * draft.rows and not all(map(is_placed, added))
    if left > SLIPS * draft.repeats():
        return False
    if added and is_stray and draft.places:
        return False
    for column in added if draft.places else ():
        drop_other_fates(draft, draft.column(column.index))
    for column in added:
        if draft.repeats():
            _add_name(draft, draft.column(column.index))
    return True


def _namesakes(draft: Draft) -> None:
    """Part the few streams that share a name by their region, whatever other rows repeat."""
    for column in (c for c in draft.free if c.says(Word.REGION) and could_add(draft, c)):
        are_few = distinct([*draft.places, column]) < 1.3 * distinct(draft.places)
        if draft.places and are_few and draft.repeats(column) < draft.repeats():
            _add_name(draft, column)


def _add_name(draft: Draft, column: Column) -> None:
    is_site = is_placed(column) if draft.of("site") else is_reach(column) and draft.of("cu")
    role = "site" if is_site else "cu"
    draft.assign(role, [*draft.of(role), column])
    draft.doubt(role, f"{shown([column])} tells the rows apart; `keep` can choose among them")


def _combine_others(draft: Draft) -> None:
    """Add up reaches that are named only where a river has several, and choose among methods."""
    if not draft.repeats():
        return
    texts = [column for column in draft.free if column.is_text]
    reaches = [c for c in texts if c.says(Word.WATER) and not c.named.all()]
    reaches = [c for c in reaches if draft.repeats(c) < draft.repeats()]
    # A row without a reach, beside rows that have one, may be their total.
    repeated = pl.DataFrame([column.keys for column in draft.keys]).is_duplicated().to_numpy()
    if not draft.repeats(*reaches) and np.any([c.named for c in reaches], axis=0)[repeated].all():
        draft.set("duplicates", "sum", f"the parts of a place in {shown(reaches)} are added up")
        if _lacks_rows(draft):
            draft.doubt("duplicates", "some years have fewer parts, so their sums may be too low")
        return
    ways = (c for c in texts if is_method(c) or (c.says(Word.VARIANT) and changes(draft, c)))
    way = next((column for column in ways if settles(draft, column)), None)
    if way and draft.repeats() > 1:  # a single repeat is likelier a slip
        doubt = f"of a year's counts by {shown([way])}, the largest is read; `keep` can choose"
        draft.set("duplicates", "max", doubt)


def _lacks_rows(draft: Draft) -> bool:
    """Whether some place has more rows in one year than in another."""
    keys = pl.DataFrame([column.keys for column in draft.keys])
    sizes = keys.group_by(keys.columns).len()
    return sizes.n_unique([*(c.keys.name for c in draft.places), "len"]) > distinct(draft.places)


def _by_date(draft: Draft) -> bool:
    """Whether the rows of a year are its days or surveys, once their places are named."""
    dates = dates_of(draft)
    if not dates or not _names(draft, dates):
        return False
    draft.set_aside(dates)
    return draft.repeats(*dates) <= draft.repeats() / 2


def _in_dates(draft: Draft) -> bool:
    """Whether the year column holds dates, with several in one year at one place."""
    years = draft.of("year")
    if not years:
        return False
    others = [column.keys for column in draft.keys if column is not years[0]]
    rows = pl.DataFrame([pl.Series("year", years[0].years), *others])
    return rows.n_unique() <= distinct(draft.keys) / 2


def _combine_dates(draft: Draft) -> None:
    """Add up daily counts, or take the largest where each survey may see the same fish."""
    counts = [column for column in draft.free if column.is_fish and not column.wording.names]
    if counts and all(column.says(Word.CUMULATIVE) for column in counts):
        draft.set("duplicates", "max", "the counts are running totals, so the last is the year's")
    elif any(word in plain(c.header) for c in draft.columns for word in ("survey", "live")):
        draft.set("duplicates", "max", 'the peak of a year\'s surveys; "sum" for daily passage')
    else:
        doubt = 'the days of a year are added up; "max" for surveys or running totals'
        draft.set("duplicates", "sum", doubt)

"""Choose the spawners: one column, or a column for each place in a wide table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonspec.importers.guessing.column import (
    Column,
    agree,
    covers,
    exceeds,
    mostly,
    row_sums,
    shown,
    usual_ratio,
)
from salmonspec.importers.guessing.conventions import preference
from salmonspec.importers.guessing.draft import Draft
from salmonspec.importers.guessing.identities import is_sum
from salmonspec.importers.guessing.runs import USUAL_RATIOS, of_subject
from salmonspec.importers.guessing.words import Word, Wording, is_provisional, plain, wording

_PARTIAL = Word.PART | Word.SEX | Word.HATCHERY | Word.TREND | Word.AGE
COUNTED = Word.COUNT | Word.TOTAL | Word.ADULT | Word.NATURAL | Word.STOCK | Word.POPULATION
COUNTED |= Word.METHOD
_NEIGHBOURS = 40
_MOST_RIVALS = 10
_LONG, _STEADY = 10, 1.25
"""Over so many years, the largest count of salmon is more than so many times the least."""
_LARGEST_READING = 200
"""Fractions that stay below this are temperatures, depths or indices sooner than fish."""
_TOO_OFTEN = 0.75
"""A count that exceeds the returns in this share of the years is neither their part nor parents."""


class _Tier(NamedTuple):
    """The chief merits of a column as the spawners, the weightiest first."""

    is_counted: bool
    is_ordinary: bool
    is_whole: bool
    is_said: bool
    is_natural: bool


def standing_as_spawners(said: Wording) -> tuple[bool, ...]:
    """How well some words fit the spawners: all of those of natural origin fit best."""
    words = said.words
    is_mixed = (Word.NATURAL | Word.HATCHERY) in words
    is_natural = Word.NATURAL in words and not is_mixed
    return (
        is_mixed or not words & _PARTIAL,
        said.subject is Word.SPAWNERS or (is_natural and not said.names),
        is_natural,
    )


def candidates(draft: Draft) -> list[Column]:
    """The columns that could be spawners, best first."""
    found = [
        column
        for column in draft.free
        if (column.subject is Word.SPAWNERS and column.is_fish)
        or (_is_usual(column) and column.is_measure)
    ]
    said = [c for c in found if _tier(c).is_ordinary and not c.says(_PARTIAL | Word.INDEX)]
    runs = [c for c in of_subject(draft, Word.RETURNS) if not c.says(_PARTIAL)]
    found += [c for c in draft.free if c not in found and _might_be(c, runs, said)]
    fullest: dict[_Tier, int] = {}
    for column in found:
        tier = _tier(column)
        fullest[tier] = max(fullest.get(tier, 0), len(column.known))

    beside = [*of_subject(draft, Word.RECRUITS), *runs][:_MOST_RIVALS]
    least, most = USUAL_RATIOS
    is_by_brood = any(year.says(Word.BROOD) for year in draft.of("year"))
    is_by_brood |= bool(of_subject(draft, Word.RECRUITS))

    def standing(column: Column) -> tuple[float, ...]:
        tier = _tier(column)
        is_in_scale = any(least < usual_ratio(c.numbers, column.numbers) < most for c in beside)
        return (
            tier.is_said or is_in_scale or not beside,
            *tier,
            len(column.known) > fullest[tier] / 2,
            is_in_scale,
            # Beside a year of return, the parents are the spawners of an earlier year.
            is_by_brood or not (column.says(Word.BROOD) or "parent" in plain(column.header)),
            preference("spawners", column.header),
            not is_provisional(column.header),
            not column.says(Word.INDEX | Word.DATE | Word.CUMULATIVE),
            column.wording.subject is Word.SPAWNERS,
            column.proof is not None,
            column.says(Word.TOTAL) and column.says(~Word.TOTAL),
            -len(column.wording.names),
            column.says(Word.ADULT),
            len(column.known),
        )

    return sorted(found, key=standing, reverse=True)


def _might_be(column: Column, runs: Sequence[Column], said: Sequence[Column]) -> bool:
    """Whether a count of unknown fish could be the spawners, or the natural part of `said`."""
    if column.subject or not column.is_fish or (column.flaw and not column.says(COUNTED)):
        return False
    is_covered = not said or any(covers(whole.numbers, column.numbers) for whole in said)
    if column.says(Word.NATURAL) and not is_covered:
        return False
    return min((exceeds(column.numbers, run.numbers) for run in runs), default=0) < _TOO_OFTEN


def _is_usual(column: Column) -> bool:
    return preference("spawners", column.header) > 0


def _tier(column: Column) -> _Tier:
    is_whole, is_said, is_natural = standing_as_spawners(column.wording)
    is_said = is_said or _is_usual(column) or column.subject is Word.SPAWNERS
    is_counted = is_said or (column.says(COUNTED) and not column.flaw)
    # A header that says spawners outweighs odd values only where nothing else is a count.
    is_odd = column.is_small or bool(column.flaw)
    return _Tier(is_counted, not is_odd, is_whole, is_said, is_natural)


def guess_spawners(draft: Draft, found: Sequence[Column]) -> None:
    """Set the spawners among `found`, with their total of all origins and their trend index."""
    found = [c for c in found if c.subject or _is_usual(c) or c.is_whole or not c.is_fraction]
    if not found or not _passes_for_spawners(draft, found[0]):
        return
    best = _on_the_grounds(draft, found)
    if _is_percentage(best):
        draft.doubt("spawners", f"{shown([best])} and its neighbours add up to 100, as shares do")
        return
    sexes = [c for c in found if c.says(Word.SEX) and c.wording == best.wording]
    if len(sexes) == 2 and sum("fem" in plain(column.header) for column in sexes) == 1:
        draft.assign("spawners", sexes)
        draft.doubt("spawners", "the sexes are added up")
        draft.offer("spawners", [column for column in found if column not in sexes])
        return
    if rest := _without_hatchery(best, found):
        draft.assign("total_spawners", [best])
        draft.doubt("spawners", f"read as of natural origin: {shown([best])} less hatchery fish")
        best = rest
    draft.assign("spawners", [best])
    if rest or _tier(best).is_natural:
        draft.guess.natural.add("spawners")
    others = [column for column in found if column is not best]
    if not rest:
        _total(draft, best, others)
    if trends := [column for column in others if column.says(Word.TREND)]:
        trend = max(trends, key=lambda column: column.says(Word.NATURAL))
        draft.assign("trend_spawners", [trend])
        if trend.wording.names:
            draft.doubt("trend_spawners", "read as counts for trends; take it out if it is a fit")
    free = set(draft.free)
    _doubts(draft, best, [c for c in found if c in free and not c.says(Word.TREND)])


def _passes_for_spawners(draft: Draft, column: Column) -> bool:
    """Whether something says that a column is of salmon, or its values look like a count."""
    is_said = column.subject or _is_usual(column) or column.says(Word.SCALE | Word.SALMON)
    if is_said or _tier(column).is_said or of_subject(draft, Word.RECRUITS):
        return True
    known = column.known
    is_steady = len(known) >= _LONG and known.max() < _STEADY * known.min()
    if column.says(COUNTED):
        return column.is_whole or not is_steady
    is_reading = not column.is_whole and known.max() < _LARGEST_READING
    return not (is_steady or is_reading or len(of_subject(draft, Word.CATCH)) > 1)


def _on_the_grounds(draft: Draft, found: Sequence[Column]) -> Column:
    """The best count, or the column that expands it, or what is left of it after removals."""
    best = found[0]
    counted = best.numbers > 0
    wholes = [c for c in found if _tier(c).is_whole and mostly(c.numbers >= 0, counted)]
    for factor in (c for c in draft.free if c.says(Word.EXPANSION) and c.is_measure):
        expanded = (c for c in wholes if agree(c.numbers, best.numbers * factor.numbers))
        best = next(expanded, best) if best.proof is None and factor.is_small else best
    taken = [c for c in draft.free if c.subject is Word.CATCH or c.says(Word.REMOVED)]
    return _remainder(best, [column for column in taken if column.is_fish], wholes) or best


def _without_hatchery(best: Column, found: Sequence[Column]) -> Column | None:
    """The column that is `best` less its hatchery fish. Even "natural spawners" may hold some."""
    hatchery = [column for column in found if column.says(Word.HATCHERY)]
    return _remainder(best, hatchery, [column for column in found if not column.says(_PARTIAL)])


def _remainder(whole: Column, parts: Sequence[Column], among: Sequence[Column]) -> Column | None:
    """The first of `among` that is `whole` less one or all of `parts`."""
    options = [part.numbers for part in parts[:_MOST_RIVALS]] + [row_sums(parts)] if parts else []
    rests = (c for c in among for taken in options if is_sum(whole.numbers, c.numbers, taken))
    return next(rests, None)


def _is_percentage(column: Column) -> bool:
    """Whether a column and a run of its neighbours add up to 100 in each row."""
    if np.count_nonzero(column.known) < 4 or column.flaw or column.known.max() > 100:
        return False
    table, at = column.table, column.index
    near = range(max(at - _NEIGHBOURS, 0), min(at + _NEIGHBOURS + 1, len(table.headers)))
    values = np.nan_to_num([Column(table, index).numbers for index in near])
    before = np.vstack([0 * values[:1], values.cumsum(axis=0)])[:, column.numbers > 0]
    starts, ends = np.split(before, [near.index(at) + 1])
    return any((abs(ends - start - 100) <= 1).mean(axis=1).max() > 0.9 for start in starts)


def without_spawners(draft: Draft) -> None:
    """Let the returns stand in where nothing shows a catch, or else say that none were found."""
    if draft.of("returns") and not draft.of("catch", "exploitation_rate"):
        returns = draft.release("returns")
        guess_spawners(draft, of_subject(draft, Word.RETURNS) or returns)
        draft.doubt("spawners", "these are returns, which overstate the spawners by any catch")
    else:
        draft.doubt("spawners", "no column looks like a count of spawners, which status needs")
        draft.offer("spawners", [c for c in candidates(draft) if not c.is_fraction])
    draft.offer("spawners", _passed_over(draft))


def _passed_over(draft: Draft) -> list[Column]:
    """The columns that speak of spawners, though their values or other words tell against them."""
    found = [c for c in draft.free if c.subject is Word.SPAWNERS and not c.is_fish and c.variety]
    return [column for column in found if not column.says(Word.SHARE | Word.CV)]


def _total(draft: Draft, spawners: Column, others: Sequence[Column]) -> None:
    """All spawners, beside natural ones: a column of the total, or those and the hatchery's."""
    others = [c for c in others if not c.says(Word.TREND | Word.PART | Word.SEX)]
    if "spawners" not in draft.guess.natural:
        # The columns of `series.csv`.
        totals = [c for c in others if plain(c.header) == "totalspawners"]
        if totals and plain(spawners.header) == "spawners":
            draft.assign("total_spawners", totals[:1])
            draft.doubt("total_spawners", "read as spawners of all origins, beside natural ones")
        return
    hatchery = [c for c in others if c.says(Word.HATCHERY) and not c.says(Word.NATURAL)]
    hatchery.sort(key=lambda c: (c.subject is not spawners.subject, c.group != spawners.group))
    totals = [
        column
        for column in others
        if column not in hatchery
        and not standing_as_spawners(column.wording)[2]
        and (column.says(Word.TOTAL) or column.subject is Word.SPAWNERS)
        and covers(column.numbers, spawners.numbers)
    ]
    both = row_sums([spawners, *hatchery[:1]])
    adding_up = [column for column in totals if hatchery and agree(column.numbers, both)]
    if adding_up:
        draft.assign("total_spawners", adding_up[:1])
        draft.set_aside(hatchery[:1])
    elif hatchery and hatchery[0].subject is spawners.subject:
        draft.assign("total_spawners", [spawners, hatchery[0]])
        draft.doubt("total_spawners", "natural and hatchery fish that spawned, added up")
        if (np.isnan(hatchery[0].numbers) & ~np.isnan(spawners.numbers)).any():
            draft.doubt("total_spawners", 'set blank_parts = "zero" if a blank is no fish')
    elif totals:
        draft.assign("total_spawners", totals[:1])
        if draft.guess.source is None:
            draft.doubt("total_spawners", "read as natural and hatchery spawners together")


def _is_left_by(best: Column, removed: Sequence[Column], wholes: Sequence[Column]) -> bool:
    return any(_remainder(whole, removed, [best]) for whole in wholes[:_MOST_RIVALS])


def _doubts(draft: Draft, best: Column, others: Sequence[Column]) -> None:
    tier = _tier(best)
    kept = draft.guess.settings.get("keep", {}).values()
    is_kept = any(wording(str(label)).subject is Word.SPAWNERS for label in kept)
    if best.proof and not best.wording.subject:
        draft.doubt("spawners", f"no header says spawners, but it is {best.proof.reason}")
    elif not (tier.is_said or best.subject or is_kept):
        draft.doubt("spawners", "no header says spawners, and this is the likeliest count of fish")
    elif not tier.is_whole:
        draft.doubt("spawners", "its header suggests only a part of the spawners")
    if best.is_small:
        most = np.ceil(best.known.max())
        draft.doubt("spawners", f"none is over {most:g}: are they fish, or an index?")
    elif best.flaw:
        draft.doubt("spawners", f"it {best.flaw}")
    lacking = np.count_nonzero(np.isnan(best.numbers) & (draft.values("total_spawners") > 0))
    if lacking and draft.guess.source is None:
        totals = shown(draft.of("total_spawners"))
        draft.doubt("spawners", f"blank in {lacking:,} rows that have {totals}")
    hatchery = [c for c in others if c.says(Word.HATCHERY) and c.known.any()]
    if hatchery and "spawners" not in draft.guess.natural:
        draft.doubt("spawners", f"it may include the hatchery fish of {shown(hatchery)}")
    removed = [c for c in draft.free if c.says(Word.REMOVED) and c.is_fish and c.known.any()]
    if removed and not _is_left_by(best, removed, others):
        draft.doubt("spawners", f"it may include {shown(removed)}, which did not spawn in the wild")
    channels = [c for c in draft.free if c.is_fish and "spawning" in c.wording.names]
    if channels and not best.says(Word.TOTAL):
        draft.doubt("spawners", f"add {shown(channels)} if those fish are not included")
    others = [column for column in others if column not in hatchery]
    places = [column for column in others if column.wording.names and not column.subject]
    if len(places) > 1 and agree(best.numbers, row_sums(places)):
        draft.doubt("spawners", f"it is the sum of {shown(places, 4)}, which may be CUs")
    others = [column for column in others if not column.flaw or best.flaw]
    adults = [column for column in others if column.wording == wording("adults")]
    if best.wording.subject or (tier.is_said and not best.proof):
        others = [column for column in others if column.subject is (best.subject or Word.SPAWNERS)]
    else:
        others = [
            *_passed_over(draft),
            *(c for c in others if not (tier.is_counted and c.is_small)),
        ]
    others += [
        c for c in adults if c not in others and exceeds(best.numbers, c.numbers) > _TOO_OFTEN
    ]
    draft.offer("spawners", [column for column in others if column.known.any() or column.is_text])

"""Choose the catch: a total, or else the sum of a column for each fishery."""

import itertools
from collections.abc import Sequence

import numpy as np

from salmonspec.data.totals.sums import find_sums
from salmonspec.importers.guessing.column import Column, agree, covers, may_include, row_sums, shown
from salmonspec.importers.guessing.draft import Draft
from salmonspec.importers.guessing.identities import is_sum, ways_to_add
from salmonspec.importers.guessing.runs import PARTIAL, doubt_other_stock, of_subject
from salmonspec.importers.guessing.words import Word, plain, wording

_MOST_PARTS = 6
"""Among so many catches or fewer, every choice is tried as the parts of a run."""


def guess_catch(draft: Draft) -> None:
    """Set the catch. The spawners should be set already."""
    found = of_subject(draft, Word.CATCH)
    if any(c.says(Word.FISHERY) and not c.says(Word.CATCH) for c in found):
        # Beside "Comm" and "Subsistence", "Rec" is the recreational fishery.
        found += [c for c in of_subject(draft, Word.RECRUITS) if _may_be_sport(c)]
    # What holds spawners too, by its values or its header, is no fishery.
    runs = [c for c in found if _parts_of_run(draft, c, [o for o in found if o is not c])]
    draft.set_aside(runs)
    found = [column for column in found if column not in runs]
    partial = [c for c in found if c.says(PARTIAL) or c.wording.is_mixed]
    found = sorted([c for c in found if c not in partial] or partial[:1], key=lambda c: c.index)
    if not found:
        draft.offer("catch", runs)
        return
    parts = _outermost(draft, found)
    chosen = _choose(draft, parts)
    draft.set_aside(found)
    if not chosen:
        return
    draft.assign("catch", chosen)
    if all(c.says(Word.NATURAL) and not c.says(Word.HATCHERY) for c in chosen):
        draft.guess.natural.add("catch")
    doubt_other_stock(draft, "catch")
    if not any(column.says(Word.TOTAL) for column in chosen):
        draft.offer("catch", [c for c in partial if c not in chosen and not c.says(Word.AGE)])
    if chosen[0].wording.is_mixed:
        draft.doubt("catch", "its header speaks of spawners too")
    blank = np.isnan([column.numbers for column in chosen])
    if (blank.any(axis=0) & ~blank.all(axis=0)).any():
        draft.doubt("catch", 'set blank_parts = "zero" if a blank is no catch')


def _outermost(draft: Draft, catches: Sequence[Column]) -> list[Column]:
    """The catches that no other holds as a part of its sum, whatever the remaining parts are."""
    others = [c for c in draft.free if c.is_fish and c.subject in Word.CATCH and c not in catches]
    inside: set[Column] = set()
    for pool in (
        [catches, [*catches, *others[:_MOST_PARTS]]] if others and len(catches) > 1 else [catches]
    ):
        labelled = [i for i, column in enumerate(pool) if column.says(Word.TOTAL)]
        sums = find_sums([column.numbers for column in pool], suspected=labelled)
        found = {pool[i] for own in sums if own.total < len(catches) for i in own.parts}
        inside |= found if set(catches) - inside - found else set()
    return [column for column in catches if column not in inside]


def _choose(draft: Draft, parts: Sequence[Column]) -> Sequence[Column]:
    """Those of some catches that make up the whole catch, or none if that cannot be told."""
    if len(parts) == 1:
        return parts
    run, proven = _proof(draft, parts)
    is_one = len(parts) == 2 and _are_twins(*parts)
    if len(proven) < len(parts) and (wholes := [c for c in parts if c.is_overall or is_one]):
        best = max(
            wholes, key=lambda c: (c.says(Word.TOTAL), c.is_overall, c in proven, len(c.known))
        )
        draft.doubt("catch", f"or {shown(c for c in parts if c is not best)}")
        return [best]
    if run:
        if rest := [column for column in parts if column not in proven]:
            why = f"{shown([run])} is the spawners plus the catch without it"
            draft.doubt("catch", f"{shown(rest)} is left out, as {why}")
        return proven
    if pair := _overlapping(parts):
        why = f"{shown(pair)} may count the same fish"
        draft.doubt("catch", f"none is read, as {why}; list the fisheries among {shown(parts)}")
        return ()
    draft.doubt("catch", "added up as separate fisheries; take out any that another includes")
    among = range(parts[0].index, parts[-1].index + 2)
    if odd := [c for c in draft.free if c.index in among and c.is_fish and not c.subject]:
        draft.doubt("catch", f"add {shown(odd)} if it is a fishery too")
    return parts


def _may_be_sport(column: Column) -> bool:
    return plain(column.header) == "rec" and column.proof is None


def _proof(draft: Draft, catches: Sequence[Column]) -> tuple[Column | None, Sequence[Column]]:
    """The run that holds the most of some catches, and those catches. A sparse run comes last."""
    runs = of_subject(draft, Word.RETURNS)[:_MOST_PARTS]
    fullest = max((len(run.known) for run in runs), default=0)
    proofs = [(run, parts) for run in runs if (parts := _parts_of_run(draft, run, catches))]
    proofs.sort(key=lambda proof: (len(proof[0].known) <= fullest / 2, -len(proof[1])))
    return proofs[0] if proofs else (None, ())


def _parts_of_run(draft: Draft, run: Column, catches: Sequence[Column]) -> Sequence[Column]:
    """The catches that, with the spawners, add up most exactly to `run`, if any do."""
    fits = []
    for spawners in (draft.values(r) for r in ("spawners", "total_spawners") if draft.of(r)):
        ways = ways_to_add(catches, _MOST_PARTS) if covers(run.numbers, spawners) else ()
        for parts in ways:
            if is_sum(run.numbers, spawners, catch := row_sums(parts)):
                gaps = abs(run.numbers - spawners - np.nan_to_num(catch))
                is_exact = gaps <= np.maximum(2, 1e-4 * run.numbers)
                fits.append(((is_exact.sum(), -np.nansum(gaps), len(parts)), parts))
    return max(fits, key=lambda fit: fit[0])[1] if fits else ()


def _overlapping(columns: Sequence[Column]) -> tuple[Column, Column] | None:
    """Two columns of which one may include the other, or that are estimates of one catch."""
    pairs = itertools.permutations(columns[:20], 2)
    tests = (may_include, _are_twins, _are_of_one_fishery)
    return next((pair for pair in pairs if any(test(*pair) for test in tests)), None)


def _are_of_one_fishery(first: Column, second: Column) -> bool:
    """As a "Sport catch" is, with the "Sport harvest" that was kept of it."""
    return first.wording.scope == second.wording.scope and covers(first.numbers, second.numbers)


def _are_twins(first: Column, second: Column) -> bool:
    """Two estimates of one catch are alike, but so are two fisheries that share it equally."""
    own, other = (
        {word for word in column.wording.scope if Word.FISHERY in wording(word).words}
        for column in (first, second)
    )
    are_two = own and other and own.isdisjoint(other)
    return not (are_two or first.flaw) and agree(first.numbers, second.numbers, 0.1)

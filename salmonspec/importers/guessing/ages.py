"""Give a role to each set of age columns: recruits, returns, or shares of the run."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.importers.guessing.age_rows import settle_fish_at_age
from salmonspec.importers.guessing.age_sets import Ages, sample_sizes
from salmonspec.importers.guessing.column import mostly, shown
from salmonspec.importers.guessing.draft import Draft
from salmonspec.importers.guessing.runs import says_run, timing_of
from salmonspec.importers.guessing.words import NOT_FISH, Word, wording
from salmonspec.spec.assessment.columns import BY_AGE
from salmonspec.spec.keys.ages import age_keys, age_problems, total_age

_EUROPEAN = re.compile(r"(?<![\d.,])[0-4][.,]\d(?!\d)")
_CLEAR_LEAD = 0.1
_OVERRULING_LEAD = 0.3
_SAMPLED = 0.25
"""Fish at age that are fewer than this share of the spawners are a sample."""


def sums_of_runs(draft: Draft, found: Sequence[Ages]) -> list[Floats]:
    """The sum of each set of ages that counts a whole run or brood."""
    return [ages.sums for ages in found if not ages.are_shares and not _is_composition(draft, ages)]


def _is_composition(draft: Draft, ages: Ages) -> bool:
    """Whether some fish at age are only the spawners, the catch or a sample."""
    if sample_sizes(draft, ages):
        return True
    if ages.stem.subject:
        return ages.stem.subject in (Word.SPAWNERS, Word.CATCH)
    if ages.stem.words & (Word.SEX | Word.PART):
        return True
    if any(ages.add_up_to(draft.values(role)) for role in ("spawners", "total_spawners", "catch")):
        return True
    runs = (c for c in draft.columns if c.subject in (Word.RECRUITS, Word.RETURNS))
    if any(ages.add_up_to(column.numbers) for column in runs if column not in ages.members):
        return False
    spawners = draft.values("spawners")
    return mostly(ages.sums < _SAMPLED * spawners, (ages.sums > 0) & (spawners > 0))


def guess_ages(draft: Draft, found: Sequence[Ages]) -> None:
    """Give each set of ages its role, or say that it is not read."""
    settle_fish_at_age(draft)
    counts = [a for a in found if not a.are_shares and not _is_composition(draft, a)]
    for ages in sorted(counts, key=lambda ages: Word.HATCHERY in ages.stem.words):
        _counts(draft, ages)
    shares = [ages for ages in found if ages not in counts]
    shares.sort(key=lambda ages: (not ages.are_shares, ages.stem.subject is not Word.RETURNS))
    for ages in shares:
        role = {Word.SPAWNERS: "spawners", Word.CATCH: "catch"}.get(ages.stem.subject)
        if role and not ages.are_shares and not draft.of(role):
            draft.assign(role, ages.members)
            draft.doubt(role, "the ages are added up; take out any that are not adults")
    for ages in shares:
        _shares(draft, ages)
    _doubt_unread(draft)


def _doubt_unread(draft: Draft) -> None:
    """Name the columns that seem to be of an age, but belong to no set."""
    aged = [c for c in draft.free if c.says(Word.AGE) or _EUROPEAN.search(c.header)]
    aged = [c for c in aged if c.is_measure and not c.says(Word.TOTAL | NOT_FISH & ~Word.SHARE)]
    jacks = [column for column in draft.free if column.wording == wording("jacks")]
    for role in BY_AGE:
        if len(columns := draft.of(role)) > 1:
            beside = range(columns[0].index - 1, columns[-1].index + 2)
            if odd := [column for column in (*aged, *jacks) if column.index in beside]:
                draft.doubt(role, f"{shown(odd)} is left out, as its age is not clear")
    if len(aged) > 1 and not draft.of(*BY_AGE, "age"):
        draft.doubt("recruits_by_age", f"{shown(aged)} may be ages, and are not read")


def _counts(draft: Draft, ages: Ages) -> None:
    if _is_brood_total(draft, ages):
        draft.assign("recruits", draft.release("returns"))
        why = "read as by brood year, as its ages do not follow a brood from row to row"
        draft.doubt("recruits", f"{why}; if by year of return, name it `returns`")
    by_brood, why = _timing(draft, ages)
    total = "recruits" if by_brood else "returns"
    if len(draft.of(total)) == 1 and (fault := _fault_of_total(draft.values(total), ages.sums)):
        draft.doubt(total, f"{shown(draft.release(total))} is not read, as it is {fault}")
    role = "recruits" if by_brood and not draft.of(total) else f"{total}_by_age"
    if draft.of(role) or (by_brood and len(draft.of("recruits")) > 1):
        draft.doubt(total, f"the ages {shown(ages.members, 3)} are not read")
        return
    _assign(draft, role, ages)
    if Word.NATURAL in ages.stem.words and role == "recruits":
        draft.guess.natural.add(role)
    if role != total and draft.of(total) and not ages.add_up_to(draft.values(total)):
        draft.doubt(role, f"they do not add up to {shown(draft.of(total))}")
    if why:
        other = "year of return, as `returns_by_age`" if by_brood else "brood year, as `recruits`"
        draft.doubt(role, f"{why}; they may instead be by {other}")
    if any(_EUROPEAN.search(column.header) for column in ages.members) and by_brood:
        draft.guess.source = draft.guess.source or "an Alaskan brood table, with European ages"


def _is_brood_total(draft: Draft, ages: Ages) -> bool:
    """Whether the ages show that their total, taken for returns for want of a sign, is recruits."""
    if draft.of("recruits") or not ages.add_up_to(draft.values("returns")):
        return False
    total = draft.of("returns")[0]
    if timing_of(draft, total.numbers, total).is_sure:
        return False
    return _diagonal_lead(draft, ages) < (-_CLEAR_LEAD if total.subject else _CLEAR_LEAD)


def _fault_of_total(total: Floats, sums: Floats) -> str:
    """Why the ages should be read in place of their total, if they should."""
    if mostly(total < sums / 2, (total > 0) & (sums > 0)):
        return "far below the sum of the ages"
    is_sparse = np.count_nonzero(total > 0) < np.count_nonzero(sums > 0) / 2
    return "blank in most rows that have ages" if is_sparse else ""


def _timing(draft: Draft, ages: Ages) -> tuple[bool, str]:
    """Whether the ages are by brood year, and what is doubtful about that."""
    for role in ("recruits", "returns"):
        if ages.add_up_to(draft.values(role)):
            return role == "recruits", ""
    timing = timing_of(draft, ages.sums, ages.members[0])
    if ages.stem.subject is Word.RECRUITS:
        return True, ""
    if timing.is_sure and not timing.by_brood:
        return False, ""
    # A table of brood years may still give each year's run by age.
    lead = _diagonal_lead(draft, ages)
    if lead > (_OVERRULING_LEAD if timing.by_brood else _CLEAR_LEAD):
        return False, "read as by year of return, as a strong age is followed by the next one"
    if says_run(ages.members[0]) and lead > -_CLEAR_LEAD:
        return False, "read as by year of return, as their header says run"
    if not timing.by_brood:
        return True, "read as by brood year"
    is_sure = timing.is_sure or draft.of("year")[0].says(Word.BROOD)
    return True, "" if is_sure else f"read as by brood year, as {timing.reason}"


def _diagonal_lead(draft: Draft, ages: Ages) -> float:
    """How much better an age correlates with the next age in the next row than in its own.

    Siblings share a row in a brood table, and lie on a diagonal in a table by year of return.
    """
    fish: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(draft.rows))
    for age, column in ages.columns.items():
        fish[total_age(age) or 0] += np.nan_to_num(column.numbers)
    pairs = [(fish[age], fish[age + 1]) for age in sorted(fish) if age + 1 in fish]
    if not pairs:
        return 0
    young, old = max(pairs, key=lambda pair: min(pair[0].sum(), pair[1].sum()))
    follows = np.diff(draft.of("year")[0].years) == 1
    series = np.array([young[:-1], old[:-1], old[1:]])
    series = series[:, follows & (series > 0).all(axis=0)]
    if series.shape[1] < 10 or not np.ptp(series, axis=1).all():
        return 0
    _, in_row, on_diagonal = np.corrcoef(np.log(series))[0]
    return float(on_diagonal - in_row)


def _shares(draft: Draft, ages: Ages) -> None:
    sums = ages.sums[ages.sums > 0]
    is_exact = any((abs(sums / whole - 1) <= 0.02).all() for whole in (1, 100))
    has_run = draft.of("returns", "catch", "exploitation_rate") and not draft.of("recruits")
    if draft.of("age_shares", "age_counts", "returns_by_age") or ages.stem.subject is Word.RECRUITS:
        if has_run:
            draft.doubt("age_shares", f"{shown(ages.members, 3)} are not read")
        return
    has_ages = draft.of("recruits_by_age") or len(draft.of("recruits")) > 1
    if not len(sums) or has_ages or not (is_exact or has_run):
        return  # nothing would use them
    if _are_age_counts(draft, ages):
        _assign(draft, "age_counts", ages)
        doubt = "read as a sample of the whole run, whose effective size is each row's sum"
        draft.doubt("age_counts", doubt + "; if percentages, name them `age_shares`" * is_exact)
        return
    _assign(draft, "age_shares", ages)
    draft.guess.normalise = not is_exact
    if not ages.are_shares:
        draft.doubt("age_shares", "numbers of fish, whose ages are taken as those of the whole run")
    elif has_run and draft.of("year")[0].says(Word.BROOD):
        draft.doubt("age_shares", "read as shares of the year's return, not of the brood")


def _are_age_counts(draft: Draft, ages: Ages) -> bool:
    """Whether the ages are a sample whose size matters, as it does in a table that gives CVs."""
    fish = np.concatenate([column.known for column in ages.members])
    is_labelled = Word.SHARE in ages.stem.words or any(c.is_percent for c in ages.members)
    if is_labelled or (fish % 1).any() or not any(c.says(Word.CV) for c in draft.columns):
        return False
    spawners = draft.values("spawners")
    is_small = mostly(ages.sums < _SAMPLED * spawners, (ages.sums > 0) & (spawners > 0))
    return bool(ages.sums[ages.sums > 0].max() > 1 and (is_small or sample_sizes(draft, ages)))


def _assign(draft: Draft, role: str, ages: Ages) -> None:
    headers = [column.name for column in ages.members]
    is_plain = ages.is_clear and list((age_keys(headers) or {}).values()) == list(ages.columns)
    is_plain &= not any(age_problems(role, tuple(headers)))
    written = headers if is_plain else dict(zip(ages.columns, headers, strict=True))
    draft.assign(role, ages.members, written)
    if not ages.is_clear:
        draft.doubt(role, "read as European ages, which count winters in fresh water and at sea")
    blanks = np.isnan([column.numbers for column in ages.members])
    if (blanks.any(axis=0) & ~blanks.all(axis=0)).any():
        draft.set("blank_ages", "zero", "a blank is no fish, unless its year of return has no data")

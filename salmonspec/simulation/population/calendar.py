"""The years in which a simulated population spawns, which all its CUs must share."""

from collections.abc import Iterator, Sequence

import attrs

from salmonspec.core.outputs import Check, verdict
from salmonspec.errors import Problem, SpecError
from salmonspec.simulation.population.from_data import observed_ages
from salmonspec.simulation.population.sources import section_of
from salmonspec.spec.resolve import with_overrides
from salmonspec.stock.context import Context


def common_step(ctx: Context, cus: Sequence[str]) -> int:
    """Years from one spawning to the next. Raises `SpecError` unless the CUs are on one line."""
    lines = {ctx.facts[cu].line: cu for cu in cus}
    if len(lines) > 1:
        first, second, *_ = lines.values()
        cause = f'the CUs "{first}" and "{second}" do not spawn in the same years'
        raise SpecError(Problem("stock.line", cause, "Simulate each line on its own"))
    return ctx.facts[cus[0]].step


def on_one_calendar(ctx: Context, cus: Sequence[str]) -> Context:
    """`ctx`, where a pink line that is only presumed gives way if it cannot be simulated."""
    return as_annual(ctx, _given_way(ctx, cus))


def as_annual(ctx: Context, cus: Sequence[str]) -> Context:
    """`ctx`, with each of `cus` spawning every year."""
    if not cus:
        return ctx
    overrides = {"cu": {cu: {"stock": {"line": "all"}} for cu in cus}}
    return attrs.evolve(ctx, spec=with_overrides(ctx.spec, overrides))


def calendar_checks(ctx: Context, cus: Sequence[str], analysis: str) -> Iterator[Check]:
    """Fail for each line that gave way."""
    annual = _given_way(ctx, cus)
    for cu in (cu for cu in cus if ctx.facts[cu].step > 1):
        why = "some of its fish return at odd ages" if _odd_ages(ctx, cu) else "other CUs differ"
        fix = "Simulate each line on its own with `data.keep` and `population.ages = [2]`"
        yield line_check(ctx, cu, analysis, why, fix, passed=cu not in annual)


def line_check(ctx: Context, cu: str, analysis: str, why: str, fix: str, *, passed: bool) -> Check:
    """Whether a CU is simulated as the line that its counts show."""
    advice = (
        f"Its counts show an {ctx.facts[cu].line}-year line, but it is simulated as spawning "
        f'every year, because {why}. {fix}, or set `stock.line = "all"`.'
    )
    return verdict(analysis, "one_line", passed, None, advice, cu=cu)


def presumed_lines(ctx: Context, cus: Sequence[str]) -> list[str]:
    """Those of `cus` that are pink lines only by presumption."""
    return [cu for cu in cus if ctx.facts[cu].step > 1 and _presumed(ctx, cu)]


def _given_way(ctx: Context, cus: Sequence[str]) -> list[str]:
    presumed = presumed_lines(ctx, cus)
    mixed = len({ctx.facts[cu].line for cu in cus}) > 1
    needed = mixed or any(_odd_ages(ctx, cu) for cu in presumed)
    return presumed if needed and all(_has_ages(ctx, cu) for cu in presumed) else []


def _has_ages(ctx: Context, cu: str) -> bool:
    """Whether anything but its line tells the ages at which a CU's fish return."""
    stated = section_of(ctx, cu).ages or ctx.facts[cu].generation_stated
    return bool(stated or observed_ages(ctx, cu))


def _presumed(ctx: Context, cu: str) -> bool:
    """Whether neither the spec, nor its generation with counts on one line alone, settle it."""
    facts = ctx.facts[cu]
    if facts.line_stated:
        return False
    spawned = facts.series["year"].filter(facts.series["spawners"] > 0).to_numpy()
    clear = len(spawned) > 0 and facts.spawns(spawned).all()
    return not (facts.generation_stated and clear)


def _odd_ages(ctx: Context, cu: str) -> bool:
    section, facts = section_of(ctx, cu), ctx.facts[cu]
    if section.ages is not None:
        shares = zip(section.ages, section.brood_shares or (1.0,), strict=False)
        return any(age % 2 and share for age, share in shares)
    columns = (*facts.recruits_at_age.items(), *facts.age_shares.items())
    return any(age % 2 and (values > 0).any() for age, values in columns)

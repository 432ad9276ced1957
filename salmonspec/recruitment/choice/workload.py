"""The fits that a choice among models will take, so that its time can be foretold."""

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

from salmonspec.recruitment.analysis import fit_each
from salmonspec.recruitment.choice.contest import Contest, Entry, blaming, sections_of
from salmonspec.recruitment.choice.criteria import maxima
from salmonspec.recruitment.choice.scores import windows
from salmonspec.recruitment.pooling import pools
from salmonspec.stock.context import Context


class Fits(NamedTuple):
    """Some fits that take about as long as each other."""

    kind: Hashable
    one: Callable[[], object]
    """Makes one of them."""
    fits: int


def workload(ctx: Context) -> Iterator[Fits]:
    """The fits of one assessment's choice, but for its own and any of a rival too short to rank."""
    contest = Contest.of(ctx).ranked()
    for entry in (contest.own(), *contest.rivals()):
        under = contest.under(entry)
        sections: dict[str, Any] = sections_of(under)
        groups = pools(under, sections)
        # A CU with few broods may fail at once, which would say nothing of the others' time.
        pool = max(groups, key=lambda cus: sum(len(contest.years.get(cu, ())) for cu in cus))
        own = {cu: entry[cu] for cu in pool if cu in entry}
        model = next(iter(own.values()))
        kind = model.name, type(model.section).__name__, sections[pool[0]].draws
        if sections[pool[0]].method == "ml":
            yield Fits((kind, "criteria"), functools.partial(maxima, ctx, own), len(groups))
        if not model.used:
            yield Fits(
                (kind, "assessment"), functools.partial(_whole, under, own, pool), len(groups)
            )
        if found := windows(contest, entry):
            last = max(found, key=lambda window: (window.pool == pool, window.year))
            yield Fits((kind, "score"), last.scores, len(found))


def _whole(ctx: Context, entry: Entry, pool: list[str]) -> object:
    sections = sections_of(ctx)
    with blaming(entry):
        return fit_each(ctx, {cu: sections[cu] for cu in pool}, tables=False, checks=True)

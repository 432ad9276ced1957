"""Whether a retrospective's refits can be trusted, and knew only their own past."""

from collections.abc import Iterator, Mapping

import numpy as np

from salmonspec.core.outputs import Check, verdict
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_MOST_YEARS_OLDER = 3
"""Recruits that end earlier than this beyond a generation have lapsed, and are not at sea."""


def retrospective_checks(
    ctx: Context, converged: Mapping[str, bool], lags: Mapping[str, int]
) -> Iterator[Check]:
    """`converged` is by Bayesian refit, and `lags` are the recruit lags of the fitted CUs."""
    if converged:
        bad = [name for name, passed in converged.items() if not passed]
        advice = (
            f"The chains did not agree in {len(bad)} refits, first {next(iter(bad), '')}. Raise "
            "`retrospective.draws` and `fit.draws`, or start `retrospective.years` later."
        )
        yield verdict("retrospective", "converged", not bad, len(bad), advice)
    if ctx.spec.prepare is not None and ctx.spec.prepare.brood is not None:
        return  # The brood table is built afresh from each year's returns.
    for cu, lag in lags.items():
        if (needed := _years_at_sea(ctx.facts[cu])) is not None:
            advice = (
                f"In the data a brood takes {needed} years to be complete, but its recruits were "
                f"used after {lag}, so each year knows fish that came back later. Set "
                f"`retrospective.recruit_lag = {needed}`."
            )
            yield verdict("retrospective", "recruit_lag", lag >= needed, needed, advice, cu=cu)


def _years_at_sea(facts: CuFacts) -> int | None:
    """The oldest age, or else the years from the last brood with recruits to the last count."""
    broods = facts.years[~np.isnan(facts.recruits)]
    if not len(broods) or facts.status_year is None:
        return None
    if facts.ages:
        return facts.oldest_age
    wait = facts.status_year - int(broods[-1])
    return wait if wait <= (facts.generation or 0) + _MOST_YEARS_OLDER else None

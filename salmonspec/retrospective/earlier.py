"""An assessment's spec and data as they stood in an earlier year."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import within
from salmonspec.data.analysis import Prepared
from salmonspec.data.earlier import prepared_by
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.bayes.observed import counted_broods
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.spec.assessment.retrospective import Retrospective
from salmonspec.spec.root import Spec
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts, known_by

_NEVER = 10_000
"""A lag, in years, that no brood outlasts."""


def recruit_lags(ctx: Context, given: int | None) -> dict[str, int]:
    """For each CU, the years after which all of a brood's recruits are known."""

    def lag(facts: CuFacts) -> int:
        if facts.oldest_age is None and not np.isnan(facts.recruits).all():
            cause = "nothing says how long a brood takes to return"
            raise SpecError(Problem("retrospective.recruit_lag", cause, "Give it, or a generation"))
        return facts.oldest_age or 0

    return {cu: lag(facts) if given is None else given for cu, facts in ctx.facts.items()}


def as_of(
    ctx: Context,
    year: int,
    lags: Mapping[str, int],
    section: Retrospective,
    prepared: Prepared | None = None,
) -> Context:
    """`ctx` without later counts, recruits that had not returned, or reviewed statuses.

    `prepared` is the result of `prepared_by`, if that is at hand.
    """
    prepared = prepared or prepared_by(ctx, year)
    ctx = attrs.evolve(ctx, spec=_lighter(ctx.spec, section.draws))
    parts = prepared.subpopulations
    parts = None if parts is None else parts.filter(pl.col("year") <= year)

    def known(lags: Mapping[str, int]) -> Context:
        lag = pl.col("cu").replace_strict(lags, return_dtype=pl.Int64)
        return ctx.until(year, known_by(prepared.series, year, lag), parts)

    then = known(lags)
    if not (short := [cu for cu in then.cus if 0 < _broods(then, cu) < section.min_broods]):
        return then
    then = known({**lags, **dict.fromkeys(short, _NEVER)})
    # A state-space fit makes its own recruits, which it cannot do without the catch.
    if unfit := [cu for cu in short if isinstance(ctx.spec.for_cu(cu).fit, StateSpaceFit)]:
        catch = "catch" if "catch" in then.series else "returns"
        series = then.series.with_columns(pl.when(~pl.col("cu").is_in(unfit)).then(catch))
        return attrs.evolve(then, series=series)
    return then


def _broods(ctx: Context, cu: str) -> int:
    """How many of a CU's broods its fit could use."""
    facts, fit = ctx.facts[cu], ctx.spec.for_cu(cu).fit
    if isinstance(fit, StateSpaceFit):
        return len(counted_broods(facts, fit))
    wanted = within(facts.years, fit.years if fit else None)
    return int((wanted & (facts.parents > 0) & (facts.recruits > 0)).sum())


def _lighter(spec: Spec, most_draws: int) -> Spec:
    """`spec` with fewer draws in its fits, and with no reviewed status."""

    def changes(view: Spec) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        if getattr(view.fit, "draws", 0) > most_draws:
            found["fit"] = {"draws": most_draws - most_draws % getattr(view.fit, "chains", 1)}
        if view.status is not None and view.status.reviewed:
            found["status"] = {"reviewed": {}}
        return found

    base = {key: attrs.evolve(getattr(spec, key), **own) for key, own in changes(spec).items()}
    cus = {
        cu: dict(overrides)
        | {
            key: {**overrides[key], **own}
            for key, own in changes(spec.for_cu(cu)).items()
            if key in overrides
        }
        for cu, overrides in spec.cu.items()
    }
    return attrs.evolve(spec, cu=cus, **base)

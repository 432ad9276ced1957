"""An assessment's spec and data as they stood in an earlier year."""

from collections.abc import Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.retrospective import Retrospective
from salmonspec.spec.root import Spec
from salmonspec.stock.columns import AGE_SHARE, RECRUITS_AT_AGE, recorded_ages
from salmonspec.stock.context import Context


def recruit_lags(ctx: Context, given: int | None) -> dict[str, int]:
    """For each CU, the years after which all of a brood's recruits are known."""

    def lag(cu: str) -> int:
        rows = ctx.cu_series(cu)
        found = max(
            recorded_ages(rows, RECRUITS_AT_AGE, AGE_SHARE), default=ctx.stock(cu).generation
        )
        if found is None and rows["recruits"].count():
            cause = "nothing says how long a brood takes to return"
            raise SpecError(Problem("retrospective.recruit_lag", cause, "Give it, or a generation"))
        return found or 0

    return {cu: lag(cu) if given is None else given for cu in ctx.cus}


def as_of(ctx: Context, year: int, lags: Mapping[str, int], section: Retrospective) -> Context:
    """`ctx` without later counts, recruits that had not returned, or reviewed statuses."""
    brood, recruits = pl.col("year"), pl.col("recruits")
    returned = brood + pl.col("cu").replace_strict(lags, return_dtype=pl.Int64) <= year
    broods = (returned & (recruits > 0) & (pl.col("spawners") > 0)).sum().over("cu")
    known = pl.when(returned & (broods >= section.min_broods))
    series = ctx.series.filter(brood <= year).with_columns(
        known.then(pl.col(column)).alias(column)
        for column in ctx.series.columns
        if column.startswith("recruits")
    )
    # With a row in the year itself, a CU whose counts had lapsed is still judged in it.
    ends = pl.DataFrame({"cu": ctx.cus[:1], "year": [year]})
    if series.filter(year=year).is_empty():
        series = pl.concat([series, ends], how="diagonal_relaxed")
    parts = ctx.subpopulations
    return attrs.evolve(
        ctx,
        spec=_lighter(ctx.spec, section.draws),
        series=series,
        subpopulations=None if parts is None else parts.filter(brood <= year),
    )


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

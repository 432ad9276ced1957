"""The ranking of each CU's models, and whether the one in use holds its place."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, Outputs, table, verdict
from salmonspec.recruitment.choice.contest import Contest
from salmonspec.recruitment.choice.criteria import criteria
from salmonspec.recruitment.choice.grades import SUPPORT, grades
from salmonspec.recruitment.choice.scores import (
    FEWEST_SCORED,
    MODEL_SCORES,
    Score,
    leave_future_out,
    totals,
)
from salmonspec.spec.rivals import Model
from salmonspec.stock.context import Context

MODEL_SELECTION = {
    **dict.fromkeys(("cu", "model"), pl.String),
    "n": pl.Int64,
    **dict.fromkeys(("aicc", "delta_aicc", "weight"), pl.Float64),
    **dict.fromkeys(("note", "method"), pl.String),
    "used": pl.Boolean,
    "k": pl.Int64,
    **dict.fromkeys(("log_likelihood", "bic", "delta_bic"), pl.Float64),
    "scored": pl.Int64,
    **dict.fromkeys(("score", "delta_score", "delta_score_se"), pl.Float64),
    "support": pl.String,
}
Row: TypeAlias = dict[str, Any]


def rank_models(ctx: Context) -> Outputs:
    """The tables model_selection and model_scores, and their checks."""
    if not (contest := Contest.of(ctx)).models:
        return Outputs()
    ranked = contest.ranked()
    by_likelihood, scores = criteria(ranked), leave_future_out(ranked)
    for key in contest.usable.keys() - by_likelihood.keys():
        note = f"it can use {len(contest.usable[key])} broods, which are too few to rank it"
        by_likelihood[key] = {"note": note}
    rows: list[Row] = []
    checks: list[Check] = []
    for cu, models in contest.models.items():
        by_score = totals(scores[cu]) if cu in scores else {}
        own = [_row(cu, m, by_likelihood[cu, m.name], by_score.get(m.name, {})) for m in models]
        graded = grades(own)
        rows += [
            row | {"support": SUPPORT[max(found.values())] if found else None}
            for row, found in zip(own, graded, strict=True)
        ]
        if by_score:
            checks.append(_scored(cu, by_score[models[0].name], scores[cu][models[0].name]))
        if len(models) > 1:
            checks.append(_holds_its_place(models, own, graded))
    tables = {"model_selection": table(rows, MODEL_SELECTION)}
    if scores:
        each = (one for of_cu in scores.values() for own in of_cu.values() for one in own)
        tables["model_scores"] = table(map(attrs.asdict, each), MODEL_SCORES)
    return Outputs(tables=tables, checks=checks)


def joined(notes: Iterable[str | None]) -> str | None:
    """Several notes as one, with none said twice."""
    return "; ".join(dict.fromkeys(filter(None, notes))) or None


def _row(cu: str, model: Model, by_likelihood: Row, by_score: Row) -> Row:
    lost = f"it does not take {listing(model.lost)}" if model.lost else None
    return {
        "cu": cu,
        "model": model.name,
        "method": getattr(model.section, "method", None),
        "used": model.used,
        **by_likelihood,
        **by_score,
        "note": joined([by_likelihood.get("note"), by_score.get("note"), lost]),
    }


def _scored(cu: str, total: Row, scores: Sequence[Score]) -> Check:
    lacking = [place for place, one in enumerate(scores, 1) if not math.isfinite(one.score)]
    latest = len(scores) - max(lacking, default=0)
    fix = (
        f"Lower `fit.leave_future_out` to {latest}, so that the first fit has more broods."
        if latest >= FEWEST_SCORED
        else "Drop any rival with few broods, or set `fit.leave_future_out = false` for this CU."
    )
    advice = (
        f"The model in use could not be scored, since {total['note']}. {fix} model_scores.csv "
        "gives each brood."
    )
    return verdict("fit", "scored", "score" in total, total.get("scored"), advice, cu=cu)


def _holds_its_place(
    models: Sequence[Model], rows: Sequence[Row], graded: Sequence[Mapping[str, int]]
) -> Check:
    own, places = rows[0], graded[0]
    if not places:
        advice = "The model in use has neither an AICc nor a score that a rival has too."
        if any(row["method"] == "bayes" for row in rows) and not any("score" in r for r in rows):
            advice += " Set `fit.leave_future_out` to rank Bayesian fits."
        return Check(
            analysis="fit", cu=own["cu"], check="not_outranked", passed=None, advice=advice
        )
    measure = max(places, key=places.__getitem__)
    if SUPPORT[places[measure]] != "outranked":
        return verdict("fit", "not_outranked", True, own[measure], "", cu=own["cu"])
    # The leader on this measure may do badly on the other, and is then no model to recommend.
    _, _, best = min(
        (max(its.values()), rows[place][measure], place)
        for place, its in enumerate(graded)
        if measure in its and rows[place][measure] < own[measure]
    )
    how = (
        f"its AICc is {own[measure]:.1f} above the best"
        if measure == "delta_aicc"
        else f"its score on the latest {own['scored']} broods is {own[measure]:.1f} behind the "
        f"best, with a standard error of {own['delta_score_se']:.1f}"
    )
    advice = (
        f"The model in use is clearly outranked: {how}. Compare its benchmarks with those of "
        f'"{models[best].name}" in model_selection.csv. To assess with that model, '
        f"{models[best].how_to_adopt()}."
    )
    return verdict("fit", "not_outranked", False, own[measure], advice, cu=own["cu"])

"""Leave-future-out scores: each of the latest broods, predicted from a fit to those before it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
import polars as pl

from salmonspec.errors import NoResult
from salmonspec.recruitment.analysis import fit_each
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.choice.contest import (
    Contest,
    Entry,
    blaming,
    broods_for,
    sections_of,
)
from salmonspec.recruitment.choice.density import (
    constant_log_density,
    posterior_log_density,
    searched_log_density,
)
from salmonspec.recruitment.ml.analysis import ml_results
from salmonspec.recruitment.pooling import pools
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

MODEL_SCORES = {
    **dict.fromkeys(("cu", "model"), pl.String),
    **dict.fromkeys(("year", "n"), pl.Int64),
    "score": pl.Float64,
    "note": pl.String,
}
FEWEST_SCORED = 2
"""Broods, below which a difference has no standard error."""
_UNCONVERGED = "the chains had not converged"


@attrs.frozen(kw_only=True)
class Score:
    """A row of model_scores.csv: the log density of one brood's ln(R / S) under one model."""

    cu: str
    model: str
    year: int
    n: int
    """The earlier broods, to which the model was fitted."""
    score: float
    """NaN if there is no fit."""
    note: str | None


_Found: TypeAlias = tuple[float, str | None]


@attrs.frozen(kw_only=True, eq=False)
class Window:
    """One fit: of one model, to the broods before `year` of one CU or of a pool."""

    ctx: Context
    """With all the data, and the model as its `[fit]`."""
    pool: Sequence[str]
    year: int
    scored: Entry
    plug_in: Mapping[str, bool]

    def scores(self) -> list[Score]:
        # With no later rows, nothing that follows the data can see them: references and priors.
        then = Context.of(
            self.ctx.spec, [_before(self.ctx.facts[cu], self.year) for cu in self.pool]
        )
        sections: dict[str, Any] = sections_of(then)
        earlier = {cu: broods_for(then.facts[cu], sections[cu]) for cu in self.scored}
        later = {cu: _brood(self.ctx.facts[cu], sections[cu], self.year) for cu in self.scored}
        with blaming(self.scored):
            if isinstance(first := sections[self.pool[0]], MlFit):
                found = self._of_constant(then, sections, later)
            elif first.method == "ml":
                found = {cu: self._of_varying(cu, first, earlier[cu], later[cu]) for cu in later}
            else:
                found = self._of_posterior(then, sections, earlier, later)
        return [self._row(cu, len(earlier[cu]), *found[cu]) for cu in self.scored]

    def _row(self, cu: str, n: int, score: float, note: str | None) -> Score:
        if note is None and not math.isfinite(score):
            score, note = -math.inf, "the fit gives this brood no chance"
        return Score(cu=cu, model=self.scored[cu].name, year=self.year, n=n, score=score, note=note)

    def _of_constant(
        self, then: Context, sections: Mapping[str, MlFit], later: Mapping[str, Broods]
    ) -> dict[str, _Found]:
        fits, notes = ml_results(then, sections)
        found: dict[str, _Found] = {cu: (math.nan, note) for cu, note in notes.items()}
        for cu in later.keys() & fits.keys():
            fit, model = fits[cu], fits[cu].model
            given = fit.curve, fit.point, model.references, model.broods
            found[cu] = float(constant_log_density(*given, later[cu])), None
        return found

    def _of_varying(self, cu: str, section: Any, earlier: Broods, later: Broods) -> _Found:
        from salmonspec.recruitment.ml.changing.fitted import fit_varying

        try:
            fit = fit_varying(earlier, section)
        except NoResult as absent:
            return math.nan, absent.reason
        return searched_log_density(fit, later, plug_in=self.plug_in[cu]), None

    def _of_posterior(
        self,
        then: Context,
        sections: Mapping[str, FitBase],
        earlier: Mapping[str, Broods],
        later: Mapping[str, Broods],
    ) -> dict[str, _Found]:
        fitted = fit_each(then, sections, tables=False, checks=True)
        astray = {c.cu for c in fitted.outputs.checks if c.check == "rhat" and c.passed is False}
        found: dict[str, _Found] = {cu: (math.nan, note) for cu, note in fitted.notes.items()}
        for cu in later.keys() & fitted.fits.keys():
            given = fitted.fits[cu], earlier[cu], later[cu]
            score = posterior_log_density(*given, plug_in=self.plug_in[cu])
            found[cu] = score, _UNCONVERGED if cu in astray else None
        return found


def _before(facts: CuFacts, year: int) -> CuFacts:
    return attrs.evolve(facts, series=facts.series.filter(pl.col("year") < year))


def _brood(facts: CuFacts, section: FitBase, year: int) -> Broods:
    return broods_for(facts, attrs.evolve(section, years=(year, year)))


def windows(contest: Contest, entry: Entry) -> list[Window]:
    """The fits by which one model is scored. CUs that it pools are all cut at the same brood."""
    asked = {cu: own for cu, own in sections_of(contest.ctx).items() if cu in entry}
    years = {
        cu: contest.years[cu][-own.leave_future_out :].tolist()
        for cu, own in asked.items()
        if own.leave_future_out
    }
    if not years:
        return []
    ctx = contest.under(entry)
    plug_in = {cu: own.score == "plug_in" for cu, own in asked.items()}
    return [
        Window(
            ctx=ctx,
            pool=pool,
            year=year,
            scored={cu: entry[cu] for cu in pool if year in years.get(cu, ())},
            plug_in=plug_in,
        )
        for pool in pools(ctx, sections_of(ctx))
        for year in sorted({year for cu in pool for year in years.get(cu, ())})
    ]


def leave_future_out(contest: Contest) -> dict[str, dict[str, list[Score]]]:
    """The scores of each CU that asks for them, by model and in the order of the broods."""
    found: dict[str, dict[str, list[Score]]] = {
        cu: {model.name: [] for model in contest.models[cu]}
        for cu, section in sections_of(contest.ctx).items()
        if section.leave_future_out
    }
    for entry in (contest.own(), *contest.rivals()):
        for window in windows(contest, entry):
            for score in window.scores():
                found[score.cu][score.model].append(score)
    return found


def totals(scores: Mapping[str, Sequence[Score]]) -> dict[str, dict[str, Any]]:
    """The columns of model_selection.csv that rest on one CU's scores, by model.

    A brood is left out only if no model could be fitted to those before it. A model that misses any
    other has no total: to leave that brood out would reward it for failing.
    """
    fitted = {one.year for own in scores.values() for one in own if not math.isnan(one.score)}
    kept = {name: [one for one in own if one.year in fitted] for name, own in scores.items()}
    if len(fitted) < FEWEST_SCORED:
        note = f"fewer than {FEWEST_SCORED} broods can be scored"
        return {name: {"note": note} for name in scores}
    values = {name: np.array([one.score for one in own]) for name, own in kept.items()}
    whole = {name: own for name, own in values.items() if np.isfinite(own).all()}
    best = max(whole.values(), key=np.sum, default=np.nan)

    def row(name: str) -> dict[str, Any]:
        if name not in whole:
            first = next(one for one in kept[name] if not math.isfinite(one.score))
            return {"note": f"it has no score for the brood of {first.year}: {first.note}"}
        behind = best - whole[name]
        doubted = sum(one.note is not None for one in kept[name])
        return {
            "scored": len(behind),
            "score": whole[name].sum(),
            "delta_score": behind.sum(),
            "delta_score_se": math.sqrt(len(behind) * behind.var(ddof=1)),
            "note": f"{_UNCONVERGED} for {doubted} of the scores" if doubted else None,
        }

    return {name: row(name) for name in scores}

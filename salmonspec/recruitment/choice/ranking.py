"""The ranking of a CU's rival models."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Outputs, table
from salmonspec.recruitment.inputs import broods_of, covariate_references
from salmonspec.recruitment.ml.analysis import ml_model
from salmonspec.recruitment.ml.fit import LARKIN_LAGS, MlModel, fit_ml_models
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

MODEL_SELECTION = {
    "cu": pl.String,
    "model": pl.String,
    "n": pl.Int64,
    "aicc": pl.Float64,
    "delta_aicc": pl.Float64,
    "weight": pl.Float64,
    "note": pl.String,
}


def rank_models(ctx: Context, sections: Mapping[str, FitBase]) -> Outputs:
    """The table model_selection, for the CUs whose sections name rivals."""
    ml = {cu: section for cu, section in sections.items() if isinstance(section, MlFit)}
    ranking = table(_ranking(ctx, ml), MODEL_SELECTION)
    return Outputs(tables={"model_selection": ranking} if len(ranking) else {})


def _rival(facts: CuFacts, section: MlFit, model: str) -> MlModel:
    # AICc compares models only on the same broods, so a ranking drops those that Larkin lacks.
    lags = (section.lags or LARKIN_LAGS) if "larkin" in (section.model, *section.compare) else 0
    broods = broods_of(facts, section, section.covariates, lags)
    references = covariate_references(broods, section.covariates)
    return attrs.evolve(ml_model(facts, section), model=model, broods=broods, references=references)


def _ranking(ctx: Context, sections: Mapping[str, MlFit]) -> Iterator[dict[str, Any]]:
    rivals = {cu: dict.fromkeys((s.model, *s.compare)) for cu, s in sections.items() if s.compare}
    fitted = {
        model: fit_ml_models(
            {cu: _rival(ctx.facts[cu], sections[cu], model) for cu in rivals if model in rivals[cu]}
        )
        for model in {model for models in rivals.values() for model in models}
    }
    for cu, models in rivals.items():
        fits = {model: fitted[model][0][cu] for model in models if cu in fitted[model][0]}
        # A joint AICc covers every CU of its fit, so it compares only where those are the same.
        covered = {
            frozenset(k for k, fit in fitted[m][0].items() if fit.model.shared) for m in fits
        }
        unlike = len(covered) > 1 and any(fit.model.shared for fit in fits.values())
        best = math.nan if unlike else min((fit.aicc for fit in fits.values()), default=math.nan)
        support = {model: math.exp((best - fit.aicc) / 2) for model, fit in fits.items()}
        for model in models:
            if model not in fits:
                yield {"cu": cu, "model": model, "note": fitted[model][1][cu]}
                continue
            yield {
                "cu": cu,
                "model": model,
                "n": len(fits[model].model.broods),
                "aicc": fits[model].aicc,
                "delta_aicc": fits[model].aicc - best,
                "weight": support[model] / sum(support.values()),
                "note": "the joint fits cover different CUs" if unlike else None,
            }

"""Maximum-likelihood fits of a spec's CUs, with their checks."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from salmonspec import _moved
from salmonspec.core.outputs import Check, Outputs, verdict
from salmonspec.core.scales import Scale
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.inputs import (
    broods_of,
    covariate_references,
    fitted_covariates,
    reference_rows,
)
from salmonspec.recruitment.ml.checks import bounds_check
from salmonspec.recruitment.ml.fit import LARKIN_LAGS, MlModel, MlResult, fit_ml_models
from salmonspec.recruitment.ml.optimum import BETA_BOUNDS
from salmonspec.recruitment.residuals import last_residual
from salmonspec.recruitment.result import CuFit, Estimate, FitOutputs
from salmonspec.spec.assessment.fit import MlFit
from salmonspec.spec.assessment.penalties import Penalties
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts


def fit_ml_sections(ctx: Context, sections: Mapping[str, MlFit]) -> FitOutputs:
    """Fit each CU under its own section. A shared coefficient joins CUs whatever else differs."""
    results, notes = ml_results(ctx, sections)
    return FitOutputs(
        fits={cu: _cu_fit(ctx, cu, sections[cu], result) for cu, result in results.items()},
        notes=notes,
        outputs=Outputs(
            checks=[check for cu, result in results.items() for check in _checks(cu, result)],
        ),
    )


def ml_results(
    ctx: Context, sections: Mapping[str, MlFit]
) -> tuple[dict[str, MlResult], dict[str, str]]:
    """The fits alone, and the reason for each CU that has none."""
    _check_shared(sections)
    return fit_ml_models({cu: ml_model(ctx.facts[cu], own) for cu, own in sections.items()})


def _check_shared(sections: Mapping[str, MlFit]) -> None:
    scales: dict[str, Scale] = {}
    for section in sections.values():
        for name, covariate in section.covariates.items():
            if covariate.shared and scales.setdefault(name, covariate.scale) != covariate.scale:
                kind = covariate.scale.name or scales[name].name
                cause = f"the coefficient is shared, but only some CUs take the {kind}"
                where = f"fit.covariates.{toml_key(name)}.{kind}"
                raise SpecError(Problem(where, cause, "Give every CU the same setting"))


def ml_model(facts: CuFacts, section: MlFit) -> MlModel:
    """A CU's broods and the section's model."""
    lags = (section.lags or LARKIN_LAGS) if section.model == "larkin" else 0
    broods = broods_of(facts, section, section.covariates, lags)
    return MlModel(
        broods=broods,
        model=section.model,
        references=covariate_references(broods, section.covariates),
        shared=[name for name, covariate in section.covariates.items() if covariate.shared],
        bias_correction=section.bias_correction,
        smsy_method=section.smsy_method,
        penalties=section.penalties,
    )


def _cu_fit(ctx: Context, cu: str, section: MlFit, result: MlResult) -> CuFit:
    model, broods, residuals = result.model, result.model.broods, result.residuals
    joint = "of the joint fit of all CUs that share a coefficient" if model.shared else None
    covariates = fitted_covariates(broods, section.covariates)
    facts = [
        *reference_rows(covariates),
        Estimate(parameter="n", estimate=len(broods)),
        Estimate(parameter="nll", estimate=result.negative_log_likelihood),
        Estimate(parameter="aicc", estimate=result.aicc, note=joint),
        Estimate(parameter="bic", estimate=result.bic, note=joint),
        Estimate(parameter="objective", estimate=result.objective),
    ]
    rng = ctx.rng("joint fit") if model.shared else ctx.rng("fit", cu)
    draws = result.draws(section.draws, rng)
    return CuFit(
        cu=cu,
        model=section.model,
        method="ml",
        curve=result.curve,
        point=result.point,
        draws=draws,
        estimates=result.estimates(section.level) + facts,
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        fitted=broods.recruits * np.exp(-residuals),
        residuals=residuals,
        step=broods.step,
        covariates=covariates,
        beta_se=result.beta_se,
        last_residuals=last_residual(result.curve, draws, model.references, broods),
    )


def _checks(cu: str, result: MlResult) -> Iterator[Check]:
    if result.model.penalties != Penalties():
        held = {name: result.point[name] for name in result.on_bounds}
        least = 1.01 * BETA_BOUNDS[0] / result.model.broods.spawners.max()
        yield bounds_check(cu, held, [k for k, v in held.items() if k != "beta" or v > least])
    adjacent = result.model.broods.gaps == 1
    if adjacent.sum() < 5:
        return
    errors = result.innovations - result.innovations.mean()
    lag1 = float(np.mean((errors[:-1] * errors[1:])[adjacent]) / np.mean(errors**2))
    passed = abs(lag1) <= 1.96 / math.sqrt(adjacent.sum())
    advice = "The residuals are autocorrelated, so the standard errors may mislead. " + (
        'Set `fit.model = "ricker_random_walk"` if productivity has shifted'
        if result.model.model == "ricker_ar1"
        else 'Compare `fit.model = "ricker_ar1"`'
    )
    advice += ", or add to `fit.covariates`."
    yield verdict("fit", "residual_autocorrelation", passed, lag1, advice, cu=cu)


_moved.serve(__name__)

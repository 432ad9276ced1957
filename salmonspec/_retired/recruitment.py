"""Released ways to read a CU's broods, fit one model to them, and find its reference points."""

from collections.abc import Mapping

import attrs
import polars as pl
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.choice.ranking import rank_models
from salmonspec.recruitment.inputs import broods_of, cu_covariate
from salmonspec.recruitment.ml.analysis import fit_ml_sections
from salmonspec.recruitment.ml.autocorrelated import autocorrelated_optimum
from salmonspec.recruitment.presets import PresetFit, preset_estimates
from salmonspec.recruitment.reference_points import ReferencePoints, SmsyMethod, reference_points
from salmonspec.recruitment.result import FitOutputs
from salmonspec.spec.assessment.fit import Covariate, FitBase, MlFit
from salmonspec.spec.rivals import with_fits
from salmonspec.stock.columns import COVARIATE
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History


def estimate_ricker(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker")


def estimate_ricker_ar1(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker_ar1")


def estimate_kalman(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker_random_walk")


SINGLE_STOCK: dict[str, PresetFit] = {
    "ricker": estimate_ricker,
    "ricker_ar1": estimate_ricker_ar1,
    "ricker_random_walk": estimate_kalman,
}


def fit_autocorrelated(
    spawners: Floats, log_survival: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    found, _ = autocorrelated_optimum(spawners, log_survival, coarse=True)
    return found["log_alpha"], found["beta"], found["sigma"], found["rho"]


def larkin_reference_points(
    log_alpha: ArrayLike, beta: ArrayLike, *beta_lags: ArrayLike, smsy_method: SmsyMethod = "exact"
) -> ReferencePoints:
    lags = {f"beta_lag{k}": lag for k, lag in enumerate(beta_lags, 1)}
    curve = {"log_alpha": log_alpha, "beta": beta, **lags}
    return reference_points("larkin", curve, smsy_method=smsy_method)


def cu_broods(
    ctx: Context,
    cu: str,
    section: FitBase,
    *,
    covariates: Mapping[str, Covariate] | None = None,
    lags: int = 0,
) -> Broods:
    return broods_of(ctx.facts[cu], section, covariates or {}, lags)


def covariate_values(
    rows: pl.DataFrame, cu: str, name: str, *, log: bool, section: str = "fit"
) -> pl.Series:
    facts = CuFacts(cu=cu, series=rows)
    values = facts.at(rows["year"], cu_covariate(facts, name, log=log, section=section))
    return pl.Series(COVARIATE + name, values, nan_to_null=True)


def fit_sections(ctx: Context, sections: Mapping[str, MlFit]) -> FitOutputs:
    spec = with_fits(ctx.spec, {cu: sections.get(cu) for cu in ctx.cus})
    ranking = FitOutputs(outputs=rank_models(attrs.evolve(ctx, spec=spec)))
    return FitOutputs.merged([fit_ml_sections(ctx, sections), ranking])

"""The released ways to fit one model to a history, and to read a covariate from a table."""

import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.inputs import cu_covariate
from salmonspec.recruitment.presets import Estimator, preset_estimates
from salmonspec.stock.columns import COVARIATE
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History


def estimate_ricker(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker")


def estimate_ricker_ar1(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker_ar1")


def estimate_kalman(history: History) -> dict[str, Floats]:
    return preset_estimates(history, "ricker_random_walk")


SINGLE_STOCK: dict[str, Estimator] = {
    "ricker": estimate_ricker,
    "ricker_ar1": estimate_ricker_ar1,
    "ricker_random_walk": estimate_kalman,
}


def covariate_values(
    rows: pl.DataFrame, cu: str, name: str, *, log: bool, section: str = "fit"
) -> pl.Series:
    facts = CuFacts(cu=cu, series=rows)
    values = facts.at(rows["year"], cu_covariate(facts, name, log=log, section=section))
    return pl.Series(COVARIATE + name, values, nan_to_null=True)

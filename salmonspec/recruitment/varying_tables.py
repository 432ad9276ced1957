"""The tables of a fit whose productivity or capacity changes."""

import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import interval
from salmonspec.recruitment.result import CuFit
from salmonspec.recruitment.varying import Paths
from salmonspec.spec.assessment.fit import FitBase


def varying_tables(fit: CuFit, paths: Paths, section: FitBase) -> dict[str, pl.DataFrame]:
    """`paths` are those of the draws `spaced(draws, PATH_DRAWS)`."""
    assert fit.change is not None
    if paths.log_alpha is None:
        return {}
    best = None if fit.change.best is None else fit.change.best.log_alpha
    return {"productivity": productivity_table(fit.cu, paths, section.level, log_alpha=best)}


def productivity_table(
    cu: str, productivity: Paths, level: float, *, log_alpha: Floats | None = None
) -> pl.DataFrame:
    """alpha by brood year: the median of the draws, unless `log_alpha` gives the estimate."""
    middle, lower, upper = np.exp(interval(productivity.changing["log_alpha"], level))
    alpha = middle if log_alpha is None else np.exp(log_alpha)
    columns = {"year": productivity.years, "alpha": alpha, "lower": lower, "upper": upper}
    return pl.DataFrame({"cu": [cu] * len(alpha), **columns})

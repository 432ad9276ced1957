"""The table of the values that a population was simulated with."""

import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools
from salmonspec.core.outputs import Check, Outputs, table, verdict
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.sources import usable_draws
from salmonspec.spec.loop import population as keys
from salmonspec.stock.context import Context

MOST_DROPPED_DRAWS = 0.05
POPULATION = {
    "cu": pl.String,
    "parameter": pl.String,
    "median": pl.Float64,
    "q05": pl.Float64,
    "q95": pl.Float64,
}


def describe_population(ctx: Context, population: Population, analysis: str) -> Outputs:
    """The table `population`, of the values that were simulated, and a check on dropped draws."""
    rows, checks = [], []
    maturity, root = population.maturity, population.deviations.root
    for i, (cu, own) in enumerate(zip(population.cus, population.parameters, strict=True)):
        for name, column in own.table.items():
            if len(column := column[np.isfinite(column)]):
                spread = np.quantile(column, [0.05, 0.95]) if np.ptp(column) else (None, None)
                rows.append((cu, name, np.median(column), *spread))
        fixed = {
            f"age_share_{age * population.step}": maturity.shares[j, i]
            for j, age in enumerate(maturity.ages)
        } | {"age_sd": maturity.sd[i]}
        if root is not None:
            fixed["mean_correlation"] = ((root @ root)[i].sum() - 1) / (len(root) - 1)
        rows += [(cu, name, value, None, None) for name, value in fixed.items()]
        section = ctx.spec.for_cu(cu).population or keys.Population()
        if section.chosen_source == "fit" and own.size > 1:
            checks.append(
                _dropped_draws(cu, own.size, usable_draws(ctx.fits[cu].draws, section), analysis)
            )
    return Outputs(tables={"population": table(rows, POPULATION)}, checks=checks)


def _dropped_draws(cu: str, kept: int, usable: Bools, analysis: str) -> Check:
    """The CUs lose the same draws, so a large loss is laid on those that have a part in it."""
    own, lost = 1 - usable.mean(), 1 - kept / len(usable)
    advice = (
        f"{lost:.0%} of the fit's draws were left out. In {own:.1%}, this CU has no density "
        'dependence, or no stationary noise. Use method = "bayes", with a prior on capacity.'
    )
    passed = lost <= MOST_DROPPED_DRAWS or not own
    return verdict(analysis, "dropped_draws", passed, own, advice, cu=cu)

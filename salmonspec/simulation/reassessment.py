"""The range of productivity that a simulation assumes (Glaser et al. 2025, section 6.3)."""

from typing import Any

import numpy as np
import polars as pl

from salmonspec.core.outputs import Check, Outputs, table, verdict
from salmonspec.core.partitions import rows_of
from salmonspec.recruitment.varying import as_recent
from salmonspec.simulation.population.sources import own_values, section_of
from salmonspec.spec.loop.change import FittedChange
from salmonspec.spec.loop.simulation import Simulation
from salmonspec.stock.context import Context

REASSESSMENT = {
    "cu": pl.String,
    "lower": pl.Float64,
    "upper": pl.Float64,
    "year": pl.Int64,
    "alpha": pl.Float64,
    "triggered": pl.Boolean,
    "note": pl.String,
}
_CHECK = "productivity_in_range"
_ROUNDING = 1e-6


def reassessment(source: Context, section: Simulation, cus: tuple[str, ...]) -> Outputs:
    """The table `reassessment` and its checks. `source` has the fit of the population."""
    if section.reassessment_trigger is None:
        return Outputs()
    fit = "fit" if section.population_fit is None else "simulation.population_fit"
    key = f"`{fit}.recent_broods`"
    rows = [_trigger(source, cu, section.reassessment_trigger, key) for cu in cus]
    checks = [_check(row, key) for row in rows]
    return Outputs(tables={"reassessment": table(rows, REASSESSMENT)}, checks=checks)


def _trigger(source: Context, cu: str, quantiles: tuple[float, float], key: str) -> dict[str, Any]:
    view = source.spec.for_cu(cu)
    if cu not in source.fits:
        return {"cu": cu, "note": "this CU has no fit"}
    if (own := section_of(source, cu)).chosen_source != "fit" or "log_alpha" in own_values(own):
        return {"cu": cu, "note": "this CU's simulated productivity does not come from the fit"}
    if isinstance(own.change, FittedChange):
        return {"cu": cu, "note": "the trials start from the latest productivity, and carry it on"}
    fit = source.fits[cu]
    lower, upper = np.exp(np.nanquantile(as_recent(fit.draws)["log_alpha"], quantiles))
    row = {"cu": cu, "lower": lower, "upper": upper}
    yearly = source.tables.get("productivity")
    if yearly is None or not len(yearly := rows_of(yearly, cu)):
        return row | {"note": "the fit has no yearly productivity to compare"}
    recent = yearly.sort("year").tail(getattr(view.fit, "recent_broods", 1))
    row |= recent.select("year", "alpha").row(-1, named=True)
    # A brood without recruits only repeats the productivity of the last that has them.
    informed = recent.filter(pl.col("year") <= fit.years.max())["alpha"].to_numpy()
    if len(informed) < 2:
        why = f"the range is that of the latest estimate itself, since {key} spans no other"
        return row | {"note": f"{why} brood with recruits"}
    if np.ptp(np.log(informed)) < _ROUNDING:
        return row | {"note": "the fit finds no change in productivity to compare"}
    return row | {"triggered": not lower <= recent["alpha"][-1] <= upper}


def _check(row: dict[str, Any], key: str) -> Check:
    if "triggered" not in row:
        advice = f"The latest productivity was not tested: {row['note']}."
        return Check(analysis="simulation", check=_CHECK, passed=None, advice=advice, cu=row["cu"])
    advice = (
        f"The latest productivity, {row['alpha']:.3g}, is outside the range that the simulation "
        f"assumes, {row['lower']:.3g} to {row['upper']:.3g}. Lower {key} to rest it on the latest."
    )
    return verdict("simulation", _CHECK, not row["triggered"], row["alpha"], advice, cu=row["cu"])

"""One CU's percentile benchmarks, with the advice of Holt et al. (2018, section 5)."""

import math
from collections.abc import Iterator

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.percentiles import percentile
from salmonspec.errors import NoResult
from salmonspec.spec.assessment.benchmarks import PercentileBenchmarks
from salmonspec.status import percentiles
from salmonspec.status.benchmarks import CuBenchmarks
from salmonspec.status.timeline import Timeline
from salmonspec.stock.context import Context

_WHY_IT_MATTERS = (
    "which may mean low productivity or heavy harvest. Percentiles then fall below Sgen and "
    "flatter the CU. Give `productivity` and `harvest_rate`, or use another method."
)


def percentile_benchmarks(ctx: Context, cu: str, section: PercentileBenchmarks) -> CuBenchmarks:
    line = Timeline(ctx, cu)
    first, last = section.years or (-math.inf, math.inf)
    used = line.spawning & (line.years >= first) & (line.years <= last)
    spawners = line.values()[used]
    counted = line.years[used][~np.isnan(spawners)]
    if len(counted) < section.min_years:
        raise NoResult(
            f"percentiles need {section.min_years} counted years, and there are {len(counted)}"
        )

    rates = line.values("exploitation_rate")[used]
    table6, unsafe = None, None
    try:
        table6 = percentiles.advised_percentiles(
            section.productivity or _fitted_productivity(ctx, cu),
            _mean(rates) if section.harvest_rate is None else section.harvest_rate,
        )
    except NoResult as error:
        unsafe = f"{error.reason} (Holt et al. 2018, Table 6)"
    if unsafe and section.lower == "auto":
        raise NoResult(unsafe)
    percents = _percents(section, table6 or percentiles.USUAL_PERCENTILES)
    if table6 and percents[0] < table6[0]:
        unsafe = f"Table 6 of Holt et al. (2018) advises percentile {table6[0]:g} as the lower"

    lower, upper = percentile(spawners, percents).tolist()
    if lower == 0:
        raise NoResult(f"percentile {percents[0]:g} is no fish, so the CU could never be red")
    draws = _bootstrap(spawners, percents, section, ctx.rng("bootstrap", cu))
    chosen = ", as Table 6 advises" if table6 and section.lower == "auto" else ""
    checks = list(_warnings(cu, spawners)) if table6 is None and unsafe is None else []
    if len(counted) < percentiles.FEWEST_YEARS:
        unsafe = unsafe or f"percentiles need {percentiles.FEWEST_YEARS} years to be trusted"
    return CuBenchmarks(
        cu=cu,
        method=section.method,
        lower=lower,
        upper=upper,
        lower_draws=None if draws is None else draws[0],
        upper_draws=None if draws is None else draws[1],
        level=section.level,
        basis=f"percentiles {percents[0]:g} and {percents[1]:g} of {len(counted)} years, "
        f"{counted[0]} to {counted[-1]}{chosen}",
        advised=unsafe is None,
        note=unsafe,
        parameters=dict(zip(("lower_percentile", "upper_percentile"), percents, strict=True)),
        checks=checks,
    )


def _fitted_productivity(ctx: Context, cu: str) -> float | None:
    return math.exp(ctx.fits[cu].point["log_alpha"]) if cu in ctx.fits else None


def _mean(rates: Floats) -> float | None:
    return None if np.isnan(rates).all() else float(np.nanmean(rates))


def _percents(section: PercentileBenchmarks, usual: tuple[float, float]) -> tuple[float, float]:
    lower = usual[0] if section.lower == "auto" else section.lower
    if section.upper == "auto":
        return lower, max(lower, usual[1])
    if lower > section.upper:
        raise NoResult(f"the advised lower percentile, {lower:g}, is above the upper one given")
    return lower, section.upper


def _bootstrap(
    spawners: Floats,
    percents: tuple[float, float],
    section: PercentileBenchmarks,
    rng: np.random.Generator,
) -> Floats | None:
    if section.bootstrap == "none":
        return None
    from salmonspec.status import bootstrap

    resample = bootstrap.ar1_bootstrap if section.bootstrap == "ar1" else bootstrap.plain_bootstrap
    return percentile(resample(spawners, section.draws, rng), percents)


def _warnings(cu: str, spawners: Floats) -> Iterator[Check]:
    """The signs to heed when productivity or harvest rate is unknown."""
    contrast = percentiles.contrast(spawners)
    advice = f"The largest count is under 8 times the smallest, {_WHY_IT_MATTERS}"
    passed = contrast >= percentiles.LOWEST_CONTRAST
    yield verdict("benchmarks", "contrast", passed, contrast, advice, cu=cu)
    tau, p = percentiles.rank_trend(spawners)
    advice = f"Spawners have declined over the series, {_WHY_IT_MATTERS}"
    yield verdict("benchmarks", "no_decline", not p < 0.05, tau, advice, cu=cu)

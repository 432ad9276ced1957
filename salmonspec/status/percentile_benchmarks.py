"""One CU's percentile benchmarks, with the advice of Holt et al. (2018, section 5)."""

import math
from collections.abc import Iterator

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.percentiles import percentile
from salmonspec.errors import NoResult
from salmonspec.recruitment.support import HIGHEST_ADULT_ALPHA
from salmonspec.spec.assessment.benchmarks import PercentileBenchmarks
from salmonspec.status import percentiles
from salmonspec.status.benchmarks import CuBenchmarks, NoBenchmarks
from salmonspec.status.generations import generational_mean
from salmonspec.stock.context import Context

_WHY_IT_MATTERS = (
    "which may mean low productivity or heavy harvest. Percentiles then fall below Sgen and "
    "flatter the CU. Give `benchmarks.productivity` and `benchmarks.harvest_rate`, or use another "
    "method."
)
_CRASHED = 0.02
"""A CU has crashed below this share of its best generational mean."""
_DEPLETED = 0.1
"""Low percentiles are put down to a crash only while the CU is below this share of its best."""


def percentile_benchmarks(ctx: Context, cu: str, section: PercentileBenchmarks) -> CuBenchmarks:
    """Percentiles of the years that status judges: those of the dominant line, if there is one."""
    facts = ctx.facts[cu] if section.use_infilled else ctx.facts[cu].counted_only()
    first, last = section.years or (-math.inf, math.inf)
    used = facts.on_dominant_line(facts.years) & (facts.years >= first) & (facts.years <= last)
    spawners, cyclic = facts.spawners[used], facts.dominant_year is not None
    known = facts.years[used][~np.isnan(spawners)]
    years = "years of the dominant line" if cyclic else "years"
    if len(known) < section.min_years:
        raise NoResult(
            f"percentiles need {section.min_years} counted {years}, and there are {len(known)} "
            "(see `benchmarks.min_years`)"
        )

    alpha = section.productivity or _fitted_productivity(ctx, cu)
    rates = facts.column("exploitation_rate")[used]
    rate = _mean(rates) if section.harvest_rate is None else section.harvest_rate
    best, latest = _best_and_latest(spawners, facts.generation)
    try:
        percents, unsafe = _by_table_6(section, alpha, rate)
    except NoResult as error:
        if alpha and alpha <= 1 and (section.productivity or ctx.fits[cu].doubt("replacement")):
            raise NoBenchmarks(error.reason) from None
        raise NoBenchmarks(error.reason, _CRASHED * best * (latest < _DEPLETED * best)) from None
    lower, upper = percentile(spawners, percents).tolist()
    if lower == 0:
        why = f"percentile {percents[0]:g} is no fish; set `benchmarks.years` to years with fish"
        raise NoBenchmarks(why, _CRASHED * best)

    checks = [] if unsafe else list(_warnings(cu, spawners, alpha, rate))
    counted = int(facts.counted[used].sum())
    if counted < percentiles.FEWEST_YEARS:
        filled = f", and only {counted} are not infilled" * (counted < len(known))
        few = f"percentiles need {percentiles.FEWEST_YEARS} years to be trusted{filled}"
        unsafe = unsafe or few
    if crashed := lower < _CRASHED * best and latest < _DEPLETED * best:
        unsafe = (
            f"the CU has crashed and taken its percentiles with it, to under {_CRASHED:.0%} of its "
            "best generation; set `benchmarks.years` to the years before"
        )
    draws = _bootstrap(spawners, percents, section, ctx.rng("bootstrap", cu))
    return CuBenchmarks(
        cu=cu,
        method=section.method,
        lower=lower,
        upper=upper,
        lower_draws=None if draws is None else draws[0],
        upper_draws=None if draws is None else draws[1],
        level=section.level,
        basis=f"percentiles {percents[0]:g} and {percents[1]:g} of {len(known)} {years}, "
        f"{known[0]} to {known[-1]}{_chosen(section, alpha, rate)}",
        advised=unsafe is None,
        note=unsafe,
        parameters=dict(zip(("lower_percentile", "upper_percentile"), percents, strict=True)),
        checks=checks,
        red_below=_CRASHED * best if crashed else 0.0,
    )


def _fitted_productivity(ctx: Context, cu: str) -> float | None:
    fit = ctx.fits.get(cu)
    return None if fit is None or fit.doubt("productivity") else math.exp(fit.point["log_alpha"])


def _mean(rates: Floats) -> float | None:
    return None if np.isnan(rates).all() else float(np.nanmean(rates))


def _by_table_6(
    section: PercentileBenchmarks, alpha: float | None, rate: float | None
) -> tuple[tuple[float, float], str | None]:
    """The percentiles to use, and why Table 6 does not advise them, if it does not."""
    try:
        percentiles.advised_percentiles(alpha, rate)
    except NoResult as error:
        unsafe = f"{error.reason} (Holt et al. 2018, Table 6)"
        if section.lower != "auto":
            return _percents(section, percentiles.USUAL_PERCENTILES), unsafe
        raise NoResult(unsafe) from None
    lowest = percentiles.lowest_percentiles(alpha)
    percents = _percents(section, lowest)
    if percents[0] < lowest[0] and alpha is not None:
        return percents, (
            f"Table 6 of Holt et al. (2018) advises percentile {lowest[0]:g} as the lower at "
            f"{alpha:.3g} recruits per spawner; raise `benchmarks.lower`"
        )
    if percents[0] < lowest[0]:
        return percents, (
            f"Table 6 of Holt et al. (2018) advises no percentile under {lowest[0]:g}; raise "
            "`benchmarks.lower`"
        )
    if alpha is None and rate is not None and rate >= percentiles.HEAVY_HARVEST:
        return percents, (
            f"at a harvest rate of {rate:.0%}, percentiles are safe only above 4 recruits per "
            "spawner (Holt et al. 2018, Table 6); give `benchmarks.productivity`"
        )
    if alpha is not None and alpha > HIGHEST_ADULT_ALPHA:
        return percents, f"`benchmarks.productivity` is {alpha:.3g}, more than adults reach"
    return percents, None


def _chosen(section: PercentileBenchmarks, alpha: float | None, rate: float | None) -> str:
    if section.lower != "auto" or alpha is None:
        return ""
    if rate is not None:
        return ", as Table 6 advises"
    return ", the lowest that Table 6 allows" * (alpha <= percentiles.LOW_PRODUCTIVITY)


def _best_and_latest(spawners: Floats, generation: int | None) -> tuple[float, float]:
    """The highest and the last generational mean, of at least four counts to even out a cycle."""
    counts = spawners[~np.isnan(spawners)]
    means = generational_mean(counts, min(max(generation or 1, 4), len(counts)), allow_gaps=False)
    return float(np.nanmax(means)), float(means[-1])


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


def _warnings(
    cu: str, spawners: Floats, alpha: float | None, rate: float | None
) -> Iterator[Check]:
    """The signs to heed when productivity or harvest rate is unknown."""
    if alpha is not None and alpha <= percentiles.LOW_PRODUCTIVITY:
        advice = (
            f"At {alpha:.3g} recruits per spawner, no percentile is safe unless under 20% were "
            "harvested (Holt et al. 2018, Table 6). Give `benchmarks.harvest_rate`."
        )
        yield verdict("benchmarks", "harvest_rate_known", rate is not None, rate, advice, cu=cu)
    if alpha is not None and rate is not None:
        return
    contrast = percentiles.contrast(spawners)
    advice = f"The largest count is under 8 times the smallest, {_WHY_IT_MATTERS}"
    passed = contrast >= percentiles.LOWEST_CONTRAST
    yield verdict("benchmarks", "contrast", passed, contrast, advice, cu=cu)
    tau, p = percentiles.rank_trend(spawners)
    advice = f"Spawners have declined over the series, {_WHY_IT_MATTERS}"
    yield verdict("benchmarks", "no_decline", not p < 0.05, tau, advice, cu=cu)

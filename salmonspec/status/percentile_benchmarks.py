"""One CU's percentile benchmarks, with the advice of Holt et al. (2018, section 5)."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints, within
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.percentiles import percentile
from salmonspec.core.reasons import Reasons, any_of, first_of
from salmonspec.errors import NoResult
from salmonspec.recruitment.estimates import Estimates
from salmonspec.recruitment.support import HIGHEST_ADULT_ALPHA
from salmonspec.spec.assessment.benchmarks import PercentileBenchmarks
from salmonspec.status import percentiles
from salmonspec.status.benchmarks import Benchmarks, CuBenchmarks, alpha_of, cannot_replace
from salmonspec.status.colours import below, reaches
from salmonspec.status.generations import trailing_mean, trailing_sum
from salmonspec.status.on_estimates import assessed_facts
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import known_mean

_WHY_IT_MATTERS = (
    "which may mean low productivity or heavy harvest. Percentiles then fall below Sgen and "
    "flatter the CU. Give `benchmarks.alpha` and `benchmarks.exploitation_rate`, or use another "
    "method."
)
_CRASHED = 0.02
"""A CU has crashed below this share of its best generational mean."""
_DEPLETED = 0.1
"""Low percentiles are put down to a crash only while the CU is below this share of its best."""
_TOO_FEW = (
    "percentiles need {fewest} counted {years}, and there are {known} (see `benchmarks.min_years`)"
)
_FEW = f"percentiles need {percentiles.FEWEST_YEARS} years to be trusted{{filled}}"
_HAS_CRASHED = (
    f"the CU has crashed and taken its percentiles with it, to under {_CRASHED:.0%} of its best "
    "generation; set `benchmarks.years` to the years before"
)


@attrs.frozen(kw_only=True, eq=False)
class Percentiles(Benchmarks):
    """Percentile benchmarks, and what they rest on."""

    years: Ints
    spawners: Floats
    refusals: Reasons
    """Why there are none."""
    doubts: Reasons = attrs.field(factory=dict)
    """Why they are not advised."""
    against_table_6: Any = False
    terms: dict[str, Any] = attrs.field(factory=dict)
    """The numbers that the reasons name. `alpha` and `rate` are NaN if unknown."""


def percentile_values(
    facts: CuFacts, section: PercentileBenchmarks, estimates: Estimates | None
) -> Percentiles:
    """Percentiles of the years that status judges: those of the dominant line, if there is one."""
    facts = facts if section.use_infilled else facts.counted_only()
    used = facts.on_dominant_line(facts.years) & within(facts.years, section.years)
    years, spawners = facts.years[used], facts.spawners[used]
    too_few = (~np.isnan(spawners)).sum(axis=0) < section.min_years
    if too_few.all():
        return Percentiles(years=years, spawners=spawners, refusals={_TOO_FEW: True})

    counted = facts.counted[used].sum(axis=0)
    alpha, doomed = _productivity(section, estimates)
    rate: Any = math.nan if section.exploitation_rate is None else section.exploitation_rate
    if section.exploitation_rate is None and "exploitation_rate" in facts.names:
        rate = known_mean(facts.column("exploitation_rate")[used], axis=0)

    usual, median = percentiles.USUAL_PERCENTILES
    lowest, given = percentiles.lowest_percentile(alpha), section.lower_percentile
    percent, least, most = (lowest, usual, median) if given == "auto" else (given,) * 3
    top = max(most, median) if section.upper_percentile == "auto" else section.upper_percentile
    # Trials differ in their lower percentile only between these two, so one sort serves all.
    at_least, at_most, upper = percentile(spawners, [least, most, top])
    lower = np.where(percent == least, at_least, at_most)

    table = percentiles.unsafe_by_table_6(alpha, rate)
    unsafe = {f"{why} (Holt et al. 2018, Table 6)": holds for why, holds in table.items()}
    refused = (unsafe if given == "auto" else {}) | {
        "the advised lower percentile, {percent:g}, is above the upper one given": percent > top
    }
    refusals = {
        _TOO_FEW: too_few,
        **refused,
        "percentile {percent:g} is no fish; set `benchmarks.years` to years with fish": lower == 0,
    }
    by_table_6 = unsafe | _cautions(percent < lowest, alpha, rate)

    best, latest = _best_and_latest(spawners, facts.generation)
    remnant, depleted, barred = _CRASHED * best, latest < _DEPLETED * best, any_of(refused)
    crashed, none = (lower < remnant) & depleted, any_of(refusals)
    doubts = {_HAS_CRASHED: crashed, **by_table_6, _FEW: counted < percentiles.FEWEST_YEARS}
    # Where percentiles are barred, the CU's own fall must show the crash.
    red_below = np.where(np.where(barred, depleted, crashed | (lower == 0)), remnant, 0.0)
    terms = {"alpha": alpha, "rate": rate, "counted": counted}
    return Percentiles(
        lower=np.where(none, np.nan, lower),
        upper=np.where(none, np.nan, upper),
        advised=~(none | any_of(doubts)),
        red_below=np.where(too_few, 0.0, np.where(barred & doomed, np.inf, red_below)),
        years=years,
        spawners=spawners,
        refusals=refusals,
        doubts=doubts,
        against_table_6=any_of(by_table_6),
        terms=terms | {"percent": percent, "top": top, "lowest": lowest},
    )


def _productivity(section: PercentileBenchmarks, estimates: Estimates | None) -> tuple[Any, Any]:
    """Alpha for Table 6, and whether the CU cannot replace itself at it."""
    if section.alpha is not None:
        return section.alpha, section.alpha <= 1
    if estimates is None:
        return math.nan, False
    alpha = np.where(estimates.doubts.get("productivity", False), np.nan, alpha_of(estimates))
    return alpha, (alpha <= 1) & cannot_replace(estimates)


def _cautions(too_low: Any, alpha: Any, rate: Any) -> Reasons:
    """Why Table 6 does not advise the lower percentile, though some may be safe."""
    unknown = np.isnan(alpha)
    return {
        "Table 6 of Holt et al. (2018) advises percentile {lowest:g} as the lower at {alpha:.3g} "
        "recruits per spawner; raise `benchmarks.lower_percentile`": too_low & ~unknown,
        "Table 6 of Holt et al. (2018) advises no percentile under {lowest:g}; raise "
        "`benchmarks.lower_percentile`": too_low,
        "at a harvest rate of {rate:.0%}, percentiles are safe only above 4 recruits per spawner "
        "(Holt et al. 2018, Table 6); give `benchmarks.alpha`": unknown
        & reaches(rate, percentiles.HEAVY_HARVEST),
        "`benchmarks.alpha` is {alpha:.3g}, more than adults reach": below(
            HIGHEST_ADULT_ALPHA, alpha
        ),
    }


def _best_and_latest(spawners: Floats, generation: int | None) -> tuple[Any, Any]:
    """The highest and the last generational mean, of at least four counts to even out a cycle."""
    width = max(generation or 1, 4)
    with np.errstate(divide="ignore"):
        logs = np.log(spawners)
    if not (known := ~np.isnan(logs)).all():  # Close the gaps, by moving them to the start.
        logs = np.take_along_axis(logs, np.argsort(known, axis=0, kind="stable"), axis=0)
    latest = trailing_mean(logs, width, start=len(logs) - 1)[0]
    best = np.fmax.reduce(trailing_sum(logs, width)[width - 1 :], initial=np.nan) / width
    return np.exp(np.fmax(best, latest)), np.exp(latest)


def percentile_benchmarks(ctx: Context, cu: str, section: PercentileBenchmarks) -> CuBenchmarks:
    """The `percentile_values` of a real CU, with draws, words and checks."""
    facts, fit = assessed_facts(ctx, cu), ctx.fits.get(cu)
    found = percentile_values(facts, section, None if fit is None else fit.as_estimates)
    known = found.years[~np.isnan(found.spawners)]
    years = "years" if facts.dominant_year is None else "years of the dominant line"
    terms = {name: float(value) for name, value in found.terms.items()}
    if why := first_of(found.refusals):
        raise NoResult(why.format(**terms, fewest=section.min_years, years=years, known=len(known)))
    alpha, rate, percents = terms["alpha"], terms["rate"], (terms["percent"], terms["top"])
    filled = f", and only {terms['counted']:g} are not infilled" * (terms["counted"] < len(known))
    why = first_of(found.doubts)
    draws = _bootstrap(found.spawners, percents, section, ctx, cu)
    return CuBenchmarks(
        cu=cu,
        method=section.method,
        **found.as_numbers(),
        lower_draws=None if draws is None else draws[0],
        upper_draws=None if draws is None else draws[1],
        level=section.level,
        basis=f"percentiles {percents[0]:g} and {percents[1]:g} of {len(known)} {years}, "
        f"{known[0]} to {known[-1]}{_chosen(section, alpha, rate)}",
        note=why and why.format(**terms, filled=filled),
        parameters=dict(zip(("lower_percentile", "upper_percentile"), percents, strict=True)),
        checks=[] if found.against_table_6 else list(_warnings(cu, found.spawners, alpha, rate)),
    )


def _chosen(section: PercentileBenchmarks, alpha: float, rate: float) -> str:
    if section.lower_percentile != "auto" or math.isnan(alpha):
        return ""
    if not math.isnan(rate):
        return ", as Table 6 advises"
    return ", the lowest that Table 6 allows" if percentiles.low_productivity(alpha) else ""


def _bootstrap(
    spawners: Floats,
    percents: tuple[float, float],
    section: PercentileBenchmarks,
    ctx: Context,
    cu: str,
) -> Floats | None:
    if section.bootstrap == "none":
        return None
    from salmonspec.status import bootstrap

    resample = bootstrap.ar1_bootstrap if section.bootstrap == "ar1" else bootstrap.plain_bootstrap
    return percentile(resample(spawners, section.draws, ctx.rng("bootstrap", cu)), percents)


def _warnings(cu: str, spawners: Floats, alpha: float, rate: float) -> Iterator[Check]:
    """The signs to heed when productivity or harvest rate is unknown."""
    known = None if math.isnan(rate) else rate
    if percentiles.low_productivity(alpha):
        advice = (
            f"At {alpha:.3g} recruits per spawner, no percentile is safe unless under 20% were "
            "harvested (Holt et al. 2018, Table 6). Give `benchmarks.exploitation_rate`."
        )
        yield verdict("benchmarks", "harvest_rate_known", known is not None, known, advice, cu=cu)
    if not math.isnan(alpha + rate):
        return
    contrast = percentiles.contrast(spawners)
    advice = f"The largest count is under 8 times the smallest, {_WHY_IT_MATTERS}"
    passed = contrast >= percentiles.LOWEST_CONTRAST
    yield verdict("benchmarks", "contrast", passed, contrast, advice, cu=cu)
    tau, p = percentiles.rank_trend(spawners)
    advice = f"Spawners have declined over the series, {_WHY_IT_MATTERS}"
    yield verdict("benchmarks", "no_decline", not p < 0.05, tau, advice, cu=cu)

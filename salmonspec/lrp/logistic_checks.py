"""The diagnostics of a logistic LRP as checks, each with its next step."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from salmonspec.core.intervals import z_value
from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.timeseries import mean_correlation
from salmonspec.lrp.aggregate import Aggregate
from salmonspec.lrp.logistic import LogisticFit
from salmonspec.lrp.logistic_diagnostics import Diagnostics, hit_ratios
from salmonspec.lrp.logistic_years import Years

_SIGNIFICANT = 0.05
_LARGEST_RESIDUAL = 2
_LARGEST_LEVERAGE = 3
"""As a multiple of the mean leverage."""
_FEWEST_OF_EACH = 10
"""Years of the rarer outcome, for one predictor (Peduzzi et al. 1996)."""
_RELY_ON_CUS = "Rely on the LRP on CU status, or try `lrp.projection`."
_EVIDENCE = "Unless a count is wrong, it belongs in the fit."


def year_checks(smu: str, aggregate: Aggregate, years: Years) -> Iterator[Check]:
    """Whether the years stand for the SMU's past."""
    check = functools.partial(verdict, "logistic", smu=smu)
    missed = years.unfitted_below
    advice = (
        f"In {listing(missed)} a CU was below its lower benchmark, but another has no count, so "
        "the fit lacks those years and the LRP may be too low. Supply the counts (see "
        "`prepare.infill`), or rely on the LRP on CU status."
    )
    yield check("poor_years_fitted", not missed, len(missed), advice)
    filled = np.any([own.at(years.years, own.infilled) == 1 for own in aggregate.facts], axis=0)
    advice = (
        f"In {listing(years.years[filled])} a CU's spawners are infilled, and so may follow "
        "the other CUs and make the fit look better than it is. Set `status.use_infilled = "
        "false` to fit counted years alone."
    )
    yield check("counted", not filled.any(), filled.sum(), advice)
    if cyclic := [own.cu for own in aggregate.facts if own.dominant_year is not None]:
        fix = "Give cyclic CUs an SMU for each dominant line, with `smu.NAME.cus`"
        if aggregate.cycle:
            fix = 'Set `lrp.logistic.abundance = "annual"`, which fits the dominant years'
        advice = (
            f"By `stock.dominant_year`, {listing(cyclic)} is judged on its latest dominant year, "
            "while the aggregate holds every cycle line, so the two do not move together. "
            f"{fix}, or rely on the LRP on CU status."
        )
        yield check("cycle_lines", years.held == "dominant_sum", len(cyclic), advice)


def logistic_checks(
    smu: str, years: Years, fit: LogisticFit, found: Diagnostics, probabilities: Sequence[float]
) -> Iterator[Check]:
    check = functools.partial(verdict, "logistic", smu=smu)

    def inform(name: str, value: float, text: str) -> Check:
        return Check(
            analysis="logistic", smu=smu, check=name, passed=None, value=value, advice=text
        )

    n, p = len(years.years), found.likelihood_ratio_p
    advice = f"The fit is poor (p = {p:.2f}): aggregate abundance does not predict whether every CU"
    yield check("likelihood_ratio", p < _SIGNIFICANT, p, f"{advice} is above. {_RELY_ON_CUS}")
    p = found.wald_p[1]
    advice = f"The slope cannot be told from zero (p = {p:.2f}), so the LRP is very uncertain."
    yield check("wald_slope", p < _SIGNIFICANT, p, f"{advice} {_RELY_ON_CUS}")
    yield inform("wald_intercept", found.wald_p[0], "The p value of the intercept.")

    if math.isnan(p := found.box_tidwell_p):
        yield inform("box_tidwell", p, "Too few years overlap to test whether the logit is linear.")
    else:
        advice = f"The log odds are not linear in abundance (p = {p:.2g}). {_RELY_ON_CUS}"
        yield check("box_tidwell", p >= _SIGNIFICANT, p, advice)
    worst = np.abs(found.residuals).argmax()
    size = abs(found.residuals[worst])
    yield check("deviance_residuals", size <= _LARGEST_RESIDUAL, size, _surprise(years, int(worst)))
    if math.isnan(r := found.residual_autocorrelation):
        yield inform("residual_autocorrelation", r, "No two fitted years are adjacent.")
    else:
        cause, fix = "Good or poor years come in runs" if r > 0 else "Years alternate", _RELY_ON_CUS
        if years.held == "sum_of_means":
            cause, fix = "Generational means overlap", 'Set `lrp.logistic.abundance = "annual"`.'
        advice = f"{cause}, so the years are not independent and the intervals are wrong. {fix}"
        yield check("residual_autocorrelation", abs(r) <= z_value(0.95) / math.sqrt(n), r, advice)
    worst = found.leverage.argmax()
    advice = (
        f"Few years have an aggregate like that of {years.years[worst]}, so it has much sway over "
        f"the LRP. {_EVIDENCE} Compare the LRP with that of `lrp.projection`."
    )
    size = found.leverage[worst]
    yield check("leverage", size <= _LARGEST_LEVERAGE * found.leverage.mean(), size, advice)
    rarer = int(min(fit.above.sum(), n - fit.above.sum()))
    advice = (
        f"Only {rarer} of the {n} years have the rarer outcome, and {_FEWEST_OF_EACH} are advised. "
        "The estimate may be biased and its interval wrong. Widen `lrp.logistic.years` if it "
        "leaves any out, or try `lrp.projection`."
    )
    yield check("sample_size", rarer >= _FEWEST_OF_EACH, rarer, advice)

    yield inform("pseudo_r2", found.pseudo_r2, "McFadden's; 0.2 to 0.4 is a good fit.")
    for p, inside, outside in zip(probabilities, *hit_ratios(fit, probabilities), strict=True):
        text = f"The share of years that the LRP at p = {p:g} classes rightly"
        yield inform(f"hit_ratio_{p:g}", inside, f"{text}.")
        yield inform(f"hit_ratio_loo_{p:g}", outside, f"{text}, each left out of the fit in turn.")
    text = "Of spawners, between pairs of CUs. The method needs CUs that rise and fall together."
    yield inform("mean_correlation", mean_correlation(years.spawners), text)


def _surprise(years: Years, place: int) -> str:
    """What happened in the year that the curve fits worst."""
    what = "no CU was below, though the aggregate was low"
    if weak := list(itertools.compress(years.cus, ~years.cu_above[place])):
        what = f"a high aggregate hid a CU below its lower benchmark ({listing(weak)})"
    safer = "Higher `lrp.logistic.probabilities` are safer."
    return f"In {years.years[place]} {what}. {_EVIDENCE} {safer}"

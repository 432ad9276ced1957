"""The diagnostics of a logistic LRP as checks, each with its next step."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from salmonspec.core.intervals import z_value
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.timeseries import mean_correlation
from salmonspec.lrp.logistic import LogisticFit
from salmonspec.lrp.logistic_diagnostics import Diagnostics, hit_ratios
from salmonspec.lrp.logistic_years import Years

_SIGNIFICANT = 0.05
_LARGEST_RESIDUAL = 2
_LARGEST_LEVERAGE = 3
"""As a multiple of the mean leverage."""
_FEWEST_OF_EACH = 10
"""Years of the rarer outcome, for one predictor (Peduzzi et al. 1996)."""
_RELY_ON_CUS = "Rely on the LRP on CU status, or try a projection LRP."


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
    advice = f"{years.years[worst]} is an outlier. Check its counts, and refit without it."
    size = abs(found.residuals[worst])
    yield check("deviance_residuals", size <= _LARGEST_RESIDUAL, size, advice)
    if math.isnan(r := found.residual_autocorrelation):
        yield inform("residual_autocorrelation", r, "No two fitted years are adjacent.")
    else:
        advice = "Successive years are not independent, so the intervals are too narrow."
        yield check("residual_autocorrelation", abs(r) <= z_value(0.95) / math.sqrt(n), r, advice)
    worst = found.leverage.argmax()
    advice = f"{years.years[worst]} has much sway over the fit. Check its counts."
    size = found.leverage[worst]
    yield check("leverage", size <= _LARGEST_LEVERAGE * found.leverage.mean(), size, advice)
    rarer = int(min(fit.above.sum(), n - fit.above.sum()))
    advice = (
        f"Only {rarer} of the {n} years have the rarer outcome, and {_FEWEST_OF_EACH} are advised. "
        "The estimate may be biased and its interval wrong."
    )
    yield check("sample_size", rarer >= _FEWEST_OF_EACH, rarer, advice)

    yield inform("pseudo_r2", found.pseudo_r2, "McFadden's; 0.2 to 0.4 is a good fit.")
    for p, inside, outside in zip(probabilities, *hit_ratios(fit, probabilities), strict=True):
        text = f"The share of years that the LRP at p = {p:g} classes rightly"
        yield inform(f"hit_ratio_{p:g}", inside, f"{text}.")
        yield inform(f"hit_ratio_loo_{p:g}", outside, f"{text}, each left out of the fit in turn.")
    text = "Of spawners, between pairs of CUs. The method needs CUs that rise and fall together."
    yield inform("mean_correlation", mean_correlation(years.spawners), text)

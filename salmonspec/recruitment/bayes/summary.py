"""From posterior draws to a CU's fit: reference points, medians and credible intervals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import interval
from salmonspec.recruitment.bayes.posterior import Posterior
from salmonspec.recruitment.reference_points import reference_points
from salmonspec.recruitment.result import CuFit, Estimate
from salmonspec.spec.assessment.fit import FitBase

NEED_REPLACEMENT = ("sgen", "smsy", "umsy", "seq")
"""The reference points that do not exist where alpha <= 1."""


def with_reference_points(parameters: Mapping[str, Floats], section: FitBase) -> dict[str, Floats]:
    """`parameters` and the reference points of each draw, which are NaN where they do not exist."""
    points = reference_points(
        "ricker",
        parameters,
        bias_correction=section.bias_correction,
        smsy_method=section.smsy_method,
    )
    beta = parameters["beta"]
    # The curve has a peak even where it never rises above replacement.
    return {**parameters, **points.as_dict(), "smax": 1 / np.where(beta > 0, beta, np.nan)}


def share_without_points(draws: Mapping[str, Floats]) -> float:
    """The share of draws that have no Smsy. In a posterior, those with alpha <= 1."""
    return float(np.isnan(draws["smsy"]).mean())


def percent(share: float) -> str:
    """A share in words, never rounded to none or all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def estimate(name: str, draws: Floats, level: float, *, lacking: str = "alpha <= 1") -> Estimate:
    """The median, SD and central interval of the draws in which a quantity exists."""
    known = draws[~np.isnan(draws)]
    if len(known) < 2:
        return Estimate(parameter=name, estimate=None, note=f"the draws have {lacking}")
    note = None
    if len(known) < len(draws):
        note = f"leaves out the {percent(1 - len(known) / len(draws))} of draws with {lacking}"
    middle, lower, upper = interval(known, level).tolist()
    spread = float(known.std(ddof=1))
    return Estimate(parameter=name, estimate=middle, se=spread, lower=lower, upper=upper, note=note)


def cu_fit(
    cu: str, posterior: Posterior, section: FitBase, *, model: str, facts: Sequence[Estimate] = ()
) -> CuFit:
    """A CU's fit, whose `point` has posterior medians. `facts` are further rows for fit.csv.

    If most draws have alpha <= 1, the median draw has no Sgen or Smsy, and neither has `point`.
    fit.csv still summarises the other draws, and says so.
    """
    draws = with_reference_points(posterior.draws, section)
    rows = [estimate(name, values, section.level) for name, values in draws.items()]
    point = {row.parameter: math.nan if row.estimate is None else row.estimate for row in rows}
    share = share_without_points(draws)
    if share > 0.5:
        point |= dict.fromkeys(NEED_REPLACEMENT, math.nan)
    corrected = "after the bias correction" if section.bias_correction else None
    rows += [
        estimate("alpha", np.exp(draws["log_alpha"]), section.level),
        Estimate(parameter="p_alpha_le_1", estimate=share, note=corrected),
        *facts,
        Estimate(parameter="n", estimate=len(posterior.years)),
    ]
    fitted = posterior.spawners * np.exp(posterior.expected)
    return CuFit(
        cu=cu,
        model=model,
        method="bayes",
        point=point,
        draws=draws,
        estimates=rows,
        years=posterior.years,
        spawners=posterior.spawners,
        recruits=posterior.recruits,
        fitted=fitted,
        residuals=np.log(posterior.recruits / fitted),
    )

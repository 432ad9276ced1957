"""Whether the data support a fit's reference points: one verdict for every method of fitting."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from salmonspec.recruitment.curves import total_beta
from salmonspec.recruitment.pooling import Hierarchy
from salmonspec.recruitment.reference_points import (
    mean_log_alpha,
    ricker_reference_points,
)
from salmonspec.recruitment.result import CuFit, Doubt
from salmonspec.spec.assessment.fit import FitBase
from salmonspec.stock.facts import CuFacts

HIGHEST_ADULT_ALPHA = 25.0
"""Adults per spawner. Productive stocks have about 10; smolts and fry number tens to hundreds."""
LOWEST_ADULT_ALPHA = 0.05
"""Below it a stock would lose 95% of its fish in every generation, at any abundance."""

_OTHER_BENCHMARKS = "Give `benchmarks.fallback` a method that needs no fit."
_WIDE = 3
_ONE_SE = 0.16
"""The share of normal draws that fall below 0 when the estimate is one standard error above it."""


def doubts(fit: CuFit, section: FitBase, facts: CuFacts) -> tuple[Doubt, ...]:
    """Every reason why Sgen and Smsy of `fit` should not be advised; none if they are sound."""
    return (
        *_productivity(fit, section),
        *_replacement(fit, section),
        *_capacity(fit, section),
        *_cycle(fit, facts),
    )


class _Line(NamedTuple):
    log_alpha: float
    beta: float
    beta_se: float


def _broods_alone(fit: CuFit) -> _Line:
    """The Ricker curve by least squares, which owes nothing to priors or to other CUs."""
    y, scale = fit.log_survival, float(fit.spawners.mean())
    anomalies = [own.values - own.reference for own in fit.covariates.values()]
    design = np.column_stack([np.ones(len(y)), -fit.spawners / scale, *anomalies])
    inverse = np.linalg.pinv(design)
    best = inverse @ y
    variance = np.sum((y - design @ best) ** 2) / (len(y) - len(best))
    return _Line(best[0], best[1] / scale, math.sqrt(variance * inverse[1] @ inverse[1]) / scale)


def _productivity(fit: CuFit, section: FitBase) -> Iterator[Doubt]:
    point, limit = fit.point, math.log(HIGHEST_ADULT_ALPHA)
    log_alpha, typical = point["log_alpha"], float(np.median(fit.log_survival))
    corrected = float(mean_log_alpha(log_alpha, point["sigma"], point.get("rho", 0.0)))
    units = "Name recruits that are adults, in the units of the spawners, in `data.columns`."
    alone = _broods_alone(fit).log_alpha  # A prior or a hierarchy draws alpha towards adults'.
    # A high alpha with an ordinary typical brood has another cause: the curve's steep start.
    if typical > limit or (max(log_alpha, alone) > limit and typical > limit * 2 / 3):
        found = f"the broods alone give an alpha of {_times(alone)}"
        if log_alpha > limit:
            found = f"alpha is {_times(log_alpha)}"
        elif typical > limit:
            found = f"a typical spawner has {_times(typical)} recruits"
        reason = (
            f"{found}, which no series of adults reaches, so the recruits may be juveniles (smolts "
            "or fry) or in other units than the spawners"
        )
        yield Doubt(cause="productivity", reason=reason, fix=units)
    elif log_alpha > limit:
        reason = (
            f"alpha is {_times(log_alpha)}, which no series of adults reaches, though a typical "
            f"spawner has {_times(typical)} recruits"
        )
        fix = (
            "The curve may be extrapolated far from the broods: compare another `fit.model`, or "
            'set `fit.method = "bayes"`. If the recruits are juveniles or in other units, correct '
            "`data.columns.recruits`."
        )
        yield Doubt(cause="productivity", reason=reason, fix=fix)
    elif section.bias_correction and corrected > limit:
        reason = (
            f"the bias correction raises alpha from {_times(log_alpha)} to {_times(corrected)}, "
            "which no series of adults reaches"
        )
        yield Doubt(cause="productivity", reason=reason, fix="Set `fit.bias_correction = false`.")
    elif typical < math.log(LOWEST_ADULT_ALPHA):
        reason = (
            f"a typical spawner has {_times(typical)} recruits, which no stock survives, so the "
            "recruits may be in other units than the spawners"
        )
        yield Doubt(cause="productivity", reason=reason, fix=units)


def _replacement(fit: CuFit, section: FitBase) -> Iterator[Doubt]:
    log_alpha, declining = fit.point["log_alpha"], fit.log_survival.mean() <= 0
    if total_beta(fit.point) > 0:
        fails = math.isnan(fit.point["seq"])
    else:  # The line then rises with spawners, so a low intercept alone says little.
        fails = log_alpha <= 0 and declining
    if fails:
        reason = f"alpha is {_times(log_alpha)}, so the CU cannot replace itself even unfished"
        yield Doubt(cause="replacement", reason=reason, fix=_OTHER_BENCHMARKS)
    elif declining and prior_may_lift_alpha(fit, section):
        alone, key = _broods_alone(fit).log_alpha, section.key_for_replacement()
        if alone <= 0:
            reason = (
                f"the broods alone give an alpha of {_times(alone)}, with which the CU cannot "
                f"replace itself, and only {_borrowed_from(section)} keeps it above 1"
            )
            fix = f"Set `{key}`." if key else _OTHER_BENCHMARKS
            yield Doubt(cause="replacement", reason=reason, fix=fix)


def prior_may_lift_alpha(fit: CuFit, section: FitBase) -> bool:
    """Whether an alpha above 1 must be borne out by the broods alone.

    It need not be where productivity changes, or where a known capacity explains the poor broods.
    """
    constant = fit.method != "ml" and "sigma_alpha" not in fit.point
    return bool(section.key_for_replacement()) or (constant and not _capacity_given(fit, section))


def _borrowed_from(section: FitBase) -> str:
    return "the hierarchy" if isinstance(section, Hierarchy) else "the prior"


def _capacity_given(fit: CuFit, section: FitBase) -> bool:
    prior = section.capacity_prior()
    return prior is not None and prior.informative and prior.suits(fit.spawners)


def _capacity(fit: CuFit, section: FitBase) -> Iterator[Doubt]:
    most, smsy = float(fit.spawners.max()), fit.point["smsy"]
    if _capacity_given(fit, section):
        return
    if smsy > most:
        why = f"Smsy ({_fish(smsy)}) is beyond the most spawners fitted ({_fish(most)})"
    elif total_beta(fit.point) <= 0:
        why = "recruits per spawner do not fall as spawners rise"
    elif fit.method == "ml" and _beta_near_zero(fit):
        why = "beta is within one standard error of 0"
    elif fit.method != "ml" and _leans_on_prior(fit, section):
        why = f"the broods alone do not place the curve's peak, so {_borrowed_from(section)} does"
    else:
        return
    fix = (
        "Give an estimate of capacity from habitat as a lognormal `fit.priors.capacity` in a "
        "Bayesian Ricker fit, or give `benchmarks.fallback` another method."
    )
    yield Doubt(cause="capacity", reason=f"the data do not show the capacity: {why}", fix=fix)


def share_beyond_data(fit: CuFit) -> float:
    """The share of draws whose curve peaks beyond the most spawners that were fitted."""
    return float(np.mean(fit.draws["smax"] > fit.spawners.max()))


def _beta_near_zero(fit: CuFit) -> bool:
    if fit.curve == "beverton_holt":  # Its beta is fitted as a log, so no draw reaches 0.
        line = _broods_alone(fit)
        return line.beta < line.beta_se
    return bool(np.mean(total_beta(fit.draws) <= 0) > _ONE_SE)


def _leans_on_prior(fit: CuFit, section: FitBase) -> bool:
    """Whether the broods alone fail the tests that a maximum-likelihood fit is held to.

    Least squares knows nothing of trends, so it yields to a posterior whose peak lies within
    spawners that vary widely. A hierarchy can put the peak there by raising alpha alone.
    """
    wide = fit.spawners.max() >= _WIDE * fit.spawners.min()
    if wide and share_beyond_data(fit) <= 0.5 and not isinstance(section, Hierarchy):
        return False
    line = _broods_alone(fit)
    smsy = ricker_reference_points(line.log_alpha, line.beta).smsy
    return bool(line.beta < line.beta_se or smsy > fit.spawners.max())


def _cycle(fit: CuFit, facts: CuFacts) -> Iterator[Doubt]:
    if fit.curve == "larkin" and facts.dominant_year is not None:
        reason = (
            "the Larkin reference points assume the same spawners in every year, so they are too "
            "low for the dominant line of a cyclic CU"
        )
        fix = 'Give that line\'s own benchmarks with `benchmarks.method = "fixed"`.'
        yield Doubt(cause="cycle", reason=reason, fix=fix)


def _times(log_ratio: float) -> str:
    return _fish(math.exp(min(log_ratio, 700)))


def _fish(value: float) -> str:
    """Three significant figures, with an exponent only beyond any real abundance."""
    return f"{float(f'{value:.3g}'):,.10g}"

"""A fit whose productivity or capacity changes, as it stands in either period."""

import attrs

from salmonspec.recruitment.bayes.posterior import spaced
from salmonspec.recruitment.bayes.summary import estimates, medians, with_reference_points
from salmonspec.recruitment.result import CuFit
from salmonspec.recruitment.varying import Period
from salmonspec.spec.assessment.fit import FitBase
from salmonspec.spec.assessment.fit_varying import period_of


def fit_in_period(fit: CuFit, section: FitBase, period: Period) -> CuFit:
    """`fit` with the point and draws that `period` would give it. Its doubts are not redone."""
    if fit.change is None or period == period_of(section):
        return fit
    changed = fit.change.periods[period]
    kept = spaced(len(fit.draws["beta"]), len(next(iter(changed.values()))))
    draws = with_reference_points({k: v[kept] for k, v in fit.draws.items()} | {**changed}, section)
    if (best := fit.change.best) is None:
        point = medians(estimates(draws, section.level), draws)
    else:
        moved = best.in_period(period, getattr(section, "recent_broods", 1))
        found = with_reference_points({**fit.as_estimates, **moved}, section)
        point = {name: float(value) for name, value in found.items()}
    return attrs.evolve(fit, point=point, draws=draws)

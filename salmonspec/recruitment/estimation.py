"""A spec's `[fit]`, applied to every trial of a history."""

from collections.abc import Sequence

import attrs

from salmonspec.recruitment.analysis import fit_cus
from salmonspec.recruitment.estimates import Estimates
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_bayes import KalmanFit
from salmonspec.spec.root import Spec
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History


def estimate(
    history: History, facts: Sequence[CuFacts] | None = None, fit: FitBase | Spec | None = None
) -> Estimates:
    """What `fit` would estimate for each CU, if the data of each trial were real."""
    spec = fit if isinstance(fit, Spec) else attrs.evolve(Spec(), fit=fit or MlFit())  # type: ignore[arg-type]
    if facts is None:
        facts = [CuFacts(cu=str(place)) for place in range(history.spawners.shape[1])]
    cus = history.as_facts(facts)
    trials = [
        fit_cus(Context.of(spec, [cu.trial(k) for cu in cus]), tables=False).fits
        for k in range(history.trials)
    ]
    none = Estimates.none()
    own = ([fits[c.cu].as_estimates if c.cu in fits else none for fits in trials] for c in cus)
    return Estimates.stack([Estimates.stack(each) for each in own])


def is_batched(fit: FitBase | Spec | None) -> bool:
    """Whether `estimate` fits all trials at once. If not, each costs as much as a real fit."""
    if isinstance(fit, Spec):
        return all(is_batched(own.fit) for own in (fit, *map(fit.for_cu, fit.cu)))
    if isinstance(fit, MlFit):
        return not any(covariate.shared for covariate in fit.covariates.values())
    return fit is None or isinstance(fit, KalmanFit)

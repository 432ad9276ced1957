"""A spec's `[fit]`, applied to every trial of a history."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from salmonspec.errors import NoResult
from salmonspec.recruitment.analysis import fit_each
from salmonspec.recruitment.estimates import Estimates
from salmonspec.recruitment.inputs import broods_of
from salmonspec.recruitment.ml.analysis import ml_model, ml_results
from salmonspec.recruitment.ml.fit import MlModel
from salmonspec.recruitment.ml.optimum import optimum
from salmonspec.recruitment.pooling import pools, require_species
from salmonspec.recruitment.support import Evidence, doubted
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit
from salmonspec.spec.assessment.penalties import Penalties
from salmonspec.spec.resolve import spec_from_dict
from salmonspec.spec.root import Spec
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History
from salmonspec.stock.lines import observed_line
from salmonspec.stock.trials import TrialFacts


def estimate(
    history: History,
    facts: Sequence[CuFacts] | None = None,
    fit: Mapping[str, Any] | FitBase | Spec | None = None,
    *,
    map: Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]] = map,
) -> Estimates:
    """What `fit` would estimate for each CU, and doubt, if the data of each trial were real.

    `fit` is a `[fit]` section or its keys, such as `{"model": "ricker_ar1"}`, and by default the
    Ricker curve by maximum likelihood. It may be a whole spec, with its sections for single CUs and
    its seed. `facts` say what each CU is; without them, rows two years apart are a pink line. A fit
    that is not `is_batched` runs once for each distinct trial, by `map`, which may be that of some
    workers.

    A trial that cannot be fitted has NaN. What a run would refuse, such as the log of a covariate
    that is not positive, raises the same `SpecError` or `DataError`.

    >>> import numpy as np
    >>> from salmonspec.recruitment import estimate, ricker
    >>> from salmonspec.stock import History
    >>> rng = np.random.default_rng(1)
    >>> spawners = rng.uniform(200, 3000, (40, 1, 500))  # [year, cu, trial]
    >>> recruits = ricker(spawners, 1.5 + rng.normal(0, 0.5, spawners.shape), 0.001)
    >>> found = estimate(History(spawners=spawners, recruits=recruits, returns=recruits))
    >>> found["smsy"].shape, round(found["smsy"].mean()), int(found.doubts["capacity"].sum())
    ((1, 500), 594, 0)
    """
    spec = fit if isinstance(fit, Spec) else _spec_of(fit or MlFit())
    if facts is None:
        line = observed_line(history.years, np.ones(len(history)))
        facts = [CuFacts(cu=str(place), line=line) for place in range(history.spawners.shape[1])]
    cus = {own.cu: own for own in history.as_facts(facts)}
    sections = {cu: own for cu in cus if (own := spec.for_cu(cu).fit) is not None}
    ctx = Context.of(spec, list(cus.values()))
    require_species(ctx, sections)
    found: dict[str, Estimates] = {}
    for pool in pools(ctx, sections):
        if is_batched(section := sections[pool[0]]):
            found[pool[0]] = _all_at_once(cus[pool[0]], section)
        else:
            found |= _trial_by_trial([cus[cu] for cu in pool], spec, map)
    none = Estimates.none((history.trials,))
    return Estimates.stack([found.get(cu, none) for cu in cus])


def is_batched(fit: FitBase | Spec | None) -> bool:
    """Whether `estimate` fits all trials at once. If not, each costs as much as a real fit."""
    if isinstance(fit, Spec):
        return all(is_batched(own.fit) for own in (fit, *map(fit.for_cu, fit.cu)))
    if isinstance(fit, MlFit):
        shares = any(covariate.shared for covariate in fit.covariates.values())
        return not shares and fit.penalties == Penalties()
    return fit is None or (isinstance(fit, KalmanFit) and fit.is_filtered)


def _spec_of(fit: Any) -> Spec:
    if isinstance(fit, FitBase):
        return Spec(fit=cast("Any", fit))
    return spec_from_dict({"data": {}, "fit": fit})


@np.errstate(all="ignore")
def _all_at_once(facts: CuFacts, section: FitBase) -> Estimates:
    if isinstance(section, MlFit):
        model = ml_model(facts, section)
        found, complete = optimum(model.model, model.broods, model.references), model.with_points
    else:
        # These import numba, which a run of the other models is spared.
        from salmonspec.recruitment.bayes.kalman_analysis import kalman_optimum
        from salmonspec.recruitment.bayes.summary import with_reference_points

        assert isinstance(section, KalmanFit)
        model = MlModel(broods=broods_of(facts, section))
        found = kalman_optimum(model.broods, section)
        complete = functools.partial(with_reference_points, section=section)
    failed = found.failed
    point = complete({name: np.where(failed, np.nan, v) for name, v in found.parameters.items()})
    return _judged(point, found.beta_se, model, section, facts)


def _judged(
    point: Mapping[str, Any], beta_se: Any, model: MlModel, section: Any, facts: CuFacts
) -> Estimates:
    """A maximum-likelihood fit with its doubts."""
    references = {
        f"reference_{name}": np.where(np.isnan(point["log_alpha"]), np.nan, value)
        for name, value in model.references.items()
    }
    broods, values = model.broods, Estimates.of({**point, **references})
    evidence = Evidence(
        model=section.model,
        point=values,
        beta_se=beta_se,
        spawners=broods.spawners,
        log_survival=broods.log_survival,
        anomalies=[own - model.references[name] for name, own in broods.covariates.items()],
    )
    return attrs.evolve(values, doubts=doubted(evidence, section, facts))


def _trial_by_trial(cus: Sequence[TrialFacts], spec: Spec, map: Any) -> dict[str, Estimates]:
    """The fits of CUs that are fitted together. Trials with the same data share one."""
    columns = np.concatenate([own.column(name) for own in cus for name in own.names])
    first: dict[bytes, int] = {}
    like = [first.setdefault(data.tobytes(), trial) for trial, data in enumerate(columns.T)]
    distinct = [[own.trial(trial) for own in cus] for trial in first.values()]
    fitted = map(functools.partial(_one_trial, spec), distinct)
    found, none = dict(zip(first.values(), fitted, strict=True)), Estimates.none()
    return {own.cu: Estimates.stack([found[k].get(own.cu, none) for k in like]) for own in cus}


@np.errstate(all="ignore")
def _one_trial(spec: Spec, cus: Sequence[CuFacts]) -> dict[str, Estimates]:
    """The real step, with the spec's own seed. CUs that have no fit are left out."""
    ctx = Context.of(spec, cus)
    sections: dict[str, Any] = {cu: spec.for_cu(cu).fit for cu in ctx.cus}
    if isinstance(sections[ctx.cus[0]], MlFit):  # Their estimates and doubts need no draws.
        return {
            cu: _judged(fit.point, fit.beta_se, fit.model, sections[cu], ctx.facts[cu])
            for cu, fit in ml_results(ctx, sections)[0].items()
        }
    if isinstance(section := sections[ctx.cus[0]], KalmanFit | RegimesFit):
        return _searched(cus[0], section)
    fits = fit_each(ctx, sections, tables=False, checks=False).fits
    return {cu: fit.as_estimates for cu, fit in fits.items()}


def _searched(facts: CuFacts, section: KalmanFit | RegimesFit) -> dict[str, Estimates]:
    from salmonspec.recruitment.ml.changing.fitted import fit_varying
    from salmonspec.recruitment.varying_ml import point_of

    broods = broods_of(facts, section, section.covariates)
    try:
        fit = fit_varying(broods, section)
    except NoResult:
        return {}
    model = MlModel(broods=broods, references=fit.layout.references)
    return {facts.cu: _judged(point_of(fit, section), fit.beta_se(section), model, section, facts)}

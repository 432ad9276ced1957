"""The covariates that simulated managers measure, on the scale of the real ones."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.scales import LOG, LOGIT, Scale
from salmonspec.errors import Problem, SpecError
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.forecasting import CovariateEffect
from salmonspec.simulation.management.records import Covariate
from salmonspec.simulation.management.refusals import override, own_key
from salmonspec.simulation.management.setting import Setting, fault
from salmonspec.simulation.population.climate import ClimateIndex, build_index
from salmonspec.simulation.population.covariate import cu_covariate
from salmonspec.simulation.population.from_data import spawned_years
from salmonspec.simulation.population.sources import section_of
from salmonspec.spec.assessment.fit import Covariate as FitCovariate
from salmonspec.spec.assessment.forecast import COVARIATE_MODELS
from salmonspec.spec.loop.management import RefitAssessment
from salmonspec.spec.root import Spec
from salmonspec.stock.columns import COVARIATE
from salmonspec.stock.facts import CuFacts

_MOST_SDS = 7
"""No run is long enough for a normal draw to fall further from its mean."""


@attrs.frozen(kw_only=True, eq=False)
class MeasuredCovariate:
    """`mean` plus the population's anomaly, with any `log` or `logit` undone. Arrays are [cu].

    The anomaly is that of `population.survival`, or else `index` with a mean of 0 and the SD `sd`.
    """

    mean: Floats
    log: Bools
    logit: Bools | None = None
    index: ClimateIndex | None = None
    sd: Floats | None = None
    """It is negative for a covariate that falls as productivity rises."""

    def values(self, block: Block) -> Floats:
        anomalies = block.survival if self.index is None else self.index.values(block)
        assert anomalies is not None
        if self.sd is not None:
            spread = anomalies.std(axis=0)
            anomalies = anomalies - anomalies.mean(axis=0)
            anomalies *= self.sd[:, None] / np.where(spread > 0, spread, 1.0)
        values = self.mean[:, None] + anomalies
        for scale, cus in ((LOG, self.log), (LOGIT, self.logit)):
            if cus is not None:
                values[:, cus] = scale.undo(values[:, cus])
        return values


def build_covariates(setting: Setting) -> Mapping[str, Covariate]:
    """Those that the assessment fits. Raises `SpecError` for one that the population lacks."""
    ctx, cus, section = setting.source or setting.ctx, setting.population.cus, setting.section
    fish = section_of(ctx, cus[0])
    keys = getattr(fish.productivity, "covariate", None)
    index = None if keys is None else build_index(keys, ctx, cus)
    if isinstance(own := section.assessment, RefitAssessment) and own.model in COVARIATE_MODELS:
        if index is None:
            fix = 'Add covariate = {} to [population.productivity], with method = "climate"'
            raise fault("assessment.model", "the population has no covariate for it to read", fix)
        return {"climate": index}
    if setting.own is None or not setting.as_assessed:
        return {}
    spec = setting.own.spec
    fits = [_fitted(spec, cu) for cu in cus]
    names = list(dict.fromkeys(name for own in fits for name in own))
    survival = None
    if fish.survival is not None:
        fitted = (cu_covariate(ctx, cu, section_of(ctx, cu)) for cu in cus)
        survival = next((own.name for own in fitted if own), names[0] if names else None)
    others = [name for name in names if name != survival]
    climate = others[0] if others and index is not None and section.history is None else None
    for name in (name for name in others if name != climate):
        cu = next(cu for cu, own in zip(cus, fits, strict=True) if name in own)
        key = own_key(spec, cu, "fit", "covariates", name)
        fix = override(setting, key, "false")
        fix += ", or simulate it with [population.survival]" * (fish.survival is None)
        raise SpecError(Problem(key, "the population has no such covariate to measure", fix))
    return {name: _measured(setting, name, None if name == survival else index) for name in names}


def covariate_effects(setting: Setting) -> Iterator[CovariateEffect]:
    """The terms of the managers' own `[fit]`, for a forecast from its curve.

    A covariate comes as late as it does in the data. Without any, survival is known only when the
    brood is back, and the climate index at once.
    """
    if setting.own is None or not setting.as_assessed:
        return
    population, sources = setting.population, build_covariates(setting)
    for place, cu in enumerate(setting.facts):
        for name, own in _fitted(setting.own.spec, cu.cu).items():
            if len(known := cu.years[~np.isnan(cu.column(COVARIATE + name))]):
                delay = max(spawned_years(cu).max(initial=0) - known[-1], 0) // population.step
            else:
                delay = max(population.ages) * (getattr(sources[name], "index", None) is None)
            yield CovariateEffect(
                place=place, name=name, log=own.log, logit=own.logit, delay=int(delay)
            )


def _measured(setting: Setting, name: str, index: ClimateIndex | None) -> MeasuredCovariate:
    """The covariate `name`: the climate `index` if one is given, or else the fish's survival."""
    laws = [_law(setting, cu, name, survival=index is None) for cu in setting.facts]
    means, sds, scales = zip(*laws, strict=True)
    return MeasuredCovariate(
        mean=np.array(means, dtype=float),
        log=np.array([scale == LOG for scale in scales]),
        logit=np.array([scale == LOGIT for scale in scales]),
        index=index,
        sd=None if index is None else np.array(sds, dtype=float),
    )


def _law(setting: Setting, cu: CuFacts, name: str, *, survival: bool) -> tuple[float, float, Scale]:
    """A CU's `mean` and `sd` of a `MeasuredCovariate`, and the scale that they are on."""
    assert setting.own is not None
    ctx, spec = setting.source or setting.ctx, setting.own.spec
    fish, scale = section_of(ctx, cu.cu), _fitted(spec, cu.cu).get(name, FitCovariate()).scale
    if survival and (fitted := cu_covariate(ctx, cu.cu, fish)) is not None:
        assert fish.survival is not None
        sd = fitted.sd if fish.survival.sd is None else fish.survival.sd
        drawn, limits = fitted.fitted.scale, fish.survival.limits or (-np.inf, np.inf)
        ends = np.clip(fitted.mean + _MOST_SDS * sd * np.array([-1, 1]), *limits)
        if scale != drawn and scale.refuses(drawn.undo(ends)).any():
            key = own_key(spec, cu.cu, "fit", "covariates", name, scale.name)
            cause = (
                f"the population draws this covariate without a {scale.name}, so it may be "
                f"{scale.outside}"
            )
            fix = override(setting, key, "false") + ", or give population.survival.limits"
            raise SpecError(Problem(key, cause, fix))
        return fitted.mean, sd, drawn
    real = scale.apply(cu.column(COVARIATE + name))
    real = real[~np.isnan(real)]
    mean, sd = (real.mean(), real.std()) if len(real) else (0.0, 1.0)
    if survival and fish.survival is not None and fish.survival.mean is not None:
        mean = fish.survival.mean
    fit = setting.ctx.fits.get(cu.cu)
    falls = fit is not None and fit.point.get(f"gamma_{name}", 0.0) < 0
    return mean, -sd if falls else sd, scale


def _fitted(spec: Spec, cu: str) -> Mapping[str, FitCovariate]:
    return getattr(spec.for_cu(cu).fit, "covariates", {})


_moved.serve(__name__)

"""The exchangeable and spatial fits of a spec's CUs."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.analysis import report_posterior
from salmonspec.recruitment.bayes.posterior import Sampling, require_broods
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.inputs import (
    broods_of,
    covariate_references,
    fitted_covariates,
    require_agreement,
)
from salmonspec.recruitment.result import FitOutputs
from salmonspec.recruitment.spatial.fit import sample_multi_stock
from salmonspec.recruitment.spatial.geometry import neighbour_weights
from salmonspec.recruitment.spatial.inputs import multi_stock_priors
from salmonspec.recruitment.spatial.places import cu_distances
from salmonspec.recruitment.spatial.priors import FEWEST_CUS
from salmonspec.spec.assessment.fit_spatial import SpatialFit
from salmonspec.stock.context import Context

_COMMON = ("model", "draws", "chains", "warmup_draws", "neighbour_range")


def fit_group(
    ctx: Context,
    section: SpatialFit,
    cus: Sequence[str],
    *,
    tables: bool = True,
    checks: bool = True,
) -> FitOutputs:
    """Fit `cus` together. `section` is the first one's; each is reported under its own."""
    fits = {cu: ctx.spec.for_cu(cu).fit for cu in cus}
    sections = {cu: own for cu, own in fits.items() if isinstance(own, SpatialFit)}
    _require_agreement(sections)
    usable, notes = _usable_broods(ctx, sections)
    if len(usable) < FEWEST_CUS:
        note = f"the model needs {FEWEST_CUS} CUs that can be fitted, and there are {len(usable)}"
        return FitOutputs(notes=notes | dict.fromkeys(usable, note))
    weights = None
    if section.model == "ricker_spatial":
        distances = cu_distances(ctx, list(usable), "fit.model")
        weights = neighbour_weights(distances, section.neighbour_range)
    tables_and_spawners = [(sections[cu].priors, own.spawners) for cu, own in usable.items()]
    try:
        priors = multi_stock_priors(section.priors, section.covariates, tables_and_spawners)
    except NoResult as error:
        return FitOutputs(notes=notes | dict.fromkeys(usable, error.reason))
    references = [covariate_references(own, sections[cu].covariates) for cu, own in usable.items()]
    posteriors = sample_multi_stock(
        list(usable.values()),
        rng=ctx.rng("fit", *usable),
        sampling=Sampling(draws=section.draws, chains=section.chains, warmup=section.warmup_draws),
        weights=weights,
        priors=priors,
        references=references,
    )
    parts = [
        report_posterior(
            ctx,
            cu,
            sections[cu],
            posterior,
            model=section.model,
            tables=tables,
            checks=checks,
            covariates=fitted_covariates(usable[cu], sections[cu].covariates),
        )
        for cu, posterior in zip(usable, posteriors, strict=True)
    ]
    return FitOutputs.merged([FitOutputs(notes=notes), *parts])


def _require_agreement(sections: Mapping[str, SpatialFit]) -> None:
    def common(section: SpatialFit) -> dict[str, Any]:
        scales = {name: covariate.scale for name, covariate in section.covariates.items()}
        priors = attrs.evolve(section.priors, capacity=None)
        return {key: getattr(section, key) for key in _COMMON} | {
            "priors": priors,
            "covariates": scales,
        }

    require_agreement({cu: common(section) for cu, section in sections.items()}, grouped=True)


def _usable_broods(
    ctx: Context, sections: Mapping[str, SpatialFit]
) -> tuple[dict[str, Broods], dict[str, str]]:
    """The broods of the CUs that can be fitted, and the reason for each that cannot."""
    usable, notes = {}, {}
    for cu, section in sections.items():
        broods = broods_of(ctx.facts[cu], section, section.covariates)
        try:
            require_broods(broods)
            if section.priors.capacity is not None:
                prior_of(section.priors, "capacity", spawners=broods.spawners)
        except NoResult as error:
            notes[cu] = error.reason
        else:
            usable[cu] = broods
    return usable, notes

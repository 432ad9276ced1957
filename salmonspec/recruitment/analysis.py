"""The `[fit]` step: each CU to its method, and the tables that all methods share."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Outputs, combine, table
from salmonspec.recruitment.checks import fit_checks, no_fit
from salmonspec.recruitment.ml.analysis import fit_ml_sections
from salmonspec.recruitment.pooling import pool_checks, pools, require_species
from salmonspec.recruitment.result import Estimate, FitOutputs
from salmonspec.recruitment.setting_checks import setting_checks
from salmonspec.recruitment.support import doubts
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_spatial import SpatialFit
from salmonspec.stock.context import Context

FIT = {
    **dict.fromkeys(("cu", "model", "parameter"), pl.String),
    **dict.fromkeys(("estimate", "se", "lower", "upper"), pl.Float64),
    **dict.fromkeys(("method", "note"), pl.String),
}
FIT_RESIDUALS = {
    "cu": pl.String,
    "year": pl.Int64,
    **dict.fromkeys(("spawners", "recruits", "fitted", "residual"), pl.Float64),
}
_ALWAYS_LISTED = ("log_alpha", "beta", "sigma", "sgen", "smsy", "umsy")


def fit_cus(ctx: Context, *, tables: bool = True, rank: bool = True) -> FitOutputs:
    """Fit every CU that has a `[fit]` section. Without `tables`, the costly ones are left out.

    Among those is the ranking of any rivals, which a caller that makes its own need not `rank`.
    """
    sections = {cu: fit for cu in ctx.cus if (fit := ctx.spec.for_cu(cu).fit) is not None}
    require_species(ctx, sections)
    found = fit_each(ctx, sections, tables=tables, checks=True)
    fits, notes = found.fits, found.notes

    rows = [
        {"cu": cu, "model": section.model, "method": section.method, **attrs.asdict(estimate)}
        for cu, section in sections.items()
        for estimate in (fits[cu].estimates if cu in fits else _no_estimates(notes[cu]))
    ]
    residuals = [
        (cu, *row)
        for cu, fit in fits.items()
        for row in zip(
            *(
                v.tolist()
                for v in (fit.years, fit.spawners, fit.recruits, fit.fitted, fit.residuals)
            ),
            strict=True,
        )
    ]
    checks = [no_fit(cu, notes[cu]) for cu in sections if cu in notes]
    checks += [
        check for cu, fit in fits.items() for check in fit_checks(fit, sections[cu], ctx.facts[cu])
    ]
    checks += [*setting_checks(ctx, sections, fits), *pool_checks(ctx, sections, fits)]
    shared = {"fit": table(rows, FIT), "fit_residuals": table(residuals, FIT_RESIDUALS)}
    outputs = combine([Outputs(tables=shared, checks=checks), found.outputs])
    if tables and rank and any(section.chooses for section in sections.values()):
        from salmonspec.recruitment.choice.ranking import rank_models

        outputs = combine([outputs, rank_models(ctx)])
    return attrs.evolve(found, outputs=outputs)


def fit_each(
    ctx: Context, sections: Mapping[str, FitBase], *, tables: bool, checks: bool
) -> FitOutputs:
    """The fits with their doubts. Leaving out a method's own tables or checks changes no draw."""
    found = FitOutputs.merged(list(_by_method(ctx, sections, tables=tables, checks=checks)))
    fits = {
        cu: attrs.evolve(fit, doubts=doubts(fit, section, ctx.facts[cu]))
        for cu, section in sections.items()
        if (fit := found.fits.get(cu))
    }
    return attrs.evolve(found, fits=fits)


def _by_method(ctx: Context, sections: Mapping[str, Any], **detail: bool) -> Iterator[FitOutputs]:
    """Each method gets all its CUs at once, since it may pool them."""
    ml = {cu: section for cu, section in sections.items() if isinstance(section, MlFit)}
    if ml:
        yield fit_ml_sections(ctx, ml)
    multi = {cu: section for cu, section in sections.items() if isinstance(section, SpatialFit)}
    others = {cu: section for cu, section in sections.items() if cu not in ml and cu not in multi}
    for cus in pools(ctx, multi):
        from salmonspec.recruitment.spatial import analysis as spatial

        yield spatial.fit_group(ctx, sections[cus[0]], cus, **detail)
    if others:
        from salmonspec.recruitment.bayes import analysis as bayes

        yield bayes.fit_sections(ctx, others, **detail)


def _no_estimates(note: str) -> list[Estimate]:
    return [Estimate(parameter=name, estimate=None, note=note) for name in _ALWAYS_LISTED]

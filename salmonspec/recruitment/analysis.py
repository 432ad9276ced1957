"""The `[fit]` step: each CU to its method, and the tables that all methods share."""

import functools
import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Check, Outputs, combine, table, verdict
from salmonspec.recruitment.inputs import cu_broods
from salmonspec.recruitment.ml.analysis import fit_sections
from salmonspec.recruitment.result import CuFit, Estimate, FitOutputs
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
_ADVISED_BROODS = 15


def fit_cus(ctx: Context, *, tables: bool = True) -> FitOutputs:
    """Fit every CU that has a `[fit]` section. Without `tables`, the costly ones are left out."""
    sections = {cu: fit for cu in ctx.cus if (fit := ctx.spec.for_cu(cu).fit) is not None}
    parts = list(_by_method(ctx, sections, tables))
    found = {cu: fit for part in parts for cu, fit in part.fits.items()}
    fits = {cu: found[cu] for cu in sections if cu in found}
    notes = {cu: note for part in parts for cu, note in part.notes.items()}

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
    checks = [_no_fit(cu, notes[cu]) for cu in sections if cu in notes]
    checks += [check for cu, fit in fits.items() for check in _checks(ctx, sections[cu], fit)]
    shared = {"fit": table(rows, FIT), "fit_residuals": table(residuals, FIT_RESIDUALS)}
    outputs = combine([Outputs(tables=shared, checks=checks), *(part.outputs for part in parts)])
    return FitOutputs(fits=fits, notes=notes, outputs=outputs)


def _by_method(ctx: Context, sections: Mapping[str, Any], tables: bool) -> Iterator[FitOutputs]:
    """Each method gets all its CUs at once, since it may pool them."""
    ml = {cu: section for cu, section in sections.items() if isinstance(section, MlFit)}
    yield fit_sections(ctx, ml)
    groups: dict[Hashable, list[str]] = {}
    others = {}
    for cu, section in sections.items():
        if isinstance(section, SpatialFit):
            groups.setdefault(section.group_key(), []).append(cu)
        elif cu not in ml:
            others[cu] = section
    for cus in groups.values():
        from salmonspec.recruitment.spatial import analysis as spatial

        yield spatial.fit_group(ctx, sections[cus[0]], cus)
    if others:
        from salmonspec.recruitment.bayes import analysis as bayes

        yield bayes.fit_sections(ctx, others, tables=tables)


def _no_estimates(note: str) -> list[Estimate]:
    return [Estimate(parameter=name, estimate=None, note=note) for name in _ALWAYS_LISTED]


def _no_fit(cu: str, note: str) -> Check:
    advice = f"There is no fit: {note}. Try another model, or benchmarks that need no fit."
    return Check(analysis="fit", cu=cu, check="fitted", passed=False, advice=advice)


def _checks(ctx: Context, section: FitBase, fit: CuFit) -> Iterator[Check]:
    check = functools.partial(verdict, "fit", cu=fit.cu)
    yield check(
        "broods",
        len(fit.years) >= _ADVISED_BROODS,
        len(fit.years),
        f"Fewer than {_ADVISED_BROODS} broods were fitted. Short series tend to overstate "
        "productivity, which lowers Sgen. Compare with another kind of benchmark.",
    )
    yield check(
        "reference_points_exist",
        not math.isnan(fit.point["smsy"]),
        None,
        "The fitted curve has alpha at most 1 or no density dependence, so Sgen and Smsy do not "
        "exist. Use another kind of benchmark for this CU.",
    )
    if zeros := cu_broods(ctx, fit.cu, section).zeros:
        yield check(
            "zero_broods",
            False,
            zeros,
            "Broods with no spawners or no recruits have no log, and were left out. If they are "
            "true failures, the fit overstates productivity.",
        )

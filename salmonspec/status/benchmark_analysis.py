"""The `[benchmarks]` step: each CU to its method, with any fallback."""

from collections.abc import Iterator
from typing import Any

import attrs
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.intervals import interval
from salmonspec.core.outputs import Check, Outputs, table, verdict
from salmonspec.errors import NoResult
from salmonspec.spec.assessment import benchmarks as sections
from salmonspec.status.benchmarks import CuBenchmarks, from_curve
from salmonspec.status.percentile_benchmarks import percentile_benchmarks
from salmonspec.stock.context import Context

BENCHMARKS = {
    **dict.fromkeys(("cu", "method"), pl.String),
    **dict.fromkeys(("lower", "upper"), pl.Float64),
    **dict.fromkeys(("lower_low", "lower_high", "upper_low", "upper_high", "level"), pl.Float64),
    **dict.fromkeys(("undefined_share", "lower_percentile", "upper_percentile"), pl.Float64),
    "basis": pl.String,
    **dict.fromkeys(("advised", "fallback"), pl.Boolean),
    "note": pl.String,
}
HABITAT = {
    **dict.fromkeys(("cu", "parameter"), pl.String),
    **dict.fromkeys(("estimate", "lower", "upper"), pl.Float64),
}


def set_benchmarks(ctx: Context) -> tuple[dict[str, CuBenchmarks], Outputs]:
    """The benchmarks of every CU that has a `[benchmarks]` section, and their tables."""
    found = {
        cu: cu_benchmarks(ctx, cu, section)
        for cu in ctx.cus
        if (section := ctx.spec.for_cu(cu).benchmarks) is not None
    }
    tables = {"benchmarks": table(map(_row, found.values()), BENCHMARKS)}
    if habitat := [
        (cu, name, value, *_interval(own.parameter_draws.get(name), own.level))
        for cu, own in found.items()
        if own.method == "habitat"
        for name, value in own.parameters.items()
    ]:
        tables["habitat"] = table(habitat, HABITAT)
    return found, Outputs(tables=tables, checks=[c for own in found.values() for c in _checks(own)])


def cu_benchmarks(ctx: Context, cu: str, section: sections.BenchmarksSection) -> CuBenchmarks:
    """One CU's benchmarks. The fallback is used only where it does better than the first method."""
    try:
        first = _by_method(ctx, cu, section)
    except NoResult as error:
        first = CuBenchmarks(cu=cu, method=section.method, advised=False, note=error.reason)
    if first.advised or section.fallback is None:
        return first
    second = cu_benchmarks(ctx, cu, section.fallback)
    if (second.exist, second.advised) <= (first.exist, first.advised):
        note = f"{first.note}; the fallback ({second.method}) is no better: {second.note}"
        return attrs.evolve(first, note=note)
    notes = [f"used in place of {first.method}: {first.note}", second.note]
    return attrs.evolve(second, fallback=True, note="; ".join(filter(None, notes)))


def _by_method(ctx: Context, cu: str, section: sections.BenchmarksSection) -> CuBenchmarks:
    match section:
        case sections.PercentileBenchmarks():
            return percentile_benchmarks(ctx, cu, section)
        case sections.HabitatBenchmarks():
            from salmonspec.status.habitat_benchmarks import habitat_benchmarks

            return habitat_benchmarks(ctx, cu, section)
        case sections.StockRecruitBenchmarks():
            if (fit := ctx.fits.get(cu)) is None:
                raise NoResult(f"there is no fit: {ctx.fit_notes.get(cu, 'none was asked for')}")
            return from_curve(
                cu, section, "the stock-recruit fit", point=fit.point, draws=fit.draws
            )
        case sections.FixedBenchmarks():
            if section.lower is None:
                raise NoResult("the spec fixes none for this CU")
            upper = float("nan") if section.upper is None else section.upper
            note = "no upper benchmark was given" if section.upper is None else None
            return CuBenchmarks(
                cu=cu,
                method="fixed",
                lower=section.lower,
                upper=upper,
                basis="as given in the spec",
                note=note,
            )


def _interval(draws: Floats | None, level: float) -> list[Any]:
    return [None, None] if draws is None else list(interval(draws, level)[1:])


def _row(own: CuBenchmarks) -> tuple[Any, ...]:
    return (
        own.cu,
        own.method,
        own.lower,
        own.upper,
        *_interval(own.lower_draws, own.level),
        *_interval(own.upper_draws, own.level),
        None if own.lower_draws is None else own.level,
        own.undefined_share,
        own.parameters.get("lower_percentile"),
        own.parameters.get("upper_percentile"),
        own.basis,
        own.advised if own.exist else None,
        own.fallback,
        own.note,
    )


def _checks(own: CuBenchmarks) -> Iterator[Check]:
    if own.exist:
        advice = f"These benchmarks are not advised: {own.note}. Use another kind, or a fallback."
        yield verdict("benchmarks", "advised", own.advised, None, advice, cu=own.cu)
    else:
        advice = f"There are no benchmarks: {own.note}. Use another kind, or a fallback."
        yield verdict("benchmarks", "exist", False, None, advice, cu=own.cu)
    yield from own.checks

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
from salmonspec.status.benchmarks import CuBenchmarks, fitted_values, from_curve
from salmonspec.status.fallback import choose, method_values
from salmonspec.status.percentile_benchmarks import percentile_benchmarks
from salmonspec.stock.checks import inherited_units
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

BENCHMARKS = {
    **dict.fromkeys(("cu", "method"), pl.String),
    **dict.fromkeys(("lower", "upper"), pl.Float64),
    **dict.fromkeys(("lower_low", "lower_high", "upper_low", "upper_high", "level"), pl.Float64),
    **dict.fromkeys(("undefined_share", "lower_percentile", "upper_percentile"), pl.Float64),
    "basis": pl.String,
    **dict.fromkeys(("advised", "fallback"), pl.Boolean),
    "note": pl.String,
    "red_below": pl.Float64,
}
HABITAT = {
    **dict.fromkeys(("cu", "parameter"), pl.String),
    **dict.fromkeys(("estimate", "lower", "upper"), pl.Float64),
}
_GIVEN = {"fixed": "`benchmarks.lower` and `benchmarks.upper`", "habitat": "`benchmarks.seq`"}
_OTHER_UNITS = 200
"""A poorest year this many times a fixed benchmark suggests fish against thousands of fish."""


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
    checks = [check for cu, own in found.items() for check in _checks(own, ctx.facts[cu])]
    checks += inherited_units(ctx, "benchmarks", "lower", "upper", "seq")
    return found, Outputs(tables=tables, checks=checks)


def cu_benchmarks(ctx: Context, cu: str, section: sections.BenchmarksSection) -> CuBenchmarks:
    """One CU's benchmarks. They are its `benchmark_values`, with draws, words and checks."""
    first = _by_method(ctx, cu, section)
    if first.advised or section.fallback is None:
        return first
    second = cu_benchmarks(ctx, cu, section.fallback)
    chosen = choose(first, second)
    if chosen.fallback:
        notes = [f"used in place of {first.method}: {first.note}", second.note]
        return attrs.evolve(second, **chosen.as_numbers(), note="; ".join(filter(None, notes)))
    note = f"{first.note}; the fallback ({second.method}) is no better: {second.note}"
    return attrs.evolve(first, **chosen.as_numbers(), note=note)


def _by_method(ctx: Context, cu: str, section: sections.BenchmarksSection) -> CuBenchmarks:
    """The `method_values` of a real CU. Where there are none, the note says why."""
    fit = ctx.fits.get(cu)

    def bare(**words: Any) -> CuBenchmarks:
        values = method_values(ctx.facts[cu], section, None if fit is None else fit.as_estimates)
        return CuBenchmarks(cu=cu, method=section.method, **values.as_numbers(), **words)

    try:
        match section:
            case sections.PercentileBenchmarks():
                return percentile_benchmarks(ctx, cu, section)
            case sections.HabitatBenchmarks():
                from salmonspec.status.habitat_benchmarks import habitat_benchmarks

                return habitat_benchmarks(ctx, cu, section)
            case sections.StockRecruitBenchmarks():
                return _from_fit(ctx, cu, section)
            case sections.FixedBenchmarks():
                if section.lower is None:
                    raise NoResult("the spec fixes none for this CU")
                note = "no upper benchmark was given" if section.upper is None else None
                return bare(basis="as given in the spec", note=note)
    except NoResult as error:
        return bare(note=error.reason)


def _from_fit(ctx: Context, cu: str, section: sections.StockRecruitBenchmarks) -> CuBenchmarks:
    if (fit := ctx.fits.get(cu)) is None:
        raise NoResult(f"there is no fit: {ctx.fit_notes.get(cu, 'none was asked for')}")
    source, doubts = "the stock-recruit fit", [doubt.reason for doubt in fit.doubts]
    values = fitted_values(section, fit.as_estimates)
    try:
        found = from_curve(cu, section, source, point=fit.point, draws=fit.draws, doubts=doubts)
    except NoResult as error:
        found = CuBenchmarks(cu=cu, method=section.method, note=error.reason)
        if values.always_red and fit.draws:
            # The draws that can replace themselves still bear on the chance of red.
            lower, upper = fit.draws["sgen"], section.upper_share * fit.draws["smsy"]
            found = attrs.evolve(found, lower_draws=lower, upper_draws=upper)
    return attrs.evolve(found, **values.as_numbers())


def _interval(draws: Floats | None, level: float) -> list[Any]:
    return [None, None] if draws is None else list(interval(draws, level)[1:])


def _row(own: CuBenchmarks) -> tuple[Any, ...]:
    lower, upper = (own.lower_draws, own.upper_draws) if own.exist else (None, None)
    return (
        own.cu,
        own.method,
        own.lower,
        own.upper,
        *_interval(lower, own.level),
        *_interval(upper, own.level),
        None if lower is None else own.level,
        own.undefined_share,
        own.parameters.get("lower_percentile"),
        own.parameters.get("upper_percentile"),
        own.basis,
        own.advised if own.exist else None,
        own.fallback,
        own.note,
        own.red_limit or None,
    )


def _checks(own: CuBenchmarks, facts: CuFacts) -> Iterator[Check]:
    other = "Name other benchmarks in `benchmarks.method` or `benchmarks.fallback`."
    if not own.exist:
        red = " On abundance the CU therefore counts as red." * own.always_red
        advice = f"There are no benchmarks: {own.note}.{red} {other}"
        yield verdict("benchmarks", "exist", False, None, advice, cu=own.cu)
        return
    advice = f"These benchmarks are not advised: {own.note}. {other}"
    yield verdict("benchmarks", "advised", own.advised, None, advice, cu=own.cu)
    yield from own.checks
    if facts.dominant_year is not None:
        advice = (
            "The dominant cycle line is held against benchmarks from one curve for all lines, "
            'which may be far too low for it. Set `benchmarks.method` to "percentile", or to '
            '"fixed" with that line\'s own.'
        )
        passed = own.method in ("percentile", "fixed")
        yield verdict("benchmarks", "of_dominant_line", passed, None, advice, cu=own.cu)
    if own.method in _GIVEN and len(counts := facts.spawners[facts.spawners > 0]):
        ratio = counts.min() / own.lower
        advice = (
            f"Even the CU's poorest year has {ratio:,.0f} times its lower benchmark. Give "
            f"{_GIVEN[own.method]} in the data's units ({facts.units})."
        )
        yield verdict("benchmarks", "in_data_units", ratio < _OTHER_UNITS, ratio, advice, cu=own.cu)

"""Each CU's benchmarks, from R's `quantile` or from R's own fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from r_bridge.cases import Case
from r_bridge.findings import (
    ESTIMATE_RTOL,
    EXACT_RTOL,
    LEEWAY,
    LOOSEST,
    Finding,
    Subject,
    by_parameter,
)
from r_bridge.fits import RFit
from r_bridge.session import call
from salmonspec.spec.assessment.benchmarks import (
    BenchmarksSection,
    PercentileBenchmarks,
    StockRecruitBenchmarks,
)

_ENDS = ("lower", "upper")
_GIVEN = "R does not redo this, and is given ours."


def check_benchmarks(case: Case, fits: Mapping[str, RFit]) -> Iterator[Finding]:
    for row in case.rows("benchmarks").iter_rows(named=True):
        subject = Subject("benchmarks", cu=row["cu"])
        sections = _used(case.ctx.spec.for_cu(row["cu"]).benchmarks, row)
        if row.get("red_below") is not None:
            yield subject.unchecked("red_below", _GIVEN, row["red_below"])
        if row["lower"] is None:
            yield subject.unchecked("benchmarks", f"There are none to check: {row['note']}.")
        elif len(sections) != 1:
            yield subject.unchecked("benchmarks", "Several of its fallbacks have this method.")
        elif isinstance(section := sections[0], PercentileBenchmarks):
            yield from _percentiles(case, row, section)
        elif isinstance(section, StockRecruitBenchmarks):
            yield from _from_fit(row, section, fits[row["cu"]])
        else:
            yield subject.unchecked("benchmarks", f"R is not used for {row['method']} benchmarks.")


def _used(section: BenchmarksSection | None, row: Mapping[str, Any]) -> list[BenchmarksSection]:
    """The sections, among a CU's own and its fallbacks, that could have given `row`."""
    chain = []
    while section is not None:
        chain.append(section)
        section = section.fallback
    candidates = chain[1:] if row["fallback"] else chain[:1]
    return [candidate for candidate in candidates if candidate.method == row["method"]]


def _percentiles(
    case: Case, row: Mapping[str, Any], section: PercentileBenchmarks
) -> Iterator[Finding]:
    cu, asked = (
        row["cu"],
        dict(zip(_ENDS, (section.lower_percentile, section.upper_percentile), strict=True)),
    )
    percents = [row[f"{end}_percentile"] if asked[end] == "auto" else asked[end] for end in _ENDS]
    own = case.for_r(cu, use_infilled=section.use_infilled)
    theirs = call("percentile_benchmarks", own, section.years, np.array(percents, float))
    for end, value in zip(_ENDS, theirs, strict=True):
        yield Subject("benchmarks", "quantile", cu).judge(end, row[end], value, rtol=EXACT_RTOL)
    if "auto" in asked.values():
        yield Subject("benchmarks", cu=cu).unchecked("the choice of percentiles", _GIVEN)


def _from_fit(
    row: Mapping[str, Any], section: StockRecruitBenchmarks, fit: RFit
) -> Iterator[Finding]:
    if isinstance(fit, str):
        yield Subject("benchmarks", cu=row["cu"]).unchecked("benchmarks", fit)
        return
    # Only the summary of a posterior's draws has intervals.
    subject = Subject("benchmarks", "quantile" if "lower" in fit.columns else "TMB", row["cu"])
    theirs = by_parameter(fit)
    for end, name, share in (("lower", "sgen", 1), ("upper", "smsy", section.upper_share)):
        value, leeway = theirs[name]["estimate"], theirs[name].get("leeway") or 0.0
        atol = min(LEEWAY * leeway, LOOSEST * (value or 0.0)) * share
        yield subject.judge(end, row[end], value and share * value, rtol=ESTIMATE_RTOL, atol=atol)

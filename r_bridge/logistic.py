"""The logistic LRP, fitted again by TMB and by `glm`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from r_bridge.cases import Case
from r_bridge.compiled import call_tmb
from r_bridge.findings import EXACT_RTOL, SE_RTOL, Finding, Subject, by_parameter
from r_bridge.session import RError, call
from salmonspec.errors import SalmonspecError
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.spec.assessment.status import DistributionStatus
from salmonspec.stock.smus import smus

_SMALLEST_P = 1e-9


def check_logistic(case: Case, section: Logistic) -> Iterator[Finding]:
    for smu, cus in smus(case.ctx).items():
        lrps = case.rows("lrp", method="logistic", smu=smu)
        coefficients = case.rows("logistic_fit", smu=smu)
        if coefficients.is_empty():
            why = f"There is none to check: {lrps['note'][0]}."
            yield Subject("lrp", smu=smu).unchecked("logistic LRP", why)
            continue
        data = case.rows("logistic_data", smu=smu)
        yield from _check_years(case, Subject("lrp", "base R", smu=smu), cus, data, section)
        ours = {name: by_parameter(coefficients)[name] for name in ("intercept", "slope")} | {
            f"lrp_{row['probability']:g}": {"estimate": row["lrp"], "se": row["se"]}
            for row in lrps.iter_rows(named=True)
        }
        arguments = data["aggregate"], data["all_above"], np.array(section.probabilities, float)
        yield from _by_tmb(Subject("lrp", "TMB", smu=smu), ours, arguments, section)
        yield from _by_glm(case, Subject("lrp", "glm", smu=smu), ours, arguments, section)


def _check_years(
    case: Case, subject: Subject, cus: Sequence[str], ours: pl.DataFrame, section: Logistic
) -> Iterator[Finding]:
    """What is regressed: R sums the series, and holds them against our benchmarks, for itself."""
    ctx = case.ctx
    statuses = {cu: ctx.spec.for_cu(cu).status for cu in cus}
    by_distribution = any(isinstance(status, DistributionStatus) for status in statuses.values())
    if section.abundance != "annual" or by_distribution:
        why = "R does not redo generational means or distribution targets, and regresses ours."
        yield subject.unchecked("logistic_data", why)
        return
    benchmarks = {row["cu"]: row for row in case.rows("benchmarks").iter_rows(named=True)}
    judged = [
        case.for_r(cu, use_infilled=status is None or status.use_infilled)
        | {"lower": max(row["lower"], row.get("red_below") or 0)}
        for cu, status in statuses.items()
        if (row := benchmarks.get(cu)) and row["lower"] is not None
    ]
    theirs = call("logistic_years", judged, section.years, ctx.spec.stock.fish_per_unit)
    alike = ours.join(theirs, on=["year", "all_above"]).filter(
        (pl.col("aggregate") - pl.col("aggregate_right")).abs() <= EXACT_RTOL * pl.col("aggregate")
    )
    note = "Ours is the years fitted, and R's those in which it finds the same sum and outcome."
    yield subject.judge("years", len(ours), len(theirs))
    yield subject.judge("years_alike", len(ours), len(alike), note=note)


def _by_tmb(
    subject: Subject, ours: Mapping[str, Any], arguments: Sequence[Any], section: Logistic
) -> Iterator[Finding]:
    penalty = section.penalty and (section.penalty.mean, section.penalty.sd)
    try:
        theirs = call_tmb("fit_logistic", *arguments, penalty)
    except SalmonspecError as error:
        yield subject.unfinished("logistic LRP", str(error))
    else:
        yield from _estimates(subject, ours, theirs)


def _by_glm(
    case: Case,
    subject: Subject,
    ours: Mapping[str, Any],
    arguments: Sequence[Any],
    section: Logistic,
) -> Iterator[Finding]:
    if section.penalty is not None:
        yield subject.unchecked("logistic diagnostics", "glm cannot fit the penalty.")
        return
    try:
        theirs = call("glm_logistic", *arguments)
    except RError as error:
        yield subject.unfinished("logistic LRP", str(error))
        return
    yield from _estimates(subject, ours, theirs["estimates"])
    checks = case.rows("checks", analysis="logistic", smu=subject.smu)
    values = dict(checks.select("check", "value").iter_rows())
    for name, value in theirs["diagnostics"].items():
        if values.get(name) is None:
            yield subject.unchecked(name, "We could not compute it.")
        else:
            yield subject.judge(name, values[name], value[0], rtol=SE_RTOL, atol=_SMALLEST_P)


def _estimates(
    subject: Subject, ours: Mapping[str, Any], theirs: pl.DataFrame
) -> Iterator[Finding]:
    for (name, row), other in zip(ours.items(), theirs.iter_rows(named=True), strict=True):
        exists = not name.startswith("lrp") or other["estimate"] > 0
        yield from subject.judge_estimate(name, row, other if exists else {})

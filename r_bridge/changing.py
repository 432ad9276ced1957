"""Walks and regimes by maximum likelihood, done again in TMB."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import polars as pl

from r_bridge.cases import Case
from r_bridge.compiled import call_tmb
from r_bridge.findings import (
    ESTIMATE_RTOL,
    LEEWAY,
    LOOSEST,
    STANDARD_ERRORS,
    Finding,
    Subject,
    by_parameter,
)
from r_bridge.inputs import fit_for_r, with_broods
from salmonspec.core.arrays import Ints
from salmonspec.errors import NoResult, SalmonspecError
from salmonspec.recruitment.choice.contest import broods_for
from salmonspec.recruitment.ml.changing.fitted import fit_varying
from salmonspec.recruitment.varying_ml import TOO_FLAT
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit

Changing: TypeAlias = KalmanFit | RegimesFit
Row: TypeAlias = Mapping[str, Any]

OBJECTIVE_ATOL = 1e-5
SE_RTOL = 1e-2
"""Both sides take these Hessians by differences."""

_SDS = ("sigma", "sigma_alpha")
_CRITERIA = ("aicc", "bic")
_OF_OUR_SEARCH = ("starts", "starts_at_optimum")
_BY_DRAWS = "It is the SD of random draws, which TMB does not make."
_BETTER = "TMB found a better optimum than ours. Raise `fit.starts`, and check again."
_CONFIRMED = "TMB's own starts ended at a worse optimum, so it searched again from ours."


def check_changing(case: Case, cu: str, section: Changing) -> tuple[list[Finding], pl.DataFrame]:
    """The findings on a fit, its periods and its paths, and R's rows of fit.csv."""
    ours, given = by_parameter(case.rows("fit", cu=cu)), fit_for_r(case, cu, section)
    subject = Subject("fit", "TMB", cu)
    if isinstance(section, KalmanFit) and section.is_filtered:
        found = call_tmb("fit_random_walk", given)
        fit = found.filter(table="fit")
        findings = list(_filtered(subject, ours, by_parameter(fit), section.draws))
    else:
        found, note = _search(given, ours)
        fit = found.filter(table="fit")
        findings = list(_searched(subject, ours, by_parameter(fit), note))
    if wanted := {name: ours[name]["estimate"] for name in _CRITERIA if name in ours}:
        known = None if given["first_brood"] else by_parameter(fit)
        findings += check_criteria(subject, case, section, wanted, theirs=known)
    for table, values in _tables(case, cu).items():
        theirs = by_parameter(found.filter(table=table))
        findings += [
            _judge(Subject(table, "TMB", cu), name, values.get(name), row)
            for name, row in theirs.items()
            if values
        ]
    return findings, fit


def _tables(case: Case, cu: str) -> dict[str, dict[str, float | None]]:
    """Our values in the tables of periods and of broods, under R's names for them."""
    periods = case.rows("periods", cu=cu).iter_rows(named=True)
    broods = case.rows("productivity", cu=cu).iter_rows(named=True)
    return {
        "periods": {f"{row['fit_period']}_{row['parameter']}": row["estimate"] for row in periods},
        "productivity": {f"{k}_{row['year']}": x for row in broods for k, x in row.items()},
    }


def _objective(found: pl.DataFrame) -> float:
    return float(found.filter(table="fit", parameter="objective")["estimate"].item())


def _search(given: Row, ours: Mapping[str, Row]) -> tuple[pl.DataFrame, str | None]:
    """TMB's optimum. It sees our estimates only if we claim to have done better than it did."""
    found, claimed = call_tmb("fit_changing", given), ours["objective"]["estimate"]
    if _objective(found) > claimed + OBJECTIVE_ATOL:
        again = call_tmb("fit_changing", given, {k: row["estimate"] for k, row in ours.items()})
        if _objective(again) < _objective(found) - OBJECTIVE_ATOL:
            return again, _CONFIRMED
    return found, _BETTER if _objective(found) < claimed - OBJECTIVE_ATOL else None


def _judge(subject: Subject, name: str, ours: float | None, theirs: Row) -> Finding:
    """Agreement as closely as the optimum fixes a quantity, if it fixes it at all."""
    value, leeway = theirs.get("estimate"), LEEWAY * (theirs.get("leeway") or 0.0)
    # These can sit at 0, where a relative tolerance allows nothing.
    bounded = name.startswith(("sigma_", "stay_", "p_regime_2")) or "log_alpha" in name
    strict = subject.judge(name, ours, value, rtol=ESTIMATE_RTOL, atol=ESTIMATE_RTOL * bounded)
    if strict.verdict == "agree" or strict.tolerance is None:
        return strict
    loose = subject.judge(name, ours, value, atol=max(leeway, strict.tolerance))
    if loose.verdict == "agree" and leeway > LOOSEST * max(abs(value or 0.0), bounded):
        return subject.unchecked(name, "The optimum is too flat to fix it.", ours)
    return loose


def _searched(
    subject: Subject, ours: Mapping[str, Row], theirs: Mapping[str, Row], note: str | None
) -> Iterator[Finding]:
    flat = any(row["note"] == TOO_FLAT for row in ours.values())
    for name, row in ours.items():
        other = theirs.get(name, {})
        if name == "objective":
            values = row["estimate"], other["estimate"]
            yield subject.judge(name, *values, atol=OBJECTIVE_ATOL, note=note)
        elif name not in (*_CRITERIA, *_OF_OUR_SEARCH):
            yield _judge(subject, name, row["estimate"], other)
        if other.get("fitted") and not flat:
            if (row["se"], other["se"]) != (None, None):
                yield subject.judge(f"{name}_se", row["se"], other["se"], rtol=SE_RTOL)
        elif row["se"] is not None:
            why = _BY_DRAWS if not other.get("fitted") else "The optimum is too flat for one."
            yield subject.unchecked(f"{name}_se", why, row["se"])


def _filtered(
    subject: Subject, ours: Mapping[str, Row], theirs: Mapping[str, Row], draws: int
) -> Iterator[Finding]:
    for name, row in ours.items():
        if name in _CRITERIA:
            continue
        other = theirs.get(name, {})
        # Of an SD that is near 0, only its size beside the other one is determined.
        floor = ESTIMATE_RTOL * max(theirs[sd]["estimate"] for sd in _SDS) if name in _SDS else 0
        values = row["estimate"], other.get("estimate")
        yield subject.judge(name, *values, rtol=ESTIMATE_RTOL, atol=floor)
        if row["se"] is None:
            continue
        if name in _SDS:
            yield from list(subject.judge_estimate(name, row, other))[1:]
        elif name == "beta":
            rtol = STANDARD_ERRORS / math.sqrt(2 * (draws - 1))
            note = "Ours is the SD of random draws, so the tolerance follows from their number."
            yield subject.judge("beta_se", row["se"], other["se"], rtol=rtol, note=note)
        else:
            yield subject.unchecked(f"{name}_se", _BY_DRAWS, row["se"])


def check_criteria(
    subject: Subject,
    case: Case,
    section: Changing,
    ours: Mapping[str, float | None],
    *,
    suffix: str = "",
    broods: Ints | None = None,
    theirs: Mapping[str, Row] | None = None,
) -> Iterator[Finding]:
    """AICc and BIC, for which a walk starts one step before the first brood."""
    assert subject.cu is not None
    if ours.get("aicc") is None:
        yield subject.unchecked(f"aicc{suffix}", "There is none to check.")
        return
    note = None
    if theirs is None:
        if isinstance(section, KalmanFit):
            section = attrs.evolve(section, walk_start="before_first")
        given = fit_for_r(case, subject.cu, section, broods=broods)
        try:
            found, note = _search(given, _refitted(case, subject.cu, section, broods))
        except (SalmonspecError, NoResult) as error:
            yield subject.unfinished(f"aicc{suffix}", str(error), ours["aicc"])
            return
        theirs = by_parameter(found.filter(table="fit"))
    for name, value in ours.items():
        yield subject.judge(
            name + suffix, value, theirs[name]["estimate"], rtol=ESTIMATE_RTOL, note=note
        )


def _refitted(case: Case, cu: str, section: Changing, broods: Ints | None) -> dict[str, Row]:
    """Our optimum behind a criterion, whose estimates no table holds."""
    facts = case.ctx.facts[cu]
    facts = attrs.evolve(facts, series=with_broods(facts.series, broods))
    fit = fit_varying(broods_for(facts, section), section)
    return {name: {"estimate": x} for name, x in (fit.point | {"objective": fit.objective}).items()}

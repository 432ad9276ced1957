"""Stock-recruit fits, done again in R from the series and the spec."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from r_bridge.cases import Case
from r_bridge.compiled import call_tmb
from r_bridge.findings import (
    ESTIMATE_RTOL,
    EXACT_RTOL,
    STANDARD_ERRORS,
    Finding,
    Subject,
    by_parameter,
)
from r_bridge.session import call
from salmonspec.errors import SalmonspecError
from salmonspec.recruitment.ml.fit import LARKIN_LAGS
from salmonspec.recruitment.reference_points import REFERENCE_POINTS
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.fit_varying import KalmanFit

RFit: TypeAlias = pl.DataFrame | str
"""R's parameter, estimate and se for a CU, or the reason that there are none."""

_SDS = ("sigma", "sigma_alpha")


def check_fits(case: Case) -> tuple[list[Finding], dict[str, RFit]]:
    """The findings on every fit, and R's own estimates, from which benchmarks follow."""
    ctx = case.ctx
    sections = {cu: fit for cu in ctx.cus if (fit := ctx.spec.for_cu(cu).fit) is not None}
    fitted = [cu for cu in sections if case.rows("fit", cu=cu)["estimate"].count()]
    ml = {cu: section for cu, section in sections.items() if isinstance(section, MlFit)}
    theirs = _fit_ml(case, {cu: (ml[cu], ml[cu].model) for cu in fitted if cu in ml})
    findings: list[Finding] = []
    for cu, section in sections.items():
        ours = case.rows("fit", cu=cu)
        if cu not in fitted:
            theirs[cu] = why = f"There is no fit to check: {ours['note'][0]}."
            findings.append(Subject("fit", cu=cu).unchecked("fit", why))
        elif isinstance(section, MlFit):
            findings += _ml_findings(cu, ours, theirs[cu])
        elif isinstance(section, KalmanFit):
            found, theirs[cu] = _check_random_walk(case, cu, section)
            findings += found
        else:
            found, theirs[cu] = _check_draws(case, cu, section)
            findings += found
    return [*findings, *_check_ranking(case, ml)], theirs


def _for_r(case: Case, cu: str, section: FitBase, lags: int = 0) -> dict[str, Any]:
    """A CU's whole series and its settings. R picks the broods for itself."""
    return case.for_r(cu, use_infilled=section.use_infilled) | {
        "years": section.years,
        "lags": lags,
        "covariates": [],
        "bias_correction": section.bias_correction,
        "hilborn": section.smsy_method == "hilborn",
    }


def _fit_ml(
    case: Case, models: Mapping[str, tuple[MlFit, str]], *, ranked: bool = False
) -> dict[str, RFit]:
    """TMB's fit of each CU's model. CUs that share a coefficient are fitted together."""
    joint = [cu for cu, (s, _) in models.items() if any(c.shared for c in s.covariates.values())]
    groups = [[cu] for cu in models if cu not in joint] + ([joint] if joint else [])
    found: dict[str, RFit] = {}
    for group in groups:
        names = sorted({name for cu in group for name in models[cu][0].covariates})
        cus = [_ml_for_r(case, cu, *models[cu], names, ranked) for cu in group]
        try:
            found |= zip(group, call_tmb("fit_stock_recruit", cus), strict=True)
        except SalmonspecError as error:
            found |= dict.fromkeys(group, str(error))
    return found


def _ml_for_r(
    case: Case, cu: str, section: MlFit, model: str, names: Sequence[str], ranked: bool
) -> dict[str, Any]:
    # Models that are ranked together all lose the broods that the Larkin model cannot use.
    lagged = "larkin" in ((section.model, *section.compare) if ranked else (model,))
    covariates = [
        {
            "name": name,
            "column": names.index(name) + 1,
            "values": case.ctx.facts[cu].series[f"covariate_{name}"],
            "scale": covariate.scale.name,
            "shared": covariate.shared,
            "reference": covariate.reference,
        }
        for name, covariate in section.covariates.items()
    ]
    lags = (section.lags or LARKIN_LAGS) if lagged else 0
    return _for_r(case, cu, section, lags) | {"model": model, "covariates": covariates}


def _ml_findings(cu: str, ours: pl.DataFrame, theirs: RFit) -> Iterator[Finding]:
    subject = Subject("fit", "TMB", cu)
    if isinstance(theirs, str):
        yield subject.unfinished("fit", theirs)
        return
    our_rows, their_rows = by_parameter(ours), by_parameter(theirs)
    for name in our_rows | their_rows:
        yield from subject.judge_estimate(name, our_rows.get(name, {}), their_rows.get(name, {}))


def _check_ranking(case: Case, sections: Mapping[str, MlFit]) -> Iterator[Finding]:
    ranking = case.rows("model_selection")
    if ranking.is_empty():
        return
    unranked = ranking.filter(pl.col("aicc").is_null())
    for cu, model, note in unranked.select("cu", "model", "note").iter_rows():
        why = f"There is none to check: {note}."
        yield Subject("model_selection", cu=cu).unchecked(f"aicc_{model}", why)
    for (model,), rows in ranking.drop_nulls("aicc").group_by("model", maintain_order=True):
        fits = _fit_ml(case, {cu: (sections[cu], str(model)) for cu in rows["cu"]}, ranked=True)
        for cu, aicc in rows.select("cu", "aicc").iter_rows():
            subject, quantity = Subject("model_selection", "TMB", cu), f"aicc_{model}"
            if isinstance(fit := fits[cu], str):
                yield subject.unfinished(quantity, fit, aicc)
            else:
                theirs = by_parameter(fit)["aicc"]
                yield from subject.judge_estimate(quantity, {"estimate": aicc}, theirs)


def _check_random_walk(case: Case, cu: str, section: KalmanFit) -> tuple[list[Finding], RFit]:
    subject, ours = Subject("fit", "TMB", cu), by_parameter(case.rows("fit", cu=cu))
    try:
        found = call_tmb("fit_random_walk", _for_r(case, cu, section), section.recent_broods)
    except SalmonspecError as error:
        return [subject.unfinished("fit", str(error))], str(error)
    theirs = by_parameter(found["fit"])
    findings = []
    for name, row in ours.items():
        other = theirs.get(name, {})
        # Of an SD that is near 0, only its size beside the other one is determined.
        floor = ESTIMATE_RTOL * max(theirs[sd]["estimate"] for sd in _SDS) if name in _SDS else 0
        values = row["estimate"], other.get("estimate")
        findings.append(subject.judge(name, *values, rtol=ESTIMATE_RTOL, atol=floor))
        if row["se"] is None:
            continue
        if name in _SDS:
            findings += list(subject.judge_estimate(name, row, other))[1:]
        elif name == "beta":
            rtol = STANDARD_ERRORS / math.sqrt(2 * (section.draws - 1))
            note = "Ours is the SD of random draws, so the tolerance follows from their number."
            findings.append(subject.judge("beta_se", row["se"], other["se"], rtol=rtol, note=note))
        else:
            why = "It is the SD of random draws, which TMB does not make."
            findings.append(subject.unchecked(f"{name}_se", why, row["se"]))
    path = case.rows("productivity", cu=cu)
    findings += [
        Subject("productivity", "TMB", cu).judge(
            f"alpha_{year}", alpha, math.exp(log_alpha), rtol=ESTIMATE_RTOL
        )
        for year, alpha, log_alpha in zip(path["year"], path["alpha"], found["path"], strict=True)
    ]
    return findings, found["fit"]


def _check_draws(case: Case, cu: str, section: FitBase) -> tuple[list[Finding], RFit]:
    """R cannot vouch for a posterior, but it can for what we compute from its draws."""
    why = "The bridge has no Bayesian sampler in R."
    findings = [Subject("fit", cu=cu).unchecked("posterior", why)]
    if not isinstance(section, BayesFit):
        return findings, why
    subject, draws = Subject("fit", "quantile", cu), case.rows("draws", cu=cu)
    names = [name for name in ("log_alpha", "beta", "sigma", "rho") if _has(draws, name)]
    hilborn = section.smsy_method == "hilborn"
    summary = call(
        "summarise_draws", draws.select(names), section.bias_correction, hilborn, section.level
    )
    ours, theirs = by_parameter(case.rows("fit", cu=cu)), by_parameter(summary)
    if len(draws) != section.draws:
        # draws.csv leaves Umsy empty where alpha <= 1, and a summary counts it as 0.
        draws = draws.with_columns(pl.col("umsy").fill_null(0))
        findings += [
            subject.judge(
                f"{name} of the saved draws",
                draws.select(pl.col(name).median()).item(),
                theirs[name]["estimate"],
                rtol=EXACT_RTOL,
            )
            for name in REFERENCE_POINTS
        ]
        why = "draws.csv holds only some of the draws. Raise fit.saved_draws to check these."
        return [*findings, subject.unchecked("reference points", why)], why
    findings += [
        subject.judge(
            name if column == "estimate" else f"{name}_{column}",
            ours[name][column],
            theirs[name][column] if theirs[name]["se"] is not None else None,
            rtol=EXACT_RTOL,
            note="From our draws of the parameters.",
        )
        for name in REFERENCE_POINTS
        for column in ("estimate", "se", "lower", "upper")
    ]
    return findings, summary


def _has(frame: pl.DataFrame, column: str) -> bool:
    return column in frame.columns and frame[column].count() > 0

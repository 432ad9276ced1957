"""Stock-recruit fits, done again in R from the series and the spec."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import polars as pl

from r_bridge.cases import Case
from r_bridge.compiled import call_tmb
from r_bridge.findings import EXACT_RTOL, Finding, Subject, by_parameter
from r_bridge.inputs import fit_for_r
from r_bridge.session import call
from salmonspec.core.arrays import Ints
from salmonspec.errors import SalmonspecError
from salmonspec.recruitment.choice.contest import Contest
from salmonspec.recruitment.reference_points import REFERENCE_POINTS
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_bayes import BayesFit
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit

RFit: TypeAlias = pl.DataFrame | str
"""R's parameter, estimate and se for a CU, or the reason that there are none."""


def check_fits(case: Case) -> tuple[list[Finding], dict[str, RFit]]:
    """The findings on every fit, and R's own estimates, from which benchmarks follow."""
    ctx = case.ctx
    sections = {cu: fit for cu in ctx.cus if (fit := ctx.spec.for_cu(cu).fit) is not None}
    fitted = [cu for cu in sections if case.rows("fit", cu=cu)["estimate"].count()]
    ml = {cu: section for cu, section in sections.items() if isinstance(section, MlFit)}
    theirs = _fit_ml(case, {cu: ml[cu] for cu in fitted if cu in ml})
    findings: list[Finding] = []
    for cu, section in sections.items():
        ours = case.rows("fit", cu=cu)
        if cu not in fitted:
            theirs[cu] = why = f"There is no fit to check: {ours['note'][0]}."
            findings.append(Subject("fit", cu=cu).unchecked("fit", why))
        elif isinstance(section, MlFit):
            findings += _ml_findings(cu, ours, theirs[cu])
        elif isinstance(section, KalmanFit | RegimesFit):
            found, theirs[cu] = _check_changing(case, cu, section)
            findings += found
        else:
            found, theirs[cu] = _check_draws(case, cu, section)
            findings += found
    return [*findings, *_check_ranking(case)], theirs


def _fit_ml(
    case: Case, sections: Mapping[str, MlFit], broods: Mapping[str, Ints] = {}
) -> dict[str, RFit]:
    """TMB's fit of each CU's model. CUs that share a coefficient are fitted together."""
    joint = [cu for cu, own in sections.items() if _shares(own)]
    groups = [[cu] for cu in sections if cu not in joint] + ([joint] if joint else [])
    found: dict[str, RFit] = {}
    for group in groups:
        names = sorted({name for cu in group for name in sections[cu].covariates})
        cus = [
            fit_for_r(case, cu, sections[cu], columns=names, broods=broods.get(cu)) for cu in group
        ]
        try:
            found |= zip(group, call_tmb("fit_stock_recruit", cus), strict=True)
        except SalmonspecError as error:
            found |= dict.fromkeys(group, str(error))
    return found


def _shares(section: FitBase) -> bool:
    return isinstance(section, MlFit) and any(own.shared for own in section.covariates.values())


def _ml_findings(cu: str, ours: pl.DataFrame, theirs: RFit) -> Iterator[Finding]:
    subject = Subject("fit", "TMB", cu)
    if isinstance(theirs, str):
        yield subject.unfinished("fit", theirs)
        return
    our_rows, their_rows = by_parameter(ours), by_parameter(theirs)
    # The results of an earlier release have neither of these.
    their_rows = {
        k: v for k, v in their_rows.items() if k in our_rows or k not in ("bic", "objective")
    }
    for name in our_rows | their_rows:
        yield from subject.judge_estimate(name, our_rows.get(name, {}), their_rows.get(name, {}))


def _check_changing(
    case: Case, cu: str, section: KalmanFit | RegimesFit
) -> tuple[list[Finding], RFit]:
    from r_bridge.changing import check_changing  # It imports numba.

    try:
        return check_changing(case, cu, section)
    except SalmonspecError as error:
        return [Subject("fit", "TMB", cu).unfinished("fit", str(error))], str(error)


def _check_ranking(case: Case) -> Iterator[Finding]:
    """Each model's AICc and BIC, on the broods that all of a CU's models can use."""
    ranking = case.rows("model_selection")
    if ranking.is_empty():
        return
    rows = {(row["cu"], row["model"]): row for row in ranking.iter_rows(named=True)}
    contest = Contest.of(case.ctx)
    for entry in contest.by_name():
        name = next(iter(entry.values())).name
        ranked = {cu: m.section for cu, m in entry.items() if rows[cu, name]["aicc"] is not None}
        constant = {cu: own for cu, own in ranked.items() if isinstance(own, MlFit)}
        fits = _fit_ml(case, constant, contest.years)
        for cu, model in entry.items():
            row, subject = rows[cu, name], Subject("model_selection", "TMB", cu)
            if cu not in ranked:
                why = f"There is none to check: {row['note']}."
                yield Subject("model_selection", cu=cu).unchecked(f"aicc_{name}", why)
            elif not _shares(model.section) and any(
                _shares(other.section) for other in contest.models[cu]
            ):
                why = "It is summed over the CUs that another model fits together."
                yield subject.unchecked(f"aicc_{name}", why, row["aicc"])
            else:
                yield from _criteria(subject, case, model.section, row, fits.get(cu), contest)


def _criteria(
    subject: Subject,
    case: Case,
    section: FitBase,
    row: Mapping[str, Any],
    fit: RFit | None,
    contest: Contest,
) -> Iterator[Finding]:
    ours, suffix = {k: row[k] for k in ("aicc", "bic") if k in row}, f"_{row['model']}"
    if isinstance(section, KalmanFit | RegimesFit):
        from r_bridge.changing import check_criteria

        broods = contest.years[row["cu"]]
        yield from check_criteria(subject, case, section, ours, suffix=suffix, broods=broods)
    elif isinstance(fit, pl.DataFrame):
        for name, value in ours.items():
            theirs = by_parameter(fit)[name]
            yield from subject.judge_estimate(name + suffix, {"estimate": value}, theirs)
    else:
        yield subject.unfinished(f"aicc{suffix}", str(fit), row["aicc"])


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

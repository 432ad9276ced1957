"""AICc and BIC of the maximum-likelihood models, refitted to the broods that all can use."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import polars as pl

from salmonspec.core.arrays import Ints
from salmonspec.errors import NoResult
from salmonspec.recruitment.choice.contest import Contest, Entry, blaming, broods_for
from salmonspec.recruitment.ml.analysis import ml_results
from salmonspec.recruitment.ml.fit import aicc, bic
from salmonspec.spec.assessment.fit import MlFit
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_BAYES = "a Bayesian fit has no maximum of its likelihood, and so no AICc or BIC"


@attrs.frozen(kw_only=True)
class _Maximum:
    negative_log_likelihood: float
    """Of this CU alone."""
    parameters: int
    """Of the whole fit."""
    cus: frozenset[str]
    """Those of the whole fit: several, if they share a coefficient."""


_Maxima: TypeAlias = Mapping[str, _Maximum | str]
"""One model's fit to each CU, or the reason for none."""


def criteria(contest: Contest) -> dict[tuple[str, str], dict[str, Any]]:
    """The columns of model_selection.csv that rest on the likelihood, by CU and model."""
    facts = [_only(contest.ctx.facts[cu], years) for cu, years in contest.years.items()]
    ctx = Context.of(contest.ctx.spec, facts)
    found = {next(iter(entry.values())).name: maxima(ctx, entry) for entry in contest.by_name()}
    counts = {cu: len(years) for cu, years in contest.years.items()}
    rows = {
        (cu, name): row
        for cu, models in contest.models.items()
        for name, row in _ranked(cu, {m.name: found[m.name] for m in models}, counts).items()
    }
    for (cu, name), row in rows.items():
        cut = counts[cu] < len(contest.usable[cu, name])
        if cut and "aicc" not in row and row["note"] != _BAYES:
            row["note"] = f"on the broods that all the models can use, {row['note']}"
    return rows


def _only(facts: CuFacts, years: Ints) -> CuFacts:
    """The CU with the recruits of these broods alone. All its spawners stay, for Larkin's lags."""
    recruits = pl.when(pl.col("year").is_in(years.tolist())).then("recruits")
    return attrs.evolve(facts, series=facts.series.with_columns(recruits=recruits))


def maxima(ctx: Context, entry: Entry) -> _Maxima:
    """One model's greatest likelihood for each CU that has it."""
    constant = {cu: m.section for cu, m in entry.items() if isinstance(m.section, MlFit)}
    with blaming(entry):
        fits, notes = ml_results(ctx, constant)
        others = {
            cu: _alone(ctx.facts[cu], m.section) for cu, m in entry.items() if cu not in constant
        }
    joint = frozenset(cu for cu, fit in fits.items() if fit.model.shared)
    found = {
        cu: _Maximum(
            negative_log_likelihood=fit.negative_log_likelihood,
            parameters=fit.parameters,
            cus=joint if cu in joint else frozenset({cu}),
        )
        for cu, fit in fits.items()
    }
    return {**found, **notes, **others}


def _alone(facts: CuFacts, section: Any) -> _Maximum | str:
    if section.method != "ml":
        return _BAYES
    # This imports numba, which a choice among constant curves is spared.
    from salmonspec.recruitment.ml.changing.fitted import fit_varying

    try:
        fit = fit_varying(broods_for(facts, section), section)
        nll = -fit.log_likelihood
    except NoResult as absent:
        return absent.reason
    return _Maximum(
        negative_log_likelihood=nll, parameters=fit.parameters, cus=frozenset({facts.cu})
    )


def _ranked(
    cu: str, models: Mapping[str, _Maxima], counts: Mapping[str, int]
) -> dict[str, dict[str, Any]]:
    """A joint fit has one likelihood for its CUs, so every model is judged on all of those."""
    fits = {name: fit for name, own in models.items() if isinstance(fit := own[cu], _Maximum)}
    cus = frozenset({cu}).union(*(fit.cus for fit in fits.values()))
    alike = all(isinstance(models[name].get(other), _Maximum) for name in fits for other in cus)
    rows = {
        name: _totals(models[name], cus if alike else fit.cus, counts) for name, fit in fits.items()
    }
    # The one likelihood among Bayesian fits is not the best of anything.
    compared = alike and (len(fits) > 1 or all(own[cu] != _BAYES for own in models.values()))
    for criterion in ("aicc", "bic"):
        least = min((row[criterion] for row in rows.values()), default=math.nan)
        for row in rows.values():
            row[f"delta_{criterion}"] = row[criterion] - least if compared else math.nan
    total = sum(math.exp(-row["delta_aicc"] / 2) for row in rows.values())
    note = f"AICc and BIC are those of {len(cus)} CUs together" if len(cus) > 1 else None
    for row in rows.values():
        row["weight"] = math.exp(-row["delta_aicc"] / 2) / total
        row["n"] = counts[cu]
        row["note"] = note if alike else "the joint fits cover different CUs"
    return {name: rows.get(name) or {"note": own[cu]} for name, own in models.items()}


def _totals(model: _Maxima, cus: frozenset[str], counts: Mapping[str, int]) -> dict[str, Any]:
    fits = [fit for cu, fit in model.items() if cu in cus and isinstance(fit, _Maximum)]
    nll = sum(fit.negative_log_likelihood for fit in fits)
    k = sum({fit.cus: fit.parameters for fit in fits}.values())
    n = sum(counts[cu] for cu in cus)
    return {
        "k": k,
        "log_likelihood": -nll,
        "aicc": aicc(nll, parameters=k, observations=n),
        "bic": bic(nll, parameters=k, observations=n),
    }

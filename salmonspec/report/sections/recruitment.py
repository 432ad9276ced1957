"""Stock-recruit fits: the estimates of every method, and the methods of maximum likelihood."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from salmonspec.core.partitions import rows_of
from salmonspec.report.content import change, citations, likelihood, lookup, words
from salmonspec.report.content.blocks import Block, Details, Line, Method, Note, Part, Plot, Table
from salmonspec.report.content.models import model_label
from salmonspec.report.figures.recruitment import plot_stock_recruit
from salmonspec.results import Results
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_kinds import BayesSection
from salmonspec.spec.assessment.fit_spatial import SpatialFit
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit

_SHOWN = {
    "log_alpha": "ln \N{GREEK SMALL LETTER ALPHA}",
    "sgen": "Sgen",
    "smsy": "Smsy",
    "umsy": "Umsy",
}
_DOUBTS = {
    "reference_points_exist": "there is no Sgen or Smsy",
    "alpha_plausible": "alpha is not plausible",
    "capacity_shown": "the data do not show the capacity",
    "replaces_itself": "the broods alone do not put alpha above 1",
    "suits_cycle": "they do not describe a cycle line",
}
"""The checks that fail with a doubt about the reference points, each in a few words."""
_ROUNDING: dict[str, Callable[[float], str]] = {"umsy": words.percent, "log_alpha": words.decimal}


def _estimate(name: str, row: dict[str, Any] | None) -> str:
    if row is None or row["estimate"] is None:
        return words.MISSING
    return words.estimate(row["estimate"], row["lower"], row["upper"], _ROUNDING.get(name))


def _sections(results: Results) -> dict[str, MlFit | BayesSection | SpatialFit]:
    return {cu: fit for cu in lookup.cus(results) if (fit := results.spec.for_cu(cu).fit)}


def _doubts(results: Results, cu: str) -> str:
    """Why the data do not support a CU's reference points; empty if they do."""
    # The checks of simulations may still span scenarios, where those of the fit do not.
    failed = set(rows_of(results.checks, cu).filter(analysis="fit", passed=False)["check"])
    return "; ".join(text for name, text in _DOUBTS.items() if name in failed)


def _section(results: Results) -> Iterator[Block]:
    sections = _sections(results)
    doubts = {cu: _doubts(results, cu) for cu in sections}
    any_doubt = any(doubts.values())
    rows: list[list[Line]] = []
    for cu, section in sections.items():
        fit = {row["parameter"]: row for row in lookup.cu_rows(results, "fit", cu).to_dicts()}
        broods = len(lookup.cu_rows(results, "fit_residuals", cu))
        own: list[Line] = [
            lookup.cu_link(results, cu),
            model_label(section.model),
            str(broods or words.MISSING),
        ]
        own += [_estimate(name, fit.get(name)) for name in _SHOWN]
        rows.append([*own, doubts[cu]] if any_doubt else own)
    levels = words.listed(sorted({words.level(section.level) for section in sections.values()}))
    units = words.listed(dict.fromkeys(lookup.units(results, cu) for cu in sections))
    yield Table(
        ["CU", "Model", "Broods", *_SHOWN.values(), *["Not advised because"] * any_doubt],
        rows,
        f"Estimates, with {levels} intervals. Alpha is recruits per spawner at low abundance. Smsy "
        "is the spawners that give the largest sustained catch, and Umsy the harvest rate that "
        f"does. Sgen is the spawners that rebuild to Smsy in one generation. Both are in {units}.",
        numeric=[2],
    )


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    fit = lookup.cu_rows(results, "fit", cu)
    if fit.is_empty():
        return
    if lookup.cu_rows(results, "fit_residuals", cu).is_empty():
        yield Note(words.sentence(f"There is no stock-recruit fit: {fit['note'][0]}"))
        return
    model, parameters = fit["model"][0], fit["parameter"]
    caption = f"Median recruits from the {model_label(model)} model"
    if parameters.str.starts_with("gamma_").any():
        caption += ", at the covariates' reference values"
    if change.changes(section := results.spec.for_cu(cu).fit):
        caption += f", at {change.resting_on(section)}"
    if model == "larkin":
        caption += ", with the same spawners in every year"
    caption += "."
    if model.startswith("state_space"):
        caption += " The points are the model's estimates of true abundance."
    if lookup.facts(results, cu).origin == "natural":
        caption += " The spawners include those of hatchery origin, which are parents too."
    caption += " A long run of residuals on one side of zero is a change that the curve misses."
    if doubts := _doubts(results, cu):
        yield Note(f"The reference points of this fit are not advised: {doubts}.")
    yield Plot("stock_recruit", partial(plot_stock_recruit, results, cu), caption)
    columns = ("parameter", "estimate", "se", "lower", "upper", "note")
    yield Details("All estimates of this fit", [Table.of(fit.select(columns))])


def _methods(results: Results) -> Iterator[Method]:
    sections = _sections(results)
    for section, whom in lookup.grouped(results, sections):
        if isinstance(section, MlFit):
            yield _likelihood_method(section, whom)
    choices = {
        cu: (s.bias_correction, s.smsy_method == "hilborn", s.model == "beverton_holt")
        for cu, s in sections.items()
    }
    for (corrected, approximate, beverton_holt), whom in lookup.grouped(results, choices):
        text = "Sgen, Smsy and Umsy rest on " + (
            "mean recruitment: half the variance of the log residuals was added to ln alpha."
            if corrected
            else "median recruitment, with no correction for log-normal bias."
        )
        if approximate:
            text += " Smsy is the approximation Seq (0.5 - 0.07 ln alpha)."
            source = citations.HILBORN_1985
        else:
            text += " They were solved exactly."
            source = citations.HILBORN_WALTERS_1992 if beverton_holt else citations.SCHEUERELL_2016
        yield Method(f"Reference points{whom}", text, [source])


def fitted_broods(section: FitBase) -> str:
    """The broods that a section fits, in words."""
    every = "all broods" if isinstance(section, StateSpaceFit) else "all complete broods"
    broods = "broods {} to {}".format(*section.years) if section.years else every
    return broods + " (with infilled spawners treated as missing)" * (not section.use_infilled)


def _likelihood_method(section: MlFit, whom: str) -> Method:
    text = (
        f"A {model_label(section.model)} curve with log-normal errors was fitted by maximum "
        f"likelihood to {fitted_broods(section)}."
    )
    text += likelihood.details(section)
    text += (
        " Intervals come from the curvature of the likelihood, and allow for no error in the "
        "spawner counts."
    )
    source = citations.RICKER_1954 if "ricker" in section.model else citations.HILBORN_WALTERS_1992
    return Method(f"Stock-recruit fit{whom}", text, [source])


PART = Part(
    title="Stock-recruit fits",
    order=300,
    tables=("fit",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    methods=_methods,
)

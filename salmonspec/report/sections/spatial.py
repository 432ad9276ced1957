"""The exchangeable and spatial fits."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import Block, Method, Part, Plot
from salmonspec.report.figures.forecast import plot_shared_effect
from salmonspec.report.sections.recruitment import fitted_broods
from salmonspec.results import Results
from salmonspec.spec.assessment.fit_spatial import SpatialFit


def _sections(results: Results) -> dict[str, SpatialFit]:
    fits = {cu: results.spec.for_cu(cu).fit for cu in lookup.cus(results)}
    return {cu: fit for cu, fit in fits.items() if isinstance(fit, SpatialFit)}


def _section(results: Results) -> Iterator[Block]:
    fitted = results["fit"].filter(pl.col("cu").is_in(list(_sections(results))))["parameter"]
    for mean in fitted.filter(fitted.str.starts_with("mu_")).unique(maintain_order=True):
        parameter = mean.removeprefix("mu_")
        what = "Log productivity"
        if parameter != "log_alpha":
            what = f"The change in log productivity per unit of {parameter.removeprefix('gamma_')}"
        yield Plot(
            f"shared_{parameter}",
            partial(plot_shared_effect, results, parameter),
            f"{what}. A CU whose own data say little is drawn towards the others.",
        )


def _methods(results: Results) -> Iterator[Method]:
    for section, whom in lookup.grouped(results, _sections(results)):
        broods = fitted_broods(section)
        shared = "ln alpha"
        if section.covariates:
            names = (own.scale.of(name) for name, own in section.covariates.items())
            shared += f" and effects of {words.listed(names)}"
        law = "came from a common normal distribution"
        if section.model == "ricker_spatial":
            reach = section.neighbour_range
            law = (
                "had a conditional autoregressive prior, whose weights fall with distance over a "
                f"range of {f'{words.number(reach)} km' if reach else 'a fifth of the greatest'}"
            )
        text = (
            f"Ricker curves with AR(1) residuals were fitted jointly to {broods}. The CUs' "
            f"{shared} {law}. Each had its own density dependence, variance and autocorrelation. "
            f"Estimates are medians of {section.draws:,} draws from {section.chains} Gibbs chains, "
            "under the priors in priors.csv."
        )
        text += " Each species was fitted by itself." * (section.pool_species is False)
        yield Method(f"Multi-stock fit{whom}", text, [citations.SU_2004, citations.DORNER_2009])


PART = Part(
    title="What the CUs share",
    order=340,
    tables=("fit",),
    per_scenario=True,
    section=_section,
    methods=_methods,
)

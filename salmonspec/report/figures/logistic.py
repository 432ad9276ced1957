"""The logistic LRP."""

import polars as pl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import aggregates, lookup, words
from salmonspec.report.figures._panel import panel, panel_legend
from salmonspec.results import Results

_MOST_MARKED = len(style.MARKERS) - 1


def _years(results: Results, smu: str | None) -> pl.DataFrame:
    years = lookup.smu_rows(results, "logistic_data", smu)
    if years.is_empty():
        raise NoResult("no year could be used in the logistic regression")
    return years


@style.styled
def plot_logistic(results: Results, smu: str | None = None) -> Figure:
    """The years' outcomes against aggregate spawners, with the fitted curve and its LRPs."""
    years = _years(results, smu)
    smu = str(years["smu"][0])
    has_curves = "logistic_curve" in results
    curve = lookup.smu_rows(results, "logistic_curve", smu) if has_curves else pl.DataFrame()
    lrps = lookup.one_scenario(results, "lrp", results.lrp.filter(method="logistic", smu=smu))
    lrps = lrps.drop_nulls("lrp").head(_MOST_MARKED)
    figure, axes = panel(
        f"{smu}: logistic LRP", x_label=True, legend_entries=1 + bool(len(curve)) + len(lrps)
    )
    x, above = years["aggregate"].to_numpy(), years["all_above"].to_numpy()
    handles: list[Artist] = [
        *axes.plot(x, above, "|", color=style.INK, ms=9, mew=0.9, label="A year: yes or no")
    ]
    widest = 1.05 * x.max()
    if len(curve):
        along, widest = curve["aggregate"].to_numpy(), curve["aggregate"][-1]
        band = curve["lower"].to_numpy(), curve["upper"].to_numpy()
        axes.fill_between(along, *band, color=style.BLUE, alpha=0.15, lw=0)
        fitted, seen = curve["probability"].to_numpy(), along <= x.max()
        axes.plot(
            along[max(seen.sum() - 1, 0) :],
            fitted[max(seen.sum() - 1, 0) :],
            "--",
            color=style.BLUE,
        )
        handles += axes.plot(along[seen], fitted[seen], color=style.BLUE, lw=2, label="Fitted")
    for place, (p, lrp) in enumerate(lrps.select("probability", "lrp").iter_rows(), start=1):
        axes.plot([lrp, lrp], [-0.06, p], color=style.SERIES[place], lw=0.9)
        label = f"LRP at {words.level(p)}: {words.number(lrp)}"
        marker = style.MARKERS[place]
        handles += axes.plot(lrp, p, marker, color=style.SERIES[place], ms=6, label=label)
    axes.set(xlim=(0, widest or 1), ylim=(-0.06, 1.06))
    style.percent_axis(axes.yaxis, "Chance that no CU is below")
    style.abundance_axis(axes.xaxis, "", "")
    axes.set_xlabel(
        style.wrap(
            f"Aggregate spawners ({aggregates.units(results, smu, 'logistic')})", 50, lines=1
        )
    )
    panel_legend(figure, handles)
    return figure


@style.styled
def plot_logistic_residuals(results: Results, smu: str | None = None) -> Figure:
    """The deviance residuals of the logistic regression, by year."""
    years = _years(results, smu).drop_nulls("residual")
    if years.is_empty():
        raise NoResult("there is no logistic fit, and so no residuals")
    figure, axes = panel(f"{years['smu'][0]}: logistic residuals", x_label=True)
    x, residuals = years["year"].to_numpy(), years["residual"].to_numpy()
    axes.axhline(0, color=style.GREY, lw=0.8)
    for limit in (-2, 2):
        axes.axhline(limit, color=style.GREY, lw=0.8, ls="--")
    axes.vlines(x, 0, residuals, color=style.BLUE, lw=1)
    axes.plot(x, residuals, "o", color=style.BLUE, ms=3.5)
    reach = 1.1 * max(abs(residuals).max(), 2)
    axes.set(ylim=(-reach, reach), ylabel="Deviance residual")
    axes.locator_params("y", nbins=5, steps=[1, 2, 5, 10])
    style.year_axis(axes.xaxis, "Year")
    return figure

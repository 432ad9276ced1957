"""A CU's forecasts, and the productivity of CUs that were fitted together."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.report.figures._panel import abundance_y, panel, panel_legend
from salmonspec.results import Results

MODEL_NAMES = {
    "lag": "Lag",
    "sibling": "Sibling",
    "hybrid": "Hybrid sibling",
    "ricker": "Ricker",
    "ricker_ar1": "Ricker AR(1)",
    "ricker_random_walk": "Random-walk Ricker",
    "ricker_exchangeable": "Exchangeable Ricker",
    "ricker_spatial": "Spatial Ricker",
    "ricker_exchangeable_covariates": "Exchangeable, covariates",
    "ricker_spatial_covariates": "Spatial, covariates",
    "state_space": "State-space",
}
_MOST_CUS = 40


def _forecasts(results: Results, cu: str) -> pl.DataFrame:
    rows = lookup.cu_rows(results, "forecast", cu)
    if rows.is_empty() or (rows := rows.drop_nulls("forecast")).is_empty():
        raise NoResult("no model could forecast this CU")
    return rows


def _coverage(results: Results) -> str:
    assert results.spec.forecast is not None
    return f"{words.level(results.spec.forecast.level)} interval"


@style.styled
def plot_forecasts(results: Results, cu: str) -> Figure:
    """Each model's forecast of a CU's next return with its interval, the best model first."""
    rows = _forecasts(results, cu)
    title = f"{lookup.cu_label(results, cu)}: forecasts for {rows['year'][0]}"
    figure, (axes,) = style.new_figure(title, height=1.5 + 0.2 * len(rows))
    places = np.arange(len(rows))
    if rows["lower"].count():
        limits = rows["lower"].to_numpy(), rows["upper"].to_numpy()
        axes.hlines(places, *limits, color=style.BLUE, label=_coverage(results))
    axes.plot(rows["forecast"].to_numpy(), places, "o", color=style.INK, label="Forecast")
    names = [
        MODEL_NAMES[model] + ("" if rank is None else f" ({rank})")
        for model, rank in rows.select("model", "rank").rows()
    ]
    axes.set_yticks(places, names)
    axes.set(xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    style.abundance_axis(axes.xaxis, "Return", lookup.units(results, cu), ticks=4)
    style.legend(figure)
    return figure


@style.styled
def plot_forecast_tests(results: Results, cu: str, model: str | None = None) -> Figure:
    """Past returns beside a model's one-step-ahead forecasts; by default the best model's."""
    rows = _forecasts(results, cu)
    if model is not None and (rows := rows.filter(model=model)).is_empty():
        raise NoResult(f'the model "{model}" made no forecast of this CU')
    latest = rows.row(0, named=True)
    past = lookup.cu_rows(results, "forecast_retrospective", cu).filter(model=latest["model"])
    if not past["forecast"].count():
        raise NoResult("no past return of this CU could be forecast")
    title = f"{lookup.cu_label(results, cu)}: past forecasts"
    figure, axes = panel(title, x_label=False, legend_entries=3)
    years, year = past["year"].to_numpy(), latest["year"]
    handles = [
        *axes.plot(years, past["returns"].to_numpy(), "o-", color=style.INK, label="Return"),
        *axes.plot(
            [*years, year],
            [*past["forecast"].to_numpy(), latest["forecast"]],
            "s--",
            color=style.BLUE,
            markerfacecolor="white",
            label=MODEL_NAMES[latest["model"]],
        ),
    ]
    if latest["lower"] is not None:
        limits = latest["lower"], latest["upper"]
        label = f"{_coverage(results)} for {year}"
        handles += axes.plot(
            [year, year],
            limits,
            color=style.BLUE,
            lw=5,
            alpha=0.35,
            solid_capstyle="butt",
            label=label,
        )
    axes.set_ylim(bottom=0)
    style.year_axis(axes.xaxis)
    abundance_y(axes, "Return", lookup.units(results, cu))
    panel_legend(figure, handles)
    return figure


@style.styled
def plot_shared_effect(results: Results, parameter: str = "log_alpha") -> Figure:
    """Each CU's `log_alpha` or `gamma_<covariate>` in a multi-stock fit, and its group's mean."""
    fit = lookup.one_scenario(results, "fit")
    means = fit.filter(parameter=f"mu_{parameter}").select("cu", mean="estimate")
    rows = fit.filter(parameter=parameter).join(means, on="cu", maintain_order="left")
    if rows.is_empty():
        raise NoResult(f"no CUs share information on {parameter}")
    along = {cu: results.spec.for_cu(cu).stock.position for cu in rows["cu"]}
    if None not in along.values():
        rows = rows.sort(pl.Series(list(along.values())), maintain_order=True)
    name = "ln \N{GREEK SMALL LETTER ALPHA}"
    if parameter != "log_alpha":
        name = style.wrap(f"Effect of {parameter.removeprefix('gamma_')}", 30, lines=1)
    title = f"{name}, by CU" + (f" (the first {_MOST_CUS})" if len(rows) > _MOST_CUS else "")
    rows = rows.head(_MOST_CUS)
    figure, (axes,) = style.new_figure(title, height=1.5 + 0.19 * len(rows))
    places = np.arange(len(rows))
    axes.vlines(rows["mean"], places - 0.5, places + 0.5, color=style.GREY, label="Group mean")
    axes.hlines(places, rows["lower"], rows["upper"], color=style.BLUE, label="Interval")
    axes.plot(rows["estimate"].to_numpy(), places, "o", color=style.INK, label="Median")
    labels = [style.wrap(lookup.cu_label(results, cu), 20, lines=1) for cu in rows["cu"]]
    axes.set_yticks(places, labels)
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel=name, ylim=(len(rows) - 0.4, -0.6))
    style.legend(figure)
    return figure

"""A CU's stock-recruit curve, and its residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment import curves
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.report.figures._panel import abundance_y, panel, panel_legend, strip
from salmonspec.results import Results

_RECENT_BROODS = 8
_BAND_DRAWS = 1000


def _broods(results: Results, cu: str) -> pl.DataFrame:
    broods = lookup.cu_rows(results, "fit_residuals", cu)
    if broods.is_empty():
        raise NoResult("this CU has no stock-recruit fit")
    return broods


def _curve(spawners: Floats, model: str, parameters: Mapping[str, Any]) -> Floats:
    curve = curves.beverton_holt if model == "beverton_holt" else curves.ricker
    return np.asarray(curve(spawners, parameters["log_alpha"], curves.total_beta(parameters)))


@style.styled
def plot_stock_recruit(results: Results, cu: str) -> Figure:
    """Recruits against spawners, with the fitted curve, Sgen and Smsy, and the residuals."""
    broods, fit = _broods(results, cu), lookup.cu_rows(results, "fit", cu)
    estimates = dict(fit.select("parameter", "estimate").drop_nulls().iter_rows())
    points = {
        name: estimates[name.lower()] for name in ("Sgen", "Smsy") if name.lower() in estimates
    }
    lacking = estimates.get("p_alpha_le_1", 0) + estimates.get("p_beta_le_0", 0)
    if lacking > 0.5:  # They then describe a minority of the draws.
        points = {}
    draws = lookup.cu_rows(results, "draws", cu)
    regimes = [
        {name: estimates.get(f"{name}_{k}", estimates[name]) for name in ("log_alpha", "beta")}
        for k in (1, 2)
        if f"stay_{k}" in estimates
    ]
    figure, axes = panel(
        f"{lookup.cu_label(results, cu)}: recruits and spawners",
        x_label=True,
        legend_entries=4 + len(points) + (not draws.is_empty()) + bool(regimes),
        with_strip=True,
    )
    spawners, recruits = broods["spawners"].to_numpy(), broods["recruits"].to_numpy()
    # A poorly known Smsy can lie far beyond the data, which it must not crowd into a corner.
    widest = 1.05 * max([spawners.max(), *(x for x in points.values() if x < 2 * spawners.max())])
    along = np.linspace(0, widest, 80)
    median = _curve(along, fit["model"][0], estimates)
    recent = np.arange(len(broods)) >= len(broods) - min(_RECENT_BROODS, len(broods) // 2)
    years = broods["year"].to_numpy()
    handles: list[Artist] = []
    for chosen, face in ((~recent, "white"), (recent, style.INK)):
        handles += axes.plot(
            spawners[chosen],
            recruits[chosen],
            "o",
            color=style.INK,
            markerfacecolor=face,
            markeredgewidth=0.7,
            label=f"Broods {years[chosen][0]} to {years[chosen][-1]}",
        )
    handles += axes.plot(along, median, color=style.BLUE, linewidth=2, label="Fitted curve")
    if regimes:
        both = np.transpose([_curve(along, "ricker", own) for own in regimes])
        handles += axes.plot(along, both, color=style.BLUE, lw=1, ls=":", label="Each regime")[:1]
    if not draws.is_empty():
        some = draws.gather_every(max(1, len(draws) // _BAND_DRAWS))
        drawn = {name: some[name].to_numpy() for name in ("log_alpha", "beta")}
        low, high = np.quantile(_curve(along[:, None], fit["model"][0], drawn), [0.025, 0.975], 1)
        label = "95% interval of the curve"
        handles.append(
            axes.fill_between(along, low, high, color=style.BLUE, alpha=0.15, lw=0, label=label)
        )
    handles += axes.plot(along, along, color=style.GREY, linewidth=0.8, label="Replacement")
    for name, value in points.items():
        colour, dashes = (style.LOWER, "--") if name == "Sgen" else (style.INK, "-.")
        label = f"{name} {words.number(value)}{' (off scale)' if value > widest else ''}"
        handles.append(axes.axvline(value, color=colour, ls=dashes, lw=1.1, label=label))
    axes.set(xlim=(0, widest), ylim=(0, 1.06 * max(recruits.max(), median.max())))
    units = lookup.units(results, cu)
    style.abundance_axis(axes.xaxis, "", units)
    axes.set_xlabel(style.wrap(f"Spawners ({units})", 50, lines=1))
    abundance_y(axes, "Recruits", units)
    panel_legend(figure, handles, with_strip=True)
    _residuals(figure, broods)
    return figure


def _residuals(figure: Figure, broods: pl.DataFrame) -> None:
    axes = strip(figure)
    years, residuals = broods["year"].to_numpy(), broods["residual"].to_numpy()
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.vlines(years, 0, residuals, color=style.BLUE, linewidth=1)
    axes.plot(years, residuals, "o", color=style.BLUE, markersize=2.5)
    reach = 1.15 * max(np.nanmax(np.abs(residuals)), 0.1)
    tick = float(f"{0.6 * reach:.1g}")
    axes.set(ylim=(-reach, reach), yticks=[-tick, 0, tick], ylabel="Log residual")
    style.year_axis(axes.xaxis, "Brood year")

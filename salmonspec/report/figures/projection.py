"""Figures of a projection LRP, and of status under each kind of LRP."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import aggregates, lookup, words
from salmonspec.report.content.scenarios import scenario_label
from salmonspec.results import Results

_MOST_CUS = 30
_MOST_SCENARIOS = 40
_ALL_ABOVE = "Chance that all CUs\nare above"


def _rows(results: Results, table: str, smu: str | None) -> pl.DataFrame:
    rows = lookup.smu_rows(results, table, smu) if table in results else pl.DataFrame()
    if rows.is_empty():
        raise NoResult("the SMU was not projected")
    return rows


def _look(index: int) -> dict[str, Any]:
    return {"color": style.SERIES[(index + 1) % 8], "linestyle": style.DASHES[(index + 1) % 4]}


@style.styled
def plot_projection_curve(results: Results, smu: str | None = None) -> Figure:
    """The chance that all CUs are above their benchmarks, by aggregate spawners, with the LRPs."""
    bins = _rows(results, "projection_curve", smu)
    if (used := bins.drop_nulls("fitted")).is_empty():
        raise NoResult("no bin has enough trial-years")
    figure, (ax, below) = style.new_figure(
        f"{bins['smu'][0]}: projection LRPs", 2, sharex=True, height=3.9, height_ratios=[4, 1]
    )
    lrps = _rows(results, "lrp", smu).filter(method="projection").drop_nulls("lrp")
    # The far tail holds few trial-years, and would squeeze the rise of the curve.
    bulk = used.filter(pl.col("n").cum_sum() >= 0.99 * pl.col("n").sum())["aggregate"][0]
    right = max(bulk, *(1.1 * lrps["lrp"]), 0)
    used, bins = (rows.filter(pl.col("aggregate") <= right) for rows in (used, bins))
    ax.plot(used["aggregate"], used["probability"], ".", color=style.GREY, ms=3, label="Bins")
    ax.plot(used["aggregate"], used["fitted"], color=style.BLUE, label="Monotone fit")
    for index, (p, lrp) in enumerate(lrps.select("probability", "lrp").rows()):
        label = f"{words.level(p)}: {words.number(lrp)}"
        ax.plot([0, lrp, lrp], [p, p, 0], linewidth=1, label=label, **_look(index))
    ax.set(xlim=(0, right), ylim=(0, 1.02))
    style.percent_axis(ax.yaxis, _ALL_ABOVE)
    # Joined bins are wider than the others, so the height is a density.
    middles = bins["aggregate"].to_numpy()
    widths = np.gradient(middles) if len(bins) > 1 else 1
    below.fill_between(middles, bins["n"].to_numpy() / widths, step="mid", color=style.PALE)
    below.set(yticks=[], ylabel="Trial-\nyears", ylim=(0, None))
    style.abundance_axis(
        below.xaxis, "Aggregate spawners", aggregates.units(results, bins["smu"][0], "projection")
    )
    style.legend(figure)
    return figure


@style.styled
def plot_projection_models(results: Results, smu: str | None = None) -> Figure:
    """The monotone curve of each model in an average, and of the average."""
    pooled = _rows(results, "projection_curve", smu).drop_nulls("fitted")
    if "projection_model_curves" not in results or pooled.is_empty():
        raise NoResult("no models were averaged")
    curves = _rows(results, "projection_model_curves", smu).drop_nulls("fitted")
    figure, (ax,) = style.new_figure(f"{pooled['smu'][0]}: the models that were averaged")
    for index, rows in enumerate(curves.partition_by("model")):
        ax.plot(rows["aggregate"], rows["fitted"], label=rows["model"][0], **_look(index))
    ax.plot(pooled["aggregate"], pooled["fitted"], color=style.BLUE, lw=2, label="Weighted average")
    bulk = pooled.filter(pl.col("n").cum_sum() >= 0.99 * pl.col("n").sum())["aggregate"][0]
    ax.set(xlim=(0, bulk), ylim=(0, 1.02))
    style.percent_axis(ax.yaxis, _ALL_ABOVE)
    style.abundance_axis(
        ax.xaxis, "Aggregate spawners", aggregates.units(results, pooled["smu"][0], "projection")
    )
    style.legend(figure)
    return figure


@style.styled
def plot_projection_years(results: Results, smu: str | None = None) -> Figure:
    """The projection year by year, to show whether the warm-up was long enough."""
    rows = _rows(results, "projection_years", smu)
    figure, (top, bottom) = style.new_figure(
        f"{rows['smu'][0]}: approach to equilibrium", 2, sharex=True, height=3.9
    )
    burn_in = rows.filter("burn_in")["year"]
    for ax, column in ((top, "p_all_above"), (bottom, "aggregate_mean")):
        if len(burn_in):
            ax.axvspan(0, burn_in[-1] + 0.5, color=style.PALE, linewidth=0, label="Warm-up")
        ax.plot(rows["year"], rows[column], color=style.BLUE, marker="." if len(rows) < 5 else "")
    top.set(ylim=(0, 1.02), xlim=(0, rows["year"][-1] + 0.5))
    bottom.set_ylim(0, 1.1 * max(rows["aggregate_mean"].drop_nulls(), default=0) or 1)
    style.percent_axis(top.yaxis, _ALL_ABOVE)
    style.abundance_axis(bottom.yaxis, "", "", ticks=4)
    units = aggregates.units(results, rows["smu"][0], "projection")
    bottom.set_ylabel(f"Mean aggregate\n({style.wrap(units, 16, 1)})")
    style.year_axis(bottom.xaxis, "Simulated year")
    style.legend(figure)
    return figure


@style.styled
def plot_projected_spawners(results: Results, smu: str | None = None) -> Figure:
    """Each CU's projected spawners, beside those observed."""
    rows = _rows(results, "projection", smu).drop_nulls(["log_q05", "log_q95"]).head(_MOST_CUS)
    if rows.is_empty():
        raise NoResult("no CU keeps any spawners")
    title = f"{rows['smu'][0]}: projected spawners"
    figure, (ax,) = style.new_figure(title, height=1.5 + 0.36 * len(rows))
    places = np.arange(len(rows))
    low, quarter, median, three_quarters, high = (
        np.exp(rows[f"log_q{level:02}"].to_numpy()) for level in (5, 25, 50, 75, 95)
    )
    ax.hlines(places, low, high, color=style.BLUE, linewidth=1, label="90% of years")
    ax.hlines(places, quarter, three_quarters, color=style.BLUE, linewidth=4, label="50%")
    ax.plot(median, places, "o", color=style.BLUE, markerfacecolor="white", ms=5, label="Median")
    for place, cu in enumerate(rows["cu"] if "series" in results else ()):
        seen = lookup.cu_rows(results, "series", cu).filter(pl.col("spawners") > 0)["spawners"]
        ax.plot(seen, [place + 0.3] * len(seen), "|", color=style.GREY, ms=5, label="Observed")
    names = [style.wrap(lookup.cu_label(results, cu), 18) for cu in rows["cu"]]
    ax.set_xscale("log")
    ax.set_yticks(places, names)
    ax.set_ylim(len(rows) - 0.4, -0.5)
    left, right = ax.get_xlim()
    if right < 12 * left:  # Or there might be no power of ten to label.
        ax.set_xlim(left / 3.5, right * 3.5)
    units = {lookup.units(results, cu) for cu in rows["cu"]}
    style.abundance_axis(
        ax.xaxis, "Spawners", units.pop() if len(units) == 1 else "each CU's units"
    )
    style.legend(figure)
    return figure


@style.styled
def plot_projection_grid(results: Results, smu: str | None = None) -> Figure:
    """The projection LRPs of each scenario of a grid."""
    rows = results["lrp"].filter(method="projection")
    factors = [factor for factor in results.factors if factor in rows.columns]
    if not factors or rows.is_empty():
        raise NoResult("no grid varies the projection")
    rows = rows.filter(smu=smu or rows["smu"][0])
    scenarios = rows.select(factors).unique(maintain_order=True).head(_MOST_SCENARIOS)
    rows = rows.join(scenarios.with_row_index("_place"), on=factors, nulls_equal=True)
    if (rows := rows.drop_nulls("lrp")).is_empty():
        raise NoResult("no scenario has an LRP")
    labels = [
        "\n".join(style.wrap(scenario_label({name: level}), 26) for name, level in levels.items())
        for levels in scenarios.to_dicts()
    ]
    lines = max(label.count("\n") + 1 for label in labels)
    title = f"{rows['smu'][0]}: sensitivity of the projection LRP"
    figure, (ax,) = style.new_figure(title, height=1.5 + (0.1 + 0.15 * lines) * len(labels))
    for index, own in enumerate(rows.sort("probability").partition_by("probability")):
        ax.errorbar(
            own["lrp"],
            own["_place"],
            xerr=2 * own["se"].fill_null(0),
            fmt=style.MARKERS[index % 8],
            color=_look(index)["color"],
            label=words.level(own["probability"][0]),
        )
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(0, None), ylim=(len(labels) - 0.5, -0.5))
    ax.grid(axis="y", color=style.PALE, linewidth=0.6)
    style.abundance_axis(
        ax.xaxis, "LRP", aggregates.units(results, rows["smu"][0], "projection"), ticks=4
    )
    style.legend(figure)
    return figure


@style.styled
def plot_lrp_comparison(
    results: Results, smu: str | None = None, probability: float | None = None
) -> Figure:
    """Aggregate spawners against the logistic and projection LRPs, and the years with a red CU.

    Without `probability`, each method's lowest is drawn.
    """
    if "aggregate_status" not in results:
        raise NoResult("there is no aggregate LRP")
    rows = lookup.smu_rows(results, "aggregate_status", smu)
    wanted = pl.col("probability").min().over("method") if probability is None else probability
    if (rows := rows.filter(pl.col("probability") == wanted)).is_empty():
        raise NoResult("there is no aggregate LRP")
    name, methods = rows["smu"][0], rows.partition_by("method")
    figure, (ax,) = style.new_figure(f"{name}: aggregate spawners and the LRPs", height=3.6)
    if "smu" in results:
        for year in lookup.smu_rows(results, "smu", name).filter(status="below")["year"]:
            colour = style.STATUS_COLOUR["below"]
            ax.axvspan(year - 0.5, year + 0.5, color=colour, alpha=0.15, lw=0, label="A CU is red")
    for index, own in enumerate(methods):
        # The methods sum different CUs if one of them has to leave a CU out.
        if index == 0 or not own["aggregate"].equals(methods[0]["aggregate"]):
            whose = f" ({own['method'][0]})" if index else ""
            points, line = (_look(index)["color"],) * 2 if index else (style.GREY, style.INK)
            years, means = own["year"], own["generational_mean"]
            ax.plot(years, own["aggregate"], "o", color=points, ms=3.5, label=f"Spawners{whose}")
            ax.plot(years, means, color=line, label=f"Generational mean{whose}")
        label = f"{own['method'][0].capitalize()} LRP, {words.level(own['probability'][0])}"
        ax.axhline(own["lrp"][0], label=label, **_look(index))
    ax.set_ylim(0, None)
    style.year_axis(ax.xaxis)
    style.abundance_axis(ax.yaxis, "Aggregate spawners", aggregates.units(results, name))
    style.legend(figure)
    return figure

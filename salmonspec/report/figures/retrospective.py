"""The assessment as each year's data would have given it."""

import polars as pl
from matplotlib.figure import Figure

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import aggregates, lookup, words
from salmonspec.report.figures.status import grid_figure
from salmonspec.results import Results


def status_rows(results: Results, cu: str | None = None) -> list[tuple[str, str, dict[int, str]]]:
    """For each CU and method, the two names and the retrospective status by year."""
    table = "retrospective_status"
    rows = lookup.one_scenario(results, table) if cu is None else lookup.cu_rows(results, table, cu)
    return [
        (own["cu"][0], own["method"][0], dict(own.select("year", "status").iter_rows()))
        for of_cu in (rows.partition_by("cu") if len(rows) else [])
        for own in of_cu.partition_by("method")
    ]


@style.styled
def plot_retrospective_status(results: Results, cu: str | None = None) -> Figure:
    """Status as each year's data would have given it, by method, for one CU or for all."""
    found = status_rows(results, cu)
    several = len({method for _, method, _ in found}) > 1
    rows = [
        (
            f"{style.wrap(lookup.cu_label(results, own), 28, lines=1)}: {method}"
            if several
            else lookup.cu_label(results, own),
            statuses,
        )
        for own, method, statuses in found
    ]
    return grid_figure(f"{results.spec.name}: status on the data known by each year", rows)


@style.styled
def plot_retrospective_benchmarks(results: Results, cu: str) -> Figure:
    """A CU's lower benchmark by each method as the data grew, beside its generational mean."""
    rows = lookup.cu_rows(results, "retrospective_benchmarks", cu)
    if rows.is_empty() or not rows["lower"].count():
        raise NoResult("this CU had no benchmarks in any year of the retrospective analysis")
    figure, (axes,) = style.new_figure(f"{lookup.cu_label(results, cu)}: benchmarks in retrospect")
    methods = rows.partition_by("method")
    for place, own in enumerate(methods):
        label = f"Lower: {own['method'][0]}" if len(methods) > 1 else "Lower benchmark"
        colour, dashes = style.SERIES[(place + 1) % 8], style.DASHES[(place + 1) % 4]
        x, y = own["year"].to_numpy(), own["lower"].to_numpy()
        axes.plot(x, y, color=colour, ls=dashes, marker=".", ms=3, label=label)
    if len(status := lookup.cu_rows(results, "retrospective_status", cu)):
        own = status.partition_by("method")[0]
        x, y = own["year"].to_numpy(), own["generational_mean"].to_numpy()
        axes.plot(x, y, color=style.BLUE, lw=2, label="Generational mean")
    axes.set_ylim(bottom=0)
    style.abundance_axis(axes.yaxis, "Spawners", lookup.units(results, cu))
    style.year_axis(axes.xaxis, "Last year of data")
    style.legend(figure)
    return figure


def _at(rows: pl.DataFrame, probability: float | None) -> pl.DataFrame:
    """The rows of one probability, by default the first."""
    if len(rows):
        rows = rows.filter(probability=probability or rows["probability"][0])
    if not rows["lrp"].count():
        raise NoResult("none of these refits gives an LRP at that probability")
    return rows


@style.styled
def plot_retrospective_lrp(
    results: Results, smu: str | None = None, probability: float | None = None
) -> Figure:
    """The logistic LRP as the data grew, beside the aggregate's generational mean."""
    rows = _at(lookup.smu_rows(results, "retrospective_lrp", smu), probability)
    title = f"{rows['smu'][0]}: the LRP at {words.level(rows['probability'][0])} in retrospect"
    figure, (axes,) = style.new_figure(title)
    methods = rows.partition_by("method")
    for place, own in enumerate(methods):
        x, colour = own["year"].to_numpy(), style.SERIES[(place + 1) % 8]
        label = f"LRP: {own['method'][0]}" if len(methods) > 1 else "LRP, with its interval"
        label += "" if own["lrp"].count() else " (none)"
        dashes = style.DASHES[(place + 1) % 4]
        axes.plot(x, own["lrp"].to_numpy(), color=colour, ls=dashes, marker=".", label=label)
        band = own["lower"].to_numpy(), own["upper"].to_numpy()
        axes.fill_between(x, *band, color=colour, alpha=0.12, lw=0)
    means = rows.group_by("year", maintain_order=True).agg(pl.col("generational_mean").max())
    x, y = (column.to_numpy() for column in means)
    axes.plot(x, y, color=style.BLUE, lw=2, label="Generational mean")
    # A fit to a few years can put its LRP, and more so its interval, far beyond all the others.
    lrp, mean = pl.col("lrp"), pl.col("generational_mean")
    usual = pl.min_horizontal(lrp.max(), 4 * lrp.median())
    axes.set_ylim(0, 1.3 * rows.select(pl.max_horizontal(usual, mean.max())).item())
    style.abundance_axis(
        axes.yaxis, "Aggregate spawners", aggregates.units(results, rows["smu"][0], "logistic")
    )
    style.year_axis(axes.xaxis, "Last year of data")
    style.legend(figure)
    return figure

"""A CU's benchmarks and status under each of its models, beside how the models rank."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.recruitment.choice.grades import CLOSE, FAR, SUPPORT, Row
from salmonspec.report import style
from salmonspec.report.content import lookup, words
from salmonspec.report.content.models import model_label
from salmonspec.results import Results

_SHIFT = 0.14


@style.styled
def plot_model_choice(results: Results, cu: str) -> Figure:
    """A CU's benchmarks and status under each model of `fit.compare`, best supported first."""
    frame = lookup.cu_rows(results, "model_selection", cu)
    if frame.is_empty() or "support" not in frame:
        raise NoResult("this CU was assessed under no other model")
    rows = sorted(frame.to_dicts(), key=_rank)
    measures = [name for name in ("delta_aicc", "delta_score") if frame[name].count()]
    figure, (axes, *others) = style.new_figure(
        f"{lookup.cu_label(results, cu)}: benchmarks and status under each model",
        columns=1 + len(measures),
        height=1.5 + 0.34 * len(rows),
        wide=True,
        sharey=True,
        width_ratios=[3.5] + [1] * len(measures),
    )
    _abundances(axes, rows, lookup.units(results, cu))
    _statuses(axes, rows)
    for own, measure in zip(others, measures, strict=True):
        _gaps(own, rows, measure)
    axes.set_yticks(range(len(rows)), [style.wrap(model_label(row["model"]), 26) for row in rows])
    for label, row in zip(axes.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if row["used"] else "normal")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    for own in figure.axes:
        own.tick_params(axis="y", length=0)
        for place in range(0, len(rows), 2):
            own.axhspan(place - 0.5, place + 0.5, color=style.PALE, alpha=0.3, lw=0, zorder=0)
    style.legend(figure)
    return figure


def _rank(row: Row) -> tuple[float, ...]:
    grade = SUPPORT.index(row["support"]) if row["support"] else len(SUPPORT)
    gaps = row["delta_aicc"], row["delta_score"]
    return grade, *(math.inf if gap is None else gap for gap in gaps)


def _column(rows: Sequence[Row], name: str) -> Floats:
    return np.array([row.get(name) for row in rows], dtype=float)


def _abundances(axes: Axes, rows: Sequence[Row], units: str) -> None:
    """The benchmarks with their intervals or, where the spec sets none, Sgen and Smsy."""
    names = {"lower": "Lower benchmark", "upper": "Upper benchmark"}
    if np.isnan(_column(rows, "lower")).all():
        names = {"sgen": "Sgen", "smsy": "Smsy"}
    looks = (style.LOWER, "o", -_SHIFT), (style.UPPER, "D", _SHIFT)
    for (name, label), (colour, marker, shift) in zip(names.items(), looks, strict=True):
        y = np.arange(len(rows)) + shift
        axes.hlines(y, _column(rows, f"{name}_low"), _column(rows, f"{name}_high"), colour, lw=1.1)
        axes.plot(_column(rows, name), y, ls="", marker=marker, color=colour, label=label)
    places, hurdles = np.arange(len(rows)), _column(rows, "red_below")
    if (higher := hurdles > _column(rows, "lower")).any():
        label = "Red up to here"
        axes.plot(hurdles[higher], places[higher] - _SHIFT, "x", color=style.LOWER, label=label)
    # After the last count, the year on which a status rests can differ with the benchmarks.
    if not np.isnan(judged := _column(rows, "abundance")).all():
        axes.vlines(judged, places - 0.5, places + 0.5, style.BLUE, label="Latest abundance")
    # An interval, or a model that finds no capacity, can reach far beyond all the rest.
    points = np.concatenate([_column(rows, name) for name in names])
    if len(points := points[~np.isnan(points)]):
        most = max(min(points.max(), 8 * np.median(points)), np.nan_to_num(judged).max())
        axes.set_xlim(0, limit := min(axes.get_xlim()[1], 1.5 * most))
        for name, (colour, _, shift) in zip(names, looks, strict=True):
            beyond = np.flatnonzero(_column(rows, name) > limit)
            axes.plot([limit] * len(beyond), beyond + shift, ">", color=colour, clip_on=False)
    style.abundance_axis(axes.xaxis, "Spawners", units, ticks=7)


def _statuses(axes: Axes, rows: Sequence[Row]) -> None:
    for place, row in enumerate(rows):
        if status := row["status"]:
            axes.annotate(
                words.STATUS[status],
                (1, place),
                (9, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                va="center",
                fontsize=8.5,
                color="white" if status == "red" else style.INK,
                bbox={"boxstyle": "round,pad=0.25", "fc": style.STATUS_COLOUR[status], "lw": 0},
            )


def _gaps(axes: Axes, rows: Sequence[Row], measure: str) -> None:
    gaps, y = _column(rows, measure), np.arange(len(rows))
    if measure == "delta_score":
        errors = _column(rows, "delta_score_se")
        axes.hlines(y, gaps - errors, gaps + errors, style.INK, lw=1.1)
        axes.set_xlabel("Score behind best,\n\N{PLUS-MINUS SIGN} 1 SE")
    else:
        for limit in (CLOSE, FAR):
            axes.axvline(limit, color=style.GREY, lw=0.7, ls=":")
        axes.set_xlabel("AICc above best")
    axes.plot(gaps, y, "o", color=style.INK, clip_on=False)
    axes.set_xlim(left=0)

"""The status that simulated managers assessed, against the true one."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import assessed_status, lookup, performance, words
from salmonspec.results import Results

MOST_BARS = 24

_ORDER = ("red", "below", "amber", "above_provisional", "green", "above", "data_deficient")
_ROOM_FOR_TEXT = 0.11


@style.styled
def plot_assessed_status(
    results: Results, *, at: Mapping[str, Any] | None = None, cu: str | None = None
) -> Figure:
    """For each true status of the CUs and SMUs, how often managers assessed each status.

    Where those are too many for a figure, it has only the years that were truly red or below.
    """
    rows = performance.at_levels(assessed_status.rows_of(results, cu), at)
    performance.require_only(results, rows)
    bars = rows.partition_by("smu", "probability", "true_status", maintain_order=True)
    if len(bars) > MOST_BARS:
        bars = [bar for bar in bars if bar["true_status"][0] in assessed_status.WORST]
    if not 0 < len(bars) <= MOST_BARS:
        raise NoResult(f"{len(bars)} true statuses do not make a figure")
    name = "Assessed" if cu is None else f"{lookup.cu_label(results, cu)}: assessed"
    title = performance.titled(f"{name} against true status", at)
    figure, (ax,) = style.new_figure(title, height=1.5 + 0.36 * len(bars), wide=True)
    labels, several = [], rows["smu"].drop_nulls().n_unique() > 1
    for place, bar in enumerate(bars):
        shares, left = dict(bar.select("assessed_status", "share").rows()), 0.0
        for status in (status for status in _ORDER if status in shares):
            share = shares[status]
            ax.barh(place, share, 0.78, left, color=style.STATUS_COLOUR[status])
            if share >= _ROOM_FOR_TEXT:
                ink = "white" if status in assessed_status.WORST else style.INK
                text = f"{words.LETTER[status]} {share:.0%}"
                ax.text(left + share / 2, place, text, ha="center", va="center", color=ink, size=8)
            left += share
        first = bar.row(0, named=True)
        about = "CU status"
        if first["smu"] is not None:
            smu = style.wrap(first["smu"], 24, 1) if several else "SMU"
            about = f"{smu}, {performance.lrp_name(first['probability'])}"
        truly = f"truly {first['true_status']} ({words.percent(first['of_truth'])} of years)"
        labels.append(f"{about}:\n{truly}")
    ax.set_yticks(range(len(bars)), labels, size=8)
    ax.set(xlim=(0, 1), ylim=(len(bars) - 0.5, -0.5))
    ax.tick_params("y", length=0)
    style.percent_axis(ax.xaxis, "Share of those years, by assessed status")
    seen = set(rows["assessed_status"])
    key = (
        Patch(color=colour, label=f"{words.LETTER[status]} {words.STATUS[status]}")
        for status, colour in style.STATUS_COLOUR.items()
        if status in seen
    )
    style.legend(figure, list(key))
    return figure

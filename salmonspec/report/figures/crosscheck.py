"""The figure of a cross-check."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.results import Results

_LEAST, _GREATEST = 1e-6, 1e2
_TICKS = {1e-6: "\N{LESS-THAN OR EQUAL TO}0.000001", 1e-4: "0.0001", 1e-2: "0.01", 1.0: "1"}
_TICKS[_GREATEST] = "\N{GREATER-THAN OR EQUAL TO}100"
_MOST_POINTS = 150


@style.styled
def plot_crosscheck(results: Results) -> Figure:
    """How far each of our values is from R's, as a share of its tolerance."""
    rows = results["crosscheck"].filter(pl.col("verdict") != "not_checked")
    gap = (pl.col("ours") - pl.col("theirs")).abs()
    share = pl.when(gap == 0).then(0).otherwise(gap / pl.col("tolerance"))
    rows = rows.with_columns(share=share.clip(_LEAST, _GREATEST)).drop_nulls("share")
    if rows.is_empty():
        raise NoResult("no value was compared with R")
    groups = rows.partition_by("analysis", "peer", as_dict=True)
    figure, (ax,) = style.new_figure("Differences from R", height=1.5 + 0.3 * len(groups))
    for place, own in enumerate(groups.values()):
        # The largest differences are the ones that matter.
        own = own.top_k(_MOST_POINTS, by="share").sort("share")
        heights = place + (np.arange(len(own)) * 0.618 + 0.5) % 1 * 0.5 - 0.25
        for verdict, marker, colour in (("agree", "o", style.BLUE), ("disagree", "X", style.INK)):
            if (chosen := (own["verdict"] == verdict).to_numpy()).any():
                x, size = own["share"].to_numpy()[chosen], 3 if verdict == "agree" else 6
                label = f"{verdict.capitalize()}s"
                ax.plot(x, heights[chosen], marker, color=colour, ms=size, alpha=0.7, label=label)
    ax.axvline(1, color=style.GREY, linestyle="--", linewidth=1, label="Tolerance")
    ax.set_xscale("log")
    ax.set(xlim=(_LEAST / 3, _GREATEST * 3), ylim=(len(groups) - 0.5, -0.5))
    ax.set_xticks(list(_TICKS), list(_TICKS.values()))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_yticks(range(len(groups)), [f"{analysis}: {peer}" for analysis, peer in groups])
    ax.set_xlabel("Difference / tolerance")
    style.legend(figure)
    return figure

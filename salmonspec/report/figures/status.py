"""Status by CU and year, and a CU's path through the rapid-status tree."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from salmonspec.errors import NoResult
from salmonspec.report import style
from salmonspec.report.content import lookup, reasons, tree, words
from salmonspec.report.figures._panel import titled
from salmonspec.results import Results
from salmonspec.status import rapid

_CELL, _ROW = 0.15, 0.21
_TREE_ROW, _INDENT = 0.158, 0.2


def _ink(status: str) -> str:
    return "white" if status in ("red", "below") else style.INK


def grid_figure(title: str, rows: Sequence[tuple[str, Mapping[int, str]]]) -> Figure:
    """A row of lettered cells for each name, from its status by year."""
    years = [year for _, statuses in rows for year in statuses]
    if not years:
        raise NoResult("there is no status to show")
    first, span = min(years), max(years) - min(years) + 1
    names = [style.wrap(name, 44, lines=1) for name, _ in rows]
    left = 0.2 + max(style.text_width(name, 8.5) for name in names)
    width, below = max(left + _CELL * span + 0.25, 6.6), 0.75
    figure = titled(title, _ROW * len(rows) + below, width)
    height = figure.get_figheight()
    box = left / width, below / height, 1 - (left + 0.25) / width, _ROW * len(rows) / height
    axes = figure.add_axes(box)
    colours = np.ones((len(rows), span, 3))
    for place, (_, statuses) in enumerate(rows):
        for year, status in statuses.items():
            colours[place, year - first] = to_rgb(style.STATUS_COLOUR[status])
            look = {"ha": "center", "va": "center_baseline", "size": 7.5, "color": _ink(status)}
            axes.text(year, place, words.LETTER[status], look)
    edges = first - 0.5 + np.arange(span + 1), np.arange(len(rows) + 1) - 0.5
    axes.pcolormesh(*edges, colours, edgecolors="white", linewidth=0.5)
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[-1, 0]])
    axes.set_yticks(range(len(rows)), names)
    axes.tick_params("y", length=0)
    axes.spines[:].set_visible(False)
    style.year_axis(axes.xaxis, ticks=max(2, int((width - left) / 0.65)))
    seen = {status for _, statuses in rows for status in statuses.values()}
    key = [
        Patch(color=colour, label=f"{words.LETTER[status]} {words.STATUS[status]}")
        for status, colour in style.STATUS_COLOUR.items()
        if status in seen
    ]
    figure.legend(
        handles=key,
        loc="lower center",
        ncols=len(key) if len(key) <= 5 else 4,
        borderaxespad=0.1,
        handlelength=1,
    )
    return figure


@style.styled
def plot_status_grid(results: Results, cus: Sequence[str] | None = None) -> Figure:
    """The status of some CUs in each year; by default of all CUs, with their SMUs beneath."""
    named = [
        (lookup.cu_label(results, cu), lookup.cu_rows(results, "status", cu))
        for cu in (results.status["cu"].unique(maintain_order=True) if cus is None else cus)
    ]
    if cus is None:
        smus = lookup.one_scenario(results, "smu").partition_by("smu")
        named += [(f"SMU: {rows['smu'][0]}", rows) for rows in smus]
    rows = [(name, dict(own.select("year", "status").iter_rows())) for name, own in named]
    return grid_figure(f"{results.spec.name}: status by year", rows)


def _values(row: reasons.Row) -> dict[str, str]:
    """The CU's value of each metric, as it is written beside the branch that tests it."""
    digits = reasons.row_digits(row)
    limit = "upper" if row["node"] in (36, 37) and row["upper"] is not None else "lower"
    relative = (
        f"{words.number(row['abundance'], digits)}; {limit} {words.number(row[limit], digits)}"
    )
    absolute = words.quantity(row["absolute"], "fish", reasons.absolute_digits(row))
    return {
        "absolute": "unknown" if row["absolute"] is None else absolute,
        "relative": relative,
        "long_trend": f"long trend {reasons.long_trend(row)}",
        "short_trend": reasons.short_trend(row),
    }


@style.styled
def plot_rapid_tree(results: Results, cu: str, year: int | None = None) -> Figure:
    """The rapid-status tree with a CU's path in one year, by default the last."""
    rows = lookup.cu_rows(results, "status", cu)
    rows = rows.tail(1) if year is None or rows.is_empty() else rows.filter(year=year)
    if rows.is_empty() or (row := rows.row(0, named=True))["method"] != "rapid":
        raise NoResult("this CU has no rapid status in that year")
    title = f"{lookup.cu_label(results, cu)}: rapid status in {row['year']}"
    figure = titled(title, _TREE_ROW * len(tree.BRANCHES) + 0.04)
    inches, taken, values = figure.dpi_scale_trans, tree.path(row["node"]), _values(row)
    leaf_x = style.WIDTH - 0.5

    def y(place: int) -> float:
        return 0.04 + _TREE_ROW * (len(tree.BRANCHES) - place - 0.5)

    def write(x: float, place: int, text: str, **look: object) -> None:
        figure.text(
            x, y(place), text, {"size": 8.5, "va": "center_baseline", **look}, transform=inches
        )

    def box(x: float, place: int, width: float, colour: str) -> None:
        corner, height = (x, y(place) - 0.45 * _TREE_ROW), 0.9 * _TREE_ROW
        figure.add_artist(Rectangle(corner, width, height, color=colour, lw=0, transform=inches))

    elbows: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
    for place, branch in enumerate(tree.BRANCHES):
        x, on_path = 0.12 + _INDENT * branch.depth, place in taken
        above = tree.parent(place)
        top = y(0) if above is None else y(above) - 0.45 * _TREE_ROW
        elbows[on_path] += [(x, top), (x, y(place)), (x + 0.11, y(place)), (np.nan, np.nan)]
        if on_path:
            box(x + 0.12, place, leaf_x - x - 0.14, "#e3edf7")
            if branch.metric:
                write(leaf_x - 0.06, place, values[branch.metric], ha="right", color=style.BLUE)
        write(x + 0.15, place, branch.text, color=style.INK if on_path else style.GREY)
        if branch.node is not None:
            node = rapid.NODES.get(branch.node)
            status = node.colour.label if node else "data_deficient"
            mark = f"{words.LETTER[status]} {branch.node or ''}".strip()
            if on_path:
                box(leaf_x, place, 0.45, style.STATUS_COLOUR[status])
                write(leaf_x + 0.04, place, mark, weight="bold", color=_ink(status))
            else:
                write(leaf_x + 0.04, place, mark, color=style.GREY)
    for on_path, points in elbows.items():
        colour, width = (style.BLUE, 2.0) if on_path else ("#b9c1ca", 0.7)
        figure.add_artist(Line2D(*np.transpose(points), color=colour, lw=width, transform=inches))
    return figure

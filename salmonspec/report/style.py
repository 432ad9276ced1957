"""The look of every figure.

A figure function takes `Results`, is decorated with `@styled`, starts with `new_figure` and returns
the figure. Pyplot is never used, so no window opens and matplotlib's settings stay as they were.
"""

import functools
import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from salmonspec.report.content import words

INK, GREY, PALE, BLUE = "#1d2733", "#66717e", "#d9dee4", "#1f5f9e"
STATUS_COLOUR = {
    "red": "#b7282e",
    "amber": "#f2b632",
    "green": "#7cc4a0",
    "data_deficient": "#e7eaee",
    "below": "#b7282e",
    "above": "#7cc4a0",
    "above_provisional": "#cfe9db",
}
"""Fills, which differ in lightness too. Use them for status alone, with a letter or a marker."""
STATUS_MARKER = {"red": "v", "amber": "s", "green": "^", "data_deficient": "o"}
LOWER, UPPER = "#b7282e", "#1c7a52"
"""The lines of the lower benchmark (dashed) and the upper one (dotted)."""
SERIES = ("#1f5f9e", "#d2691e", "#6a4c9c", "#1a9aa0", "#1d2733", "#c2589b", "#8a7a1e", "#7d8894")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

WIDTH, WIDE = 4.8, 9.6
"""Inches. Two ordinary figures stand side by side; one fills a phone, where a wide one scrolls."""

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.parse_math": False,  # A dollar sign in a CU's name is a dollar sign.
    "text.usetex": False,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.labelsize": 9,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler("color", SERIES),
    "figure.titlesize": 9.5,
    "figure.titleweight": "bold",
    "figure.labelsize": 9,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "salmonspec",
}
_LETTERS_PER_INCH = 13
_LOCK = threading.RLock()  # Matplotlib's settings are global, and a batch draws in threads.
_P = ParamSpec("_P")


@contextmanager
def _settings() -> Iterator[None]:
    with _LOCK, mpl.rc_context(_SETTINGS):
        yield


class _StyledFigure(Figure):
    """Keeps the style for what matplotlib makes late, such as ticks, and shows in a notebook."""

    def draw(self, renderer: Any) -> None:
        with _settings():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _settings():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=130)
        return image.getvalue()


def styled(function: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Make a figure function draw in the project's style."""

    @functools.wraps(function)
    def draw(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with _settings():
            return function(*args, **kwargs)

    return draw


def blank_figure(width: float, height: float) -> Figure:
    """A figure with no axes and no automatic layout, in inches."""
    return _StyledFigure(figsize=(width, height))


def new_figure(
    title: str,
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.3,
    wide: bool = False,
    **subplots: Any,
) -> tuple[Figure, list[Axes]]:
    """A titled figure that lays itself out, and its axes in reading order.

    `subplots` are passed to `Figure.subplots`, as `sharex=True` or `height_ratios=[2, 1]`.
    """
    width = WIDE if wide else WIDTH
    figure = _StyledFigure(figsize=(width, height), layout="constrained")
    figure.suptitle(fit_title(title, width), x=0.06 / width, ha="left")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def wrap(text: str, letters: int, lines: int = 2) -> str:
    """A name that may be long, on at most `lines` lines of `letters` letters."""
    found = textwrap.wrap("".join(c if c.isprintable() else " " for c in text), letters)
    if len(found) > lines:
        found[lines - 1] = found[lines - 1][: letters - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return "\n".join(found[:lines])


@functools.cache
def _advance(letter: str, bold: bool) -> float:
    font = get_font(
        findfont(FontProperties(family=["DejaVu Sans"], weight="bold" if bold else "normal"))
    )
    if not font.get_char_index(ord(letter)):
        return 1.1  # The browser's own font draws it, most likely as a full square.
    font.set_size(72, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 72


def text_width(text: str, size: float, *, bold: bool = False) -> float:
    """The inches that the longest line of `text` takes at `size` points."""
    return max(sum(_advance(c, bold) for c in line) for line in text.split("\n")) * size / 72


def fit_title(title: str, width: float = WIDTH) -> str:
    """A title on at most three lines of a figure `width` inches wide."""
    for letters in range(int(width * 16), 10, -2):
        if text_width(text := wrap(title, letters, lines=3), 9.5, bold=True) < width - 0.2:
            break
    return text


def legend(figure: Figure, handles: Sequence[Artist] | None = None) -> None:
    """One legend under a `new_figure`, of `handles` or else of everything labelled in it."""
    if handles is None:
        handles = [h for axes in figure.axes for h in axes.get_legend_handles_labels()[0]]
    named = {str(handle.get_label()): handle for handle in handles}
    if not named:
        return
    room = int(figure.get_figwidth() * _LETTERS_PER_INCH)
    longest = min(max(map(len, named)), room - 10)
    columns = max(1, min(len(named), room // (longest + 6)))
    drawn = figure.legend(
        list(named.values()), ["."] * len(named), loc="outside lower center", ncols=columns
    )
    # Set afterwards, since matplotlib may drop a label that starts with an underscore.
    for text, label in zip(drawn.get_texts(), named, strict=True):
        text.set_text(wrap(label, room - 10))
    rows = -(-len(named) // columns)
    figure.set_figheight(figure.get_figheight() + 0.17 * max(0, rows - 2))


def _short(value: float, _: object = None) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return words.number(value / size, 4) + letter
    return words.number(round(value, 12), 4)


def abundance_axis(axis: Axis, name: str, units: str, *, ticks: int = 5) -> None:
    """Label an axis of abundance with its units, and write its ticks as 500, 20k or 1.5M."""
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_short))
    axis.set_label_text(wrap(f"{name} ({units})", 34) if name else "")


def year_axis(axis: Axis, name: str = "", *, ticks: int = 7) -> None:
    """Give an axis ticks at round, whole years."""
    axis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))
    axis.set_label_text(name)


def percent_axis(axis: Axis, name: str) -> None:
    """Label an axis of shares from 0 to 1, with ticks in percent."""
    axis.set_major_formatter(
        FuncFormatter(lambda share, _: f"{words.number(round(100 * share, 9), 4)}%")
    )
    axis.set_label_text(name)


_EXTENTS: dict[tuple[str, int, object], tuple[float, float, float]] = {}


class _Renderer(RendererSVG):
    """Measures each label once. Matplotlib forgets between figures, which repeat most labels."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if (key := (s, hash(prop), ismath)) not in _EXTENTS:
            if len(_EXTENTS) > 10_000:
                _EXTENTS.clear()
            measure: Any = super().get_text_width_height_descent
            _EXTENTS[key] = measure(s, prop, ismath)
        return _EXTENTS[key]


def to_svg(figure: Figure) -> str:
    """A figure as SVG, whose text stays text. The same figure gives the same bytes."""
    text, metadata = io.StringIO(), {"Date": None}
    with _settings(), warnings.catch_warnings():
        # The reader's browser supplies the letters that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if figure.get_layout_engine() is not None:
            figure.savefig(text, format="svg", metadata=metadata)
            return text.getvalue()
        dpi, figure.dpi = figure.dpi, 72  # SVG is measured in points.
        try:
            width, height = figure.get_size_inches() * 72
            renderer: Any = _Renderer(width, height, text, metadata=metadata)  # type: ignore[no-untyped-call]
            Figure.draw(figure, renderer)
            renderer.finalize()
        finally:
            figure.dpi = dpi
    return text.getvalue()

"""What a part of the report is made of. All text is plain, and the page escapes it."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import attrs
import polars as pl

from salmonspec.report.content import words
from salmonspec.report.content.citations import Citation
from salmonspec.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class Badge:
    """A status, shown with its colour, its mark and its name or `text`."""

    status: str
    text: str | None = None

    def __str__(self) -> str:
        return self.text or words.STATUS.get(self.status, self.status)


@attrs.frozen
class CuLink:
    """A CU's name, leading to its own part of the report."""

    cu: str
    text: str

    def __str__(self) -> str:
        return self.text


@attrs.frozen
class Link:
    """Text that leads to another file."""

    address: str
    text: str

    def __str__(self) -> str:
        return self.text


@attrs.frozen
class Strong:
    """Text in bold."""

    text: str

    def __str__(self) -> str:
        return self.text


Inline: TypeAlias = str | Badge | CuLink | Link | Strong
Line: TypeAlias = Inline | tuple[Inline, ...]


def plain(line: Line) -> str:
    """A line without its colours and links."""
    return "".join(map(str, line)) if isinstance(line, tuple) else str(line)


@attrs.frozen
class Text:
    """A paragraph."""

    line: Line


@attrs.frozen
class Note:
    """A paragraph set apart, such as why a result does not exist."""

    line: Line


@attrs.frozen
class Heading:
    """A heading within a section."""

    text: str


@attrs.frozen
class Bullets:
    """A list, numbered if `ordered`."""

    lines: Sequence[Line]
    ordered: bool = False


@attrs.frozen
class Code:
    """Text in a fixed-width font, with its line breaks."""

    text: str


@attrs.frozen
class Table:
    """Rows of cells under a header. The columns at the places in `numeric` align right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Line]]
    caption: str = ""
    numeric: Sequence[int] = ()

    @classmethod
    def of(
        cls,
        frame: pl.DataFrame,
        columns: Mapping[str, str] | None = None,
        caption: str = "",
        *,
        formats: Mapping[str, Callable[[Any], Line]] | None = None,
        most: int = 200,
    ) -> Self:
        """The first `most` rows of a frame, rounded, with `status` as badges.

        `columns` maps the columns to show to their headers; any that is absent or wholly empty is
        left out. `formats` replaces the rounding of a column, as in `{"p": words.percent}`.
        """
        headers = columns or {name: words.heading(name) for name in frame.columns}
        shown = [frame[name] for name in headers if name in frame.columns]
        shown = [column.head(most) for column in shown if column.null_count() < len(column)]
        cells = [
            [(formats or {}).get(c.name, functools.partial(_cell, c))(value) for value in c]
            for c in shown
        ]
        if len(frame) > most:
            caption = f"{caption} The first {most:,} of {len(frame):,} rows are shown.".strip()
        return cls(
            [headers[column.name] for column in shown],
            list(zip(*cells, strict=True)),
            caption,
            [place for place, column in enumerate(shown) if column.dtype.is_numeric()],
        )


def _cell(column: pl.Series, value: Any) -> Line:
    if value is None:
        return words.MISSING if column.dtype.is_numeric() else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) > 9999 else str(value)  # A year takes no comma.
    if isinstance(value, float):
        return words.number(value)
    return Badge(value) if column.name.endswith("status") and value in words.STATUS else str(value)


@attrs.frozen
class Plot:
    """A figure, which `draw` makes when the page is written.

    `name` goes into its file name. If `draw` raises `NoResult`, the page gives the reason instead.
    """

    name: str
    draw: Callable[[], "Figure"]
    caption: str


@attrs.frozen
class Details:
    """Blocks that stay folded under `summary` until the reader opens them."""

    summary: str
    blocks: Sequence["Block"]


@attrs.frozen
class StatusGrid:
    """Status by year: for each row, its name and its status in each of `years`, or None."""

    years: Sequence[int]
    rows: Sequence[tuple[Line, Sequence[str | None]]]
    caption: str = ""
    figure: Plot | None = None
    """The same as a figure, for `save_figures`. The page uses a table, whose names are links."""


Block: TypeAlias = Text | Note | Heading | Bullets | Code | Table | Plot | Details | StatusGrid


def _frozen(citations: Sequence[Citation]) -> Sequence[Citation]:
    return tuple(citations)


@attrs.frozen
class Method:
    """A paragraph of the methods, stating what this run did, and its sources."""

    title: str
    text: str
    citations: Sequence[Citation] = attrs.field(default=(), converter=_frozen)


def _nothing(*_: object) -> tuple[()]:
    return ()


@attrs.frozen(kw_only=True)
class Part:
    """What one analysis adds to the report. A module of `sections` names its own `PART`.

    Each function may yield nothing, and a section with no blocks is left out.
    """

    title: str
    order: int
    """Its place among the sections, the methods and the blocks of a CU."""
    tables: Sequence[str] = ()
    """The part is used if the results have any of these tables; with none named, always."""
    per_scenario: bool = False
    """For what is estimated from the data: the functions are called for each scenario of a grid
    that changes the assessment, with that scenario's rows and spec. Otherwise they are called
    once, and tables may have the columns `results.factors`."""
    section: Callable[[Results], Iterable[Block]] = _nothing
    for_cu: Callable[[Results, str], Iterable[Block]] = _nothing
    """Blocks for one CU's own part of the report. This is always called per scenario."""
    findings: Callable[[Results], Iterable[Line]] = _nothing
    """A sentence or two for the answer that opens the report."""
    cautions: Callable[[Results], Iterable[Line]] = _nothing
    """What should make the reader cautious. Failed checks are listed there already."""
    methods: Callable[[Results], Iterable[Method]] = _nothing

    def applies(self, results: Results) -> bool:
        """Whether `results` have anything for this part."""
        return not self.tables or any(name in results for name in self.tables)

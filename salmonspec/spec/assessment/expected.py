"""The `[[expected]]` tables: results of another analysis that this one must agree with."""

from collections.abc import Iterator, Mapping

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.data import Value
from salmonspec.spec.keys.fields import Section, setting, toml_key
from salmonspec.spec.keys.files import File

DEFAULT_RTOL = 1e-6


@attrs.frozen(kw_only=True)
class Tolerance(Section):
    """How far one column may differ: by `atol` plus `rtol` times the size of the expected value."""

    rtol: float = setting(0.0, doc="The relative tolerance.", ge=0)
    atol: float = setting(0.0, doc="The absolute tolerance, in the column's units.", ge=0)


@attrs.frozen(kw_only=True)
class Expected(File):
    """A table from another analysis, in a CSV, xlsx, .rds or .RData file, that a result table must
    agree with. The outcome goes to comparison.csv, and a comparison that does not pass fails the
    run."""

    table: str = setting(doc='The result table to compare, such as "fit" or "status".')
    sheet: str | None = setting(None, doc="The sheet of a workbook. By default the first.")
    object: str | None = setting(
        None,
        doc="The data frame in an R file that holds several. Reach into a list with `$`, as in "
        '"out$benchmarks".',
    )
    columns: Mapping[str, str] = setting(
        {},
        doc="For each of our columns, its header in the file. Columns of the same name need no "
        "entry. If the file has a column for each parameter or measure, name them as `sgen` and "
        "`sgen_se`.",
    )
    keys: tuple[str, ...] | None = setting(
        None,
        doc="Our columns that identify a row. By default those that both tables have among the "
        "grid's factors, `cu`, `smu`, `year`, `parameter`, `probability` and the like.",
    )
    labels: Mapping[str, Mapping[str, str]] = setting(
        {}, doc='For a column, the word that the file has for each of ours: `status.red = "Red"`.'
    )
    rtol: float = setting(
        DEFAULT_RTOL, doc="The tolerance relative to the expected value's size.", ge=0
    )
    atol: float = setting(
        0.0, doc="The absolute tolerance of every column, which adds to the relative one.", ge=0
    )
    tolerances: Mapping[str, Tolerance] = setting(
        {},
        doc="For a column, or a parameter or measure such as `sgen` or `sgen_se`, a tolerance that "
        "replaces `rtol` and `atol`.",
    )
    partial: bool = setting(
        False, doc="The file covers only some of our rows: the others are listed, but do not fail."
    )
    extra_rows: bool = setting(
        False, doc="The file has rows that we do not: they are listed, but do not fail."
    )
    scenario: Mapping[str, Value] = setting(
        {}, doc="Factor = level. Compare only this scenario of the grid."
    )
    keep: Mapping[str, Value | tuple[Value, ...]] = setting(
        {},
        doc="Column = values. A row is compared only if it matches every entry. Name our "
        "column, or a header that only the file has.",
    )
    drop: Mapping[str, Value | tuple[Value, ...]] = setting(
        {}, doc="Column = values. A row is left out if it matches any entry."
    )
    ignore: tuple[str, ...] = setting(
        (),
        doc="Headers of the file that are not to be compared. Any other column of results must "
        "stand for one of ours.",
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.path is None and self.url is None:
            yield Problem("path", "no file is named", "Give the file of expected values")
        headers = list(self.columns.values())
        for column, header in self.columns.items():
            if headers.count(header) > 1:
                cause = f'"{header}" stands for more than one column'
                yield Problem(f"columns.{toml_key(column)}", cause, "Map each header once")
            if header in self.ignore:
                yield Problem("ignore", f'"{header}" is also in `columns`', "Remove it from one")
        for key, entries in (("keep", self.keep), ("drop", self.drop)):
            for column in (column for column, values in entries.items() if values == ()):
                yield Problem(f"{key}.{toml_key(column)}", "it has no values", "Give at least one")
        if self.keys is not None and len(set(self.keys)) < len(self.keys):
            yield Problem("keys", "a column is listed twice", "List each once")

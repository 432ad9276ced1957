"""The [data] section: which files to read, and what their columns mean."""

import codecs
from collections.abc import Iterator, Mapping
from typing import Literal

import attrs

from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.assessment.columns import Columns as Columns
from salmonspec.spec.assessment.columns import series_name_problems
from salmonspec.spec.keys.ages import Notation
from salmonspec.spec.keys.fields import setting, toml_key
from salmonspec.spec.keys.files import File

Value = str | bool | int | float
WideValues = Literal[
    "spawners",
    "trend_spawners",
    "total_spawners",
    "recruits",
    "returns",
    "catch",
    "exploitation_rate",
    "spawners_cv",
    "catch_cv",
    "phos",
    "pni",
    "quality",
    "covariate",
    "wild_share",
    "age_shares",
    "age_counts",
    "age_sample_size",
    "spawner_series",
]


@attrs.frozen(kw_only=True)
class DataFile(File):
    """A table in a CSV, TSV, Excel or Parquet file. Its encoding, delimiter, decimal
    mark and header row are detected; set them only when a message asks for it.
    """

    sheet: str | None = setting(
        None, doc="Sheet of a workbook. Default: the only one that has the columns."
    )
    layout: Literal["long", "wide"] = setting(
        "long",
        doc="`long` has a row per CU and year. `wide` has years, CUs or sites as headers.",
    )
    across: Literal["year", "cu", "subpopulation", "site", "fishery", "age"] | None = setting(
        None,
        doc="What the headers of a wide table are. Default: `cu` if the table has a "
        "year column, otherwise `year`.",
    )
    values: WideValues | None = setting(
        None,
        doc="What the cells of a wide table hold. Default: `spawners`, or `catch` across "
        "fisheries. A `covariate` or `spawner_series` takes the name of its [data.join] table.",
    )
    measure: str | tuple[str, ...] | None = setting(
        None,
        doc="Which columns to read in a wide table that has several for each place or year, by "
        'their label, such as "Wild". Of a list, each place takes the first that it has. Default: '
        "those whose label means `values`.",
    )
    columns: Columns | None = setting(
        None,
        doc="Role = header. Default: the headers that are themselves names of roles.",
    )
    keep: Mapping[str, Value | tuple[Value, ...]] = setting(
        {},
        doc="Header or role = values. A row is read only if it matches every entry.",
    )
    drop: Mapping[str, Value | tuple[Value, ...]] = setting(
        {}, doc="Header or role = values. A row is left out if it matches any entry."
    )
    years: tuple[int, int] | None = setting(
        None,
        doc="First and last year to read. Default: all.",
        ge=limits.MIN_YEAR,
        le=limits.MAX_YEAR,
    )
    duplicates: Literal["error", "sum", "mean", "max"] = setting(
        "error",
        doc="What to do with several rows for one CU (or site) and year: refuse them, "
        "or combine their counts. `sum` also adds up the exploitation rates of several fisheries.",
    )
    missing: tuple[str | int | float, ...] = setting(
        (),
        doc="Further codes for a missing number, besides blanks, NA, #N/A, -989898 and the like.",
    )
    zero: tuple[str | int | float, ...] = setting(
        (), doc='Codes that mean no fish, such as "-" or "NO".'
    )
    season_year: Literal["first", "last"] | None = setting(
        None, doc="Which year of a season such as 2015-16 is meant. Seasons are refused without it."
    )
    blank_ages: Literal["unknown", "zero"] = setting(
        "unknown",
        doc="Meaning of a blank among age columns. With `zero` it is no fish, provided "
        "that another age was recorded in that year of return.",
    )
    blank_parts: Literal["unknown", "zero"] = setting(
        "unknown",
        doc="Meaning of a blank among the fisheries or listed columns that are added up. With "
        "`zero` it is no fish, provided that another of them has a number in that year.",
    )
    age_notation: Notation | None = setting(
        None,
        doc="How the cells of `columns.age` are written: 4, 1.2 or 4_2 for the same fish. "
        "Default: detected.",
    )
    not_totals: tuple[str, ...] = setting(
        (),
        doc="Names of places, rows or columns that are counts of their own, though they are "
        "called, or add up like, a total.",
    )
    fill_down: tuple[str, ...] = setting(
        (), doc="Headers whose blank cells repeat the cell above, as merged cells do."
    )
    header_row: int | None = setting(
        None, doc="Row of the file that holds the headers. Default: detected.", ge=1
    )
    header_rows: int | None = setting(
        None,
        doc="How many rows the headers take up, from `header_row` down. They are joined as "
        '"Ash River / Esc". Default: detected.',
        ge=1,
        le=6,
    )
    encoding: str | None = setting(
        None, doc='Encoding of a text file, such as "mac-roman". Default: detected.'
    )
    delimiter: Literal[",", ";", "\t", "|", " "] | None = setting(
        None, doc="Field separator of a text file. Default: detected."
    )
    decimal: Literal[".", ","] | None = setting(
        None, doc="Decimal mark; the other one separates thousands. Default: detected."
    )
    percent: tuple[str, ...] = setting(
        (), doc="Headers or roles whose numbers are percentages, such as a CV of 20 for 0.2."
    )

    @property
    def cell_role(self) -> WideValues:
        """What the cells hold, if the table is wide."""
        return self.values or ("catch" if self.across == "fishery" else "spawners")

    def names(self, role: str) -> bool:
        """Whether this section says that its table has `role`, rather than leave it to a header."""
        is_wide = self.layout == "wide" and role in (self.across, self.cell_role)
        return is_wide or getattr(self.columns, role, None) is not None

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield from self._layout_problems()
        if self.years is not None and self.years[0] > self.years[1]:
            yield Problem("years", "runs backwards", "Write [first, last].")
        for key, filters in (("keep", self.keep), ("drop", self.drop)):
            for header, values in filters.items():
                if values == ():
                    yield Problem(f"{key}.{header}", "lists no values", "List some, or remove it.")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            yield Problem(
                "encoding",
                f"{self.encoding!r} is not a known encoding",
                'Use a name such as "utf-8", "cp1252" or "mac-roman".',
            )

    def _layout_problems(self) -> Iterator[Problem]:
        if self.layout == "long":
            for key in ("across", "values", "measure"):
                if getattr(self, key) is not None:
                    yield Problem(
                        key,
                        "applies only to a wide table",
                        'Set layout = "wide", or remove the key.',
                    )
            return
        if self.measure == ():
            yield Problem("measure", "lists no labels", "List some, or remove the key.")
        for role in (self.across, self.cell_role):
            if role is not None and getattr(self.columns, role, None) is not None:
                yield Problem(
                    f"columns.{role}",
                    f"has no single column in this wide table, where {role} runs across",
                    'Remove the key, or set layout = "long".',
                )


def _is_text_encoding(name: str) -> bool:
    try:
        codecs.lookup(name)
        "".encode(name)
    except (LookupError, ValueError):
        return False
    return True


@attrs.frozen(kw_only=True)
class JoinedFile(DataFile):
    """A further table, such as catches, ages, covariates or the CU of each site. It is
    matched to the main table on whichever of CU, sub-population, site and year it has:
    a table with years alone applies to every CU.
    """

    lag: int = setting(
        0,
        doc="Match year t + lag of this table to year t of the main one; 2 gives each "
        "brood the covariate of its year of ocean entry at age 2.",
        ge=-limits.MAX_AGE,
        le=limits.MAX_AGE,
    )
    unmatched: Literal["keep", "drop"] = setting(
        "keep",
        doc="Whether CUs or sites that this table lacks stay in the main table.",
    )


@attrs.frozen(kw_only=True)
class Data(DataFile):
    """The main table of counts, by CU or site and year, and any tables joined to it.
    CSV, TSV, Excel and Parquet files are read as people save them: the encoding,
    delimiter, decimal mark and header row are detected.
    """

    join: Mapping[str, JoinedFile] = setting(
        {}, doc="Further tables, each under a name of your choice: [data.join.ages]."
    )

    @property
    def files(self) -> tuple[DataFile, ...]:
        """This table and the joined ones."""
        return (self, *self.join.values())

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if "data" in self.join:
            yield Problem("join.data", "is the name of the main table", "Choose another name.")
        if what := {"covariate": "covariate", "spawner_series": "series"}.get(self.cell_role):
            yield Problem(
                "values",
                f"a wide table of a {what} cannot be the main table",
                f"Move it to [data.join.NAME]; the {what} takes that name.",
            )
        for name, file in self.join.items():
            if file.values == "spawner_series":
                yield from series_name_problems(f"join.{toml_key(name)}", name)

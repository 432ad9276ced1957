"""The [data.columns] table: the role that each column of a file plays."""

from collections.abc import Iterator, Mapping

import attrs

from salmonspec import _moved
from salmonspec.errors import Problem
from salmonspec.spec.keys.ages import age_problems
from salmonspec.spec.keys.fields import Section, setting, toml_key

BY_AGE = ("recruits", "recruits_by_age", "returns_by_age", "age_shares", "age_counts")
"""The roles whose lists and tables of headers have a column for each age."""
LISTED = ("spawners", "total_spawners", "returns", "catch", "exploitation_rate")
"""The roles whose lists of headers are added up."""


@attrs.frozen(kw_only=True)
class SeriesColumns(Section):
    """The headers of one series of spawners that has a column of CVs."""

    count: str = setting(doc="Its counts or estimates of spawners.")
    cv: str | None = setting(None, doc="Their coefficients of variation.")


@attrs.frozen(kw_only=True)
class Columns(Section):
    """The header of the column that plays each role. Letter case and stray spaces in
    headers do not matter. Columns that are not named are not read.
    """

    cu: str | tuple[str, ...] | None = setting(
        None,
        doc="Conservation Unit; a list if several columns identify it together. Without it, the "
        "data are one CU named after the spec.",
    )
    subpopulation: str | None = setting(
        None, doc="Sub-population within the CU, such as an inlet or a watershed."
    )
    site: str | tuple[str, ...] | None = setting(
        None,
        doc="Stream or counting site; a list if several columns identify it together. "
        "Sites are summed to sub-populations and CUs.",
    )
    year: str | None = setting(
        None, doc="Year of return and spawning, which is the brood year of `recruits`."
    )
    age: str | None = setting(
        None,
        doc="Age, in a table with a row for each. Counts are added up over the ages, and one that "
        "is repeated in each row is taken once. Those by year of return give the age shares too.",
    )
    fishery: str | None = setting(
        None,
        doc="Fishery, in a table with a row for each. Catches and exploitation rates are added up.",
    )
    spawners: str | tuple[str, ...] | None = setting(
        None, doc="Spawners, or escapement; a list if several columns add up to them."
    )
    spawner_series: Mapping[str, str | SeriesColumns] | None = setting(
        None,
        doc="Further counts of the same spawners, for a state-space fit, as a table of name = "
        'header: `{ weir = "Weir", sonar = { count = "Sonar", cv = "Sonar CV" } }`. '
        "`fit.series` gives their scales.",
    )
    trend_spawners: str | None = setting(
        None, doc="Index of spawners for the trend metrics, if not `spawners`."
    )
    total_spawners: str | tuple[str, ...] | None = setting(
        None,
        doc="Spawners of natural and hatchery origin, where `spawners` is of natural "
        "origin only. Stock-recruit fits use it as the parents of `recruits`. A list is added up.",
    )
    recruits: str | tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="Recruits by brood year: one column, a list of age columns whose headers "
        'end in the age (`"rec4"`, `"1.2"`), or a table of age = header.',
    )
    recruits_by_age: tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="The age columns, where `recruits` names their total. The total is used, and a check "
        "fails if the ages do not add up to it.",
    )
    returns: str | tuple[str, ...] | None = setting(
        None, doc="Total run, catch plus spawners, by year of return. A list is added up."
    )
    returns_by_age: tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="Fish of each age by year of return: a list of age columns, or a table of age = "
        "header. They give the age shares, and `returns` unless that is named too.",
    )
    catch: str | tuple[str, ...] | None = setting(
        None, doc="Catch by year of return; a list if each fishery has a column."
    )
    exploitation_rate: str | tuple[str, ...] | None = setting(
        None,
        doc="Share of the year's return that was caught, from 0 to 1; a list if each fishery's "
        "share of that same return has a column.",
    )
    spawners_cv: str | None = setting(
        None, doc="Coefficient of variation of the estimate of spawners."
    )
    catch_cv: str | None = setting(None, doc="Coefficient of variation of the estimate of catch.")
    age_shares: str | tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="Share of each age in the year's return: a list of headers that end in "
        "the age, or a table of age = header. With `age`, one header.",
    )
    age_counts: str | tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="Fish of each age in a sample of the year's return, in columns as for `age_shares`. "
        "They give the age shares, and their sum is the effective sample size. A row of blanks or "
        "zeros is no sample.",
    )
    age_sample_size: str | None = setting(
        None,
        doc="Effective size of the sample behind the year's ages, for a state-space fit. It "
        "prevails over the sum of `age_counts`.",
    )
    covariates: tuple[str, ...] | Mapping[str, str] | None = setting(
        None,
        doc="Covariates by brood year: a table of name = header, or a list of headers "
        "that serve as the names.",
    )
    phos: str | None = setting(None, doc="Proportion of hatchery-origin spawners, from 0 to 1.")
    wild_share: str | None = setting(
        None, doc="Proportion of natural-origin spawners, 1 - pHOS, in place of `phos`."
    )
    pni: str | None = setting(None, doc="Proportionate Natural Influence, from 0 to 1.")
    quality: str | None = setting(
        None, doc="NuSEDS estimate classification, as its text or as a type from 1 to 6."
    )
    infilled: str | None = setting(
        None, doc="True where `spawners` was infilled before the file was written."
    )
    cu_name: str | None = setting(None, doc="Name of the CU, where `cu` is an id.")
    species: str | None = setting(None, doc="Species of the CU.")
    smu: str | None = setting(None, doc="Stock Management Unit of the CU.")
    generation: str | None = setting(
        None,
        doc="Years in a generation of the CU, rounded to a whole number. A CU's own "
        "`stock.generation` prevails, and that of [stock] serves the CUs whose cells are blank.",
    )

    def problems(self) -> Iterator[Problem]:
        for field in attrs.fields(Columns):
            headers = getattr(self, field.name)
            if headers is not None and not headers:
                yield Problem(field.name, "is empty", "Name a header, or remove the key.")
            elif isinstance(headers, tuple) and len(set(headers)) < len(headers):
                yield Problem(field.name, "names a header twice", "List each one once.")
            elif field.name in BY_AGE and isinstance(headers, tuple | Mapping):
                yield from age_problems(field.name, headers)
                if self.age is not None:
                    cause = "has a column for each age, but `age` says that each has a row"
                    yield Problem(field.name, cause, "Name one header, or remove `age`.")
        if self.phos is not None and self.wild_share is not None:
            yield Problem("wild_share", "says the same as `phos`", "Remove one of the two.")
        if self.recruits_by_age is not None and isinstance(self.recruits, tuple | Mapping):
            fix = "Name the column of the total in `recruits`, or remove one of the two."
            yield Problem("recruits_by_age", "`recruits` has the ages already", fix)
        for role in ("age_shares", "age_counts"):
            if isinstance(getattr(self, role), str) and self.age is None:
                fix = "List a header for each age, or name the column of ages in `age`."
                yield Problem(role, "is one column, so it needs a row for each age", fix)
        if self.age_counts is not None and self.age_shares is not None:
            yield Problem("age_counts", "gives the `age_shares` too", "Remove one of the two.")
        for name in self.spawner_series or ():
            yield from series_name_problems(f"spawner_series.{toml_key(name)}", name)


def series_name_problems(where: str, name: str) -> Iterator[Problem]:
    """A series' name becomes part of the names of columns and parameters."""
    if name in ("", "spawners", "catch", "cv") or name.endswith("_cv"):
        fix = 'Give a name such as "weir", and any CVs as weir = { count = "...", cv = "..." }.'
        yield Problem(where, "cannot be the name of a series of spawners", fix)


_moved.serve(__name__)

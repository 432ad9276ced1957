"""The `[status]` section."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import attrs

from salmonspec import _moved
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting, toml_key

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

_YEARS = re.compile(r"([0-9]{1,4})(?:-([0-9]{1,4}))?")


def _span(key: str) -> range:
    found = _YEARS.fullmatch(key)
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)


@attrs.frozen(kw_only=True)
class StatusBase(Section):
    """The keys of every way to judge status."""

    allow_gaps: bool = setting(
        True,
        doc="As in the guidelines, one count in a generation is enough for abundance, and half "
        "the years for a short trend. The Salmon Scanner allows no gap.",
    )
    reviewed: Mapping[str, Literal["red", "amber", "green", "data_deficient"]] = setting(
        {},
        doc="Peer-reviewed statuses, which replace the computed ones: "
        '`{ 2018 = "red", 2019-2022 = "amber" }`.',
    )
    review_source: str | None = setting(None, doc="Where the reviewed statuses were published.")
    use_infilled: bool = setting(
        True,
        doc="Judge years in which nothing of the CU was counted on their infilled spawners. The "
        "guidelines advise false, which makes them gaps.",
    )

    def reviewed_years(self) -> dict[int, str]:
        """The reviewed status of each year that has one."""
        return {year: status for key, status in self.reviewed.items() for year in _span(key)}

    def problems(self) -> Iterator[Problem]:
        seen: set[int] = set()
        for key in self.reviewed:
            where = f"reviewed.{toml_key(key)}"
            if not _span(key):
                yield Problem(where, "this is not a year", "Write 2018, or a span as 2019-2022")
            elif seen.intersection(_span(key)):
                yield Problem(where, "it overlaps another entry", "Give each year one status")
            seen.update(_span(key))

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if not spec.has_counts:
            yield Problem("status", "there are no spawners to judge", "Add a [data] section")
        if not spec.stock.has_generation(spec):
            fix = "Give it in [stock], as in generation = 4"
            yield Problem("stock.generation", "status needs the years in a generation", fix)


@attrs.frozen(kw_only=True)
class _AgainstBenchmarks(StatusBase):
    dominant_year: int | None = setting(
        None, doc="The old name of `stock.dominant_year`.", deprecated=True, ge=0
    )
    spawners: Literal["counted", "estimated"] | None = setting(
        None,
        doc='"estimated" judges the spawners that a state-space fit estimates, with their '
        "uncertainty. Percentile benchmarks and aggregate LRPs follow. By default the counts, "
        "unless such a fit has `data.columns.spawner_series` to combine.",
    )


@attrs.frozen(kw_only=True)
class AbundanceStatus(_AgainstBenchmarks):
    """The generational mean of spawners against the CU's benchmarks."""

    method: Literal["abundance"] = setting("abundance", doc="One metric.")

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        yield from super().spec_problems(spec)
        if not self.reviewed and not spec.uses("benchmarks"):
            fix = 'Add a [benchmarks] section, or use method = "rapid"'
            yield Problem("status.method", "status on abundance needs benchmarks", fix)


@attrs.frozen(kw_only=True)
class RapidStatus(_AgainstBenchmarks):
    """The Wild Salmon Policy's rapid status: a decision tree on four metrics."""

    method: Literal["rapid"] = setting(doc="Up to four metrics.")
    absolute: bool = setting(
        True, doc="Hold abundance against 1,500 and 10,000 fish. Set it false for an index."
    )
    relative: bool = setting(True, doc="Hold abundance against the CU's benchmarks, if any.")
    long_trend: bool = setting(True, doc="Hold the last generation against all years.")
    short_trend: bool = setting(True, doc="Use the percent change over recent generations.")
    long_trend_min_years: int = setting(15, doc="The fewest values for a long trend.", ge=2)
    smooth_long_trend: bool = setting(False, doc="Take the long trend of the generational mean.")
    smooth_short_trend: bool = setting(False, doc="Take the short trend of the generational mean.")
    trend_generations: int = setting(3, doc="Generations in the short trend.", ge=1, le=30)
    trend_extra_years: int = setting(0, doc="Years added to those generations.", ge=0, le=30)


@attrs.frozen(kw_only=True)
class DistributionStatus(StatusBase):
    """A share of the CU's sub-populations must each reach a threshold. The CU is amber if they
    do, and red if they do not. The data need a `subpopulation` or `site` column.
    """

    method: Literal["distribution"] = setting(doc="How spawners are spread within the CU.")
    threshold: float | Mapping[str, float] = setting(
        doc="The spawners that a sub-population needs, in the data's units, or a table of them "
        "by sub-population.",
        gt=0,
        min_items=1,
    )
    share: float = setting(0.5, doc="The share of sub-populations that must reach it.", gt=0, le=1)


StatusSection = AbundanceStatus | RapidStatus | DistributionStatus


_moved.serve(__name__)

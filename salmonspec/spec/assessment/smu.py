"""The `[smu]` section."""

from collections.abc import Iterator, Mapping

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting


@attrs.frozen(kw_only=True)
class Representation(Section):
    """The evidence that other CUs represent one that is data deficient, on each of the four
    criteria of Holt et al. (2023, Table 4).
    """

    by: tuple[str, ...] | None = setting(
        None, doc="The CUs that represent it; all must have a status. By default any.", min_items=1
    )
    threats: str = setting(doc="Why its threats are like theirs.")
    environment: str = setting(doc="Why its environmental drivers are like theirs.")
    life_history: str = setting(doc="Why its life history is like theirs.")
    capacity: str = setting(doc="Why its carrying capacity is within their range.")

    def problems(self) -> Iterator[Problem]:
        for key in ("threats", "environment", "life_history", "capacity"):
            if not getattr(self, key).strip():
                yield Problem(key, "all four criteria need evidence", "State it in a sentence")


@attrs.frozen(kw_only=True)
class Smu(Section):
    """A Stock Management Unit: the CUs that share a limit reference point."""

    cus: tuple[str, ...] | None = setting(
        None,
        doc="Its CUs in the data. By default those that the `smu` column gives this name, or "
        "without that column, all.",
        min_items=1,
    )
    without_data: tuple[str, ...] = setting(
        (), doc="Its CUs that the data lack altogether. They count as data deficient."
    )
    represented: Mapping[str, Representation] = setting(
        {}, doc="The CUs, by name, that others stand for in years when they are data deficient."
    )

    def problems(self) -> Iterator[Problem]:
        named = [*(self.cus or ()), *self.without_data]
        for cu in sorted({cu for cu in named if named.count(cu) > 1}):
            yield Problem("cus", f'"{cu}" is listed twice', "List each CU once")

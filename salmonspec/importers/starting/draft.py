"""What is known of a data file while its spec is being written."""

from collections.abc import Mapping
from pathlib import Path

import attrs

from salmonspec.core.text import printable
from salmonspec.data.tables.table import Table
from salmonspec.importers.headers import Guess

RUN = frozenset({"returns", "catch", "exploitation_rate"})
"""The roles that give each year's run, alone or with the spawners."""


@attrs.define(kw_only=True)
class Draft:
    """A table and the guess at it, which each trial of the spec may amend."""

    file: Path
    table: Table
    guess: Guess
    sheet: str | None = None
    is_alone: bool = True
    """False if other sheets of the file hold tables too."""
    failed: set[str] = attrs.field(factory=set)
    """The checks that a trial failed, and that a setting of `[prepare]` mends."""

    def headers(self, *roles: str) -> list[str]:
        """The headers that play any of `roles`, or without them any role."""
        found: list[str] = []
        for role in roles or self.guess.columns:
            named = self.guess.columns.get(role, [])
            named = named.values() if isinstance(named, Mapping) else named
            found += [named] if isinstance(named, str) else named
        return found

    @property
    def name(self) -> str:
        """The name of the stock, which a table without names gives to its one CU."""
        sheet = "" if self.is_alone else self.sheet
        return " ".join(printable(f"{self.file.stem} {sheet}").split()) or "stock"

    @property
    def wide_roles(self) -> dict[str, str]:
        """The roles that have no one column in a wide table, and where each is."""
        settings = self.guess.settings
        if settings.get("layout") != "wide":
            return {}
        across = settings.get("across", "cu" if "year" in self.guess.columns else "year")
        values = settings.get("values", "catch" if across == "fishery" else "spawners")
        return {across: "the other headers", values: "the cells"}

    @property
    def roles(self) -> set[str]:
        """The roles that the table fills."""
        columns = {"recruits" if role == "recruits_by_age" else role for role in self.guess.columns}
        return {*columns, *self.wide_roles}

    @property
    def builds_broods(self) -> bool:
        """Whether the recruits are to come from returns and their ages."""
        roles = self.roles
        has_ages = roles & {"age_shares", "age_counts", "age"}
        is_aged = "returns_by_age" in roles or bool(roles & RUN and has_ages)
        return is_aged and "recruits" not in roles

    @property
    def has_recruits(self) -> bool:
        return "recruits" in self.roles or self.builds_broods

    @property
    def labels(self) -> dict[str, str]:
        """Text that may say what was counted, the nearest to the counts first, by where it is."""
        return {
            "the header of the spawners": " ".join(self.headers("spawners")),
            "the name of the sheet": self.sheet or "",
            "the title of the table": self.table.title,
            "the name of the file": self.file.stem,
        }

    def doubt(self, key: str, doubt: str) -> None:
        """Mark a key of `[data]` or a role CHECK, ahead of any doubt that it has."""
        self.guess.doubts[key] = "; ".join(filter(None, [doubt, self.guess.doubts.get(key)]))

    def settle(self, key: str, value: object, doubt: str) -> None:
        """Set a key of `[data]`, marked CHECK."""
        self.guess.settings[key] = value
        self.guess.doubts[key] = doubt

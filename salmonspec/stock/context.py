"""What an analysis is given: the spec, the data, and the results of earlier analyses."""

import functools
import hashlib
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import attrs
import numpy as np
import polars as pl

from salmonspec import _moved
from salmonspec.core.arrays import Ints
from salmonspec.core.outputs import Outputs
from salmonspec.spec.root import Spec
from salmonspec.stock.columns import SERIES
from salmonspec.stock.facts import CuFacts, settle

if TYPE_CHECKING:
    from salmonspec.core.workers import Runner
    from salmonspec.data.analysis import Prepared
    from salmonspec.recruitment.result import CuFit
    from salmonspec.status.benchmarks import CuBenchmarks


class _Settled:
    """The facts last worked out, which copies of a context share until an input changes."""

    def __init__(self) -> None:
        self._last: tuple[Spec, tuple[Any, ...], dict[str, CuFacts]] | None = None

    def get(self, spec: Spec, *data: Any) -> dict[str, CuFacts]:
        last = self._last
        if last is None or not all(map(operator.is_, last[1], data)) or last[0] != spec:
            self._last = last = spec, data, settle(spec, *data)
        return last[2]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Settled, ()


@attrs.frozen(kw_only=True, eq=False)
class Context:
    """The state of one assessment. Make a changed copy with `attrs.evolve`."""

    spec: Spec
    cus: tuple[str, ...]
    series: pl.DataFrame = attrs.field(factory=lambda: pl.DataFrame(schema=SERIES))
    subpopulations: pl.DataFrame | None = None
    fits: Mapping[str, "CuFit"] = attrs.field(factory=dict)
    fit_notes: Mapping[str, str] = attrs.field(factory=dict)
    """Why each CU that has a `[fit]` section but is not in `fits` has no fit."""
    benchmarks: Mapping[str, "CuBenchmarks"] = attrs.field(factory=dict)
    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)
    source: "Prepared | None" = None
    """The prepared data, from which those of an earlier year can be prepared."""
    whole: pl.DataFrame | None = None
    """The series of all years, if `series` is that of an earlier year."""
    as_of: int | None = None
    """That earlier year."""
    given: Mapping[str, CuFacts] | None = None
    """The facts, if they are not to be settled from `series`."""
    _settled: _Settled = attrs.field(factory=_Settled, repr=False)

    @classmethod
    def of(
        cls, spec: Spec, facts: Sequence[CuFacts], benchmarks: Mapping[str, Any] | None = None
    ) -> "Context":
        """A state with no `series`, for CUs whose facts and `Benchmarks` may hold many trials."""
        given = {cu.cu: cu for cu in facts}
        return cls(spec=spec, cus=tuple(given), given=given, benchmarks=benchmarks or {})

    @functools.cached_property
    def facts(self) -> Mapping[str, CuFacts]:
        """All that is known of each CU."""
        if self.given is not None:
            return self.given
        return self._settled.get(self.spec.for_assessing(), self.cus, self.series, self.whole)

    def until(
        self, year: int, series: pl.DataFrame, subpopulations: pl.DataFrame | None = None
    ) -> "Context":
        """The state before any analysis in `year`, given the data of then. The CUs are the same."""
        return Context(
            spec=self.spec,
            cus=self.cus,
            series=series,
            subpopulations=subpopulations,
            whole=self.series if self.whole is None else self.whole,
            as_of=year,
        )

    def rng(self, *labels: str | int) -> np.random.Generator:
        """A random stream that depends only on the seed and `labels`.

        Labelling by purpose and CU keeps one CU's numbers the same when another is added.
        """
        digest = hashlib.sha256("\0".join(map(str, labels)).encode()).digest()
        return np.random.default_rng([self.spec.seed, int.from_bytes(digest[:16], "little")])

    @functools.cached_property
    def years(self) -> Ints:
        """Every year from the first to the last of any CU, or to `as_of`."""
        years = self.series["year"].to_numpy()
        if self.given:
            years = np.concatenate([facts.years for facts in self.given.values()])
        if self.as_of is not None:
            years = np.append(years, self.as_of)
        return np.arange(years.min(), years.max() + 1) if len(years) else years

    @functools.cached_property
    def status_years(self) -> Ints:
        """The `years`, less later ones that only a joined table of catches or the like adds.

        The last of them is the year to which the run's status refers.
        """
        if self.source is None or (last_row := self.source.last_year) is None:
            return self.years
        sections = (self.spec.for_cu(cu).status for cu in self.cus)
        ends = [
            last_row,
            *(facts.status_year for facts in self.facts.values()),
            *(year for own in sections if own is not None for year in own.reviewed_years()),
        ]
        return self.years[self.years <= max(end for end in ends if end is not None)]


Variant: TypeAlias = Callable[[Mapping[str, Any]], Context]
"""Gives the assessment of the same spec with some dotted keys overridden."""


class Plan(Protocol):
    """A simulation that is checked and ready. It names no file, so any machine can run it."""

    @property
    def trials(self) -> int: ...

    def pilot(self) -> "Plan":
        """A copy with few trials, whose time scales to this one's."""

    def run(self, runner: "Runner") -> Outputs: ...


_moved.serve(__name__)

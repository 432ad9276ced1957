"""The `[sensitivity]` section: further scenarios around a simulation's base case."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.errors import Problem, suggest
from salmonspec.spec.keys.fields import Section, setting, toml_key
from salmonspec.spec.loop.measures import ErrorMeasure

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec


@attrs.frozen(kw_only=True)
class Morris(Section):
    """Morris's (1991) screening of many keys at once. It needs the `sensitivity` extra."""

    ranges: Mapping[str, tuple[float, float]] = setting(
        doc="The least and greatest value of each dotted key.", min_items=2
    )
    paths: int = setting(
        10,
        was="trajectories",
        doc="Paths through the ranges. Each has one more scenario than keys.",
        ge=2,
        le=1000,
    )
    levels: int = setting(4, doc="Values in each range: an even number.", ge=2, le=100)
    trials: int | None = setting(
        None, doc="Trials in each of these scenarios. By default the simulation's.", ge=2
    )

    def problems(self) -> Iterator[Problem]:
        if self.levels % 2:
            yield Problem("levels", "an odd number samples the ranges unevenly", "Use 4, 6 or 8")
        for key, (least, greatest) in self.ranges.items():
            if least >= greatest:
                where = f"ranges.{toml_key(key)}"
                yield Problem(where, "the range is empty", "Give [least, greatest]")


@attrs.frozen(kw_only=True)
class PercentileAdvice(Section):
    """Choose percentile benchmarks for each band of a two-way grid (Holt et al. 2018, Table 6).

    The grid's first key is productivity and its second the exploitation rate. The lower benchmark
    is the least percentile whose error is at least 0 all through the band, outliers apart, and the
    upper is the least whose median error is at least 0.
    """

    productivity: tuple[float, ...] = setting(
        doc="The edges of the bands of the first key. A band includes its upper edge.", min_items=2
    )
    exploitation_rate: tuple[float, ...] = setting(
        was="harvest_rate",
        doc="The edges of the bands of the second key. A band includes its lower edge.",
        min_items=2,
    )
    lower: tuple[str, ...] = setting(
        doc="The error measures of the candidate lower benchmarks.", min_items=1
    )
    upper: tuple[str, ...] = setting(doc="Those of the candidate upper benchmarks.", min_items=1)

    def problems(self) -> Iterator[Problem]:
        for key in ("productivity", "exploitation_rate"):
            if any(a >= b for a, b in itertools.pairwise(getattr(self, key))):
                yield Problem(key, "the edges are not in rising order", "Sort them")


@attrs.frozen(kw_only=True)
class Sensitivity(Section):
    """Scenarios that vary the simulation's base case, at each level of any `[grid]`.

    Dotted keys go in quotes. The results gain the columns `design` and `variation`.
    """

    one_at_a_time: Mapping[str, tuple[Any, ...]] = setting(
        {}, doc="Other values for dotted keys, each tried with all else at its base."
    )
    variations: Mapping[str, Mapping[str, Any]] = setting(
        {}, doc="Named tables of overrides, for single changes that take several keys."
    )
    two_way: Mapping[str, tuple[int | float, ...]] | None = setting(
        None, doc="The values of two dotted keys, to be tried in every combination."
    )
    two_way_trials: int | None = setting(
        None, doc="Trials in each of those scenarios. By default the simulation's.", ge=2
    )
    morris: Morris | None = setting(None, doc="A global analysis by the Morris method.")
    percentile_advice: PercentileAdvice | None = setting(
        None, doc="Advice on percentile benchmarks, from the two-way grid."
    )
    only: Mapping[str, tuple[Any, ...]] = setting(
        {}, doc="For factors of `[grid]`, the levels at which to vary anything. By default all."
    )

    def problems(self) -> Iterator[Problem]:
        if not (self.one_at_a_time or self.variations or self.two_way or self.morris):
            yield Problem(
                "", "it varies nothing", "Add one_at_a_time, variations, two_way or morris"
            )
        if self.two_way is None:
            yield from self.idle("there is no two-way grid", "two_way_trials")
        if "base" in self.variations:
            yield Problem("variations.base", "this name is that of the base case", "Rename it")
        if self.two_way is not None and len(self.two_way) != 2:
            yield Problem("two_way", f"it has {len(self.two_way)} keys", "Give two")
        for table, fewest in (("one_at_a_time", 1), ("two_way", 2), ("only", 1)):
            for key, values in (getattr(self, table) or {}).items():
                if len(values) < fewest or len(set(values)) < len(values):
                    fix = f"List at least {fewest}, each once"
                    yield Problem(f"{table}.{toml_key(key)}", "values are missing or repeated", fix)
        for name in (name for name, overrides in self.variations.items() if not overrides):
            yield Problem(f"variations.{toml_key(name)}", "it changes nothing", "Add an override")
        if self.percentile_advice and self.two_way and next(iter(self.two_way)).endswith("rate"):
            yield Problem("two_way", "percentile_advice reads productivity first", "Swap the keys")
        if self.percentile_advice is not None and self.two_way is None:
            yield Problem("percentile_advice", "there is no two-way grid to read", "Add two_way")

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if spec.simulation is None:
            yield Problem("sensitivity", "there is no simulation to vary", "Add [simulation]")
            return
        errors = [
            name
            for name, own in spec.simulation.measures.items()
            if isinstance(own, ErrorMeasure)
            and own.statistic != "rmse"
            and own.estimate.lower().rstrip().endswith("percentile")
        ]
        for key in ("lower", "upper") if self.percentile_advice else ():
            for name in getattr(self.percentile_advice, key):
                if name not in errors:
                    cause = f'"{name}" is not a measure of a percentile\'s mean error'
                    yield Problem(
                        f"sensitivity.percentile_advice.{key}", cause, suggest(name, errors)
                    )

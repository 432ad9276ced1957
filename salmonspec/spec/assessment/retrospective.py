"""The `[retrospective]` section."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from salmonspec.errors import Problem, SpecError
from salmonspec.spec.keys.fields import Section, setting, toml_key, year_range_problems
from salmonspec.spec.keys.merge import outside

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

_MAY_VARY = ("fit", "benchmarks", "status", "smu", "lrp", "cu", "stock.dominant_year")


@attrs.frozen(kw_only=True)
class Retrospective(Section):
    """Benchmarks, status and the logistic LRP as each year's data would have given them."""

    years: tuple[int, int] | None = setting(
        None, doc="First and last year to assess. By default from the data's tenth year on."
    )
    recruit_lag: int | None = setting(
        None,
        doc="Years until a brood's recruits are known. By default the oldest age in the CU's "
        "data, or else its generation.",
        ge=0,
        le=15,
    )
    min_broods: int = setting(
        10, doc="The fewest known broods, within `fit.years`, that give a fit.", ge=3
    )
    draws: int = setting(
        4000, doc="Draws in each refit, if that is fewer than `fit.draws`.", ge=400, le=1_000_000
    )
    variations: Mapping[str, Mapping[str, Any]] = setting(
        {},
        was="methods",
        doc="Methods to compare, each a named table of dotted keys to override, as in "
        '`percentile = { fit = false, "benchmarks.method" = "percentile" }`. By default the '
        "spec's own alone.",
    )
    leave_out: int = setting(
        0, doc="Also refit the logistic LRP without each set of up to this many CUs.", ge=0, le=2
    )

    def problems(self) -> Iterator[Problem]:
        yield from year_range_problems("years", self.years)

    def method_specs(self, spec: "Spec") -> dict[str, "Spec"]:
        """The spec of each method, with nothing but what a retrospective assessment needs."""
        from salmonspec.spec.resolve import with_overrides

        plain = attrs.evolve(spec.for_assessing(), retrospective=None, forecast=None)
        specs: dict[str, Spec] = {}
        problems: list[Problem] = []
        for name, overrides in self.variations.items():
            try:
                for key in outside(overrides, _MAY_VARY):
                    fix = f"Override only {', '.join(_MAY_VARY)}"
                    raise SpecError(Problem(key, "a method cannot change this", fix))
                specs[name] = with_overrides(plain, overrides)
            except SpecError as error:
                where = f"retrospective.variations.{toml_key(name)}"
                problems += [problem.under(where) for problem in error.problems]
        if problems:
            raise SpecError(*problems)
        return specs or {"spec": plain}

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        try:
            specs = self.method_specs(spec)
        except SpecError as error:
            yield from error.problems
            return
        if spec.data is None or not all(
            method.uses("benchmarks") or method.uses("status") for method in specs.values()
        ):
            fix = "Add [data], and [benchmarks] or [status]"
            yield Problem("retrospective", "there is nothing to look back on", fix)
        if self.leave_out and (spec.lrp is None or spec.lrp.logistic is None):
            fix = "Add [lrp.logistic], or remove this key"
            yield Problem("retrospective.leave_out", "it applies to the logistic LRP", fix)

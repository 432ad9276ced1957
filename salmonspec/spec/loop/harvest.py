"""`[simulation.harvest]`: the rules that turn an expected return into a target rate."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting
from salmonspec.spec.keys.quantities import quantity_problems
from salmonspec.spec.loop.harvest_base import RuleBase
from salmonspec.spec.loop.refits import OptimalEscapementRule


@attrs.frozen(kw_only=True)
class NoFishing(RuleBase):
    """No directed fishery: the target is `min_rate`."""

    method: Literal["none"] = setting("none", doc="No directed fishing.")


@attrs.frozen(kw_only=True)
class FixedRateRule(RuleBase):
    """The same exploitation rate whatever the return."""

    method: Literal["fixed_rate"] = setting(doc="A fixed exploitation rate.")
    rate: float | str = setting(doc='The rate, or an estimate such as "80% of Umsy".', ge=0, le=1)

    def estimated(self) -> Mapping[str, float | str]:
        return {"rate": self.rate}

    def problems(self) -> Iterator[Problem]:
        yield from quantity_problems("rate", self.rate, "rate")
        if not isinstance(self.rate, str) and self.rate < self.min_rate:
            yield Problem("rate", "it is below min_rate, so it would never apply", "Lower min_rate")


@attrs.frozen(kw_only=True)
class FixedFRule(RuleBase):
    """The same fishing mortality F whatever the return: the rate is 1 - exp(-F)."""

    method: Literal["fixed_f"] = setting(doc="A fixed fishing mortality.")
    f: float | str = setting(doc='F, or an estimate: "70% of Fmsy", "Fmax" or "Fmed".', ge=0)

    def estimated(self) -> Mapping[str, float | str]:
        return {"f": self.f}

    def problems(self) -> Iterator[Problem]:
        yield from quantity_problems("f", self.f, "fishing mortality")


@attrs.frozen(kw_only=True)
class EscapementGoalRule(RuleBase):
    """Catch all that is expected above a goal: the rate is 1 - goal / expected return."""

    method: Literal["escapement_goal"] = setting(doc="An escapement goal.")
    goal: float | str = setting(doc='Spawners, or an estimate such as "Sgen".', ge=0)
    margin: float = setting(0.0, doc="A safety margin: 0.2 raises the goal by 20%.", ge=0, le=10)
    max_rate: float = setting(1.0, doc="The greatest target rate.", gt=0, le=1)

    def estimated(self) -> Mapping[str, float | str]:
        return {"goal": self.goal}

    def problems(self) -> Iterator[Problem]:
        yield from quantity_problems("goal", self.goal, "abundance")
        if self.max_rate < self.min_rate:
            yield Problem("max_rate", "it is below min_rate", "Raise it, or lower min_rate")


@attrs.frozen(kw_only=True)
class Segment(Section):
    """The target over one range of returns: a constant, or a straight line [from, to]."""

    up_to: float | None = setting(
        None, doc="The return at which the next segment takes over. The last has none.", gt=0
    )
    rate: float | tuple[float, float] | None = setting(None, doc="The target rate.", ge=0, le=1)
    escapement: float | tuple[float, float] | None = setting(
        None, doc="The target escapement, in place of `rate`.", ge=0
    )

    def problems(self) -> Iterator[Problem]:
        if (self.rate is None) == (self.escapement is None):
            yield Problem("rate", "a segment has one target", "Give either rate or escapement")
        elif self.up_to is None and tuple in (type(self.rate), type(self.escapement)):
            yield Problem("up_to", "a line needs an end", "Add up_to, or give a constant target")


@attrs.frozen(kw_only=True)
class PiecewiseRule(RuleBase):
    """A target rate or escapement for each range of the expected return."""

    method: Literal["piecewise"] = setting(doc="A rule in segments.")
    segments: tuple[Segment, ...] = setting(doc="The segments, from a return of 0 up.", min_items=1)

    def problems(self) -> Iterator[Problem]:
        start = 0.0
        for number, segment in enumerate(self.segments[:-1], 1):
            if segment.up_to is None or segment.up_to <= start:
                cause = f"this segment must end above {start:g}, where it starts"
                yield Problem(f"segments[{number}].up_to", cause, "List them by rising return")
            start = segment.up_to or start
        if self.segments[-1].up_to is not None:
            where = f"segments[{len(self.segments)}].up_to"
            yield Problem(where, "larger returns have no target", "Remove it, or add a segment")


@attrs.frozen(kw_only=True)
class PrecautionaryRule(RuleBase):
    """The rule of DFO's Precautionary Approach, as Glaser et al. (2025) build it.

    The rate is 0 up to a return of `lower`, and rises in a straight line to `rate` at the return
    that then leaves `upper` spawners, upper / (1 - rate).
    """

    method: Literal["precautionary"] = setting(doc="The Precautionary Approach rule.")
    lower: float | str = setting("Sgen", doc="The limit reference point.", ge=0)
    upper: float | str = setting("80% of Smsy", doc="The upper stock reference.", gt=0)
    rate: float | str = setting("Umsy", doc="The removal reference.", gt=0, lt=1)
    ramp: Literal["linear", "flat"] = setting(
        "linear",
        doc='"flat" reproduces the code of Glaser et al. (2025), in which the rate between the '
        "control points is `rate` divided by `lower` in millions of fish.",
    )

    def estimated(self) -> Mapping[str, float | str]:
        return {"lower": self.lower, "upper": self.upper, "rate": self.rate}

    def problems(self) -> Iterator[Problem]:
        yield from quantity_problems("lower", self.lower, "abundance")
        yield from quantity_problems("upper", self.upper, "abundance")
        yield from quantity_problems("rate", self.rate, "rate")
        lower, upper = self.lower, self.upper
        if self.ramp == "flat" and lower == 0:
            yield Problem(
                "lower", "the flat rate divides by it", 'Raise it, or use ramp = "linear"'
            )
        if not isinstance(lower, str) and not isinstance(upper, str) and lower > upper:
            yield Problem("lower", "it is above upper", "Swap the two")


Rule: TypeAlias = (
    NoFishing
    | FixedRateRule
    | FixedFRule
    | EscapementGoalRule
    | PiecewiseRule
    | PrecautionaryRule
    | OptimalEscapementRule
)

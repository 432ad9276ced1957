"""How managers come by a stock-recruit curve: by fitting one, or by being given one."""

import collections
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Protocol, TypeAlias

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.curves import Curve
from salmonspec.recruitment.ml.capacity_penalty import ricker_with_capacity_penalty
from salmonspec.recruitment.ml.least_squares import RickerSums, ricker_least_squares
from salmonspec.recruitment.reference_points import REFERENCE_POINTS, SmsyMethod, reference_points
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.observation import parents

Estimates: TypeAlias = Mapping[str, Floats]
"""`log_alpha`, `beta`, `sigma` and any others, each broadcasting to [cu, trial].

Unless they include the reference points, they are taken to be those of a Ricker curve.
"""


class Estimator(Protocol):
    def start(self, block: Block) -> Estimates | Callable[[int], Estimates]:
        """Gives the estimates if they never change, or else `fit(year)`, called before fishing."""


@attrs.frozen(kw_only=True)
class RickerFit:
    """The Ricker curve that fits the complete, observed broods of the last `window` steps."""

    window: int | None = None
    capacity_penalty_sd: float | None = None

    def start(self, block: Block) -> Callable[[int], Estimates]:
        oldest, seen, spawned = max(block.ages), block.observed, parents(block)
        # Without a window there is one term, the running total.
        terms = collections.deque([RickerSums.of(np.zeros(block.shape), 0.0)])
        if self.window is not None:
            terms = collections.deque(terms, maxlen=self.window - oldest)
        added: int | None = None

        def add(spawners: Floats, recruits: Floats) -> None:
            if self.window is None:
                terms[0] += RickerSums.of(spawners, recruits, axis=0)
            else:
                terms.extend(map(RickerSums.of, spawners, recruits))

        def fit(year: int) -> Estimates:
            nonlocal added
            if added is None and "earlier_recruits" in seen:
                add(seen[f"earlier_{spawned}"], seen["earlier_recruits"])
            new = slice(added, year - oldest)
            add(seen[spawned][new], seen["recruits"][new])
            added = new.stop
            sums = functools.reduce(operator.add, terms)
            if (sd := self.capacity_penalty_sd) is None:
                found = ricker_least_squares(sums)
            else:
                found = ricker_with_capacity_penalty(sums, block.truth.reference["seq"], sd)
            return dict(zip(("log_alpha", "beta", "sigma"), found, strict=True))

        return fit


@attrs.frozen(eq=False)
class GivenCurve:
    """The same estimates in every trial and year. Each value is [cu]."""

    values: Mapping[str, Floats]

    def start(self, block: Block) -> Estimates:
        return {name: value[:, None] for name, value in self.values.items()}


@attrs.frozen(kw_only=True)
class TrueCurve:
    """Each trial's true parameters, and their reference points."""

    curves: tuple[tuple[Curve, SmsyMethod], ...] | None = None
    """Each CU's curve, where the dynamics are not those of `truth.reference`."""
    changes: bool = False
    """Productivity follows a pattern, and managers know each year's."""
    constant_seq: bool = False
    bias_corrections: tuple[bool, ...] = ()
    """For each of `curves`, whether its reference points rest on mean recruitment."""

    def start(self, block: Block) -> Estimates | Callable[[int], Estimates]:
        parameters = dict(block.truth.parameters)
        if self.curves is None:
            return parameters | dict(block.truth.reference)
        base = parameters | self._points(parameters)
        if not self.changes:
            return base

        def this_year(year: int) -> Estimates:
            now = parameters | {"log_alpha": block.log_alpha[year]}
            now |= self._points(now)
            if self.constant_seq:
                scale = base["seq"] / now["seq"]
                now |= {name: now[name] * scale for name in REFERENCE_POINTS if name != "umsy"}
                now |= {name: now[name] / scale for name in now if name.startswith("beta")}
            return now

        return this_year

    def _points(self, parameters: Estimates) -> dict[str, Floats]:
        assert self.curves is not None
        points = {name: np.empty_like(parameters["beta"]) for name in REFERENCE_POINTS}
        corrections = self.bias_corrections or (False,) * len(self.curves)
        kinds = list(zip(self.curves, corrections, strict=True))
        for kind in set(kinds):
            (curve, method), corrected = kind
            rows = [own == kind for own in kinds]
            own = {name: value[rows] for name, value in parameters.items()}
            found = reference_points(curve, own, smsy_method=method, bias_correction=corrected)
            for name, value in found.as_dict().items():
                points[name][rows] = value
        return points

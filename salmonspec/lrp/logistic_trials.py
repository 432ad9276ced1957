"""An SMU's logistic LRPs, and its status against them, in each of many trials."""

import contextlib
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any, cast

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import NoResult
from salmonspec.lrp.aggregate import Aggregate, Held, LeftOut
from salmonspec.lrp.logistic import lrp_at
from salmonspec.lrp.logistic_years import can_judge, logistic_years
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.status.benchmarks import Benchmarks
from salmonspec.status.colours import Colour
from salmonspec.stock import smus
from salmonspec.stock.context import Context
from salmonspec.stock.trials import TrialFacts


@attrs.frozen(eq=False)
class _Group:
    """The trials whose regressions are on the sum of the same CUs."""

    trials: Ints
    cus: tuple[str, ...]
    held: Held


@attrs.frozen(eq=False)
class TrialLrps:
    """The logistic LRPs of one SMU. They can be held against later data of the same trials."""

    smu: str
    lrps: Mapping[float, Floats]
    """At each probability, [trial]. NaN where the trial's data give none."""
    _groups: tuple[_Group, ...]

    @classmethod
    def fit(
        cls, ctx: Context, benchmarks: Mapping[str, Benchmarks], smu: str, section: Logistic
    ) -> "TrialLrps":
        """From the facts of `ctx` and the CUs' `benchmarks`, both of which hold the trials."""
        coefficients, groups = np.full((_count(ctx), 2), np.nan), []
        for cus, trials in _alike(_judging(ctx, benchmarks), smus.smus(ctx)[smu]):
            limits = {cu: _benchmarks_in(benchmarks[cu], trials) for cu in cus}
            with contextlib.suppress(NoResult):
                years = logistic_years(_judging(_narrowed(ctx, cus, trials), limits), cus, section)
                coefficients[trials] = years.coefficients(section)
                groups.append(_Group(trials, cus, years.held))
        return cls(smu, {p: lrp_at(coefficients, p) for p in section.probabilities}, tuple(groups))

    def status(self, ctx: Context, colours: Mapping[str, Ints], years: Ints) -> dict[float, Ints]:
        """The SMU's `Colour` at each probability, given its CUs'. All are [`years`, trial]."""
        found = {p: np.full((len(years), _count(ctx)), Colour.DATA_DEFICIENT) for p in self.lrps}
        for group in self._groups if len(years) else ():
            own, trials = _narrowed(ctx, group.cus, group.trials), group.trials
            held = Aggregate(own, group.cus).held_in(years, group.held)
            left_out = LeftOut.of(ctx, self.smu, group.cus)
            red = [colours[cu][:, trials] == Colour.RED for cu in left_out.cus if cu in colours]
            for p, lrp in self.lrps.items():
                found[p][:, trials] = left_out.status(held, lrp[trials], np.any(red, axis=0))
        return found


def _count(ctx: Context) -> int:
    return int(ctx.facts[ctx.cus[0]].spawners.shape[1])


def _alike(ctx: Context, cus: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Ints]]:
    """Each set of `cus` that some trial can judge, with those trials."""
    if cus:
        judged = np.transpose([can_judge(ctx, cu) for cu in cus])
        sets, of_trial = np.unique(judged, axis=0, return_inverse=True)
        for place, chosen in enumerate(sets):
            yield tuple(compress(cus, chosen)), np.flatnonzero(of_trial == place)


def _narrowed(ctx: Context, cus: tuple[str, ...], trials: Ints) -> Context:
    """`ctx` with only some of its CUs and trials."""
    if len(trials) == _count(ctx):
        return ctx
    facts = (cast(TrialFacts, ctx.facts[cu]) for cu in cus)
    narrowed = [
        attrs.evolve(own, arrays={name: own.column(name)[:, trials] for name in own.names})
        for own in facts
    ]
    return Context.of(ctx.spec, narrowed)


def _benchmarks_in(own: Benchmarks, trials: Ints) -> Benchmarks:
    values = attrs.asdict(own, recurse=False).items()
    return Benchmarks(**{name: x[trials] if np.ndim(x) else x for name, x in values})


def _judging(ctx: Context, benchmarks: Mapping[str, Benchmarks]) -> Context:
    # The regression reads none of the draws and words that the benchmarks of real data add.
    return attrs.evolve(ctx, benchmarks=cast(Any, benchmarks))

"""The SMUs' logistic LRPs, and their status against them, in each of many trials."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import cast

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import NoResult
from salmonspec.lrp.aggregate import Aggregate, Held, LeftOut, on_abundance
from salmonspec.lrp.logistic import lrp_at
from salmonspec.lrp.logistic_years import can_judge, logistic_years
from salmonspec.status.colours import Colour
from salmonspec.stock.context import Context
from salmonspec.stock.smus import smus
from salmonspec.stock.trials import TrialFacts

Key = tuple[str, float]
"""An SMU and a probability."""


@attrs.frozen(eq=False)
class _Group:
    """The trials whose regressions are on the sum of the same CUs of an SMU."""

    trials: Ints | slice
    smu: str
    cus: tuple[str, ...]
    held: Held
    lrps: Mapping[float, Floats]


@attrs.frozen(eq=False)
class TrialLrps:
    """Logistic LRPs, which can be held against later data. Those of one trial serve any."""

    lrps: dict[Key, Floats]
    """[trial], in the units of the whole SMU's sum. NaN where the trial's data give none."""
    _groups: Sequence[_Group] = ()

    def status(self, ctx: Context, colours: Mapping[str, Ints], years: Ints) -> dict[Key, Ints]:
        """The `Colour` against each LRP, given the CUs' own, if any. All are [`years`, trial]."""
        found = {
            key: np.full((len(years), _count(ctx)), Colour.DATA_DEFICIENT) for key in self.lrps
        }
        for group in self._groups if len(years) else ():
            cus, trials = group.cus, group.trials
            held = Aggregate(_narrowed(ctx, cus, trials), cus).held_in(years, group.held)
            left_out = LeftOut.of(ctx, group.smu, cus)
            red = np.zeros(held.shape, dtype=bool)
            for cu in ctx.facts.keys() & left_out.cus:
                own = colours[cu] if cu in colours else on_abundance(ctx, cu, years)
                red |= own[:, trials] == Colour.RED
            for p, lrp in group.lrps.items():
                found[group.smu, p][:, trials] = left_out.status(held, lrp, red)
        return found


def fit_trials(ctx: Context) -> TrialLrps:
    """The LRPs of any `[lrp.logistic]`, from facts and benchmarks that hold the trials."""
    if ctx.spec.lrp is None or (section := ctx.spec.lrp.logistic) is None:
        return TrialLrps({})
    groups = []
    lrps = {
        (smu, p): np.full(_count(ctx), np.nan) for smu in smus(ctx) for p in section.probabilities
    }
    for smu, whole in smus(ctx).items():
        for cus, trials in _alike(ctx, whole):
            with contextlib.suppress(NoResult):
                years = logistic_years(_narrowed(ctx, cus, trials), cus, section)
                coefficients = years.coefficients(section)
                own = {p: lrp_at(coefficients, p) for p in section.probabilities}
                groups.append(_Group(trials, smu, cus, years.held, own))
                part, total = (Aggregate(ctx, each).units.fish_per_unit for each in (cus, whole))
                for p, lrp in own.items():
                    lrps[smu, p][trials] = lrp * (part / total)
    return TrialLrps(lrps, groups)


def _count(ctx: Context) -> int:
    return int(ctx.facts[ctx.cus[0]].spawners.shape[1])


def _alike(ctx: Context, cus: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Ints | slice]]:
    """Each set of `cus` that some trial can judge, with those trials."""
    judged = np.reshape([can_judge(ctx, cu) for cu in cus], (len(cus), _count(ctx))).T
    sets, of_trial = np.unique(judged, axis=0, return_inverse=True)
    for place, chosen in enumerate(sets):
        trials = np.flatnonzero(of_trial == place) if len(sets) > 1 else slice(None)
        yield tuple(compress(cus, chosen)), trials


def _narrowed(ctx: Context, cus: tuple[str, ...], trials: Ints | slice) -> Context:
    """`ctx` with only some of its CUs and trials."""
    facts = [cast(TrialFacts, ctx.facts[cu]).only(trials) for cu in cus]
    limits = {cu: own.only(trials) for cu, own in ctx.benchmarks.items() if cu in cus}
    return Context.of(ctx.spec, facts, limits)

"""The years of a logistic regression: each one's aggregate, and whether every CU was above."""

from collections.abc import Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Floats, Ints
from salmonspec.errors import NoResult
from salmonspec.lrp.aggregate import summed_spawners
from salmonspec.lrp.logistic import LogisticFit, fit_logistic
from salmonspec.spec.assessment.lrp import Logistic
from salmonspec.spec.assessment.status import DistributionStatus
from salmonspec.status import methods
from salmonspec.status.colours import Colour, classify, reaches
from salmonspec.status.distribution import distribution_status
from salmonspec.status.timeline import Timeline
from salmonspec.stock.context import Context


@attrs.frozen(kw_only=True, eq=False)
class Years:
    """The years in which every CU that spawned could be judged. CUs are the last axis."""

    cus: tuple[str, ...]
    years: Ints
    step: int
    aggregate: Floats
    spawners: Floats
    """NaN in the off years of a pink line."""
    cu_above: Bools
    """True in those off years."""

    @property
    def above(self) -> Bools:
        return np.asarray(self.cu_above.all(axis=1))

    def fit(self, section: Logistic) -> LogisticFit:
        if len(self.cus) == 1:
            raise NoResult("there is a single CU, whose own lower benchmark is the LRP")
        penalty = None if section.penalty is None else (section.penalty.mean, section.penalty.sd)
        return fit_logistic(self.aggregate, self.above, penalty=penalty)

    def relabelled(self, ctx: Context, draws: int, rng: np.random.Generator) -> Bools | None:
        """`above` as [draw, year] under draws of the benchmarks, if any of them is uncertain.

        A draw in which a benchmark does not exist puts its CU below in every year.
        """
        above, uncertain = np.ones((draws, len(self.years)), dtype=bool), False
        # One position serves all CUs, since the draws of a joint fit are aligned.
        position = (np.arange(draws) + rng.random(draws)) / draws
        for place, cu in enumerate(self.cus):
            lower = None if _target(ctx, cu) else ctx.benchmarks[cu].lower_draws
            if lower is None:
                above &= self.cu_above[:, place]
            else:
                drawn = lower[(position * len(lower)).astype(np.int64), None]
                above &= reaches(self.spawners[:, place], drawn) | np.isnan(self.spawners[:, place])
                uncertain = True
        return above if uncertain else None


def judgeable(ctx: Context, cus: Sequence[str]) -> tuple[str, ...]:
    """Those of `cus` that have counts, and a lower benchmark or a distribution target."""
    return tuple(
        cu
        for cu in cus
        if (_target(ctx, cu) or (cu in ctx.benchmarks and ctx.benchmarks[cu].exist))
        and ctx.cu_series(cu)["spawners"].count()
    )


def logistic_years(ctx: Context, cus: tuple[str, ...], section: Logistic) -> Years:
    if not cus:
        raise NoResult("no CU has both counts and a lower benchmark")
    lines = [Timeline(ctx, cu) for cu in cus]
    spawners = [_smoothed(line, line.values(), section) for line in lines]
    colours = np.transpose(
        [_colours(line, own, section) for line, own in zip(lines, spawners, strict=True)]
    )
    aggregate = summed_spawners(lines, spawners)
    used = ~np.isnan(aggregate) & (colours != Colour.DATA_DEFICIENT).all(axis=1)
    if section.years is not None:
        used &= (ctx.years >= section.years[0]) & (ctx.years <= section.years[1])
    return Years(
        cus=cus,
        years=ctx.years[used],
        step=lines[0].stock.step if len({line.stock.line for line in lines}) == 1 else 1,
        aggregate=aggregate[used],
        spawners=np.transpose(spawners)[used],
        cu_above=colours[used] != Colour.RED,
    )


def _target(ctx: Context, cu: str) -> DistributionStatus | None:
    status = ctx.spec.for_cu(cu).status
    return status if isinstance(status, DistributionStatus) else None


def _smoothed(line: Timeline, spawners: Floats, section: Logistic) -> Floats:
    if section.abundance == "annual":
        return spawners
    status = line.ctx.spec.for_cu(line.cu).status
    means = methods.mean_spawners(line, spawners, allow_gaps=status is None or status.allow_gaps)
    return np.where(line.spawning, means, np.nan)


def _colours(line: Timeline, spawners: Floats, section: Logistic) -> Ints:
    if target := _target(line.ctx, line.cu):
        counts, thresholds = methods.subpopulations(line, target)
        counts = np.transpose([_smoothed(line, own, section) for own in counts.T])
        colours, _ = distribution_status(counts, thresholds, target.share)
    else:
        colours = classify(spawners, line.ctx.benchmarks[line.cu].lower, np.nan)
    return np.where(line.spawning, colours, Colour.AMBER)

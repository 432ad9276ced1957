"""What each CU of a projection must exceed, and the scale of its spawners."""

import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Check, verdict
from salmonspec.errors import NoResult, Problem, SpecError
from salmonspec.projection.bins import MOST_BINS, round_width
from salmonspec.simulation.consistency import (
    MOST_ABOVE_SIMULATED,
    assesses_source,
    red_below,
    typical_point,
)
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.start_checks import shown
from salmonspec.spec.assessment.projection import Projection
from salmonspec.spec.assessment.status import DistributionStatus
from salmonspec.stock.context import Context


@attrs.frozen
class Target:
    """What a CU must exceed. Without `spawners`, it is each trial's Sgen."""

    kind: str = "sgen"
    spawners: float = math.nan
    site_share: float | None = None


def cu_target(ctx: Context, section: Projection, cu: str, sites: int) -> Target:
    """That of a CU with so many simulated `sites`. Assessed benchmarks are any fallback's."""
    choice, where = section.benchmark, "lrp.projection.benchmark"
    status, assessed = ctx.spec.for_cu(cu).status, ctx.benchmarks.get(cu)
    if choice == "sgen":
        return Target()
    if isinstance(status, DistributionStatus):
        cause = f'the CU "{cu}" has a distribution target'
        if sites == 1:
            fix = 'Add [population.subpopulations], or set benchmark = "sgen"'
            raise SpecError(Problem(where, f"{cause}, but no sub-populations are simulated", fix))
        if isinstance(status.threshold, Mapping):
            cause += " for each named sub-population, but the simulated ones are all alike"
            raise SpecError(Problem(where, cause, 'Give one threshold, or set benchmark = "sgen"'))
        return Target("distribution", status.threshold, status.share)
    if assessed is None:
        if choice == "auto":
            return Target()
        cause = f'no benchmarks are assessed for the CU "{cu}"'
        raise SpecError(Problem(where, cause, 'Add [benchmarks], or use "sgen"'))
    if choice == "auto" and assesses_source(ctx, cu):
        return Target()
    if math.isnan(assessed.lower):
        raise NoResult(
            f'The CU "{cu}" has no lower benchmark: {str(assessed.note).rstrip(".")}. Give it a '
            '`benchmarks.fallback`, or set `lrp.projection.benchmark = "sgen"`.'
        )
    return Target(assessed.method, assessed.lower)


def target_checks(
    ctx: Context, section: Projection, population: Population, targets: Sequence[Target]
) -> Iterator[Check]:
    """Whether a CU could exceed its target and yet be red in the assessment."""
    if section.benchmark == "sgen":
        return
    for cu, own, target in zip(population.cus, population.parameters, targets, strict=True):
        if (found := red_below(ctx, cu)) is None:
            continue
        limit, what = found
        used = typical_point(ctx, cu, own, "sgen") if target.kind == "sgen" else target.spawners
        advice = (
            f"The projection counts this CU as above its benchmark from about {shown(used)}, but "
            f"it is red below {what}, {shown(limit)}. Make that its lower benchmark, and set "
            '`lrp.projection.benchmark = "assessed"`.'
        )
        passed = not limit > MOST_ABOVE_SIMULATED * used
        ratio = limit / used if used else None
        yield verdict("projection", "status_benchmark", passed, ratio, advice, cu=cu)


def scales(
    section: Projection, population: Population, targets: Sequence[Target], factors: Floats
) -> tuple[Floats, float]:
    """Each CU's typical abundance, and the width of the bins of their sum times `factors`."""
    medians: list[list[float]] = []
    for own, target in zip(population.parameters, targets, strict=True):
        if (viable := np.isfinite(own.table["sgen"])).any():
            medians.append([np.median(own.table[name][viable]) for name in ("seq", "sgen")])
        else:  # With no equilibrium, capacity is the only scale that the CU has.
            beta = np.median(own.table["beta"])
            medians.append([1 / beta if target.kind == "sgen" and beta > 0 else 0.0, 0.0])
    seq, sgen = np.array(medians).T
    stated = np.array([target.spawners for target in targets])
    limits = np.where(np.isnan(stated), sgen, stated)
    typical = np.where((greater := np.maximum(seq, limits)) > 0, greater, 1.0)
    total = float((typical * factors).sum())
    width = section.bin_width or round_width(max((limits * factors).sum() / 20, total / 1000))
    if width < (least := 2 * total / MOST_BINS):
        cause = f"aggregates of about {total:.3g} would fill over {MOST_BINS:,} bins"
        fix = f"Give at least {round_width(2.5 * least):g}, or remove it"
        raise SpecError(Problem("lrp.projection.bin_width", cause, fix))
    return typical, width

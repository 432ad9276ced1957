"""Each trial's true status, and the status that its managers assessed set against it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.outputs import table
from salmonspec.lrp.cu_status import LABELS, smu_colour
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import STATUS, CuLevel, smu_status_key, true_limit
from salmonspec.simulation.management.observation import DominantLine
from salmonspec.simulation.measures.tallies import Ratio, Summaries
from salmonspec.spec.loop.measures import Direction, Undefined
from salmonspec.status.colours import Colour, classify
from salmonspec.status.generations import generational_mean

ASSESSED_STATUS = {
    **dict.fromkeys(("cu", "smu", "lrp_method"), pl.String),
    "probability": pl.Float64,
    **dict.fromkeys(("true_status", "assessed_status"), pl.String),
    **dict.fromkeys(("share_of_years", "mc_se"), pl.Float64),
}
_COLOURS = (Colour.RED, Colour.AMBER, Colour.GREEN, Colour.DATA_DEFICIENT)
_CELLS = tuple(itertools.product(_COLOURS, _COLOURS))
_WRONG = {"any": np.not_equal, "optimistic": np.greater, "pessimistic": np.less}


@attrs.frozen(kw_only=True)
class AgainstTrueStatus:
    """What the measures of wrong status share: the generational mean of the true spawners."""

    true: tuple[CuLevel, CuLevel]
    """The true lower and upper benchmark."""
    steps: tuple[int, ...]
    """In a generation, for each CU."""
    direction: Direction = "any"
    undefined: Undefined = "below"
    dominant: Mapping[int, DominantLine] = attrs.field(factory=dict, hash=False)
    """For the cyclic CUs, by place: the line whose latest year is judged."""

    def _true_colours(self, block: Block, years: slice) -> Ints:
        # Both statuses rest on the same years, so starting years count only if they were seen.
        spawners = block.spawners.copy()
        unseen = np.isnan(block.observed["spawners"][: block.first_return])
        spawners[: block.first_return][unseen] = np.nan
        lower, upper = (true_limit(block, level, self.undefined) for level in self.true)
        return self._colours(spawners, years, lower, upper)

    def _colours(
        self, spawners: Floats, years: slice, lower: Floats | float, upper: Floats | float
    ) -> Ints:
        judged = [
            generational_mean(spawners[:, i], n)
            if (line := self.dominant.get(i)) is None
            else line.latest(spawners[:, i])
            for i, n in enumerate(self.steps)
        ]
        abundance = np.stack(judged, axis=1)[years]
        return np.where(abundance == 0, Colour.RED, classify(abundance, lower, upper))

    def _share_wrong(self, assessed: Ints, true: Ints) -> Ratio:
        known = (assessed != Colour.DATA_DEFICIENT) & (true != Colour.DATA_DEFICIENT)
        return Ratio.of_values(_WRONG[self.direction](assessed, true), known)


@attrs.frozen(kw_only=True)
class WrongStatus(AgainstTrueStatus):
    """The share of years whose fishery followed an untrue status, among those that have both.

    That is the status which `OwnAssessment` gave the year before. It is held against that year's
    generational mean of true spawners, and the `true` benchmarks. An SMU is truly below its LRP if
    any of its CUs is truly red.

    >>> from salmonspec import simulation as sim
    >>> from salmonspec.spec import spec_from_dict
    >>> from salmonspec.stock import CuFacts
    >>> spec = spec_from_dict({
    ...     "data": {}, "stock": {"generation": 4}, "status": {"method": "abundance"},
    ...     "benchmarks": {"method": "fixed", "lower": 1000, "upper": 2000},
    ... })
    >>> own = sim.OwnAssessment(spec, [CuFacts(cu="CU 1", generation=4)])
    >>> managers = sim.Management(assessment=sim.Assess(own=own), rule=sim.EscapementGoal(3000))
    >>> fish = sim.Population.ricker(log_alpha=1.5, seq=10_000)
    >>> loop = sim.Scenario(
    ...     population=fish, observation=sim.Counts(), management=managers, years=8, warm_up=4
    ... )
    >>> wrong = sim.WrongStatus(true=(1000.0, 4000.0), steps=(4,))  # 3,000 are amber, not green.
    >>> print(next(sim.run_trials(loop, wrong, trials=9, seed=1).scores()).value[0])
    1.0
    """

    smu: str | None = None
    """The SMU to score. By default each CU is scored."""
    places: tuple[int, ...] | None = None
    """Those of the SMU's CUs in the block. By default all."""
    probability: float | None = None
    """That of the SMU's logistic LRP. By default its LRP is that on CU status."""

    def statuses(self, block: Block) -> tuple[Ints, Ints]:
        """The assessed and the true `Colour`, each [measured year, cu or 1, trial]."""
        name = STATUS
        true = self._true_colours(block, slice(block.first_measured - 1, block.years - 1))
        if self.smu is not None:
            name = smu_status_key(self.smu, self.probability)
            true = smu_colour(true[:, self.places or slice(None)].swapaxes(1, 2))[:, None]
        return block.estimates[name][block.measured].astype(np.int64), true

    def summarise(self, block: Block) -> Ratio:
        assessed, true = self.statuses(block)
        if self.smu is not None:
            assessed = np.where(assessed == Colour.AMBER, Colour.GREEN, assessed)
        return self._share_wrong(assessed, true)


@attrs.frozen
class Confusion:
    """The share of years with each pair of true and assessed status, for each of `scored`."""

    scored: tuple[WrongStatus, ...]

    def summarise(self, block: Block) -> Summaries:
        pairs = (own.statuses(block) for own in self.scored)
        return Summaries(
            tuple(
                Ratio.of_values((true == really) & (assessed == taken_for), True)
                for assessed, true in pairs
                for really, taken_for in _CELLS
            )
        )

    def tables(self, summaries: Summaries, cus: Sequence[str]) -> dict[str, pl.DataFrame]:
        """The table `assessed_status`, without the pairs that never occurred."""
        rows = table(self._rows(summaries, cus), ASSESSED_STATUS)
        order = {cu: place for place, cu in enumerate(cus)}
        place = pl.col("cu").replace_strict(order, default=len(cus), return_dtype=pl.Int64)
        return {"assessed_status": rows.sort(place, maintain_order=True)}

    def _rows(self, summaries: Summaries, cus: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        cells = itertools.product(self.scored, _CELLS)
        for (own, colours), tally in zip(cells, summaries.items, strict=True):
            score = next(tally.scores())
            about: list[tuple[Any, ...]] = [(cu, None, None, None) for cu in (*cus, None)]
            labels = [colour.label for colour in colours]
            if own.smu is not None:
                method = "cu_status" if own.probability is None else "logistic"
                about = [(None, own.smu, method, own.probability)]
                labels = LABELS[list(colours)].tolist()
            for first, share, se in zip(about, score.value, score.mc_se, strict=False):
                if share > 0:
                    yield *first, *labels, share, se

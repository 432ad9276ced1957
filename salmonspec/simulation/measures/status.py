"""The status that a spec's own assessment gave each CU and SMU, set against the true one."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Ints
from salmonspec.core.outputs import table
from salmonspec.lrp.cu_status import LABELS, smu_colour
from salmonspec.simulation.block import Block
from salmonspec.simulation.levels import STATUS, smu_status_key
from salmonspec.simulation.measures.kinds import AgainstTrueStatus
from salmonspec.simulation.measures.tallies import Ratio, Summaries
from salmonspec.status.colours import Colour

ASSESSED_STATUS = {
    **dict.fromkeys(("cu", "smu", "lrp_method"), pl.String),
    "probability": pl.Float64,
    **dict.fromkeys(("true_status", "assessed_status"), pl.String),
    **dict.fromkeys(("share_of_years", "mc_se"), pl.Float64),
}
_COLOURS = (Colour.RED, Colour.AMBER, Colour.GREEN, Colour.DATA_DEFICIENT)
_CELLS = tuple(itertools.product(_COLOURS, _COLOURS))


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
        name, years = STATUS, slice(block.first_measured - 1, block.years - 1)
        true = self._true_colours(block, years, block.observed.get("earlier_spawners"))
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

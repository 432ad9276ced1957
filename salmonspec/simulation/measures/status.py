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
class TrueStatus:
    """The generational mean of true spawners against the true `benchmarks`, lower and upper."""

    benchmarks: tuple[CuLevel, CuLevel]
    steps: tuple[int, ...]
    """In a generation, for each CU."""
    undefined: Undefined = "below"
    dominant: Mapping[int, DominantLine] = attrs.field(factory=dict, hash=False)
    """For the cyclic CUs, by place: the line whose latest year is judged."""

    def colours(self, block: Block, years: slice) -> Ints:
        # Both statuses rest on the same years, so starting years count only if they were seen.
        spawners = block.spawners.copy()
        unseen = np.isnan(block.observed["spawners"][: block.first_return])
        spawners[: block.first_return][unseen] = np.nan
        lower, upper = (true_limit(block, level, self.undefined) for level in self.benchmarks)
        return self.judge(spawners, years, lower, upper)

    def judge(
        self, spawners: Floats, years: slice, lower: Floats | float, upper: Floats | float
    ) -> Ints:
        """The same judgement of any [year, cu, trial] `spawners`, against any benchmarks."""
        judged = [
            generational_mean(spawners[:, i], n)
            if (line := self.dominant.get(i)) is None
            else line.latest(spawners[:, i])
            for i, n in enumerate(self.steps)
        ]
        abundance = np.stack(judged, axis=1)[years]
        return np.where(abundance == 0, Colour.RED, classify(abundance, lower, upper))


def share_wrong(assessed: Ints, true: Ints, direction: Direction) -> Ratio:
    """The share of cases in which two colours differ, among those that have both."""
    known = (assessed != Colour.DATA_DEFICIENT) & (true != Colour.DATA_DEFICIENT)
    return Ratio.of_values(_WRONG[direction](assessed, true), known)


@attrs.frozen(kw_only=True)
class Subject:
    """An SMU, by its LRP on CU status or by the logistic one at `probability`."""

    smu: str
    places: tuple[int, ...]
    """Those of its simulated CUs."""
    probability: float | None = None


@attrs.frozen(kw_only=True)
class WrongStatus:
    """The share of measured years whose fishery followed an assessed status that was not true.

    That status is of the year before. An SMU is truly below its LRP if any CU is truly red.
    """

    truth: TrueStatus
    subject: Subject | None = None
    """By default each CU is scored."""
    direction: Direction = "any"

    def statuses(self, block: Block) -> tuple[Ints, Ints]:
        """The assessed and the true `Colour`, each [measured year, cu or 1, trial]."""
        true = self.truth.colours(block, slice(block.first_measured - 1, block.years - 1))
        name = STATUS
        if (own := self.subject) is not None:
            name = smu_status_key(own.smu, own.probability)
            true = smu_colour(true[:, own.places].swapaxes(1, 2))[:, None]
        return block.estimates[name][block.measured].astype(np.int64), true

    def summarise(self, block: Block) -> Ratio:
        assessed, true = self.statuses(block)
        if self.subject is not None:
            assessed = np.where(assessed == Colour.AMBER, Colour.GREEN, assessed)
        return share_wrong(assessed, true, self.direction)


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
            score, subject = next(tally.scores()), own.subject
            about: list[tuple[Any, ...]] = [(cu, None, None, None) for cu in (*cus, None)]
            labels = [colour.label for colour in colours]
            if subject is not None:
                method = "cu_status" if subject.probability is None else "logistic"
                about = [(None, subject.smu, method, subject.probability)]
                labels = LABELS[list(colours)].tolist()
            for first, share, se in zip(about, score.value, score.mc_se, strict=False):
                if share > 0:
                    yield *first, *labels, share, se

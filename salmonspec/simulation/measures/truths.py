"""The true values of assessed quantities that no curve gives: what exact counts would show."""

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.core.quantity import Quantity
from salmonspec.recruitment.estimates import Estimates
from salmonspec.simulation.block import Block
from salmonspec.simulation.management.assessed import assess, logistic_lrps
from salmonspec.simulation.management.own import OwnAssessment
from salmonspec.simulation.management.records import calendar_year, index_ratio, on_file
from salmonspec.status.colours import hurdle
from salmonspec.stock.history import History


def _exactly_counted(block: Block) -> History:
    """The managers' file, had they counted the spawners of every simulated year without error."""
    history, true = on_file(block, block.years), block.spawners[block.first_return :]
    scales: dict[str, Floats | float] = {"spawners": 1.0}
    if "trend_spawners" in history.columns:
        scales["trend_spawners"] = index_ratio(on_file(block, block.first_return))
    seen = {**history.columns, "spawners": history.judged}
    exact = {n: np.concatenate([seen[n][: -len(true)], true * x]) for n, x in scales.items()}
    return attrs.evolve(history, columns=seen | exact)


@attrs.frozen
class TrueMetric:
    """The "generational mean", "long trend" or "short trend" before each measured year."""

    own: OwnAssessment
    quantity: Quantity

    def __call__(self, block: Block) -> Floats:
        years = [calendar_year(block, y - 1) for y in range(block.first_measured, block.years)]
        history, no_curve = _exactly_counted(block), Estimates.none(block.shape)
        found = assess(history, self.own.facts, self.own.spec, estimates=no_curve, years=years)
        metric: Floats = getattr(found, self.quantity.name.replace(" ", "_"))
        return self.quantity.share * metric


@attrs.frozen
class TrueLrp:
    """The logistic LRP from all of a trial's years, with each CU held against its true Sgen."""

    own: OwnAssessment
    smu: str
    probability: float

    def __call__(self, block: Block) -> Floats:
        sgen = hurdle(block.truth.reference["sgen"])
        lrps = logistic_lrps(_exactly_counted(block), self.own.facts, self.own.spec, sgen)
        return lrps[self.smu, self.probability]

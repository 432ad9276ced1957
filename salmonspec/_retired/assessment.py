"""Released ways to read what simulated managers have on file, and to fit a curve to it."""

from collections.abc import Callable

import attrs
import numpy as np

from salmonspec import _moved
from salmonspec.core.arrays import Floats, Ints
from salmonspec.recruitment.broods import FEWEST_BROODS
from salmonspec.recruitment.presets import Hierarchical
from salmonspec.simulation.block import Block
from salmonspec.simulation.management import forecasting
from salmonspec.simulation.management.estimators import FittedCurve, Parameters
from salmonspec.simulation.management.forecasting import FromLag, FromSiblings
from salmonspec.simulation.management.records import on_file
from salmonspec.simulation.population.climate import ClimateIndex
from salmonspec.stock.history import History

__all__ = [
    "Archive",
    "FromCurve",
    "FromLag",
    "FromSiblings",
    "RealCounts",
    "Refit",
    "RickerFit",
    "seen_before",
]


@attrs.frozen(kw_only=True, eq=False)
class RealCounts(History):
    """The data up to the last starting year, as [year, cu]. `Counts.real` takes any `History`."""

    returns: Floats = attrs.field(init=False)
    years: Ints = attrs.field(init=False)

    @returns.default
    def _unknown(self) -> Floats:
        return self.spawners * np.nan

    @years.default
    def _from_zero(self) -> Ints:
        return np.arange(len(self.spawners))


def seen_before(block: Block, name: str, year: int) -> Floats:
    """All observed `spawners` or `recruits` before `year`, with any real data ahead of them."""
    simulated = block.observed[name][:year]
    earlier = block.observed.get(f"earlier_{name}")
    return simulated if earlier is None else np.concatenate([earlier, simulated])


@attrs.frozen(kw_only=True, eq=False)
class Archive:
    """The last `window` steps of `block.history`."""

    window: int | None = None
    covariate: ClimateIndex | None = None

    def before(self, block: Block, year: int) -> History:
        history = on_file(block, year, self.window)
        if self.covariate is None:
            return attrs.evolve(history, covariates=None)
        if "covariate" not in block.observed:
            block.observed["covariate"] = self.covariate.values(block)
        unknown = np.full((len(history), *block.shape), np.nan)
        values = np.concatenate([unknown, block.observed["covariate"][:year]])[year:]
        return attrs.evolve(history, covariates=values[None])


class _WholeFile(Archive):
    """An archive that has whatever covariates the observation put on file."""

    def before(self, block: Block, year: int) -> History:
        return on_file(block, year, self.window)


def archive_of(part: FittedCurve | forecasting.FromCurve) -> Archive:
    """What a part reads."""
    return _WholeFile(window=part.window)


@attrs.frozen(kw_only=True)
class RickerFit:
    """`FittedCurve` with its default model."""

    window: int | None = None
    capacity_penalty_sd: float | None = None

    def start(self, block: Block) -> Callable[[int], Parameters]:
        fitted = FittedCurve(window=self.window, capacity_penalty_sd=self.capacity_penalty_sd)
        return fitted.start(block)


@attrs.frozen(kw_only=True, eq=False)
class Refit:
    """`FittedCurve` of one of the models of Dorner et al. (2009)."""

    model: Callable[[History], Parameters] | Hierarchical
    archive: Archive = attrs.field(factory=lambda: Archive(window=30))

    def start(self, block: Block) -> Callable[[int], Parameters]:
        fit = FittedCurve(self.model, fewest_broods=FEWEST_BROODS).fitter(block)
        return lambda year: fit(self.archive.before(block, year))


@attrs.frozen(kw_only=True, eq=False)
class FromCurve:
    """The forecast from the assessed curve, which reads `archive`."""

    archive: Archive = attrs.field(factory=lambda: Archive(window=30))

    def start(self, block: Block) -> Callable[[int], Floats]:
        part = forecasting.FromCurve(covariate=self.archive.covariate is not None)
        return lambda year: part.forecast(block, year, self.archive.before(block, year))


_moved.serve(__name__)

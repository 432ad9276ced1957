"""The models among which each CU chooses, and the broods on which they meet."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

import attrs
import numpy as np

from salmonspec.core.arrays import Ints
from salmonspec.errors import DataError, SpecError
from salmonspec.recruitment.broods import FEWEST_BROODS, Broods
from salmonspec.recruitment.inputs import broods_of
from salmonspec.recruitment.ml.analysis import ml_model
from salmonspec.recruitment.pooling import pools
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.rivals import Model, models_of, of_rival, with_fits
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

Entry: TypeAlias = Mapping[str, Model]
"""One model, by each CU that has it."""


@attrs.frozen(eq=False)
class Contest:
    """The CUs of an assessment that ask for a choice, each with its own model first."""

    ctx: Context
    models: Mapping[str, tuple[Model, ...]]

    @classmethod
    def of(cls, ctx: Context) -> "Contest":
        return cls(ctx, {cu: own for cu in ctx.cus if (own := models_of(ctx.spec, cu))})

    @functools.cached_property
    def usable(self) -> Mapping[tuple[str, str], Ints]:
        """The brood years that each model can use, by CU and name."""
        found = {}
        for cu, models in self.models.items():
            for model in models:
                with blaming({cu: model}):
                    found[cu, model.name] = broods_for(self.ctx.facts[cu], model.section).years
        return found

    @functools.cached_property
    def years(self) -> Mapping[str, Ints]:
        """The brood years that all of a CU's ranked models can use."""
        return {
            cu: functools.reduce(np.intersect1d, (self.usable[cu, m.name] for m in models))
            for cu, models in self.ranked().models.items()
        }

    def ranked(self) -> "Contest":
        """Without the rivals whose broods are too few for any fit, so that the rest have some."""

        def enough(cu: str, model: Model) -> bool:
            return model.used or len(self.usable[cu, model.name]) >= FEWEST_BROODS

        kept = {cu: tuple(m for m in own if enough(cu, m)) for cu, own in self.models.items()}
        return self if kept == self.models else Contest(self.ctx, kept)

    def by_name(self) -> list[Entry]:
        """Each model, whether a CU has it as its own or as a rival."""
        found: dict[str, dict[str, Model]] = {}
        for cu, models in self.models.items():
            for model in models:
                found.setdefault(model.name, {})[cu] = model
        return list(found.values())

    def own(self) -> Entry:
        return {cu: models[0] for cu, models in self.models.items()}

    def rivals(self) -> list[Entry]:
        found = ({cu: m for cu, m in entry.items() if not m.used} for entry in self.by_name())
        return list(filter(None, found))

    def under(self, entry: Entry) -> Context:
        """The assessment, not yet fitted, with `entry` as the `[fit]` of the CUs that have it.

        Another CU keeps its own `[fit]` if it would be pooled with them, and otherwise has none.
        """
        sections = sections_of(self.ctx) | {cu: model.section for cu, model in entry.items()}
        pooled = {cu for cus in pools(self.ctx, sections) if entry.keys() & cus for cu in cus}
        fits = {cu: section if cu in pooled else None for cu, section in sections.items()}
        spec = with_fits(self.ctx.spec, fits)
        return attrs.evolve(self.ctx, spec=spec, fits={}, fit_notes={}, benchmarks={})


def sections_of(ctx: Context) -> dict[str, FitBase]:
    """The `[fit]` of each CU that has one."""
    return {cu: fit for cu in ctx.cus if (fit := ctx.spec.for_cu(cu).fit) is not None}


def broods_for(facts: CuFacts, section: FitBase) -> Broods:
    """The broods that a fit to exact counts uses."""
    if isinstance(section, MlFit):
        return ml_model(facts, section).broods
    return broods_of(facts, section, getattr(section, "covariates", {}))


@contextmanager
def blaming(entry: Entry) -> Iterator[None]:
    """Say which rival a refusal comes from, since the key that it names is not that of `[fit]`."""
    try:
        yield
    except (SpecError, DataError) as error:
        if (model := next(iter(entry.values()))).used:
            raise
        raise type(error)(*(of_rival(own, model.name) for own in error.problems)) from None

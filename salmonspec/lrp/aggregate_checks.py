"""Whether some CUs' spawners can be added up, and their sum be held against an LRP."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.lrp.aggregate import Aggregate
from salmonspec.status.colours import below, reaches


def sum_checks(aggregate: Aggregate, analysis: str, smu: str) -> Iterator[Check]:
    """Whether two or more CUs count the same thing."""
    if len(aggregate.cus) < 2:
        return
    check = functools.partial(verdict, analysis, smu=smu)
    doubt = aggregate.units.doubt
    yield check("common_units", doubt is None, None, doubt or "")
    if species := {own.species.casefold(): own.species for own in aggregate.facts if own.species}:
        advice = (
            f"The aggregate adds up several species: {listing(species.values())}. Give each an "
            "SMU of its own, with `smu.NAME.cus` or `data.columns.smu`."
        )
        yield check("one_species", len(species) == 1, len(species), advice)


def generation_checks(
    aggregate: Aggregate, analysis: str, smu: str, lrps: Iterable[float | None]
) -> Iterator[Check]:
    """Whether the latest mean of the sums is above an LRP only for the years that it leaves out.

    A CU that was not counted in such a year is put at its own generational mean.
    """
    latest = aggregate.years == aggregate.last_year
    mean = aggregate.held("mean_of_sums")[latest]
    if np.isnan(mean).all():
        return
    filled = np.where(np.isnan(aggregate.spawners), aggregate.means[latest], aggregate.spawners)
    total = np.where(aggregate.partly_counted, aggregate.total(filled), aggregate.total())
    whole = aggregate.mean_of_sums(total)[latest]
    limits = np.array([lrp for lrp in lrps if lrp is not None])
    flattered = (reaches(mean, limits) & below(whole, limits)).any()
    skipped = aggregate.partly_counted & aggregate.generation_to(aggregate.last_year)
    advice = (
        f"The aggregate is above an LRP only because its mean leaves out "
        f"{listing(aggregate.years[skipped])}, when not every CU was counted. With the others at "
        f"their own means it is {whole.item():,.6g}, not {mean.item():,.6g}. Set "
        "`status.allow_gaps = false`, or rely on the LRP on CU status."
    )
    yield verdict(analysis, "generation_counted", not flattered, skipped.sum(), advice, smu=smu)

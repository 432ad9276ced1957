"""A spec's whole assessment, of the real data or of many trials' at once."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats, Ints
from salmonspec.spec.root import Spec
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History

if TYPE_CHECKING:
    from salmonspec.recruitment.estimation import Estimates
    from salmonspec.status.benchmarks import Benchmarks


@attrs.frozen(kw_only=True, eq=False)
class Assessed:
    """What an assessment finds. A number that does not exist is NaN, and a status is a `Colour`.

    An SMU is RED below its LRP, AMBER provisionally above it, and GREEN above it.
    """

    estimates: "Estimates | None"
    """None if the spec has no fit."""
    benchmarks: "Mapping[str, Benchmarks]"
    """Of each CU that has a `[benchmarks]` section."""
    lower: Floats
    """[cu, trial], as is `upper`."""
    upper: Floats
    years: Ints
    status: Ints
    """[year, cu, trial], as are the three metrics. Without `[status]` a CU is data deficient."""
    generational_mean: Floats
    long_trend: Floats
    short_trend: Floats
    smu_status: Mapping[str, Ints]
    """By the LRP on CU status, [year, trial]. Empty if the spec has no `[status]`."""
    lrps: Mapping[tuple[str, float], Floats]
    """The logistic LRP of each SMU and probability, [trial]. Empty without `[lrp.logistic]`."""
    aggregate_status: Mapping[tuple[str, float], Ints]
    """Against each of `lrps`, [year, trial]. It is data deficient where there is no LRP."""


def assess(
    history: History,
    facts: Sequence[CuFacts],
    spec: Spec,
    *,
    estimates: "Estimates | None" = None,
    standing: Assessed | None = None,
    years: ArrayLike | None = None,
) -> Assessed:
    """Run the spec's fit, benchmarks, CU and SMU status and logistic LRP on each trial's data.

    `facts` follow the CUs of `history`. A section that the spec lacks is skipped. `estimates` take
    the place of the spec's fit. The estimates, benchmarks and LRPs of an earlier, `standing`
    assessment are kept, so that only the statuses are new. Those are for `years`, by default the
    history's last (none if it is empty).
    """
    raise NotImplementedError

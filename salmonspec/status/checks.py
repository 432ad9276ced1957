"""What may make a CU's status mislead."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Ints
from salmonspec.core.outputs import Check, verdict
from salmonspec.core.partitions import rows_of
from salmonspec.spec.assessment.status import DistributionStatus, RapidStatus, StatusSection
from salmonspec.status.colours import Colour
from salmonspec.status.judgement import judge
from salmonspec.status.on_estimates import assessed_facts, series_checks
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts


def resting_on_infill(ctx: Context, cu: str, section: StatusSection, colours: Ints) -> Bools | None:
    """The years whose colour the CU's own counts do not bear out; None if nothing is infilled."""
    parts = ctx.subpopulations
    infilled = bool(assessed_facts(ctx, cu).infilled.any())
    if isinstance(section, DistributionStatus) and parts is not None and "counted" in parts:
        infilled = rows_of(parts, cu).filter(counted=False)["spawners"].count() > 0
    if not (infilled and section.use_infilled):
        return None
    strict = attrs.evolve(section, use_infilled=False, allow_gaps=True)
    # Data deficient ranks below red.
    return np.asarray(judge(ctx, cu, strict, ctx.status_years)["colour"] < colours)


def infill_check(cu: str, resting: Bools, colours: Ints) -> Iterator[Check]:
    """Whether the CU's own counts bear out its latest status."""
    if colours[-1] != Colour.DATA_DEFICIENT:
        advice = (
            "The latest status rests on infilled spawners: the CU's own counts give a worse one, "
            "or none (Holt et al. 2023, steps 1 and 2). Set `status.use_infilled = false`."
        )
        yield verdict("status", "own_counts", not resting[-1], None, advice, cu=cu)


def setting_checks(ctx: Context, facts: CuFacts, section: StatusSection) -> Iterator[Check]:
    """Whether the CU's counts are what its way of judging takes them for."""
    if isinstance(section, DistributionStatus):
        yield from _thresholds(ctx, facts, section)
    yield from series_checks(ctx, facts.cu)
    if assessed_facts(ctx, facts.cu).status_year is None:
        return
    if isinstance(section, RapidStatus) and section.absolute:
        advice = (
            f"The spawners are held against 1,500 and 10,000 fish, but {facts.units_doubt}. Give "
            "`stock.fish_per_unit`, or set `status.absolute = false` for an index."
        )
        passed = facts.units_doubt is None
        yield verdict("status", "absolute_in_fish", passed, None, advice, cu=facts.cu)


def _thresholds(ctx: Context, facts: CuFacts, section: DistributionStatus) -> Iterator[Check]:
    if not isinstance(section.threshold, Mapping) or ctx.subpopulations is None:
        return
    spare = sorted(section.threshold.keys() - set(ctx.subpopulations["subpopulation"]))
    advice = (
        f"`status.threshold` names sub-populations that are not in the data ({'; '.join(spare)}), "
        "so the share is of the others alone. Give each a row with a blank count in the column of "
        "`data.columns.subpopulation`, or remove its threshold."
    )
    yield verdict("status", "thresholds_used", not spare, len(spare), advice, cu=facts.cu)

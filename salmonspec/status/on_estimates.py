"""Status on the spawners that a state-space fit estimates, in place of the counts."""

from collections.abc import Iterator

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.intervals import interval
from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.estimated import as_estimated, with_drawn_spawners
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.spec.assessment.status import DistributionStatus, StatusSection
from salmonspec.spec.root import Spec
from salmonspec.status import yearly
from salmonspec.status.benchmarks import CuBenchmarks
from salmonspec.status.colours import Colour, classify
from salmonspec.status.values import Columns, judged
from salmonspec.stock.columns import spawner_series
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.trials import TrialFacts

INTERVAL = ("abundance_lower", "abundance_upper")


def is_on_estimates(spec: Spec, facts: CuFacts) -> bool:
    """Whether `status.spawners` asks for the fit's estimates, or named series of spawners do."""
    view = spec.for_cu(facts.cu)
    if (chosen := getattr(view.status, "spawners", None)) is not None:
        return bool(chosen == "estimated")
    if isinstance(view.status, DistributionStatus):
        return False
    return isinstance(view.fit, StateSpaceFit) and bool(spawner_series(facts.names))


def assessed_facts(ctx: Context, cu: str) -> CuFacts:
    """The CU with the spawners that its percentiles, status and LRPs rest on.

    Without a fit the counts stand, lest a CU that is too poorly to fit should lose its status.
    """
    facts, fit = ctx.facts[cu], ctx.fits.get(cu)
    return as_estimated(facts, fit) if fit and is_on_estimates(ctx.spec, facts) else facts


def drawn_facts(ctx: Context, cu: str) -> TrialFacts | None:
    """`assessed_facts` with a trial for each of the fit's draws, if they are its estimates."""
    if (facts := assessed_facts(ctx, cu)) is ctx.facts[cu]:
        return None
    return with_drawn_spawners(facts, ctx.fits[cu])


def require_state_space(ctx: Context) -> None:
    """Refuse estimates that no fit would give."""
    for cu in ctx.cus:
        view = ctx.spec.for_cu(cu)
        is_asked = getattr(view.status, "spawners", None) == "estimated"
        if is_asked and not isinstance(view.fit, StateSpaceFit):
            cause = f'only a state-space fit estimates spawners, and the CU "{cu}" has none'
            fix = 'Set fit.model = "state_space_ar1" with method = "bayes", or remove the key'
            raise SpecError(Problem("status.spawners", cause, fix))


def uncertainty(
    ctx: Context, cu: str, section: StatusSection, years: Ints, benchmarks: CuBenchmarks | None
) -> Columns:
    """The interval of the abundance in `years`, and with `benchmarks` the chance of each colour.

    Each draw of the spawners meets the benchmarks of the same draw. Empty for a CU on its counts.
    """
    if (drawn := drawn_facts(ctx, cu)) is None:
        return {}
    facts, fit = judged(drawn, section), ctx.spec.for_cu(cu).fit
    abundance = yearly.dominant_spawners(facts, years)
    if abundance is None:
        abundance = yearly.mean_spawners(
            facts, years, facts.spawners, allow_gaps=section.allow_gaps
        )
    assert fit is not None
    columns: Columns = dict(zip(INTERVAL, interval(abundance.T, fit.level)[1:], strict=True))
    if benchmarks is None:
        return columns

    def paired(draws: Floats | None, value: float) -> Floats | float:
        count = abundance.shape[1]
        return value if draws is None else draws[np.arange(count) * len(draws) // count]

    lower = paired(benchmarks.hurdles, benchmarks.lower)
    colours = classify(abundance, lower, paired(benchmarks.upper_draws, benchmarks.upper))
    known = (colours != Colour.DATA_DEFICIENT).all(axis=1)
    for colour in (Colour.RED, Colour.AMBER, Colour.GREEN):
        columns[f"p_{colour.label}"] = np.where(known, (colours == colour).mean(axis=1), np.nan)
    return columns


def series_checks(ctx: Context, cu: str) -> Iterator[Check]:
    """Whether status passes over years that only a named series counted."""
    facts = ctx.facts[cu]
    if not facts.spawner_series:
        return
    counted = np.isfinite([*facts.spawner_series.values()]).any(axis=0)
    unused = facts.years[counted & np.isnan(assessed_facts(ctx, cu).spawners)]
    advice = (
        f"Only a named series counted the spawners of {listing(unused)}, so status takes those "
        "years for gaps. Give the CU a state-space fit that covers them, with `status.spawners = "
        '"estimated"`.'
    )
    yield verdict("status", "series_used", not len(unused), len(unused), advice, cu=cu)

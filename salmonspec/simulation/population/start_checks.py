"""Checks that the trials start from where the data leave the stock."""

from collections.abc import Iterator, Mapping

import numpy as np

from salmonspec.core.arrays import Bools, Ints
from salmonspec.core.outputs import Check, verdict
from salmonspec.recruitment.curves import beverton_holt, ricker
from salmonspec.simulation.population import from_data
from salmonspec.simulation.population.covariate import cu_covariate
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.parameters import CuParameters
from salmonspec.simulation.population.sources import own_values, section_of
from salmonspec.simulation.population.start import StartFromData
from salmonspec.spec.loop import population as keys
from salmonspec.spec.loop.population_parts import EquilibriumStart
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_FORGETTING = 3
"""Times the oldest age: a warm-up this long shows that the present state is not the question."""
_LEAST_FIRST_RETURNS = 2 / 3
_FEWEST_SIBLING_BROODS = 10
_LEAST_STILL_AT_SEA = 0.1
_POOREST_SIBLINGS = -3.0
"""In SDs of the complete broods."""
_MOST_UNDONE = 0.1
"""Of a change to the fit's log alpha, what the last residual may give back to the next brood."""


def start_checks(
    ctx: Context, population: Population, sections: Mapping[str, keys.Population], analysis: str
) -> Iterator[Check]:
    """The checks of the start. A projection has its own check that the warm-up is long enough."""
    years, simulation = starting_years(population), ctx.spec.simulation
    if years is not None:
        yield _start_year(ctx, population.cus, int(years[-1]), analysis)
    for index, (cu, section) in enumerate(sections.items()):
        facts, own = from_data.start_facts(ctx, cu), population.parameters[index]
        if years is not None:
            yield _start_counted(facts, years, own.lags, ctx.facts[cu].infilled, analysis)
            if len(from_data.fitted_ages(ctx, cu)) < 2:  # Otherwise the fit heeds the siblings.
                yield from _siblings(facts, years, population, index, analysis)
            if np.any(own.values.get("rho", 0.0)) and from_data.state_space_fit(ctx, cu) is None:
                yield _start_residual(ctx, cu, own, int(years[-1]), analysis)
            if np.any(own.values.get("gamma", 0.0)) and facts.covariates:
                yield _covariate_used(
                    facts, years, cu_covariate(ctx, cu, section) is not None, analysis
                )
        if analysis == "simulation" and simulation is not None and simulation.start_at is None:
            long = simulation.warm_up >= _FORGETTING * max(population.ages) * population.step
            unfished = section.start == EquilibriumStart() and not long
            if len(from_data.spawned_years(facts)):
                yield _start_level(facts, own, max(population.ages), unfished=unfished)


def starting_years(population: Population) -> Ints | None:
    """The calendar years of a start from data."""
    start = population.initial
    if not isinstance(start, StartFromData) or start.last_year is None:
        return None
    return start.last_year - population.step * np.arange(population.seed_years)[::-1]


def _start_level(facts: CuFacts, own: CuParameters, steps: int, *, unfished: bool) -> Check:
    """Compare the first returns from the latest spawners with those of an unfished stock."""
    if not unfished:
        return verdict("simulation", "start_level", True, None, "", cu=facts.cu)
    years = from_data.spawned_years(facts)[-steps:]
    latest, viable = facts.at(years, facts.parents), np.isfinite(own.table["seq"])
    log_alpha, seq = (np.median(own.table[name][viable]) for name in ("log_alpha", "seq"))
    if own.curve == "beverton_holt":
        recruits = beverton_holt(latest, log_alpha, np.expm1(log_alpha) / seq)
    else:
        recruits = ricker(latest, log_alpha, log_alpha / seq)
    share = recruits.mean() / seq
    advice = (
        f"The trials start at the unfished equilibrium, {shown(seq)}, but spawners averaged "
        f"{shown(latest.mean())} in {span(years)}, which would give {share:.0%} of its returns. "
        'Set `population.start.method = "data"`, or add a long `simulation.warm_up`.'
    )
    passed = share >= _LEAST_FIRST_RETURNS
    return verdict("simulation", "start_level", passed, share, advice, cu=facts.cu)


def _start_year(ctx: Context, cus: tuple[str, ...], start: int, analysis: str) -> Check:
    spawned = {cu: from_data.spawned_years(from_data.start_facts(ctx, cu)) for cu in cus}
    ends = {cu: int(years[-1]) for cu, years in spawned.items()}
    latest = max(ends, key=ends.__getitem__)
    lacking = [cu for cu in cus if ends[latest] not in spawned[cu]]
    shortest = min(lacking or cus, key=ends.__getitem__)
    advice = (
        f"The trials start from {start}, the last year in which every CU has spawners, and so "
        f'ignore the counts of "{latest}" up to {ends[latest]}. Those of "{shortest}" end in '
        f"{ends[shortest]}. Leave it out with `data.keep`, or enter estimates of its later years."
    )
    if start < (shared := from_data.last_shared_year(ctx, cus)):
        step = ctx.facts[latest].step
        later = np.arange(start + step, shared, step)
        year, cu = min((y, cu) for cu in cus for y in from_data.gaps(ctx, cu, later).tolist())
        advice = (
            f'The trials start from {start}, and so ignore the counts up to {shared}, since "{cu}" '
            f"has no spawners for {year}. Enter an estimate in `data.columns.spawners`."
        )
    return verdict(analysis, "start_year", ends[latest] == start, start, advice)


def _start_counted(facts: CuFacts, years: Ints, lags: int, filled: Bools, analysis: str) -> Check:
    """Only the years that the data `filled` count: a fit's estimates carry their uncertainty."""
    infilled = np.intersect1d(years, facts.years[filled])
    earlier = years[0] - facts.step * np.arange(1, lags + 1)
    missing = np.setdiff1d(earlier, from_data.spawned_years(facts))
    advice = ""
    if 2 * len(infilled) >= len(years):
        advice = (
            f"The spawners of {len(infilled)} of the {len(years)} starting years are infilled, and "
            'the trials take them as exact. Compare with `population.start.method = "fixed"` at '
            "a lower level."
        )
    elif len(missing):
        advice = (
            f"The Larkin curve needs the spawners of {missing[-1]}, which are not known, so a "
            "later year stands in. Enter an estimate in `data.columns.spawners`."
        )
    share = len(infilled) / len(years)
    return verdict(analysis, "start_counted", not advice, share, advice, cu=facts.cu)


def _start_residual(ctx: Context, cu: str, own: CuParameters, start: int, analysis: str) -> Check:
    """The trials carry on the last residual, so the latest brood that has one should be used."""
    facts, used = ctx.facts[cu], from_data.residual_year(ctx, cu, start)
    later = (facts.years <= start) & (facts.years > (-np.inf if used is None else used))
    advice = ""
    if len(failures := facts.years[later & (facts.parents > 0) & (facts.recruits == 0)]):
        advice = (
            f"The {failures[-1]} brood had no recruits, which gives no residual, so the trials do "
            "not carry on its poor survival. Enter a small number in `data.columns.recruits`."
        )
    elif (
        np.isnan(facts.recruits).all() and np.isfinite([facts.returns, facts.column("catch")]).any()
    ):
        advice = (
            "The data give no recruits, so the autocorrelated deviation starts at 0, however the "
            "latest broods did. Add `[prepare.brood]`, which works them out from the returns."
        )
    elif used is not None and abs(undone := _undone(ctx, cu, own)) > _MOST_UNDONE:
        advice = (
            "`[population]` replaces the fit's alpha, so the last residual takes up the "
            f"difference, and gives the next brood {np.exp(undone):.2g} times the recruits. To "
            "see the whole change from the first brood, compare with `population.rho = 0`."
        )
    return verdict(analysis, "start_residual", not advice, used, advice, cu=cu)


def _undone(ctx: Context, cu: str, own: CuParameters) -> float:
    """What the next brood's log recruits gain from a residual under the spec's own alpha."""
    section = section_of(ctx, cu)
    if section.chosen_source != "fit" or (given := own_values(section).get("log_alpha")) is None:
        return 0.0
    return float(np.median(own.values["rho"]) * (ctx.fits[cu].point["log_alpha"] - given))


def _covariate_used(facts: CuFacts, years: Ints, fitted: bool, analysis: str) -> Check:
    at_sea = years[np.isnan(facts.at(years, facts.recruits))]
    known = [n for n, v in facts.covariates.items() if np.isfinite(facts.at(at_sea, v)).any()]
    advice = (
        f'The data give "{" and ".join(known)}" for broods still at sea, but the trials draw their '
        "survival at random, since no fit says how it acts. Fit it under `fit.covariates`, with "
        '`population.source = "fit"`.'
    )
    return verdict(analysis, "start_covariate", fitted or not known, None, advice, cu=facts.cu)


def _siblings(
    facts: CuFacts, years: Ints, population: Population, index: int, analysis: str
) -> Iterator[Check]:
    """The rest of an open brood is drawn from the curve, so its first returns must be ordinary."""
    ages, scores = np.array(population.ages) * population.step, {}
    for year in years[np.isnan(facts.at(years, facts.recruits))].tolist():
        at_sea = population.maturity.shares[year + ages > years[-1], index].sum()
        back = [
            v for a, v in facts.recruits_at_age.items() if a in facts.ages and year + a <= years[-1]
        ]
        if at_sea < _LEAST_STILL_AT_SEA or not back:
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            yields = np.log(np.sum(back, axis=0) / facts.parents)
        past = yields[np.isfinite(facts.recruits) & (facts.parents > 0) & ~np.isnan(yields)]
        own = facts.at([year], yields)[0]
        # An age that sometimes has no fish at all says little.
        if len(past) >= _FEWEST_SIBLING_BROODS and np.isfinite(past).all() and np.ptp(past):
            scores[year] = (own - past.mean()) / past.std(ddof=1)
    if scores := {year: score for year, score in scores.items() if not np.isnan(score)}:
        year = min(scores, key=scores.__getitem__)
        advice = (
            f"The ages of the {year} brood that have returned were far weaker, per spawner, than "
            "in the complete broods, but its older ages are simulated as usual. Enter a forecast "
            "of them in `data.columns.recruits`, and end `fit.years` before that brood."
        )
        passed, score = scores[year] >= _POOREST_SIBLINGS, scores[year]
        value = score if np.isfinite(score) else None
        yield verdict(analysis, "start_siblings", passed, value, advice, cu=facts.cu)


def span(years: Ints) -> str:
    """The first and last of some years, in words."""
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])


def shown(value: float) -> str:
    """An abundance for advice, to three figures."""
    return f"{float(f'{value:.3g}'):,.10g}"

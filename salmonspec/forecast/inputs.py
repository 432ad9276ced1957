"""From the spec and the series to the record that a forecast uses."""

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import Problem, SpecError
from salmonspec.forecast.record import Record
from salmonspec.recruitment.estimated import as_estimated
from salmonspec.recruitment.inputs import cu_covariate
from salmonspec.recruitment.result import CuFit
from salmonspec.spec.assessment.forecast import Forecast
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts


def cu_record(ctx: Context, cu: str, section: Forecast) -> Record | None:
    """The CU's data on a gapless run of its spawnings; None if it has no rows."""
    facts = ctx.facts[cu]
    if not len(facts.years):
        return None
    # Recruits by brood year tell of returns after the last row, so leave room for them.
    years = np.arange(facts.years[0], facts.years[-1] + max(facts.ages, default=0) + 1, facts.step)
    at_age = _returns_at_age(facts, years)
    returns = facts.at(years, facts.returns)
    if at_age:
        returns = np.where(np.isnan(returns), np.sum(list(at_age.values()), axis=0), returns)
    shares = _given_shares(section, cu, facts.step)
    ages = sorted({*at_age, *shares})
    by_age = [at_age.get(age, np.zeros(len(years))) for age in ages]
    covariates = [
        facts.at(years, cu_covariate(facts, name, log=own.log, logit=own.logit, section="forecast"))
        for name, own in (section.covariates or {}).items()
    ]
    return Record(
        first_year=int(years[0]),
        step=facts.step,
        spawners=facts.at(years, facts.parents),
        recruits=facts.at(years, facts.recruits),
        returns=returns,
        ages=tuple(ages),
        returns_at_age=np.column_stack(by_age) if at_age else None,
        age_shares=np.array([shares.get(age, 0.0) for age in ages]) if shares else None,
        covariates=np.column_stack(covariates) if covariates else None,
        fish_per_unit=facts.fish_per_unit,
    )


def with_outcomes(record: Record, facts: CuFacts, fit: CuFit | None) -> Record:
    """`record` with a fit's estimate of each return whose spawners only a named series counted.

    The estimates know later years, so forecasts are tested against them but never made from them.
    """
    if fit is None or not facts.spawner_series:
        return record
    estimated = as_estimated(facts, fit)
    spawners = np.where(estimated.counted, estimated.spawners, np.nan)
    returns = np.where(np.isnan(spawners + facts.column("catch")), np.nan, estimated.returns)

    def filled(own: Floats, others: Floats) -> Floats:
        return np.where(np.isnan(own), facts.at(record.years, others), own)

    return attrs.evolve(
        record, spawners=filled(record.spawners, spawners), returns=filled(record.returns, returns)
    )


def _returns_at_age(facts: CuFacts, years: Ints) -> dict[int, Floats]:
    """Each age's fish by year of return: from the brood table, or else from the year's shares."""
    returns = facts.at(years, facts.returns)
    if facts.line != "all":
        return {2: np.where(np.isnan(returns), facts.at(years - 2, facts.recruits), returns)}
    found, unknown = {}, np.full(len(facts.years), np.nan)
    for age in facts.ages:
        shared = returns * facts.at(years, facts.age_shares.get(age, unknown))
        brood = facts.at(years - age, facts.recruits_at_age.get(age, unknown))
        found[age] = np.where(np.isnan(brood), shared, brood)
    return found


def _given_shares(section: Forecast, cu: str, step: int) -> dict[int, float]:
    given = {int(age): share for age, share in (section.brood_shares or {}).items() if share > 0}
    if step == 2 and set(given) - {2}:
        cause = f'"{cu}" is a pink line, whose fish all return at age 2'
        raise SpecError(Problem("forecast.brood_shares", cause, "Forecast it in a spec of its own"))
    return {age: share / sum(given.values()) for age, share in given.items()}

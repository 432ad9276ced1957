"""How samSim is to start and limit a population. Its inputs tie the two together."""

import attrs
import numpy as np
import polars as pl

from r_bridge.samsim_limits import AGES, Limit, varying_survival
from salmonspec.core.arrays import Floats
from salmonspec.simulation.engine import Scenario
from salmonspec.simulation.population.dynamics import Population
from salmonspec.simulation.population.from_data import last_shared_year
from salmonspec.simulation.population.start import Level, StartFromData
from salmonspec.stock.context import Context

_SEED_YEARS = 6
_LEAST_PRIMING = 20
"""Without data samSim primes for a multiple of 10 years, and it looks back over 13."""
_FEWEST_DATA_YEARS = 13
_FORGETTING = 30
"""Years of warm-up after which the start hardly matters."""
_NO_CEILING = 1e9


@attrs.frozen(kw_only=True, eq=False)
class Opening:
    """samSim's inputs for the start, in the data's units."""

    priming: int = _LEAST_PRIMING
    discarded: int
    """Projected years that belong to our warm-up."""
    spawners: Floats | None = None
    """Sinit. Without it samSim starts at each trial's equilibrium."""
    ceiling_multiple: float = _NO_CEILING
    """rCap: the ceiling over the starting spawners."""
    data: pl.DataFrame | None = None
    """srDat."""
    limits: tuple[Limit, ...] = ()


def opening(ctx: Context, scenario: Scenario, population: Population) -> Opening:
    """The nearest start. The ceiling acts for ever and the start fades, so the ceiling prevails."""
    warm_up, exact = scenario.warm_up * population.step, scenario.warm_up_management is not None
    if (data := _data(ctx, population)) is not None:
        reason = "after data, samSim fishes every year alike"
        limit = Limit("lrp.projection.exploitation.exact_warm_up", reason, slight=True)
        return Opening(discarded=warm_up, data=data, limits=(limit,) if exact else ())

    forgotten = warm_up >= _FORGETTING
    spawners, multiple, limits = _level(population, forgotten=forgotten)
    priming, discarded = _LEAST_PRIMING, max(warm_up - _LEAST_PRIMING + _SEED_YEARS, 0)
    key, reason = "lrp.projection.warm_up", ""
    if varying_survival(population) is not None:
        reason = "without data, samSim's survival acts otherwise in priming than in projection"
    elif not exact:
        key = "lrp.projection.exploitation.exact_warm_up"
        reason = f"samSim fishes its first {priming - _SEED_YEARS} years at exactly `rate`"
    else:
        priming, discarded = max(priming, 10 * round((warm_up + _SEED_YEARS) / 10)), 0
        if warm_up != priming - _SEED_YEARS:
            reason = f"the nearest in samSim is {priming - _SEED_YEARS} years"
    return Opening(
        priming=priming,
        discarded=discarded,
        spawners=spawners,
        ceiling_multiple=multiple,
        limits=(*limits, Limit(key, reason, forgotten)) if reason else tuple(limits),
    )


def _level(population: Population, *, forgotten: bool) -> tuple[Floats | None, float, list[Limit]]:
    """Sinit and rCap."""
    typical = np.array([_typical_seq(cu.table["seq"]) for cu in population.parameters])
    varies = any(cu.size > 1 or cu.log_alpha_sd for cu in population.parameters)
    wanted, matches, at_equilibrium = typical, False, False
    if isinstance(start := population.initial, Level):
        relative, share = np.isnan(start.fixed), (start.least_share + start.greatest_share) / 2
        wanted = np.where(relative, share * typical, start.fixed)
        steady = bool(np.all(start.least_share == start.greatest_share))
        matches = steady and not (varies and relative.any())
        at_equilibrium = steady and bool(np.all(relative & (share == 1)))
    # With a covariate, samSim's own start is the equilibrium at a covariate of 0.
    follows_trials = varying_survival(population) is None

    def outcome(
        spawners: Floats | None, multiple: float, matched: bool
    ) -> tuple[Floats | None, float, list[Limit]]:
        reason = "samSim starts from a level in proportion to the ceiling, or from complete broods"
        return spawners, multiple, [] if matched else [Limit("population.start", reason, forgotten)]

    if (ceiling := population.ceiling) is None:
        if at_equilibrium and follows_trials:
            return outcome(None, _NO_CEILING, True)
        return outcome(wanted, _NO_CEILING, matches)
    multiple = ceiling.multiple
    one_multiple = np.isinf(ceiling.recruits).all() and np.all(multiple == multiple[0])
    if one_multiple and follows_trials and (varies or at_equilibrium):
        return outcome(None, float(multiple[0]), at_equilibrium)
    most = np.fmin(ceiling.recruits, multiple * typical)
    if np.isinf(most).any() or (varies and np.isfinite(multiple).any()):
        reason = "samSim's ceiling is a number for every CU, or one multiple of the equilibrium"
        return wanted, _NO_CEILING, [Limit("population.max_recruits", reason)]
    ratio = float(np.median(most / wanted))
    return outcome(most / ratio, ratio, matches and np.allclose(most / ratio, wanted, rtol=1e-4))


def _typical_seq(draws: Floats) -> float:
    return float(np.nanmedian(draws)) if np.isfinite(draws).any() else 1.0


def _data(ctx: Context, population: Population) -> pl.DataFrame | None:
    """srDat, if samSim would make of it the start and the ceiling that we have.

    It starts after the last complete brood, with twice the greatest recruitment as its ceiling.
    """
    history, ceiling = population.initial, population.ceiling
    if not isinstance(history, StartFromData) or ceiling is None or population.step > 1:
        return None
    if np.isnan(history.recruits).any() or np.isfinite(ceiling.multiple).any():
        return None
    last, parts = last_shared_year(ctx, population.cus), []
    for index, cu in enumerate(population.cus):
        rows = ctx.facts[cu].series.filter(pl.col("year") <= last)
        shares = dict(zip(population.ages, population.maturity.shares[:, index], strict=True))
        by_age = {age: rows.get_column(f"recruits_age_{age}", default=None) for age in AGES}
        aged = any(column is not None and column.count() for column in by_age.values())
        recruits = {
            f"rec{age}": column.fill_null(rows["recruits"] * 0)
            if aged and column is not None
            else rows["recruits"] * (0.0 if aged else shares.get(age, 0.0))
            for age, column in by_age.items()
        }
        parents = pl.coalesce(name for name in ("total_spawners", "spawners") if name in rows)
        parts.append(rows.select(stk=pl.lit(index + 1), yr="year", ets=parents, **recruits))
        greatest = np.nanmax(rows["recruits"].to_numpy())
        if not np.isclose(2 * greatest, ceiling.recruits[index], rtol=1e-4):
            return None
    return pl.concat(parts) if max(map(len, parts)) >= _FEWEST_DATA_YEARS else None

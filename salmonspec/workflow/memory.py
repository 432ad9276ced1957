"""Refusing work that cannot fit in memory, before it is begun.

Each estimate is the least that the work needs, so that nothing is refused which could have run.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from salmonspec.core import limits
from salmonspec.errors import Problem, SpecError
from salmonspec.stock.context import Context, Plan

_FLOAT = 8
_HISTORIES = 5
"""Those that every block keeps: returns, exploitation, catch, spawners and recruits."""
_PER_FIT_DRAW = 8
"""Three parameters and five reference points."""
_FEWEST_BROODS = 5
_PER_SCENARIO = 50_000
"""Bytes of a scenario's spec, plan and smallest tables."""
_PER_COLUMN_HELD, _PER_COLUMN_STACKED = 1000, 500
"""Bytes that a column takes beyond its values, and again when all are stacked at the end."""
_SPLIT_GRID = "Use fewer levels, or split the grid among specs"
_SAMPLE = 10
"""Scenarios that must be done before the size of the others is judged by theirs."""


def require_for_draws(contexts: Sequence[Context]) -> None:
    """The draws of every CU in every assessment are held until the run ends."""
    held, passing = {"fit": 0, "benchmarks": 0}, 0
    by_series: dict[int, dict[str, int]] = {}
    for ctx in (ctx for ctx in contexts if ctx.spec.data is not None):
        if (broods := by_series.get(id(ctx.series))) is None:
            broods = by_series[id(ctx.series)] = _broods(ctx.series)
        for cu in ctx.cus:
            own = ctx.spec.for_cu(cu)
            held["benchmarks"] += 2 * getattr(own.benchmarks, "draws", 0)
            if own.fit is not None and broods.get(cu, 0) >= _FEWEST_BROODS:
                held["fit"] += _PER_FIT_DRAW * own.fit.draws
                if any(word in own.fit.model for word in ("random_walk", "regimes", "state_space")):
                    passing = max(passing, broods[cu] * own.fit.draws)
    key = "fit" if held["fit"] + passing >= held["benchmarks"] else "benchmarks"
    fix = "Ask for fewer draws, or split the CUs or the grid among specs"
    _require(_FLOAT * (sum(held.values()) + passing), f"{key}.draws", "the draws need", fix)


def _broods(series: pl.DataFrame) -> dict[str, int]:
    """For each CU, the years that a fit could use."""
    given = [name for name in ("recruits", "catch", "returns") if name in series]
    counted = pl.max_horizontal(pl.lit(0), *(pl.col(name).count() for name in given))
    return dict(series.group_by("cu").agg(broods=counted).rows())


def require_for_blocks(plans: Iterable[Plan]) -> None:
    """A block of trials is held whole, with all its years."""
    for where, part, trials, fix in (block for plan in plans for block in _blocks(plan)):
        scenario, trials = part.scenario, min(trials, part.block_size)
        fish = scenario.population
        years = fish.seed_years + scenario.warm_up + scenario.years
        histories = _HISTORIES + (fish.sites.count if fish.sites.count > 1 else 0)
        need = _FLOAT * histories * years * len(fish.cus) * trials
        _require(need, where, f"a block of {trials:,} trials of {years:,} years needs", fix)


def _blocks(plan: Any) -> Iterator[tuple[str, Any, int, str]]:
    if not hasattr(plan, "smus"):
        yield "simulation.block_size", plan, plan.trials, "Set a smaller one, or fewer years"
        return
    for model in (model for smu in plan.smus for model in smu.models):
        yield "lrp.projection", model, plan.section.trials, "Lower its `years` or `warm_up`"


def require_for_scenarios(count: int) -> None:
    """Judged first, since building the specs of a large grid takes a minute or more."""
    _require(count * _PER_SCENARIO, "grid", f"its {count:,} scenarios need", _SPLIT_GRID)


class Growth:
    """Watches the tables of many scenarios come in, and stops a run whose rest will not fit."""

    def __init__(self, scenarios: int) -> None:
        self._all = self._left = scenarios
        self._needs: list[int] = []

    def add(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self._left -= 1
        size = sum(int(table.estimated_size()) for table in tables.values())
        columns = sum(table.width for table in tables.values())
        held = self._left * (size + columns * _PER_COLUMN_HELD)
        self._needs.append(held + self._all * columns * _PER_COLUMN_STACKED)
        if len(self._needs) == _SAMPLE:
            what = f"the tables of {self._left:,} more scenarios need"
            _require(min(self._needs), "grid", what, _SPLIT_GRID)
            self._needs.clear()


def _require(need: int, where: str, what: str, fix: str) -> None:
    if need and not limits.has_room(need):
        cause = f"{what} at least {need / 1e9:,.1f} GB of memory, which is more than is free"
        raise SpecError(Problem(where, cause, fix))

"""The forecast of a state-space fit: the return that its broods at sea will make."""

from collections.abc import Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import NoResult
from salmonspec.forecast.record import Record
from salmonspec.forecast.retrospective import FromDraws, Prediction
from salmonspec.recruitment.analysis import fit_each
from salmonspec.recruitment.bayes.observed import counted_broods
from salmonspec.recruitment.curves import ricker
from salmonspec.recruitment.result import CuFit
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.stock.context import Context
from salmonspec.stock.history import History

_REFIT_CHAINS = 2


def return_draws(fit: CuFit, year: int, rng: np.random.Generator) -> Floats:
    """The return of `year`, which follows those of the fit, in each of its draws.

    A brood that has begun to return has its fish at sea among the draw's states. A later one
    follows the draw's curve and last residual, and matures as one of the draw's broods did.
    """
    states, draws = fit.states, fit.draws
    assert states is not None
    if (youngest := year - states.ages[0]) > states.years[-1]:
        raise NoResult(f"the fit has no spawners for the {youngest} brood, which returns in {year}")
    at_age = dict(zip(states.broods.tolist(), states.recruits_at_age.swapaxes(0, 1), strict=True))
    parents = dict(zip(states.years.tolist(), states.spawners.T, strict=True))
    last, count = int(states.broods[-1]), len(states.spawners)
    residual, maturity = states.residuals[:, -1], states.maturity
    # That of the last brood, whatever period the benchmarks rest on.
    log_alpha = np.log(at_age[last].sum(axis=1) / ricker(parents[last], residual, draws["beta"]))
    for brood in range(last + fit.step, youngest + 1, fit.step):
        log_alpha = log_alpha + draws.get("sigma_alpha", 0.0) * rng.standard_normal(count)
        residual = draws.get("rho", 0.0) * residual + draws["sigma"] * rng.standard_normal(count)
        shares = maturity[np.arange(count), rng.integers(len(states.broods), size=count)]
        at_age[brood] = (
            ricker(parents[brood], log_alpha + residual, draws["beta"])[:, None] * shares
        )
    return np.asarray(
        np.sum([at_age[year - age][:, i] for i, age in enumerate(states.ages)], axis=0)
    )


@attrs.frozen(kw_only=True)
class StatesForecaster:
    """Each CU's own state-space `[fit]`, refitted to the years before each forecast."""

    ctx: Context
    cus: Sequence[str]
    draws: int
    min_broods: int
    window: int | None = None

    def __call__(self, records: Sequence[Record], histories: Sequence[History]) -> list[Prediction]:
        return [
            self._one(cu, int(history.years[-1]) + record.step)
            for cu, record, history in zip(self.cus, records, histories, strict=True)
        ]

    def _one(self, cu: str, year: int) -> Prediction:
        try:
            fit = self._fit_before(cu, year)
            return FromDraws(return_draws(fit, year, self.ctx.rng("forecast", "states", cu, year)))
        except NoResult as failure:
            return failure

    def _fit_before(self, cu: str, year: int) -> CuFit:
        section, facts = self.ctx.spec.for_cu(cu).fit, self.ctx.facts[cu]
        if not isinstance(section, StateSpaceFit):
            raise NoResult("the CU has no state-space fit")
        first = max(section.years[0] if section.years else 0, year - (self.window or year))
        whole = self.ctx.fits.get(cu) if section.years is None and self.window is None else None
        # However early `fit.years` end, the broods at sea are the latest.
        section = attrs.evolve(section, years=(min(max(first, facts.years[0]), year), year))
        facts = facts.until(year - 1)
        if (broods := len(counted_broods(facts, section))) < self.min_broods:
            raise NoResult(f"{broods} broods can be fitted, of {self.min_broods} needed")
        if whole is not None and whole.states is not None and whole.states.years[-1] < year:
            return whole
        draws = self.draws - self.draws % _REFIT_CHAINS
        sections = {cu: attrs.evolve(section, draws=draws, chains=_REFIT_CHAINS)}
        found = fit_each(Context.of(self.ctx.spec, [facts]), sections, tables=False, checks=False)
        if cu in found.notes:
            raise NoResult(found.notes[cu])
        return found.fits[cu]

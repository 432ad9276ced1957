"""What each trial takes from its own draw of a state-space fit: the fish at sea, and maturity."""

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.result import CuFit
from salmonspec.simulation.population.start import last_recruits_key, last_spawners_key
from salmonspec.simulation.population.variation import MATURITY_SHIFT, match_age_shares
from salmonspec.spec.loop.population import Population
from salmonspec.spec.loop.population_parts import DataStart

_MATCHED_DRAWS = 200


def drawn_states(fit: CuFit, section: Population) -> dict[str, Floats]:
    """The parameters of a trial that follow from the states of its draw."""
    if fit.states is None:
        return {}
    found = _at_sea(fit, section) if isinstance(section.start, DataStart) else {}
    if section.point_estimates:
        return {name: np.array([np.median(draws)]) for name, draws in found.items()}
    if section.ages is None and len(fit.states.ages) > 1:
        shifts = zip(fit.states.ages, _maturity_shifts(fit).T, strict=True)
        found |= {f"{MATURITY_SHIFT}{age}": shift for age, shift in shifts}
    return found


def _at_sea(fit: CuFit, section: Population) -> dict[str, Floats]:
    """The parents of every brood with fish at sea, and the recruits of those that have begun to
    return. The latest of these gives the residual."""
    states = fit.states
    assert states is not None
    youngest, oldest = states.ages[0] // fit.step, states.ages[-1] // fit.step
    found = {last_spawners_key(lag): states.spawners[:, -1 - lag] for lag in range(1, oldest)}
    for lag in range(youngest, oldest):
        at_age = zip(states.ages, states.recruits_at_age[:, youngest - 1 - lag].T, strict=True)
        found |= {last_recruits_key(lag, age): fish for age, fish in at_age}
    if fit.last_residuals is not None and ("rho" in fit.draws or section.rho):
        found["last_residual"] = fit.last_residuals
    return found


def _maturity_shifts(fit: CuFit) -> Floats:
    """The log of each draw's mean maturity less that of all draws, as (draw, age)."""
    assert fit.states is not None
    means = np.column_stack([fit.draws[f"mean_maturity_{age}"] for age in fit.states.ages])
    return np.asarray(np.log(means / means.mean(axis=0)))


def fitted_maturity(fit: CuFit) -> tuple[tuple[int, ...], Floats, float]:
    """The ages, `shares` and `sd` of a `Maturity` whose broods vary as those of the fit do.

    The differences among draws are taken out, since each trial adds its own.
    """
    states = fit.states
    assert states is not None
    some = slice(None, None, max(len(states.spawners) // _MATCHED_DRAWS, 1))
    fish = states.recruits_at_age[some] / np.exp(_maturity_shifts(fit)[some, None])
    shares = fish / fish.sum(axis=2, keepdims=True)
    return states.ages, *match_age_shares(shares.reshape(-1, len(states.ages)))

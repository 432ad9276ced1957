"""What each trial takes from its own draw of a state-space fit: the fish at sea, and maturity."""

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.result import CuFit
from salmonspec.simulation.population.start import last_recruits_key, last_spawners_key
from salmonspec.simulation.population.variation import MATURITY_SHIFT, match_age_shares
from salmonspec.spec.loop.population import Population

_MATCHED_DRAWS = 200


def drawn_states(fit: CuFit, section: Population, start_year: int | None) -> dict[str, Floats]:
    """The parameters of a trial that follow from the states of its draw.

    `start_year` is that of a start from the data.
    """
    if fit.states is None:
        return {}
    found = {} if start_year is None else _at_sea(fit, section, start_year)
    if section.point_estimates:
        return {name: np.array([np.median(draws)]) for name, draws in found.items()}
    if section.ages is None and len(fit.states.ages) > 1:
        shifts = zip(fit.states.ages, _maturity_shifts(fit).T, strict=True)
        found |= {f"{MATURITY_SHIFT}{age}": shift for age, shift in shifts}
    return found


def last_drawn_brood(fit: CuFit, start_year: int) -> int:
    """The latest brood of a start whose recruits the fit gives, and with them its residual."""
    return min(int(fit.years[-1]), start_year)


def _at_sea(fit: CuFit, section: Population, start_year: int) -> dict[str, Floats]:
    """The parents of every brood with fish at sea after `start_year`, and the recruits of those
    that the fit has seen begin to return."""
    states, found = fit.states, {}
    assert states is not None
    parents = dict(zip(states.years.tolist(), states.spawners.T, strict=True))
    recruits = dict(zip(states.broods.tolist(), states.recruits_at_age.swapaxes(0, 1), strict=True))
    for lag, brood in enumerate(range(start_year, start_year - states.ages[-1], -fit.step)):
        if brood in parents:
            found[last_spawners_key(lag)] = parents[brood]
        if brood in recruits:
            at_age = zip(states.ages, recruits[brood].T, strict=True)
            found |= {last_recruits_key(lag, age): fish for age, fish in at_age}
    if "rho" in fit.draws or section.rho:
        last = np.searchsorted(states.broods, last_drawn_brood(fit, start_year))
        found["last_residual"] = states.residuals[:, last]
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

"""The likelihood of a Ricker curve that moves between two regimes, by the forward algorithm.

    ln(R_t / S_t) = ln alpha_k - beta_k S_t + Normal(0, sigma),   in regime k

The regime is a Markov chain, in which either is as likely in the first spawning. Series have an
entry for every spawning, with NaN where a brood is missing, so the chain moves on through gaps.
The compiled functions can be called from other numba code.
"""

import math
from typing import NamedTuple

import numpy as np

from salmonspec.core.arrays import Bools, Floats
from salmonspec.recruitment.compiled import compiled

_FARTHEST = 400.0
"""A log odds between the regimes, beyond which a product of chances would underflow."""


class Regimes(NamedTuple):
    """The parameters. `stay_k` is the chance that a spawning in regime k is followed by another."""

    log_alpha_1: float
    log_alpha_2: float
    beta_1: float
    beta_2: float
    sigma: float
    stay_1: float
    stay_2: float


@compiled
def moved_on(chance: float, regimes: Regimes) -> float:
    """The chance of regime 2, one spawning after it was `chance`."""
    return chance * regimes.stay_2 + (1 - chance) * (1 - regimes.stay_1)


@compiled
def forward(log_survival: Floats, spawners: Floats, regimes: Regimes) -> tuple[float, Floats]:
    """ln L, and the chance of regime 2 in each spawning given the broods up to it."""
    filtered = np.empty(len(spawners))
    half_precision = 0.5 / regimes.sigma**2
    chance, total, product, broods = 0.5, 0.0, 1.0, 0
    for t in range(len(spawners)):
        y, s = log_survival[t], spawners[t]
        if not math.isnan(y + s):
            miss_1 = half_precision * (y - regimes.log_alpha_1 + regimes.beta_1 * s) ** 2
            miss_2 = half_precision * (y - regimes.log_alpha_2 + regimes.beta_2 * s) ** 2
            worse = math.exp(-min(abs(miss_1 - miss_2), _FARTHEST))
            one = (1 - chance) * (worse if miss_1 > miss_2 else 1.0)
            two = chance * (1.0 if miss_1 > miss_2 else worse)
            chance = two / (one + two)
            total -= min(miss_1, miss_2)
            product *= one + two
            broods += 1
            if product < 1e-100:  # A log in every year would double the time.
                total, product = total + math.log(product), 1.0
        filtered[t] = chance
        chance = moved_on(chance, regimes)
    return total + math.log(product) + broods / 2 * math.log(half_precision / math.pi), filtered


@compiled
def _looking_back(filtered: float, then_2: bool, regimes: Regimes) -> float:
    """The chance of regime 2, given the broods so far and the regime that followed."""
    two = filtered * (regimes.stay_2 if then_2 else 1 - regimes.stay_2)
    one = (1 - filtered) * (1 - regimes.stay_1 if then_2 else regimes.stay_1)
    return two / (one + two) if two > 0 else 0.0


@compiled
def smooth(filtered: Floats, regimes: Regimes) -> Floats:
    """The chance of regime 2 in each spawning given all the broods, from `forward`'s chances."""
    chances = filtered.copy()
    for t in range(len(chances) - 2, -1, -1):
        chances[t] = chances[t + 1] * _looking_back(filtered[t], True, regimes)
        chances[t] += (1 - chances[t + 1]) * _looking_back(filtered[t], False, regimes)
    return chances


@compiled
def sample_path(filtered: Floats, regimes: Regimes, rng: np.random.Generator) -> Bools:
    """A draw of whether each spawning is in regime 2, given all the broods (Chib 1996)."""
    second = np.empty(len(filtered), np.bool_)
    second[-1] = rng.random() < filtered[-1]
    for t in range(len(filtered) - 2, -1, -1):
        second[t] = rng.random() < _looking_back(filtered[t], second[t + 1], regimes)
    return second

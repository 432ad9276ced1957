"""Probability profiles: the chance that an escapement meets a goal (Fleischman et al. 2013)."""

from collections.abc import Sequence

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.curves import ricker
from salmonspec.recruitment.reference_points import ricker_reference_points


@attrs.frozen(kw_only=True, eq=False)
class Profiles:
    """Shares of all the draws, by (fraction, spawners)."""

    p_yield: Floats
    """The yield R - S is at least that fraction of MSY. It never is where alpha <= 1."""
    p_recruitment: Floats
    """Recruits are at least that fraction of their greatest."""
    p_overfished: Floats
    """The yield falls short for want of spawners, or the stock has none to give."""


def probability_profiles(
    log_alpha: Floats, beta: Floats, spawners: Floats, fractions: Sequence[float]
) -> Profiles:
    """The profiles of draws of a Ricker curve, at each level of `spawners`."""
    smsy = ricker_reference_points(log_alpha, beta).smsy
    level = spawners[:, None]
    recruits = ricker(level, log_alpha, beta)
    of_msy = (recruits - level) / (ricker(smsy, log_alpha, beta) - smsy)
    of_peak = recruits / ricker(1 / beta, log_alpha, beta)
    beyond = level >= smsy
    met = [of_msy >= fraction for fraction in fractions]
    return Profiles(
        p_yield=np.mean(met, axis=2),
        p_recruitment=np.mean([of_peak >= fraction for fraction in fractions], axis=2),
        p_overfished=1 - np.mean([enough | beyond for enough in met], axis=2),
    )

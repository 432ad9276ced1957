"""Whether the search for a walk or for regimes can be trusted, and whether it found any change."""

from collections.abc import Collection, Iterator

import numpy as np

from salmonspec.core.outputs import Check, verdict
from salmonspec.recruitment.broods import positions
from salmonspec.recruitment.ml.changing.fitted import VaryingFit
from salmonspec.recruitment.ml.checks import bounds_check

FEWEST_REACHING = 4
"""Starts that end at the optimum. With fewer, a better one that is as rare may well be missed."""
FEWEST_IN_A_REGIME = 3
COLLAPSED_SIGMA = 0.1
"""As a share of the sigma of a curve that does not change."""

_CONSTANT = 'Set `fit.model = "ricker"`, or compare `fit.method = "bayes"`.'
_AT_ZERO = {
    "sigma": "The fit puts all the variation in what changes, which then follows every brood. "
    "sigma is 0 or near it, so a simulation that takes it has no recruitment noise.",
    "sigma_alpha": "The fit finds no change in productivity",
    "sigma_smax": "The fit finds no change in capacity",
}


def variances_check(cu: str, zeros: Collection[str], steps: Collection[str]) -> Check:
    """`zeros` are the SDs that were estimated as 0, among sigma and those of the `steps`."""
    end = ", and is the plain Ricker fit." if set(steps) <= set(zeros) else "."
    advice = " ".join(_AT_ZERO[name] + end * (name in steps) for name in zeros)
    advice += ' Short series often do this. `fit.method = "bayes"` allows for every variance.'
    return verdict("fit", "variances_positive", not zeros, None, advice, cu=cu)


def search_checks(cu: str, fit: VaryingFit) -> Iterator[Check]:
    """Every check that is peculiar to these fits."""
    point, bounds, stated = fit.point, fit.on_bounds, fit.on_stated_limits
    yield _found(cu, fit)
    steps = [name for name in point if name.startswith("sigma_")]
    zeros = ["sigma"] * bool(point["sigma"] < COLLAPSED_SIGMA * fit.layout.constant["sigma"])
    zeros += [name for name in steps if bounds.get(name) is False and name not in stated]
    yield variances_check(cu, zeros, steps)
    yield bounds_check(cu, {name: point[name] for name in bounds if name not in zeros}, stated)
    if fit.layout.regimes:
        yield from _regimes(cu, fit)


def _found(cu: str, fit: VaryingFit) -> Check:
    advice = (
        f"The optimum was hard to find: only {fit.reached} of {fit.starts} starts reached it, so "
        f"there may be a better one. Set `fit.starts = {10 * max(fit.starts, FEWEST_REACHING)}`."
    )
    return verdict(
        "fit", "optimum_found", fit.reached >= FEWEST_REACHING, fit.reached, advice, cu=cu
    )


def _regimes(cu: str, fit: VaryingFit) -> Iterator[Check]:
    point, broods = fit.point, fit.layout.broods
    assert fit.best.regime_2 is not None
    in_2 = float(fit.best.regime_2[positions(broods)].sum())
    rarer = min(in_2, len(broods) - in_2)
    advice = (
        f"Only about {rarer:.0f} of the broods lie in regime {2 if rarer == in_2 else 1}, so it "
        f"stands for outliers or for nothing, and its curve is not known. {_CONSTANT}"
    )
    yield verdict(
        "fit", "regimes_visited", round(rarer) >= FEWEST_IN_A_REGIME, rarer, advice, cu=cu
    )

    def change(name: str) -> float:
        return point.get(f"{name}_2", 0.0) - point.get(f"{name}_1", 0.0)

    gaps = change("log_alpha") - change("beta") * broods.spawners
    apart = float(np.sqrt(np.mean(gaps**2))) / point["sigma"]
    advice = (
        f"The curves of the two regimes lie only {apart:.2f} sigma apart, so the broods cannot be "
        f"told to be in one or the other. {_CONSTANT}"
    )
    yield verdict("fit", "regimes_differ", apart >= 1, apart, advice, cu=cu)
    memory = point["stay_1"] + point["stay_2"] - 1
    advice = (
        "Being in a regime makes the next brood no more likely to be in it, so the regimes do not "
        f"last, and the latest says nothing of the years to come. {_CONSTANT}"
    )
    yield verdict("fit", "regimes_last", memory > 0, memory, advice, cu=cu)

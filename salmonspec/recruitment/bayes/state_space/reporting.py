"""The sampled parameters and their priors, as the results name them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.distributions import Normal
from salmonspec.recruitment.bayes.prior import SEQ, STATIONARY_SD, Prior
from salmonspec.recruitment.bayes.state_space.layout import (
    BETA,
    FIRST_MEAN,
    FIRST_SD,
    LOG_ALPHA,
    SIGMA,
    Layout,
)
from salmonspec.recruitment.bayes.state_space.parameters import Parameter

_PARTIAL = "partial_maturity_correlation"
_UNDERLYING = ("log_alpha_first", "initial_residual", "maturation_rate", _PARTIAL)


def reported(
    ages: Sequence[int], parameters: Sequence[Parameter], values: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The draws to report, and those of the other quantities that have a prior."""
    sampled = {each.name: values[each.name] for each in parameters if each.sampled}
    underlying = {name: own for name, own in sampled.items() if name.startswith(_UNDERLYING)}
    draws = {name: own for name, own in sampled.items() if name == "log_alpha"}
    draws |= {name: own for name, own in sampled.items() if name not in underlying}
    if (prior := parameters[BETA].prior) and prior.on == SEQ:
        draws["beta"] = values["beta"] * values["log_alpha"]
    if (prior := parameters[SIGMA].prior) and prior.on == STATIONARY_SD:
        draws["sigma"] = values["sigma"] * np.sqrt(1 - values["rho"] ** 2)
    left = np.ones(len(values["beta"]))
    for age in ages if len(ages) > 1 else ():
        rate = values.get(f"maturation_rate_{age}", 1.0)
        draws[f"mean_maturity_{age}"], left = left * rate, left * (1 - rate)
    return draws | _correlations(ages[:-1], values), underlying


def _correlations(ages: Sequence[int], values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The logistic-normal's, from its partial correlations by way of their Cholesky factor."""
    if not any(name.startswith(_PARTIAL) for name in values):
        return {}
    factor = np.zeros((len(ages), len(ages), len(values["beta"])))
    for i, age in enumerate(ages):
        factor[i, i] = 1.0
        for j, younger in enumerate(ages[:i]):
            partial = values[f"{_PARTIAL}_{younger}_{age}"]
            factor[i, j] = factor[i, i] * partial
            factor[i, i] *= np.sqrt(1 - partial**2)
    return {
        f"maturity_correlation_{ages[j]}_{ages[i]}": (factor[i] * factor[j]).sum(axis=0)
        for j, i in itertools.combinations(range(len(ages)), 2)
    }


def stated(layout: Layout, parameters: Sequence[Parameter]) -> dict[str, Prior]:
    """The priors of single quantities, by name."""
    found = {}
    for name, _, prior, _ in (parameters[LOG_ALPHA], parameters[BETA], *parameters[SIGMA:]):
        if prior and not (layout.settings.lkj and _PARTIAL in name):
            found[name] = prior
    if not layout.settings.estimated_shapes:
        found["exploitation_rate"] = Prior(*layout.priors[-1].tolist())
    return found


def in_words(
    layout: Layout, parameters: Sequence[Parameter], unseen: Iterable[int]
) -> dict[str, str]:
    """Every prior, and what is fixed in place of one."""
    words = {prior.label(name): str(prior) for name, prior in stated(layout, parameters).items()}
    for name, start, prior, _ in parameters:
        if layout.settings.lkj and _PARTIAL in name:
            words["maturity_correlation"] = f"LKJ({layout.settings.lkj:g})"
        elif name.startswith("scale_") and not prior and start != 1:
            words[name] = f"Fixed at {start:.6g}"
    first = parameters[FIRST_MEAN], parameters[FIRST_SD]
    if not any(each.prior for each in first):
        words["log_first_return"] = str(Normal(first[0].start, first[1].start))
    else:
        words |= {each.name: f"Fixed at {each.start:.6g}" for each in first if not each.prior}
    return words | {
        f"mean_maturity_{age}": "Fixed at 0, since no fish of this age was seen"
        for age in sorted(unseen)
    }

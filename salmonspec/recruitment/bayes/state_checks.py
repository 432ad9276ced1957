"""Whether the ages and the series of spawners bear out a state-space fit."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Check, verdict
from salmonspec.recruitment.bayes.checks import LEAST_P
from salmonspec.recruitment.bayes.observations import Observations
from salmonspec.recruitment.bayes.posterior import RESIDUAL_DRAWS, States, spaced
from salmonspec.recruitment.bayes.state_tables import series_scales
from salmonspec.recruitment.result import CuFit
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.facts import CuFacts

_LEAST_AGREEMENT = 0.01
"""The p of a pair of series, after allowing for the number of pairs."""


def state_checks(
    fit: CuFit, seen: Observations, section: StateSpaceFit, facts: CuFacts, rng: np.random.Generator
) -> Iterator[Check]:
    """The checks that several ages, or several series, call for."""
    assert fit.states is not None
    if len(fit.states.ages) > 1:
        yield _age_samples(fit.cu, fit.states, seen, rng)
    if facts.generation is not None and fit.states.ages != (facts.generation,):
        yield _mean_age(fit.states, facts, facts.generation)
    if seen.other_series:
        yield from _series_agree(fit.cu, seen, series_scales(fit, seen, section))
        yield from _scales_linked(fit, seen)


def _age_samples(cu: str, states: States, seen: Observations, rng: np.random.Generator) -> Check:
    """The posterior predictive p of the worst year's Freeman-Tukey discrepancy."""
    counts = seen.without_unseen_ages().aged
    sampled = counts.any(axis=1)
    counts, sizes = counts[sampled], counts[sampled].sum(axis=1, keepdims=True)
    fish = states.returns_at_age[spaced(len(states.spawners), RESIDUAL_DRAWS)][:, sampled]
    shares = fish / fish.sum(axis=2, keepdims=True)
    whole = np.maximum(sizes.round(), 1)

    def discrepancy(found: Floats, size: Floats) -> Floats:
        return np.asarray((size * (np.sqrt(found / size) - np.sqrt(shares)) ** 2).sum(axis=2))

    real = discrepancy(counts, sizes)
    new = discrepancy(rng.multinomial(whole[:, 0].astype(int), shares).astype(float), whole)
    p = float(np.mean(new.max(axis=1) >= real.max(axis=1)))
    advice = (
        "Samples simulated from the model are seldom as far from it as the ages of "
        f"{states.years[sampled][real.mean(axis=0).argmax()]}. Look for an error in that row. If "
        "it is right, the sample is worth fewer fish: lower its `data.columns.age_sample_size`."
    )
    return verdict("fit", "posterior_predictive_ages", p >= LEAST_P, p, advice, cu=cu)


def _mean_age(states: States, facts: CuFacts, generation: int) -> Check:
    """Years at sea taken for total ages would give every brood the wrong parents."""
    age = float(states.maturity.mean(axis=(0, 1)) @ states.ages)
    advice = (
        f"The fitted broods return at a mean age of {age:.1f}, but {facts.generation_source} is "
        f"{generation}. Correct it or the ages, which count the years from spawning to return."
    )
    return verdict("fit", "mean_age", abs(age - generation) <= 1, age, advice, cu=facts.cu)


def _series_agree(cu: str, seen: Observations, scales: Mapping[str, float]) -> Iterator[Check]:
    """A chi-square test of the log ratios of each two series, in the years that both counted."""
    found = []
    for one, other in itertools.combinations(seen.series, 2):
        if not (both := np.isfinite(one.counts + other.counts)).any():
            continue
        gaps = np.log(one.counts / scales[one.name] * scales[other.name] / other.counts)[both]
        variances = np.broadcast_to(np.log1p(one.cv**2) + np.log1p(other.cv**2), both.shape)[both]
        p = float(chdtrc(both.sum(), np.sum(gaps**2 / variances)))
        found.append((p, one.name, other.name, float(np.exp(gaps.mean()))))
    if not found:
        return
    p, first, second, ratio = min(found)
    p = min(p * len(found), 1.0)
    advice = (
        f'The series "{first}" and "{second}" differ by more than their CVs allow. Once scaled, '
        f"the first is typically {ratio:.2g} times the second. If that is far from 1, set "
        f'`fit.series.{toml_key(second)}.scale = "estimated"`. Otherwise raise their CVs.'
    )
    yield verdict("fit", "series_agree", p >= _LEAST_AGREEMENT, p, advice, cu=cu)


def _scales_linked(fit: CuFit, seen: Observations) -> Iterator[Check]:
    """Whether shared years tie each estimated scale to a series whose scale is known."""
    counted = {own.name: np.isfinite(own.counts) for own in seen.series}
    loose = [name for name in counted if f"scale_{name}" in fit.draws]
    if not loose:
        return
    for _ in range(len(loose)):
        tied = np.any([years for name, years in counted.items() if name not in loose], axis=0)
        loose = [name for name in loose if not (counted[name] & tied).any()]
    name = loose[0] if loose else ""
    advice = (
        f'No year ties the series "{name}" to one of known scale, so its scale rests mostly on '
        f"its prior, and so do the spawners of its years. Try another "
        f"`fit.priors.scale.{toml_key(name)}` to see how much."
    )
    yield verdict("fit", "series_overlap", not loose, len(loose), advice, cu=fit.cu)

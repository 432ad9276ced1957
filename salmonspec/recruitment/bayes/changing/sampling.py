"""The posterior of a walk or of regimes: starting the chains, running them, and what is kept."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes.changing import regime_chain, walk_chain
from salmonspec.recruitment.bayes.changing.moves import ABSENT, LOG, LOGIT, PLAIN, Series
from salmonspec.recruitment.bayes.posterior import (
    PATH_DRAWS,
    RESIDUAL_DRAWS,
    Posterior,
    Sampling,
    require_broods,
    spaced,
)
from salmonspec.recruitment.bayes.prior import SIZE, Prior, constrain, limits
from salmonspec.recruitment.bayes.stated import in_words
from salmonspec.recruitment.broods import Broods, positions, with_gaps
from salmonspec.recruitment.residuals import expected_log_survival, last_residual
from salmonspec.recruitment.varying import Paths, Period, require_recent

_BATCH = 5000
"""Iterations whose paths are held at once."""
_FARTHEST = 300.0
"""How far ln Smax can walk before the square of Smax overflows."""


@attrs.frozen(kw_only=True)
class ChangingModel:
    """What varies, the priors, and the period that `log_alpha` and `beta` are to describe."""

    priors: Mapping[str, Prior]
    """On `log_alpha` and `beta` (in a walk's first brood, or in either regime) and `gamma_NAME`.

    Regimes add `sigma` and `stay`. A walk adds `sigma` and the `sigma_alpha` or `sigma_smax` of
    what varies; `total_sd` and `step_share` can take the place of `sigma` and `sigma_alpha`.
    """
    varies: Sequence[Literal["log_alpha", "smax"]] = ("log_alpha",)
    references: Mapping[str, float] = attrs.field(factory=dict)
    """The value of each covariate at which ln alpha is stated; by default 0."""
    period: Period = "recent"
    recent_broods: int = 1


@attrs.frozen
class _Entry:
    """One place in a chain's state."""

    name: str
    form: int
    prior: Prior
    typical: float
    spread: float = 1.0
    """How far from `typical` the posterior could be, in the form that the state holds."""

    def start(self, rng: np.random.Generator) -> float:
        """Far more scattered than the posterior, so that R-hat can tell, but within the prior."""
        x = float(self.natural(self.held(self.typical) + self.spread * rng.standard_normal()))
        low, high = limits(self.prior)
        if self.prior.is_proper:
            x = float(np.clip(x, *self.prior.quantile(np.array([1e-6, 1 - 1e-6]))))
        return self.held(x if low < x < high else constrain(rng.standard_normal(), low, high)[0])

    def held(self, x: float) -> float:
        if self.form == PLAIN:
            return x
        return math.log(x / (1 - x) if self.form == LOGIT else x)

    def natural(self, held: Floats | float) -> Floats:
        if self.form == PLAIN:
            return np.asarray(held)
        return np.asarray(np.exp(-np.logaddexp(0.0, -held) if self.form == LOGIT else held))


_Entries: TypeAlias = Sequence[_Entry | None]
_Draws: TypeAlias = dict[str, Floats]


def _entry(broods: Broods, model: ChangingModel, key: str, suffix: str = "") -> _Entry:
    form, typical, spread = LOG, 0.3, 1.0
    if key == "log_alpha":
        form, typical = PLAIN, float(broods.log_survival.mean()) + 0.5
    elif key == "beta":
        typical = 0.5 / float(broods.spawners.mean())
    elif key in ("stay", "step_share"):
        form, typical, spread = LOGIT, 0.5, 2.0
    elif key.startswith("gamma_"):
        values = broods.covariates[key.removeprefix("gamma_")]
        form, typical, spread = PLAIN, 0.0, 0.5 / float(values.std())
    return _Entry(key + suffix, form, model.priors[key], typical, spread)


def sample_walks(
    broods: Broods, model: ChangingModel, *, sampling: Sampling, rng: np.random.Generator
) -> Posterior:
    """The posterior of a curve whose ln alpha, ln Smax or both step in every spawning."""
    require_broods(broods)
    alpha, smax = "log_alpha" in model.varies, "smax" in model.varies
    sds = ("total_sd", "step_share") if "total_sd" in model.priors else ("sigma", "sigma_alpha")
    entries = [
        _entry(broods, model, sds[0]),
        _entry(broods, model, sds[1]) if alpha else None,
        _entry(broods, model, "sigma_smax") if smax else None,
        _entry(broods, model, "log_alpha", "_first" * alpha),
        _entry(broods, model, "beta", "_first" * smax),
    ]

    def read(own: _Draws, rest: Floats, drawn: Floats, years: Ints) -> tuple[_Draws, Paths]:
        if "total_sd" in own:
            total, share = own["total_sd"], own["step_share"]
            own = {"sigma": total * (1 - share), "sigma_alpha": total * share} | own
        if np.abs(rest).max() > _FARTHEST:
            raise NoResult(
                "the prior on the step of ln Smax is so vague that Smax walks beyond any number, "
                "which the data cannot rule out; set `fit.priors.sigma_smax = { distribution = "
                '"normal", mean = 0, sd = 0.3 }`, or another prior that keeps the step small'
            )
        beta = own["beta_first"][:, None] * np.exp(rest[:, 1:]) if smax else None
        return own, Paths(years=years, log_alpha=drawn if alpha else None, beta=beta)

    rest = walk_chain.PATH - len(entries) + smax * (int(positions(broods)[-1]) + 1)
    return _sample(broods, model, entries, rest, walk_chain.advance, read, sampling, rng)


def sample_regimes(
    broods: Broods, model: ChangingModel, *, sampling: Sampling, rng: np.random.Generator
) -> Posterior:
    """The posterior of two regimes. The second has the higher ln alpha, or else the higher Smax."""
    require_broods(broods)

    def pair(key: str, varies: bool) -> list[_Entry | None]:
        if varies:
            return [_entry(broods, model, key, suffix) for suffix in ("_1", "_2")]
        return [_entry(broods, model, key), None]

    entries = [
        *pair("log_alpha", "log_alpha" in model.varies),
        *pair("beta", "smax" in model.varies),
        _entry(broods, model, "sigma"),
        *pair("stay", True),
    ]

    def read(own: _Draws, _: Floats, second: Floats, years: Ints) -> tuple[_Draws, Paths]:
        if "log_alpha_1" in own:
            swap = own["log_alpha_1"] > own["log_alpha_2"]
        else:
            swap = own["beta_1"] < own["beta_2"]
        for key in ("log_alpha", "beta", "stay"):
            if f"{key}_1" in own:
                both = np.array([own[f"{key}_1"], own[f"{key}_2"]])
                own[f"{key}_1"], own[f"{key}_2"] = np.where(swap, both[::-1], both)
        return own, Paths.of_regimes(years, np.where(swap[:, None], 1 - second, second), own)

    return _sample(broods, model, entries, 0, regime_chain.advance, read, sampling, rng)


def _series(broods: Broods, model: ChangingModel, entries: _Entries) -> Series:
    centred = [x - model.references.get(name, 0.0) for name, x in broods.covariates.items()]
    return Series(
        log_survival=with_gaps(broods, broods.log_survival),
        spawners=with_gaps(broods, broods.spawners),
        covariates=with_gaps(broods, np.reshape(centred, (-1, len(broods)))),
        forms=np.array([entry.form if entry else ABSENT for entry in entries]),
        priors=np.array([entry.prior if entry else np.zeros(SIZE) for entry in entries]),
    )


def _sample(
    broods: Broods,
    model: ChangingModel,
    entries: _Entries,
    rest: int,
    advance: Callable[..., tuple[Floats, Floats]],
    read: Callable[[_Draws, Floats, Floats, Ints], tuple[_Draws, Paths]],
    sampling: Sampling,
    rng: np.random.Generator,
) -> Posterior:
    """A state has the coefficients, the `entries`, and a `rest` of places that start at 0."""
    entries = [*(_entry(broods, model, f"gamma_{name}") for name in broods.covariates), *entries]
    series = _series(broods, model, entries)
    years = broods.years[0] + broods.step * np.arange(len(series.spawners))
    require_recent(model.recent_broods, len(years))
    spreads = np.array([entry.spread if entry else 0.0 for entry in entries])
    wanted = np.isin(np.arange(sampling.draws), spaced(sampling.draws, PATH_DRAWS))
    draws, lasts, kept = [], [], []
    for keep in wanted.reshape(sampling.chains, -1):
        state = np.array([entry.start(rng) if entry else 0.0 for entry in entries] + [0.0] * rest)
        for done in range(0, sampling.warmup, _BATCH):
            advance(state, min(_BATCH, sampling.warmup - done), spreads, series, rng)
        for chosen in np.split(keep, range(_BATCH, len(keep), _BATCH)):
            states, drawn = advance(state, len(chosen), spreads, series, rng)
            own = {e.name: e.natural(x) for e, x in zip(entries, states.T, strict=False) if e}
            own, paths = read(own, states[:, len(entries) :], drawn, years)
            draws.append(paths.in_period(model.period, model.recent_broods) | own)
            lasts.append(paths.last_state())
            kept.append({name: getattr(paths, name)[chosen] for name in lasts[-1]})
    stated = {entry.name: entry.prior for entry in entries if entry}
    found = (_joined(parts) for parts in (draws, lasts, kept))
    return _posterior(broods, model.references, years, stated, sampling, *found)


def _joined(parts: Sequence[_Draws]) -> _Draws:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _posterior(
    broods: Broods,
    references: Mapping[str, float],
    years: Ints,
    stated: Mapping[str, Prior],
    sampling: Sampling,
    draws: _Draws,
    last: _Draws,
    paths: _Draws,
) -> Posterior:
    """`draws` and `last` have every draw, and `paths` those that are kept."""
    kept = {name: x[spaced(sampling.draws, PATH_DRAWS), None] for name, x in draws.items()}
    fitted = {name: path[:, positions(broods)] for name, path in paths.items()}
    expected = expected_log_survival("ricker", kept | fitted, references, broods)
    some = spaced(len(expected), RESIDUAL_DRAWS)
    unreported = [name for name in ("log_alpha_first", "beta_first") if name in draws]
    names = dict.fromkeys(("log_alpha", "beta", "sigma", *draws))
    return Posterior(
        chains={
            name: draws[name].reshape(sampling.chains, -1)
            for name in names
            if name not in unreported
        },
        years=broods.years,
        spawners=broods.spawners,
        recruits=broods.recruits,
        expected=expected.mean(axis=0),
        innovations=with_gaps(broods, (broods.log_survival - expected[some]) / kept["sigma"][some]),
        priors=in_words(stated),
        stated=stated,
        underlying={name: draws[name] for name in unreported},
        log_alpha_positive=any(
            name.startswith("log_alpha") and name not in unreported and prior.lower >= 0
            for name, prior in stated.items()
        ),
        productivity=Paths(
            years=years,
            log_alpha=paths.get("log_alpha"),
            beta=paths.get("beta"),
            regime_2=paths.get("regime_2"),
        ),
        last_state=last,
        last_residuals=last_residual("ricker", draws | last, references, broods),
    )

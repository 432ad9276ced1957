"""The parameters of a walk or of regimes: their names, units, bounds, penalties and starts."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.bayes.prior import SEQ, SIZE, Prior
from salmonspec.recruitment.broods import Broods, with_gaps
from salmonspec.recruitment.ml.changing.surface import (
    CHANCE,
    LINEAR,
    LOG,
    ROLES,
    SLOPE,
    STEP,
    Surface,
    working,
)
from salmonspec.recruitment.ml.optimum import BETA_BOUNDS
from salmonspec.recruitment.ml.penalties import narrowed

LEAST_SIGMA = 0.01
"""As a share of the sigma of a curve that does not change."""
GREATEST_STEP = 3.0


class Parameter(NamedTuple):
    name: str
    """As in fit.csv."""
    kind: str
    """Its name less any `_1`, `_2` or `_start`, which is also that of its penalty."""
    form: int
    unit: float = 1.0
    """The factor that restores the data's units."""
    bounds: tuple[float, float] = (-math.inf, math.inf)


@attrs.frozen(kw_only=True, eq=False)
class Layout:
    """One CU's broods and the model to fit to them."""

    broods: Broods
    references: Mapping[str, float]
    regimes: bool
    varies: tuple[str, ...]
    flat_start: bool
    penalties: Mapping[str, Prior]
    constant: Mapping[str, Floats]
    """The least-squares estimates of a curve that does not change."""

    def parameters(self) -> Iterator[Parameter]:
        """In the order of theta, with the bounds that hold under any penalty."""
        changing = ("_1", "_2") if self.regimes else ("_start",)
        for suffix in changing if "log_alpha" in self.varies else ("",):
            yield Parameter(f"log_alpha{suffix}", "log_alpha", LINEAR)
        unit = 1 / self.broods.spawners.max()
        if "smax" in self.varies:
            form = SLOPE if self.regimes else LOG
            yield from (Parameter(f"beta{k}", "beta", form, unit, BETA_BOUNDS) for k in changing)
        elif "beta" in self.penalties:
            yield Parameter("beta", "beta", SLOPE, unit, BETA_BOUNDS)
        else:
            yield Parameter("beta", "beta", LINEAR, unit)
        for name, values in self.broods.covariates.items():
            yield Parameter(f"gamma_{name}", f"gamma_{name}", LINEAR, 1 / values.std())
        least = LEAST_SIGMA * float(self.constant["sigma"])
        yield Parameter("sigma", "sigma", LOG, bounds=(least, math.inf))
        if self.regimes:
            yield from (Parameter(f"stay{k}", "stay", CHANCE, bounds=(0, 1)) for k in changing)
            return
        for varies, name in (("log_alpha", "sigma_alpha"), ("smax", "sigma_smax")):
            if varies in self.varies:
                yield Parameter(name, name, STEP, bounds=(0, GREATEST_STEP))

    def surface(self) -> Surface:
        broods, own = self.broods, list(self.parameters())
        names = [each.name for each in own]

        def place(role: str) -> int:
            kind = role.removesuffix("_1").removesuffix("_2")
            fills = (name for name in (role, kind, f"{kind}_start") if name in names)
            return next(map(names.index, fills), -1)

        places = [place(role) for role in (*ROLES, *(f"gamma_{k}" for k in broods.covariates))]
        pairs = [(k, -1) for k, each in enumerate(own) if each.kind in self.penalties]
        if "beta" in self.penalties and self.penalties["beta"].on == SEQ:
            curves = dict.fromkeys((place(f"beta_{k}"), place(f"log_alpha_{k}")) for k in (1, 2))
            pairs = [*curves, *(pair for pair in pairs if own[pair[0]].kind != "beta")]
        priors = [(own[k].unit, *self.penalties[own[k].kind]) for k, _ in pairs]
        forms = np.array([each.form for each in own])
        bounds = [narrowed(p.bounds, self.penalties.get(p.kind), p.unit, p.name) for p in own]
        lower, upper = working(np.array(bounds, float).T, forms)
        covariates = [(v - self.references[k]) / v.std() for k, v in broods.covariates.items()]
        return Surface(
            with_gaps(broods, broods.log_survival),
            with_gaps(broods, broods.spawners / broods.spawners.max()),
            with_gaps(broods, np.reshape(covariates, (-1, len(broods)))),
            self.regimes,
            self.flat_start,
            np.array(places),
            forms,
            lower.copy(),
            upper.copy(),
            np.array(pairs, np.int64).reshape(-1, 2),
            np.array(priors, float).reshape(-1, 1 + SIZE),
        )

    def starts(self, count: int, surface: Surface) -> Floats:
        """Values of theta, spread about the curve that does not change. More extend the same list.

        Each start's curves pass through the cloud of broods, at various heights and slopes.
        """
        own = list(self.parameters())
        spread = dict(zip((each.name for each in own), _evenly(count, len(own)).T, strict=True))
        fitted = {each.kind: self.constant.get(each.kind, 0.0) / each.unit for each in own}
        sigma, typical = fitted["sigma"], np.nanmean(surface.spawners)
        x = {each.name: np.full(count, fitted[each.kind]) for each in own}
        for name, kind, form, *_ in own:
            if kind == "beta" and form != LINEAR:
                reach = 1.5 if "smax" in self.varies else 0.5
                x[name] = max(fitted[kind], 0.5) * np.exp(reach * (2 * spread[name] - 1))
            elif kind == "sigma":
                x[name] = sigma * (0.3 + 0.7 * spread[name])
            elif kind == "stay":
                x[name] = 0.98 - 0.96 * spread[name] ** 2
            elif form == STEP:
                x[name] = (sigma if kind == "sigma_alpha" else 1.0) * spread[name] ** 3
        betas = [x[each.name] for each in own if each.kind == "beta"]
        for k, name in enumerate(each.name for each in own if each.kind == "log_alpha"):
            beta = betas[k % len(betas)] if "log_alpha" in self.varies else np.mean(betas, axis=0)
            x[name] += (beta - fitted["beta"]) * typical + 2 * sigma * (2 * spread[name] - 1)
            if "beta" in self.penalties and self.penalties["beta"].on == SEQ:
                x[name] = np.maximum(x[name], 0.1)
        theta = working(np.array(list(x.values())).T, surface.forms)
        # A penalty may be infinite on a bound.
        margin = np.minimum((surface.upper - surface.lower) / 10, 0.01)
        return np.ascontiguousarray(theta.clip(surface.lower + margin, surface.upper - margin))


def _evenly(count: int, dimensions: int) -> Floats:
    """Points that fill the unit cube evenly: multiples of the square roots of primes, modulo 1."""
    primes = [n for n in range(2, 20 * dimensions) if all(n % k for k in range(2, n))]
    return np.asarray(np.outer(np.arange(1, count + 1), np.sqrt(primes[:dimensions])) % 1)

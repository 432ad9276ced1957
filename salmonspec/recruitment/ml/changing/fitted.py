"""The best of many searches for a walk or for regimes, with its uncertainty and its paths."""

import functools
import math

import attrs
import numpy as np

from salmonspec.core.arrays import Bools, Floats
from salmonspec.core.reasons import require
from salmonspec.errors import NoResult
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.inputs import covariate_references
from salmonspec.recruitment.ml.changing import walks
from salmonspec.recruitment.ml.changing.layout import Layout, Parameter
from salmonspec.recruitment.ml.changing.paths import drawn_regimes, regime_chances, walk_paths
from salmonspec.recruitment.ml.changing.search import derivatives, descend, off_bound, on_bounds
from salmonspec.recruitment.ml.changing.surface import Surface, models, natural, parts, working
from salmonspec.recruitment.ml.newton import normal_draws, root_of
from salmonspec.recruitment.ml.optimum import SPARE_BROODS, optimum
from salmonspec.recruitment.ml.stated import penalties_for
from salmonspec.recruitment.varying import Paths, require_recent
from salmonspec.spec.assessment.fit_varying import KalmanFit, RegimesFit

SAME_OPTIMUM = 0.01
"""How near the best objective a search must end, to have reached it."""
LEAST_CURVATURE = 0.1
"""In any direction of theta. With less, the estimates are uncertain by over 3 log units."""
_VAGUE = 1e3


def fit_varying(broods: Broods, section: KalmanFit | RegimesFit) -> "VaryingFit":
    """Fit a walk or regimes to one CU's broods, or raise `NoResult`. It takes no random numbers."""
    # With ln alpha, beta and sigma, each thing that varies adds a parameter; regimes add two stays.
    two = isinstance(section, RegimesFit)
    needed = 3 + len(section.varies) + 2 * two + len(broods.covariates) + SPARE_BROODS
    if len(broods) < needed:
        raise NoResult(
            f"the {section.model} model needs {needed} broods with spawners and recruits above "
            f"zero, and there are {len(broods)}"
        )
    require_recent(section.recent_broods, int(broods.gaps.sum()) + 1)
    references = covariate_references(broods, section.covariates)
    constant = optimum("ricker", broods, references)
    require(constant.failures)
    layout = Layout(
        broods=broods,
        references=references,
        regimes=two,
        varies=section.varies,
        flat_start=isinstance(section, KalmanFit) and section.starts_in_first_brood,
        penalties=penalties_for(section.penalties, broods, regimes=two),
        constant=constant.parameters,
    )
    return _search(layout, section.starts)


def _search(layout: Layout, starts: int) -> "VaryingFit":
    surface = layout.surface()
    ends = [descend(start, surface) for start in layout.starts(starts, surface)]
    least, theta, path = min(ends, key=lambda end: end[0])
    if least == np.inf:
        reason = f"none of the {starts} searches for the maximum likelihood converged"
        if "smax" in layout.varies and not layout.regimes:
            reason += (
                ", as happens to Laplace's method where the broods say little of capacity "
                '(`fit.varies = ["log_alpha"]` and `fit.method = "bayes"` are free of that fault)'
            )
        raise NoResult(reason)
    theta = _in_order(theta, surface)
    # A search ends near the optimum, and a step of Newton's method from there is exact to 1e-8.
    gradient, hessian = derivatives(theta, surface, path)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    inverse = axes / np.maximum(curvatures, LEAST_CURVATURE) @ axes.T
    free, polished = ~on_bounds(theta, surface), theta.copy()
    polished[free] -= inverse @ gradient
    polished = polished.clip(surface.lower, surface.upper)
    if sum(parts(polished, surface, path.copy())) <= least + 1e-9:
        theta = polished
    nll, penalties = parts(theta, surface, path)
    covariance = np.zeros((len(theta), len(theta)))
    covariance[np.ix_(free, free)] = inverse
    unknown = np.zeros(len(theta))
    unknown[free] = (axes[:, curvatures < LEAST_CURVATURE] ** 2).sum(axis=1)
    return VaryingFit(
        layout=layout,
        negative_log_likelihood=nll,
        objective=nll + penalties,
        starts=starts,
        reached=sum(end[0] <= least + SAME_OPTIMUM for end in ends),
        undetermined=[
            p.name for p, x in zip(layout.parameters(), unknown, strict=True) if x > 0.01
        ],
        surface=surface,
        theta=theta,
        covariance=covariance,
        path=path,
    )


def _in_order(theta: Floats, surface: Surface) -> Floats:
    """Relabelled, so that regime 2 has the higher ln alpha or, if they share one, higher Smax."""
    if not surface.regimes:
        return theta
    one, two = surface.places[[0, 2, 5]], surface.places[[1, 3, 6]]
    higher, lower = (two[0], one[0]) if one[0] != two[0] else (one[1], two[1])
    swapped = theta.copy()
    swapped[..., one], swapped[..., two] = theta[..., two], theta[..., one]
    return np.where(theta[..., [higher]] < theta[..., [lower]], swapped, theta)


@attrs.frozen(kw_only=True, eq=False)
class VaryingFit:
    """A fitted walk or pair of regimes. Parameters have their names in fit.csv."""

    layout: Layout
    negative_log_likelihood: float
    """Without the penalties. A walk that starts in the first brood spends that brood on it."""
    objective: float
    """The same with the penalties."""
    starts: int
    reached: int
    """How many of the `starts` ended at this optimum."""
    undetermined: list[str]
    """The parameters that lie along a direction in which the objective is all but flat."""
    _surface: Surface
    _theta: Floats
    _covariance: Floats
    """0 for a parameter on a bound."""
    _path: Floats

    @property
    def parameters(self) -> int:
        """How many were estimated."""
        return len(self._theta)

    @functools.cached_property
    def log_likelihood(self) -> float:
        """Of all the broods, so that other models' compare with it. It may raise `NoResult`.

        A walk that starts in the first brood has none, so is refitted from one step before it.
        """
        if not self.layout.flat_start:
            return -self.negative_log_likelihood
        return _search(attrs.evolve(self.layout, flat_start=False), self.starts).log_likelihood

    @property
    def point(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self._named(self._theta[None]).items()}

    @functools.cached_property
    def on_bounds(self) -> dict[str, bool]:
        """The parameters that sit on a bound, each with whether it is the upper one."""
        upper = self._surface.upper - self._theta < self._theta - self._surface.lower
        return {own.name: bool(upper[k]) for k, own in enumerate(self._own) if self._held[k]}

    @property
    def on_stated_limits(self) -> list[str]:
        """Those of `on_bounds` whose bound is the limit of a penalty."""
        usual = working(np.array([own.bounds for own in self._own], float).T, self._surface.forms)
        apart = np.abs(usual - self._theta).min(axis=0) > 1e-3
        return [own.name for k, own in enumerate(self._own) if self._held[k] and apart[k]]

    def errors(self, z: float) -> dict[str, tuple[float, float, float]]:
        """The standard error and Wald interval of each parameter that is not on a bound."""
        spread = np.sqrt(np.diag(self._covariance))
        thetas = self._theta + np.outer([-1e-6, 1e-6, -z, z], spread)
        values = self._named(thetas.clip(self._surface.lower, self._surface.upper))
        return {
            name: (float(above - below) / 2e-6, float(lower), float(upper))
            for name, (below, above, lower, upper) in values.items()
            if name not in self.on_bounds
        }

    @functools.cached_property
    def best(self) -> Paths:
        """The likeliest path of a walk, or the regimes weighted by their chances."""
        found = self._paths(self._theta[None])
        own = {name: path[0] for name, path in found.changing.items()}
        chances = None if found.regime_2 is None else found.regime_2[0]
        return Paths(years=found.years, regime_2=chances, **own)

    def beta_se(self, section: KalmanFit | RegimesFit) -> float:
        """That of beta in the section's period, by the delta method.

        It allows for the parameters, and for a walk's path given them.
        """
        if self.best.beta is None:
            return self.errors(0).get("beta", (math.nan,))[0]
        nudges = list(root_of(self._covariance).T)
        for k, own in enumerate(self._own):
            # A beta that has run down to the least allowed could as well be a thousandth of it.
            if own.kind == "beta" and self.on_bounds.get(own.name) is False:
                slope = -math.expm1(-self._theta[k]) if self.layout.regimes else 1.0
                nudges.append(np.eye(self.parameters)[k] * slope * math.log(_VAGUE))
        size = 0 if self.layout.regimes else self._path.size
        shifts = 1e-5 * np.eye(len(nudges) + size + 1, len(nudges) + size)
        noise = shifts[:, len(nudges) :].reshape(len(shifts), -1, 2) if size else None
        paths = self._paths(self._theta + shifts[:, : len(nudges)] @ nudges, noise)
        betas = paths.in_period(section.period, section.recent_broods)["beta"]
        return float(np.linalg.norm(betas - betas[-1]) / 1e-5)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Floats], Paths]:
        """Parameters from the normal approximation, within their bounds, and a path given each.

        One that sits on a bound has no such approximation, and follows the likelihood inwards.
        """
        surface = self._surface
        thetas = normal_draws(
            self._theta, self._covariance, (surface.lower, surface.upper), count, rng
        )
        for k in np.flatnonzero(self._held).tolist():
            thetas[:, k] = off_bound(self._theta, k, surface, self._path, rng.random(count))
        thetas = _in_order(thetas, surface)
        if self.layout.regimes:
            second = drawn_regimes(self._natural(thetas), surface, rng)
            return (named := self._named(thetas)), Paths.of_regimes(self.best.years, second, named)
        noise = rng.standard_normal((count, *self._path.shape))
        paths = self._paths(thetas, noise)
        lost = np.isnan(sum(path[:, -1] for path in paths.changing.values()))
        if np.any(lost):  # Laplace's method found no path for these far-out parameters.
            thetas[lost] = self._theta
            paths = self._paths(thetas, noise)
        return self._named(thetas), paths

    def last_covariance(self) -> Floats:
        """That of a walk's ln alpha and ln beta in the last brood, given the parameters."""
        surface = self._surface
        known, _, walk = models(natural(self._theta, surface.forms), surface)
        walk = walk._replace(first_alpha=_VAGUE) if surface.flat_start else walk
        rule = walks.laplace(known, surface.spawners, walk, self._path.copy())[2]
        return np.asarray(walks.covariances(rule, walk)[-1])

    @functools.cached_property
    def _own(self) -> list[Parameter]:
        return list(self.layout.parameters())

    @functools.cached_property
    def _held(self) -> Bools:
        return np.asarray(np.diag(self._covariance) == 0)

    def _natural(self, thetas: Floats) -> Floats:
        forms = np.tile(self._surface.forms, len(thetas))
        return natural(thetas.ravel(), forms).reshape(thetas.shape)

    def _named(self, thetas: Floats) -> dict[str, Floats]:
        values = zip(self._own, self._natural(thetas).T, strict=True)
        return {own.name: x * own.unit for own, x in values}

    def _paths(self, thetas: Floats, noise: Floats | None = None) -> Paths:
        broods, xs, named = self.layout.broods, self._natural(thetas), self._named(thetas)
        years = broods.years[0] + broods.step * np.arange(len(self._path))
        if self.layout.regimes:
            return Paths.of_regimes(years, regime_chances(xs, self._surface), named)
        noise = np.zeros((len(xs), *self._path.shape)) if noise is None else noise.copy()
        a, b = walk_paths(xs, self._surface, self._path, noise).transpose(2, 0, 1)
        return Paths(
            years=years,
            log_alpha=named["log_alpha_start"][:, None] + a if "sigma_alpha" in named else None,
            beta=named["beta_start"][:, None] * np.exp(b) if "sigma_smax" in named else None,
        )

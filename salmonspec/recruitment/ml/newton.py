"""Newton's method for small likelihoods that may share parameters, and draws about its end."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import NoResult

Term = tuple[Callable[[Any], Any], Ints]
"""A negative log likelihood, and the places of its parameters in the whole vector."""

Bounds = tuple[Any, Any]
"""The least and the greatest value of each parameter."""

_ON_BOUND = 1e-12
_REDRAWS = 200
LEAST_CURVATURE = 1e-6
FLAT = "the likelihood is flat, so the parameters cannot be told apart"


def _gradient(function: Callable[[Any], Any], points: Floats) -> Floats:
    """The complex-step gradient, exact to rounding since nothing is subtracted."""
    step = 1e-30
    return np.asarray(
        function(points[..., None, :] + 1j * step * np.eye(points.shape[-1])).imag / step
    )


def jacobian(function: Callable[[Floats], Any], point: Floats, step: float = 1e-5) -> Floats:
    """Central differences of a function of stacked points: a row for each parameter."""
    shifts = step * np.eye(len(point))
    return np.asarray((function(point + shifts) - function(point - shifts)) / (2 * step))


def _derivatives(terms: Sequence[Term], theta: Floats) -> tuple[Floats, Floats]:
    gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
    for function, places in terms:
        gradient[places] += _gradient(function, theta[places])
        hessian[np.ix_(places, places)] += jacobian(partial(_gradient, function), theta[places])
    return gradient, (hessian + hessian.T) / 2


def minimise(
    terms: Sequence[Term], start: Floats, bounds: Bounds = (-np.inf, np.inf)
) -> tuple[Floats, Floats]:
    """The minimum of the sum of `terms`, and the inverse Hessian there.

    That is 0 in the row and column of a parameter that presses on one of its `bounds`.
    """

    def total(theta: Floats) -> float:
        with np.errstate(all="ignore"):  # A trial step may overflow; it is then halved.
            return float(sum(function(theta[places]) for function, places in terms))

    theta, (lower, upper) = np.clip(start, *bounds), bounds
    for _ in range(200):
        gradient, hessian = _derivatives(terms, theta)
        if not np.isfinite(hessian).all():
            break
        free = np.where(gradient > 0, theta - lower, upper - theta) > _ON_BOUND
        curvatures, own = np.linalg.eigh(hessian[np.ix_(free, free)])
        axes = np.zeros((len(theta), len(own)))
        axes[free] = own
        # Taking the size of each curvature makes the step go downhill away from the optimum too.
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), 1e-9))
        if gradient @ step < 1e-18:
            if (curvatures < LEAST_CURVATURE).any():
                raise NoResult(FLAT)
            return np.clip(theta - step, *bounds), (axes / curvatures) @ axes.T
        room = np.where(step > 0, theta - lower, upper - theta)
        step[room <= _ON_BOUND] = 0.0
        step /= max(1.0, (np.abs(step) / room.clip(_ON_BOUND, 1.0)).max())
        ceiling = total(theta) + 1e-9
        while not total(theta - step) <= ceiling and np.abs(step).max() > 1e-12:
            step /= 2
        theta = theta - step
    raise NoResult("the search for the maximum likelihood did not converge")


def root_of(covariance: Floats) -> Floats:
    """The Cholesky factor, of a covariance that is 0 for any parameter on a bound."""
    held = np.diag(np.diag(covariance) == 0)
    return np.asarray(np.linalg.cholesky(covariance + held) - held)


def normal_draws(
    theta: Floats, covariance: Floats, bounds: Bounds, count: int, rng: np.random.Generator
) -> Floats:
    """Draws from a normal distribution cut at `bounds`, as [draw, parameter]."""
    root, draws = root_of(covariance), np.empty((count, len(theta)))
    beyond = np.arange(count)
    for _ in range(_REDRAWS):
        draws[beyond] = new = theta + rng.standard_normal((len(beyond), len(theta))) @ root.T
        if not len(beyond := beyond[((new < bounds[0]) | (new > bounds[1])).any(axis=1)]):
            break
    return np.clip(draws, *bounds)

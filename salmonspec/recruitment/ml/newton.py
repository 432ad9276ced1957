"""Newton's method for a sum of small likelihoods that may share parameters."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats, Ints
from salmonspec.errors import NoResult

Term = tuple[Callable[[Any], Any], Ints]
"""A negative log likelihood, and the places of its parameters in the whole vector."""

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


def minimise(terms: Sequence[Term], start: Floats) -> tuple[Floats, Floats]:
    """The minimum of the sum of `terms`, and the inverse Hessian there."""

    def total(theta: Floats) -> float:
        with np.errstate(all="ignore"):  # A trial step may overflow; it is then halved.
            return float(sum(function(theta[places]) for function, places in terms))

    theta = start
    for _ in range(200):
        gradient, hessian = _derivatives(terms, theta)
        curvatures, axes = np.linalg.eigh(hessian)
        # Taking the size of each curvature makes the step go downhill away from the optimum too.
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), 1e-9))
        if gradient @ step < 1e-18:
            if curvatures[0] < LEAST_CURVATURE:
                raise NoResult(FLAT)
            return theta - step, (axes / curvatures) @ axes.T
        step /= max(1.0, np.abs(step).max())
        ceiling = total(theta) + 1e-9
        while not total(theta - step) <= ceiling and np.abs(step).max() > 1e-12:
            step /= 2
        theta = theta - step
    raise NoResult("the search for the maximum likelihood did not converge")

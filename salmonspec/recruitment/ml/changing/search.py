"""Going downhill on a `Surface` from a start, within its bounds, and the curvature at the end.

Each search carries a walk's likeliest path along with it, so that the next is found in a step or
two. The search is compiled whole, since a simulation makes thousands of fits from many starts each.
"""

import numpy as np

from salmonspec.core.arrays import Bools, Floats
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.changing.surface import Surface, height

_MOST_STEPS = 300
_DIFFERENCE = 1e-7
_WIDE_DIFFERENCE = 1e-4
"""For second derivatives, which lose more to rounding."""
_LEVEL = 1e-4
_NEARLY_LEVEL = 1e-2
"""The slope that passes for level where rounding allows no further step down."""
_FIRST_VARIANCE = 0.05
_FARTHEST = 8.0
"""From a bound, that a draw can lie."""


@compiled
def _slopes(theta: Floats, value: float, surface: Surface, path: Floats) -> Floats:
    slopes, moved = np.empty(len(theta)), theta.copy()
    for k in range(len(theta)):
        step = _DIFFERENCE if theta[k] + _DIFFERENCE <= surface.upper[k] else -_DIFFERENCE
        moved[k] = theta[k] + step
        slopes[k] = (height(moved, surface, path.copy()) - value) / step
        moved[k] = theta[k]
    return slopes


@compiled
def _direction(theta: Floats, slopes: Floats, inverse: Floats, surface: Surface) -> Floats:
    """The quasi-Newton step, at most 1 long. What presses on a bound loses its row of `inverse`."""
    size = len(theta)
    for k in range(size):
        held = theta[k] <= surface.lower[k] if slopes[k] > 0 else theta[k] >= surface.upper[k]
        if held and inverse[k, k] > 0:
            row = inverse[k].copy()
            for i in range(size):
                for j in range(size):
                    inverse[i, j] -= row[i] * row[j] / row[k]
                    inverse[i, j] *= i != k and j != k
        elif not held and inverse[k, k] <= 0:
            inverse[k, k] = _FIRST_VARIANCE
    step, longest = np.zeros(size), 1.0
    for i in range(size):
        for j in range(size):
            step[i] -= inverse[i, j] * slopes[j]
        longest = max(longest, abs(step[i]))
    for i in range(size):
        step[i] /= longest
    return step


@compiled
def _learn(inverse: Floats, theta: Floats, new: Floats, slopes: Floats, latest: Floats) -> None:
    """The BFGS update of the inverse Hessian. Where the surface bends down, steps lengthen."""
    size = len(theta)
    pull, bend, weight = np.zeros(size), 0.0, 0.0
    for i in range(size):
        for j in range(size):
            pull[i] += inverse[i, j] * (latest[j] - slopes[j])
        bend += (new[i] - theta[i]) * (latest[i] - slopes[i])
        weight += pull[i] * (latest[i] - slopes[i])
    for i in range(size):
        for j in range(size):
            if bend > 0:
                one, other = (new[i] - theta[i]) / bend, (new[j] - theta[j]) / bend
                inverse[i, j] += (bend + weight) * one * other - one * pull[j] - pull[i] * other
            else:
                inverse[i, j] *= 2


@compiled
def descend(theta: Floats, surface: Surface) -> tuple[float, Floats, Floats]:
    """The objective, theta and path at a minimum, by BFGS with steps projected onto the bounds.

    The objective is infinite unless the ground there is level. That also leaves out the false pits
    that Laplace's method has wherever a path's Hessian is singular.
    """
    size, path = len(theta), np.zeros((len(surface.spawners), 2))
    value, inverse = height(theta, surface, path), np.zeros((size, size))
    slopes = _slopes(theta, value, surface, path)
    steepest = np.inf
    for _ in range(_MOST_STEPS):
        step, steepest = _direction(theta, slopes, inverse, surface), 0.0
        for k in range(size):
            if not np.isfinite(slopes[k]):
                return np.inf, theta, path
            steepest = max(steepest, abs(slopes[k]) * (inverse[k, k] > 0))
        if steepest < _LEVEL:
            break
        new, length = theta.copy(), 1.0
        while length > 1e-7:
            expected, tried, shorter = 0.0, path.copy(), length / 4
            for k in range(size):
                new[k] = min(max(theta[k] + length * step[k], surface.lower[k]), surface.upper[k])
                # Steps that always stopped short of a bound would creep up to it for ever.
                reach = 1.001 * (new[k] - theta[k]) / step[k]
                if reach < 0.99 * length:
                    shorter = max(shorter, reach)
                expected += slopes[k] * (new[k] - theta[k])
            lower = height(new, surface, tried)
            if lower < value + 1e-4 * min(expected, 0.0):
                break
            length = shorter
        else:
            break
        latest = _slopes(new, lower, surface, tried)
        _learn(inverse, theta, new, slopes, latest)
        theta, value, slopes, path = new, lower, latest, tried
    return value if steepest < _NEARLY_LEVEL else np.inf, theta, path


def on_bounds(theta: Floats, surface: Surface) -> Bools:
    """Which parameters are on a bound, or too near one for a difference to be taken across them."""
    return np.minimum(theta - surface.lower, surface.upper - theta) < 3 * _WIDE_DIFFERENCE


def derivatives(theta: Floats, surface: Surface, path: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian by the parameters that are not `on_bounds`."""

    def at(shift: Floats) -> float:
        return height(theta + _WIDE_DIFFERENCE * shift, surface, path.copy())

    axes = np.eye(len(theta))[~on_bounds(theta, surface)]
    above, below = (np.array([at(side * axis) for axis in axes]) for side in (1, -1))
    middle = at(np.zeros(len(theta)))
    own = above + below - 2 * middle
    hessian = np.diag(own)
    for i, j in zip(*np.triu_indices(len(axes), 1), strict=True):
        both = at(axes[i] + axes[j]) + at(-axes[i] - axes[j]) - 2 * middle
        hessian[i, j] = hessian[j, i] = (both - own[i] - own[j]) / 2
    return (above - below) / (2 * _WIDE_DIFFERENCE), hessian / _WIDE_DIFFERENCE**2


def off_bound(theta: Floats, k: int, surface: Surface, path: Floats, chances: Floats) -> Floats:
    """Quantiles of parameter `k`, which is on a bound, in exp(-objective) with the others held."""
    room = surface.upper[k] - theta[k], surface.lower[k] - theta[k]
    grid = theta[k] + np.clip(max(room, key=abs), -_FARTHEST, _FARTHEST) * np.linspace(0, 1) ** 3
    moved, path, heights = theta.copy(), path.copy(), []
    for value in grid:
        moved[k] = value
        heights.append(height(moved, surface, path))
    # The density never rises again, which keeps draws out of the false pits of Laplace's method.
    density = np.exp(heights[0] - np.maximum.accumulate(heights))
    masses = np.r_[0, (density[1:] + density[:-1]) * np.abs(np.diff(grid))].cumsum()
    return np.asarray(np.interp(chances * masses[-1], masses, grid))

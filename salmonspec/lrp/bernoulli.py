"""Logistic regression by Newton's method, for many sets of outcomes at once."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from salmonspec.core.arrays import Bools, Floats

Penalty = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From [fit, coefficient] to a term of the negative log likelihood, its gradient and Hessian."""

_MOST_STEPS = 200
_MOST_HALVINGS = 50


def deviances(logits: Floats, outcomes: Bools) -> Floats:
    """Each outcome's share of the deviance: -2 ln of its fitted probability."""
    return np.asarray(2 * np.logaddexp(0, np.where(outcomes, -logits, logits)))


def regress(
    design: Floats,
    outcomes: Bools,
    used: Bools,
    *,
    penalty: Penalty | None = None,
    start: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The estimates and their covariance for each row of `outcomes`, on its `used` columns.

    `design` is [observation, coefficient], with columns of like scale. A fit that does not reach
    a proper minimum is NaN.
    """

    def objective(theta: Floats) -> tuple[Floats, Floats, Floats]:
        logits = theta @ design.T
        p = expit(logits)
        terms = (
            (used * deviances(logits, outcomes)).sum(axis=1) / 2,
            (used * (p - outcomes)) @ design,
            np.einsum("fn,ni,nj->fij", used * p * expit(-logits), design, design),
        )
        if penalty is None:
            return terms
        extra = penalty(theta)
        return terms[0] + extra[0], terms[1] + extra[1], terms[2] + extra[2]

    theta = np.zeros((len(outcomes), design.shape[1])) if start is None else start
    failed = np.asarray(np.isnan(theta).any(axis=1))
    theta = np.where(failed[:, None], 1.0, theta)
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = objective(theta)
        curvatures, axes = np.linalg.eigh(hessian)
        # Taking the size of each curvature makes the step go downhill away from the optimum too.
        scaled = axes / np.maximum(np.abs(curvatures), 1e-300)[:, None, :]
        inverse = scaled @ axes.swapaxes(1, 2)
        step = np.einsum("fij,fj->fi", inverse, gradient)
        done = np.abs(step).max(axis=1) < 1e-9 * (1 + np.abs(theta).max(axis=1))
        if np.all(done | failed):
            break
        step /= np.maximum(np.abs(step).max(axis=1) / (5 + np.abs(theta).max(axis=1)), 1)[:, None]
        for _ in range(_MOST_HALVINGS):
            if not (worse := ~(objective(theta - step)[0] <= value + 1e-10)).any():
                break
            step[worse] /= 2
        theta = theta - step
    failed |= ~done | (curvatures[:, 0] <= 1e-14 * curvatures[:, -1])
    theta[failed], inverse[failed] = np.nan, np.nan
    return theta, inverse

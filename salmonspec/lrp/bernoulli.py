"""Logistic regression by Newton's method, for many sets of outcomes at once."""

from collections.abc import Callable

import numpy as np

from salmonspec.core.arrays import Bools, Floats, Ints

Penalty = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From [fit, coefficient] to a term of the negative log likelihood, its gradient and Hessian."""

_MOST_STEPS = 200
_MOST_HALVINGS = 50


def deviances(logits: Floats, outcomes: Bools) -> Floats:
    """Each outcome's share of the deviance: -2 ln of its fitted probability."""
    return 2 * _surprise(np.where(outcomes, logits, -logits))


def _surprise(logits: Floats) -> Floats:
    """-ln expit(logits), without overflow."""
    return np.asarray(np.log1p(np.exp(-np.abs(logits))) - np.minimum(logits, 0))


def regress(
    design: Floats,
    outcomes: Bools,
    used: Bools,
    *,
    penalty: Penalty | None = None,
    start: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The estimates and their covariance for each row of `outcomes`, on its `used` columns.

    `design` is [observation, coefficient], or [fit, observation, coefficient] if each fit has its
    own, with columns of like scale. A fit that does not reach a proper minimum is NaN.
    """
    # With these signs every outcome is a success, and one that is not used only adds a constant.
    signed = design.swapaxes(-1, -2) * (np.where(outcomes, 1.0, -1.0) * used)[:, None]
    fits, size = signed.shape[:2]
    theta = np.zeros((fits, size)) if start is None else np.array(start, dtype=float)
    covariance = np.full((fits, size, size), np.nan)

    def objective(rows: Ints) -> tuple[Floats, Floats, Floats]:
        own = signed if len(rows) == fits else signed[rows]
        surprise = _surprise((theta[rows, None] @ own)[:, 0])
        missed = -np.expm1(-surprise)[:, None]
        weighted = own * missed
        terms = (
            surprise.sum(axis=1),
            -weighted.sum(axis=2),
            (weighted * (1 - missed)) @ own.swapaxes(1, 2),
        )
        if penalty is None:
            return terms
        extra = penalty(theta)
        return terms[0] + extra[0][rows], terms[1] + extra[1][rows], terms[2] + extra[2][rows]

    rows = np.flatnonzero(~np.isnan(theta).any(axis=1))
    value, gradient, hessian = objective(rows)
    for _ in range(_MOST_STEPS):
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        # Taking the size of each curvature makes the step go downhill away from the optimum too.
        scaled = axes / np.maximum(np.abs(curvatures), 1e-300)[:, None, :]
        inverse = scaled @ axes.swapaxes(1, 2)
        step = np.einsum("fij,fj->fi", inverse, gradient)
        length, reach = np.abs(step).max(axis=1), np.abs(theta[rows]).max(axis=1)
        moving = length >= 1e-9 * (1 + reach)
        found = ~moving & (curvatures[:, 0] > 1e-14 * curvatures[:, -1])
        covariance[rows[found]] = inverse[found]
        if not moving.any():
            break
        step = (step / np.maximum(length / (5 + reach), 1)[:, None])[moving]
        rows, before = rows[moving], value[moving]
        origin = theta[rows]
        for _ in range(_MOST_HALVINGS):
            theta[rows] = origin - step
            value, gradient, hessian = objective(rows)
            if not (worse := ~(value <= before + 1e-10)).any():
                break
            step[worse] /= 2
    theta[np.isnan(covariance[:, 0, 0])] = np.nan
    return theta, covariance

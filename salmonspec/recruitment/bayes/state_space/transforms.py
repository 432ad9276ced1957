"""The changes of variable that make a state-space posterior nearly normal and independent."""

import math
from typing import Any

import numpy as np

from salmonspec.recruitment.compiled import compiled, part


@part
def _softplus(x: float) -> tuple[float, float]:
    """ln(1 + e^x) less max(x, 0), and the derivative of the whole."""
    small = math.exp(-abs(x))
    return math.log1p(small), (1.0 if x > 0 else small) / (1 + small)


@part
def soft_clip(z: float, low: float, high: float, bend: float) -> tuple[float, float, float, float]:
    """As `constrain`, but x is z itself when it is several times `bend` inside the limits.

    So a quantity whose likelihood is normal stays so. The log Jacobian lacks a constant.
    """
    under, over = (low - z) / bend, (z - high) / bend
    (raised, lost_below), (lowered, lost_above) = _softplus(under), _softplus(over)
    x = min(max(z, low), high) + bend * (raised - lowered)
    log_jacobian = -raised - lowered - max(under, 0.0) - max(over, 0.0)
    slope = -math.exp(log_jacobian) * math.expm1((low - high) / bend)
    return x, slope, log_jacobian, (lost_below - lost_above) / bend


@compiled
def walk_log_sds(log_total: Any, log_ratio: Any) -> tuple[Any, Any]:
    """ln sigma and ln sigma_alpha, from ln sqrt(sigma^2 + sigma_alpha^2) and ln(sigma_alpha /
    sigma). The Jacobian is 1.

    Either SD can be near 0 if the other is not. Their logs therefore lie along an L, at whose
    corner trajectories diverge, while their total and ratio are nearly independent.
    """
    log_sigma = log_total - np.logaddexp(0.0, 2 * log_ratio) / 2
    return log_sigma, log_sigma + log_ratio


@part
def tail(z: float) -> tuple[float, float, float]:
    """A cheap likeness of ln Phi(z), and its first two derivatives.

    The log of a Gamma(k) variate is that of a Gamma(k + 1) plus ln(uniform) / k. For a rare age k
    is small, and the second term is a tail, long or short as k changes, beside a wall. With
    tail(z) / k in its place, z is nearly a standard normal whatever k is.
    """
    per_root = 1 / math.sqrt(z * z + 4.8)
    value = -0.125 * (1 / per_root - z) ** 2
    return value, -2 * value * per_root, 2 * value * per_root**2 * (2 + z * per_root)

"""The distributions of shares: of a brood among ages, and of a return between catch and spawners.

Each gives a log density, less a constant, of the log ratios of the shares. It adds its derivatives
to the arguments whose names begin with `by`.
"""

import math

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.compiled import compiled


@compiled
def digamma(x: float) -> float:
    """The derivative of ln Gamma(x), for x above 0, by its asymptotic series."""
    total = 0.0
    while 0 < x < 10:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + np.log(x) - 0.5 / x - series


@compiled
def mean_shares(rates: Floats) -> Floats:
    """The shares, if each but the last takes its rate of what those before it left."""
    shares, left = np.empty(len(rates) + 1), 1.0
    for a in range(len(rates)):
        shares[a] = left * rates[a]
        left *= 1 - rates[a]
    shares[-1] = left
    return shares


@compiled
def through_mean_shares(rates: Floats, by_log_means: Floats, by_rates: Floats) -> None:
    """Carry derivatives by the logs of `mean_shares` back to the rates."""
    later = by_log_means[-1]
    for a in range(len(rates) - 1, -1, -1):
        by_rates[a] += by_log_means[a] / rates[a] - later / (1 - rates[a])
        later += by_log_means[a]


@compiled
def dirichlet(
    log_shares: Floats, rates: Floats, concentration: float, by_log_shares: Floats, by_rates: Floats
) -> tuple[float, float]:
    """Rows that are Dirichlet(concentration x mean shares), and the derivative by concentration.

    A row whose first share is exactly 0, as in a year with no fishery, is left out.
    """
    means = mean_shares(rates)
    sums, rows = np.zeros(len(means)), 0
    for row in range(len(log_shares)):
        if log_shares[row, 0] > -np.inf:
            rows += 1
            for a in range(len(means)):
                sums[a] += log_shares[row, a]
                by_log_shares[row, a] += concentration * means[a]
    total, by_concentration = rows * math.lgamma(concentration), rows * digamma(concentration)
    by_log_means = np.empty(len(means))
    for a in range(len(means)):
        shape = concentration * means[a]
        total += shape * sums[a] - rows * math.lgamma(shape)
        by_shape = sums[a] - rows * digamma(shape)
        by_concentration += by_shape * means[a]
        by_log_means[a] = by_shape * shape
    through_mean_shares(rates, by_log_means, by_rates)
    return total, by_concentration


@compiled
def logistic_normal(
    log_shares: Floats, values: Floats, lkj: float, by_log_shares: Floats, by_values: Floats
) -> float:
    """Rows whose log ratios to the last share are multivariate normal about those of the means.

    `values` are the rates of `mean_shares`, the SDs, and the partial correlations of each ratio
    with each earlier one, given those before that. Taking these out in turn leaves independent
    errors. With `lkj`, the partial correlations have the density that makes the matrix of
    correlations LKJ (Lewandowski et al. 2009).
    """
    rows, n = len(log_shares), log_shares.shape[1] - 1
    means, total = mean_shares(values[:n]), 0.0
    centres, left = np.empty(n), np.empty((n, n))
    for i in range(n):
        centres[i] = np.log(means[i] / means[n])
        total -= rows * np.log(values[n + i])
        by_values[n + i] -= rows / values[n + i]
        for j in range(i):
            k = 2 * n + i * (i - 1) // 2 + j
            left[i, j] = math.sqrt(1 - values[k] ** 2)
            power = (2 * lkj + n - 4 - j if lkj else 0.0) - rows
            total += power * np.log(left[i, j])
            by_values[k] -= power * values[k] / left[i, j] ** 2

    errors, by_errors, by_log_means = np.empty(n), np.empty(n), np.zeros(n + 1)
    for row in range(rows):
        for i in range(n):
            error = (log_shares[row, i] - log_shares[row, n] - centres[i]) / values[n + i]
            for j in range(i):
                error = (error - values[2 * n + i * (i - 1) // 2 + j] * errors[j]) / left[i, j]
            errors[i], by_errors[i] = error, -error
            total -= 0.5 * error * error
        for i in range(n - 1, -1, -1):
            error, slope = errors[i], by_errors[i]
            for j in range(i - 1, -1, -1):
                k = 2 * n + i * (i - 1) // 2 + j
                slope /= left[i, j]
                by_values[k] += slope * (error * values[k] / left[i, j] - errors[j])
                by_errors[j] -= slope * values[k]
                error = error * left[i, j] + values[k] * errors[j]
            slope /= values[n + i]
            by_values[n + i] -= slope * error
            by_log_shares[row, i] += slope
            by_log_shares[row, n] -= slope
            by_log_means[i] -= slope
            by_log_means[n] += slope
    through_mean_shares(values[:n], by_log_means, by_values)
    return total

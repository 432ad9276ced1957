"""The distributions of shares: of a brood among ages, and of a return between catch and spawners.

Each gives a log density, less a constant, of the log ratios of the shares. It adds its derivatives
to the arguments whose names begin with `by`.
"""

import math

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.compiled import allocating_part, part


@part
def digamma(x: float) -> float:
    """The derivative of ln Gamma(x), for x above 0, by its asymptotic series."""
    total = 0.0
    while 0 < x < 10:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return float(total + np.log(x) - 0.5 / x - series)


@part
def mean_shares(rates: Floats, whole: float, shares: Floats) -> None:
    """Fill `shares` of a whole, of which each but the last takes its rate of what is left."""
    for a in range(len(shares) - 1):
        shares[a] = whole * rates[a]
        whole *= 1 - rates[a]
    shares[-1] = whole


@part
def through_mean_shares(rates: Floats, by_log_means: Floats, by_rates: Floats) -> None:
    """Carry derivatives by the logs of `mean_shares` back to the rates."""
    later = by_log_means[-1]
    for a in range(len(by_log_means) - 2, -1, -1):
        by_rates[a] += by_log_means[a] / rates[a] - later / (1 - rates[a])
        later += by_log_means[a]


@allocating_part
def dirichlet(
    log_shares: Floats, rates: Floats, concentration: float, by_log_shares: Floats, by_rates: Floats
) -> tuple[float, float]:
    """Rows that are Dirichlet(concentration x mean shares), and the derivative by concentration.

    A row whose first share is exactly 0, as in a year with no fishery, is left out.
    """
    work, rows = np.zeros((3, log_shares.shape[1])), 0
    means, sums, by_log_means = work[0], work[1], work[2]
    mean_shares(rates, 1.0, means)
    for row in range(len(log_shares)):
        if log_shares[row, 0] > -np.inf:
            rows += 1
            for a in range(len(means)):
                sums[a] += log_shares[row, a]
                by_log_shares[row, a] += concentration * means[a]
    total, by_concentration = rows * math.lgamma(concentration), rows * digamma(concentration)
    for a in range(len(means)):
        shape = concentration * means[a]
        total += shape * sums[a] - rows * math.lgamma(shape)
        by_shape = sums[a] - rows * digamma(shape)
        by_concentration += by_shape * means[a]
        by_log_means[a] = by_shape * shape
    through_mean_shares(rates, by_log_means, by_rates)
    return total, by_concentration


@allocating_part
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
    work, total = np.zeros((5 + n, n + 1)), 0.0
    means, by_log_means, centres, errors, by_errors = work[0], work[1], work[2], work[3], work[4]
    left = work[5:]
    mean_shares(values, 1.0, means)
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
    through_mean_shares(values, by_log_means, by_values)
    return total

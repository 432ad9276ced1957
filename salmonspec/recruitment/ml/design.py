"""Least squares with an intercept, for one series or many at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from salmonspec.core.arrays import Bools, Floats, dot

DEPENDENT = "the spawners or a covariate do not vary, or vary only together"
EXACT = "the broods lie exactly on the curve, so the likelihood has no maximum"


class Design:
    """Predictors as [brood, ...], of which each series counts only the broods that are `used`.

    They are made orthogonal once, by modified Gram-Schmidt, which unlike the normal equations
    keeps its accuracy when they vary nearly together. Coefficients are [1 + predictor, ...].
    """

    def __init__(self, used: Bools, predictors: Iterable[Floats]) -> None:
        columns = [np.broadcast_to(1.0, used.shape), *predictors]
        self._used = None if used.all() else used
        self._shape = len(columns), *used.shape[1:]
        self._axes: list[tuple[Floats, Floats, Floats]] = []
        self.dependent: Any = False
        """Where a predictor is made up of those before it. Its coefficient is then 0."""
        for place, column in enumerate(map(self.known, columns)):
            explained, axis = self._project(column)
            size = dot(axis, axis)
            adds = size > 1e-20 * dot(column, column)
            self.dependent |= ~adds
            explained[place] = -1
            self._axes.append((axis, np.where(adds, size, np.inf), -explained))

    def known(self, values: Floats) -> Floats:
        """`values` with 0 for the broods that are not used."""
        return values if self._used is None else np.where(self._used, values, 0.0)

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """The coefficients that best explain `values`, and the residuals."""
        return self._project(self.known(values))

    def variance(self, weights: Any) -> Floats:
        """That of a weighted sum of the coefficients, if the residuals have a variance of 1."""
        return np.asarray(sum(dot(weights, made) ** 2 / size for _, size, made in self._axes))

    @property
    def total_variance(self) -> Floats:
        """The sum of the coefficients' variances, if the residuals have a variance of 1."""
        return np.asarray(sum(dot(made, made) / size for _, size, made in self._axes))

    def _project(self, values: Floats) -> tuple[Floats, Floats]:
        coefficients = np.zeros(self._shape)
        for axis, size, made in self._axes:
            share = dot(axis, values) / size
            part = share * axis
            values = np.subtract(values, part, out=part)  # A new array costs more than the sum.
            coefficients += share * made
        return coefficients, values

"""The paths that go with many values of theta: the likeliest, or one drawn for each."""

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.compiled import compiled
from salmonspec.recruitment.ml.changing.regimes import forward, sample_path, smooth
from salmonspec.recruitment.ml.changing.surface import Surface, models
from salmonspec.recruitment.ml.changing.walks import follow, laplace


@compiled
def walk_paths(xs: Floats, surface: Surface, near: Floats, noise: Floats) -> Floats:
    """A path for each row of parameters and of standard normal `noise`; NaN where none is found.

    Noise of 0 gives the likeliest path, which is sought from the path `near` it.
    """
    paths = np.full(noise.shape, np.nan)
    for row in range(len(xs)):
        y, _, walk = models(xs[row], surface)
        total, _, rule = laplace(y, surface.spawners, walk, near.copy())
        if np.isfinite(total):
            follow(rule, walk, noise[row], paths[row])
    return paths


def regime_chances(xs: Floats, surface: Surface) -> Floats:
    """The chance of regime 2 in each spawning, for each row of parameters."""
    given = (models(x, surface) for x in xs)
    return np.array([smooth(forward(y, surface.spawners, own)[1], own) for y, own, _ in given])


@compiled
def drawn_regimes(xs: Floats, surface: Surface, rng: np.random.Generator) -> Floats:
    """1 where a path, drawn for each row of parameters, is in regime 2, and otherwise 0."""
    paths = np.empty((len(xs), len(surface.spawners)))
    for row in range(len(xs)):
        y, regimes, _ = models(xs[row], surface)
        second = sample_path(forward(y, surface.spawners, regimes)[1], regimes, rng)
        for t in range(len(second)):
            paths[row, t] = second[t]
    return paths

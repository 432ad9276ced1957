"""Distances between CUs, and the correlations and neighbour weights that follow from them."""

import numpy as np
from numpy.typing import ArrayLike

from salmonspec.core.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def coast_distances(positions: ArrayLike) -> Floats:
    """Distances between points along a line, in the units of `positions`."""
    along = np.asarray(positions, dtype=float)
    return np.asarray(np.abs(along[:, None] - along))


def great_circle_distances(latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """Distances in km between points given in degrees, by the haversine formula."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    haversine = (
        np.sin((north[:, None] - north) / 2) ** 2
        + np.cos(north[:, None]) * np.cos(north) * np.sin((east[:, None] - east) / 2) ** 2
    )
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def distance_correlation(distances: Floats, decay: float) -> Floats:
    """Correlation exp(-decay d), with `decay` per unit of distance (Dorner et al. 2009, eq. 3)."""
    return np.exp(-decay * distances)


def neighbour_weights(distances: Floats, neighbour_range: float | None = None) -> Floats:
    """Weights in proportion to exp(-d / range), scaled so that a CU's sum to 1 on average.

    The range is by default a fifth of the greatest distance.
    """
    reach = neighbour_range or float(distances.max()) / 5 or 1.0
    apart = np.where(np.eye(len(distances), dtype=bool), np.inf, distances)
    # Measuring from the closest pair keeps a short range from turning every weight to zero.
    weights = np.exp(-(apart - apart.min()) / reach)
    return np.asarray(weights * len(weights) / weights.sum())

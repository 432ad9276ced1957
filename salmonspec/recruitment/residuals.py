"""What a curve expects of a brood, and the brood's residual, for any values of the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve


def expected_log_survival(
    curve: Curve,
    parameters: Mapping[str, Any],
    references: Mapping[str, float],
    broods: Broods,
    at: int | slice = slice(None),
) -> Floats:
    """ln(R / S) of the broods `at`, which are the last axis of any parameter that has a path."""
    level = parameters["log_alpha"]
    for name, values in broods.covariates.items():
        level = level + parameters[f"gamma_{name}"] * (values[at] - references.get(name, 0.0))
    for lag, spawners in enumerate(broods.lagged, 1):
        level = level - parameters[f"beta_lag{lag}"] * spawners[at]
    crowding = parameters["beta"] * broods.spawners[at]
    return np.asarray(level - (np.log1p(crowding) if curve == "beverton_holt" else crowding))


def last_residual(
    curve: Curve, parameters: Mapping[str, Any], references: Mapping[str, float], broods: Broods
) -> Floats:
    """ln(R / S) of the last of `broods` less the curve's, in each draw of `parameters`."""
    expected = expected_log_survival(curve, parameters, references, broods, -1)
    return np.asarray(broods.log_survival[-1] - expected)

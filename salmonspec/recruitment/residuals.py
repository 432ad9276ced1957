"""A brood's residual from a curve, for any values of the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.broods import Broods
from salmonspec.recruitment.curves import Curve


def last_residual(
    curve: Curve, parameters: Mapping[str, Any], references: Mapping[str, float], broods: Broods
) -> Floats:
    """ln(R / S) of the last of `broods` less the curve's, in each draw of `parameters`."""
    level = parameters["log_alpha"]
    for name, values in broods.covariates.items():
        level = level + parameters[f"gamma_{name}"] * (values[-1] - references[name])
    for lag, spawners in enumerate(broods.lagged, 1):
        level = level - parameters[f"beta_lag{lag}"] * spawners[-1]
    crowding = parameters["beta"] * broods.spawners[-1]
    level = level - (np.log1p(crowding) if curve == "beverton_holt" else crowding)
    return np.asarray(broods.log_survival[-1] - level)

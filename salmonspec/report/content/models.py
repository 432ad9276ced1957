"""The names of stock-recruit models, for a reader."""

_CURVES = {
    "ricker": "Ricker",
    "ricker_ar1": "Ricker AR(1)",
    "beverton_holt": "Beverton-Holt",
    "larkin": "Larkin",
    "ricker_hierarchical": "hierarchical Ricker",
    "ricker_random_walk": "random-walk Ricker",
    "ricker_regimes": "two-regime Ricker",
    "ricker_exchangeable": "exchangeable Ricker",
    "ricker_spatial": "spatial Ricker",
    "state_space_ar1": "state-space Ricker AR(1)",
    "state_space_random_walk": "state-space random-walk Ricker",
}
_VARIES = {"log_alpha": "alpha", "smax": "Smax", "both": "alpha and Smax"}
_CURVES |= {
    f"{model}_{name}": f"{_CURVES[model]} ({what})"
    for model in ("ricker_random_walk", "ricker_regimes")
    for name, what in _VARIES.items()
}


def model_label(name: str) -> str:
    """A model of `[fit]` or of `fit.compare`. A name that the spec gave stays as it is."""
    return _CURVES.get(name, name)

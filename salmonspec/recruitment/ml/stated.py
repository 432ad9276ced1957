"""The priors that `[fit.penalties]` states."""

import attrs

from salmonspec.recruitment.bayes.prior import FLAT, Prior
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.broods import Broods
from salmonspec.spec.assessment.distribution import Distribution
from salmonspec.spec.assessment.penalties import Penalties

_KEYS = ("log_alpha", "capacity", "sigma", "rho", "sigma_alpha", "sigma_smax", "stay")


def penalties_for(
    penalties: Penalties, broods: Broods, *, regimes: bool = False
) -> dict[str, Prior]:
    """Each penalty under the name of its parameter. Those that follow the data follow `broods`.

    Limits only bound the search, so they do not change a density, and a flat one adds nothing.
    """
    own = penalties.in_force(regimes=regimes)
    keys = [key for key in _KEYS if getattr(own, key) is not None]
    uncut = attrs.evolve(
        own,
        **{key: _uncut(getattr(own, key)) for key in keys},  # type: ignore[arg-type]
        covariates={name: _uncut(given) for name, given in own.covariates.items()},
    )

    def prior(key: str, name: str | None = None) -> Prior:
        cut, whole = (prior_of(t, key, name=name, spawners=broods.spawners) for t in (own, uncut))
        return cut._replace(log_constant=0.0 if cut.family == FLAT else whole.log_constant)

    found = {"beta" if key == "capacity" else key: prior(key) for key in keys}
    return found | {f"gamma_{name}": prior("covariates", name) for name in own.covariates}


def _uncut(given: Distribution) -> Distribution:
    return given if given.distribution == "uniform" else attrs.evolve(given, lower=None, upper=None)

"""The `[fit.priors]` tables of the Bayesian fits."""

from collections.abc import Mapping
from typing import ClassVar

import attrs

from salmonspec import _moved
from salmonspec.spec.assessment.distribution import Distribution, normal, uniform
from salmonspec.spec.assessment.prior_keys import (
    ANY_CAPACITY,
    CAPACITY,
    CORRELATION,
    PRECISION,
    PROPORTION,
    REAL,
    SCALE,
    PriorTable,
    prior_setting,
)
from salmonspec.spec.assessment.stated_capacity import StatedCapacity as StatedCapacity
from salmonspec.spec.keys.fields import setting

UNIFORM_SMAX = Distribution(distribution="uniform")
CAPACITY_DOC = (
    "On capacity, in the units of the data. A uniform Smax ends by default at twice the largest "
    "fitted spawners. A lognormal one has by default their mean as its median, and a CV of 5."
)


@attrs.frozen(kw_only=True)
class HoltPriors(PriorTable):
    """Priors of the models without observation error. The defaults are Holt et al.'s (2018)."""

    TWINS: ClassVar[Mapping[str, str]] = {
        "precision": "sigma",
        "step_variance": "sigma_alpha",
        "log_alpha_variance": "sd_log_alpha",
    }

    log_alpha: Distribution = prior_setting(
        normal(1.0, 1.0),
        REAL,
        doc="On ln alpha: its mean among CUs in the hierarchical model, and its value in the first "
        "brood in the random walk.",
    )
    capacity: Distribution = prior_setting(UNIFORM_SMAX, ANY_CAPACITY, doc=CAPACITY_DOC)
    precision: Distribution = prior_setting(
        Distribution(distribution="gamma", shape=0.01, rate=0.001),
        PRECISION,
        doc="On 1 / sigma^2, unless `sigma` is given.",
    )
    sigma: Distribution | None = prior_setting(
        None, SCALE, doc="On the SD of the residuals, in place of `precision`."
    )


@attrs.frozen(kw_only=True)
class StateSpacePriors(PriorTable):
    """Priors of both state-space models. The defaults are Glaser et al.'s (2025)."""

    capacity: Distribution = prior_setting(
        Distribution(distribution="lognormal", cv=1.0),
        CAPACITY,
        doc="On capacity, in the units of the data. A lognormal Smax has by default the median "
        "at which the mean of beta is 1 / (0.75 x the largest spawners).",
    )
    sigma: Distribution = prior_setting(
        Distribution(distribution="normal", mean=1.0, sd=2.0, applies_to="sigma"),
        SCALE,
        doc="On the SD of the process error. The code of Glaser et al. (2025) has "
        '`applies_to = "sqrt_2_sigma"`.',
    )
    exploitation_rate: Distribution = prior_setting(
        Distribution(distribution="beta", a=1.0, b=1.0),
        PROPORTION,
        doc="On each year's exploitation rate.",
    )


@attrs.frozen(kw_only=True)
class StateSpaceAr1Priors(StateSpacePriors):
    """Priors of the state-space model with AR(1) residuals."""

    log_alpha: Distribution = prior_setting(normal(1.0, 2.0), REAL, doc="On ln alpha.")
    log_alpha_positive: bool = setting(
        True,
        doc="Keep ln alpha above 0, as Glaser et al. (2025) do, unless `log_alpha` has a `lower`. "
        "Set false for a stock that may be unable to replace itself.",
    )
    rho: Distribution = prior_setting(
        uniform(-1.0, 1.0), CORRELATION, doc="On the autocorrelation."
    )
    initial_residual_sd: float | None = setting(
        None,
        doc="The SD of the residual before the first brood. By default it is the stationary SD. "
        "Glaser et al.'s code has 20, which pulls the autocorrelation towards 0.",
        gt=0,
    )


@attrs.frozen(kw_only=True)
class StateSpaceRandomWalkPriors(StateSpacePriors):
    """Priors of the state-space model with time-varying productivity."""

    log_alpha: Distribution = prior_setting(
        normal(0.0, 5.0), REAL, doc="On ln alpha in the first brood."
    )
    sigma_alpha: Distribution = prior_setting(
        normal(0.0, 1.0), SCALE, doc="On the SD of ln alpha's step from one brood to the next."
    )


_moved.serve(__name__)

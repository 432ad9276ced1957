"""The `[fit.priors]` tables of the Bayesian fits."""

from collections.abc import Mapping
from typing import ClassVar

import attrs

from salmonspec import _moved
from salmonspec.spec.assessment.distribution import Distribution, normal
from salmonspec.spec.assessment.prior_keys import (
    ANY_CAPACITY,
    PRECISION,
    REAL,
    SCALE,
    PriorTable,
    prior_setting,
)
from salmonspec.spec.assessment.stated_capacity import StatedCapacity as StatedCapacity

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


_moved.serve(__name__)

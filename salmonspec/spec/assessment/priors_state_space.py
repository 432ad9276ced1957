"""The `[fit.priors]` tables of the state-space fits."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.assessment.distribution import Distribution, normal, uniform
from salmonspec.spec.assessment.prior_keys import (
    AR1_SCALE,
    CAPACITY,
    CORRELATION,
    POSITIVE,
    PROPORTION,
    REAL,
    SCALE,
    Parameter,
    PriorTable,
    prior_setting,
)
from salmonspec.spec.keys.fields import setting, toml_key

DIRICHLET_KEYS = ("maturity_concentration",)
LOGISTIC_NORMAL_KEYS = ("maturity_sd", "maturity_lkj", "maturity_correlation")
MATURITY_KEYS = ("maturation_rate", "maturation_rate_at", *DIRICHLET_KEYS, *LOGISTIC_NORMAL_KEYS)

_CONCENTRATION = Parameter(POSITIVE.support, ("concentration", "inverse_root"))
_CAPACITY_DOC = (
    "On capacity, in the units of the data. A lognormal Smax has by default the median at which "
    "the mean of beta is 1 / (0.75 x the largest spawners)."
)
_SIGMA_DOC = (
    "On the SD of the process error. The code of Glaser et al. (2025) has "
    '`applies_to = "sqrt_2_sigma"`.'
)


def _lognormal(median: float | None, cv: float) -> Distribution:
    return Distribution(distribution="lognormal", median=median, cv=cv)


_SIGMA = Distribution(distribution="normal", mean=1.0, sd=2.0, applies_to="sigma")


@attrs.frozen(kw_only=True)
class StateSpacePriors(PriorTable):
    """Priors of both state-space models. With one age the defaults are Glaser et al.'s (2025)."""

    TWINS: ClassVar[Mapping[str, str]] = {
        "initial_residual_sd": "initial_residual",
        "exploitation_rate": "exploitation_mean",
        "maturity_lkj": "maturity_correlation",
    }

    capacity: Distribution = prior_setting(_lognormal(None, 1.0), CAPACITY, doc=_CAPACITY_DOC)
    sigma: Distribution = prior_setting(_SIGMA, SCALE, doc=_SIGMA_DOC)
    exploitation_rate: Distribution = prior_setting(
        Distribution(distribution="beta", a=1.0, b=1.0),
        PROPORTION,
        doc="On each year's exploitation rate.",
    )
    exploitation_mean: Distribution | None = prior_setting(
        None,
        PROPORTION,
        doc="In place of `exploitation_rate`, the rates come from one beta distribution whose "
        "shapes are estimated, and this is on its mean.",
    )
    exploitation_concentration: Distribution = prior_setting(
        _lognormal(10.0, 2.0),
        _CONCENTRATION,
        doc="With `exploitation_mean`, on the sum of that beta distribution's shapes.",
        proper=True,
    )
    log_first_broods: Distribution | None = prior_setting(
        None,
        REAL,
        doc="On the mean log recruits of the broods whose parents precede the data. By default "
        "it is normal about the median log return, with an SD of 2.",
    )
    sigma_first_broods: Distribution | None = prior_setting(
        None,
        SCALE,
        doc="On the SD of those log recruits. By default it is lognormal, with a median of 0.7 and "
        "a CV of 0.6. With one age and neither key, the mean is fixed, and the SD is 5.",
        proper=True,
    )
    scale: Mapping[str, Distribution] = prior_setting(
        {},
        POSITIVE,
        doc="On the scale of each series of spawners, by name, which is then estimated.",
    )
    maturation_rate: Distribution | None = prior_setting(
        None,
        PROPORTION,
        doc="On the share of the mean maturity that each age takes of what younger ages left. By "
        "default all mean shares of the ages are equally likely.",
    )
    maturation_rate_at: Mapping[str, Distribution] = prior_setting(
        {}, PROPORTION, doc="The same for single ages, by total age. The oldest takes all the rest."
    )
    maturity_concentration: Distribution = prior_setting(
        _lognormal(25.0, 1.0),
        _CONCENTRATION,
        doc="Dirichlet maturity: on the sum of its shapes, which is high if broods are alike.",
        proper=True,
    )
    maturity_sd: Distribution = prior_setting(
        _lognormal(0.8, 0.5),
        SCALE,
        doc="Logistic-normal maturity: on the SD of each age's log ratio to the oldest.",
        proper=True,
    )
    maturity_lkj: float = setting(
        3.0,
        doc="Logistic-normal maturity: the shape of the LKJ prior on the correlations of those "
        "ratios. At 1 all are equally likely, and above it weak ones are likelier.",
        gt=0,
    )
    maturity_correlation: Distribution | None = prior_setting(
        None,
        CORRELATION,
        doc="In place of `maturity_lkj`, on the correlation of each two ratios, given those of "
        "ages younger than both.",
    )

    def problems(self) -> Iterator[Problem]:
        if self.exploitation_mean is None:
            yield from self.idle("`exploitation_mean` is not given", "exploitation_concentration")
        for age in self.maturation_rate_at:
            if age not in map(str, range(1, limits.MAX_AGE)):
                fix = f"Give a total age from 1 to {limits.MAX_AGE - 1}"
                yield Problem(f"maturation_rate_at.{toml_key(age)}", "this is not an age", fix)


@attrs.frozen(kw_only=True)
class StateSpaceAr1Priors(StateSpacePriors):
    """Priors of the state-space model with AR(1) residuals."""

    capacity: Distribution = prior_setting(
        _lognormal(None, 1.0),
        Parameter(POSITIVE.support, ("smax", "seq", "beta")),
        doc=_CAPACITY_DOC,
    )
    sigma: Distribution = prior_setting(_SIGMA, AR1_SCALE, doc=_SIGMA_DOC)
    log_alpha: Distribution = prior_setting(normal(1.0, 2.0), REAL, doc="On ln alpha.")
    log_alpha_positive: bool = setting(
        True,
        doc="Keep ln alpha above 0, as Glaser et al. (2025) do, unless `log_alpha` has a `lower`. "
        "Set false for a stock that may be unable to replace itself.",
    )
    rho: Distribution = prior_setting(
        uniform(-1.0, 1.0), CORRELATION, doc="On the autocorrelation."
    )
    initial_residual: Distribution | None = prior_setting(
        None,
        REAL,
        doc="On the residual before the first brood. By default it is stationary.",
        proper=True,
    )
    initial_residual_sd: float | None = setting(
        None,
        doc="Short for an `initial_residual` that is normal about 0, with this SD. Glaser et al.'s "
        "code has 20, which pulls the autocorrelation towards 0.",
        gt=0,
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        lower, upper = self.log_alpha.lower, self.log_alpha.upper
        if self.log_alpha_positive and lower is None and upper is not None and upper <= 0:
            cause = "`log_alpha_positive` keeps ln alpha above 0"
            yield Problem("log_alpha.upper", cause, "Raise it, or set log_alpha_positive = false")
        positive = self.log_alpha_positive if lower is None else lower >= 0
        if self.capacity.applies_to == "seq" and not positive:
            cause = "Seq does not exist where alpha <= 1, which the prior on ln alpha allows"
            yield Problem("capacity.applies_to", cause, 'Use "smax", or give log_alpha.lower = 0')


@attrs.frozen(kw_only=True)
class StateSpaceRandomWalkPriors(StateSpacePriors):
    """Priors of the state-space model with time-varying productivity."""

    log_alpha: Distribution = prior_setting(
        normal(0.0, 5.0), REAL, doc="On ln alpha in the first brood."
    )
    sigma_alpha: Distribution = prior_setting(
        normal(0.0, 1.0), SCALE, doc="On the SD of ln alpha's step from one brood to the next."
    )

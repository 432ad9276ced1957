"""The `[fit.priors]` tables of the fits to exact counts whose parameters change."""

from collections.abc import Collection, Iterator

import attrs

from salmonspec.errors import Problem
from salmonspec.spec.assessment.distribution import Distribution, normal, uniform
from salmonspec.spec.assessment.fit_bayes import RegressionPriors
from salmonspec.spec.assessment.prior_keys import (
    CAPACITY,
    POSITIVE,
    PROPORTION,
    SCALE,
    VARIANCE,
    prior_setting,
)
from salmonspec.spec.assessment.priors import CAPACITY_DOC, UNIFORM_SMAX

_TOTAL = attrs.evolve(POSITIVE, usual=Distribution(distribution="gamma", shape=2.0, rate=1.0))
_SHARE = attrs.evolve(PROPORTION, usual=Distribution(distribution="beta", a=2.0, b=5.0))


@attrs.frozen(kw_only=True)
class RandomWalkPriors(RegressionPriors):
    """Priors of the random-walk Ricker model. The defaults are Holt et al.'s (2018).

    Where ln alpha or Smax walks, `log_alpha` or `capacity` is on its value in the first brood.
    """

    capacity: Distribution = prior_setting(UNIFORM_SMAX, CAPACITY, doc=CAPACITY_DOC)
    step_variance: Distribution = prior_setting(
        uniform(0.0, 100.0),
        VARIANCE,
        doc="On the variance of ln alpha's step from one brood to the next, unless `sigma_alpha` "
        "is given.",
    )
    sigma_alpha: Distribution | None = prior_setting(
        None, SCALE, doc="On the scale of ln alpha's step, in place of `step_variance`."
    )
    sigma_smax: Distribution = prior_setting(
        normal(0.0, 0.3),
        SCALE,
        doc="On the scale of ln Smax's step. The default is samEst's.",
        proper=True,
    )
    total_sd: Distribution | None = prior_setting(
        None,
        _TOTAL,
        doc="On sigma + sigma_alpha. With `step_share` it takes the place of the priors on those "
        "two, as in samEst's Stan models. If only `step_share` is given, it is Gamma(2, 1).",
    )
    step_share: Distribution | None = prior_setting(
        None,
        _SHARE,
        doc="On sigma_alpha / (sigma + sigma_alpha). With `total_sd` alone, it is Beta(2, 5).",
    )

    @property
    def splits_total(self) -> bool:
        """Whether sigma and sigma_alpha have their priors through their sum and its division."""
        return self.total_sd is not None or self.step_share is not None

    def problems(self) -> Iterator[Problem]:
        if self.splits_total:
            because = "`total_sd` and `step_share` take its place"
            yield from self.idle(because, "precision", "sigma", "step_variance", "sigma_alpha")

    def misfits(self, varies: Collection[str]) -> Iterator[Problem]:
        """The faults in a fit in which these parameters vary."""
        if "log_alpha" not in varies:
            keys = "step_variance", "sigma_alpha", "total_sd", "step_share"
            yield from self.idle('`fit.varies` lacks "log_alpha"', *keys)
        if "smax" not in varies:
            yield from self.idle('`fit.varies` lacks "smax"', "sigma_smax")


@attrs.frozen(kw_only=True)
class RegimesPriors(RegressionPriors):
    """Priors of the Ricker model with two regimes. Each regime has the same ones."""

    capacity: Distribution = prior_setting(UNIFORM_SMAX, CAPACITY, doc=CAPACITY_DOC)
    stay: Distribution = prior_setting(
        Distribution(distribution="beta", a=1.0, b=1.0),
        PROPORTION,
        doc="On each regime's chance of lasting for another brood.",
    )

    def misfits(self, varies: Collection[str]) -> Iterator[Problem]:
        """The faults in a fit in which these parameters vary."""
        cause = "without it a flat prior gives no posterior, as a regime may hold no broods"
        for name, key, ends in (
            ("log_alpha", "log_alpha", ("lower", "upper")),
            ("smax", "capacity", ("upper",)),
        ):
            prior = getattr(self, key)
            if name in varies and prior.distribution == "flat":
                lacking = (end for end in ends if getattr(prior, end) is None)
                yield from (Problem(f"{key}.{end}", cause, "Add it") for end in lacking)

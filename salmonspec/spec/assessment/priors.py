"""The `[fit.priors]` tables of the Bayesian fits."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting


def _order_problems(lower: float | None, upper: float | None) -> Iterator[Problem]:
    if lower is not None and upper is not None and lower >= upper:
        yield Problem("upper", f"{upper:g} is not above `lower`, {lower:g}", "Give lower < upper")


@attrs.frozen(kw_only=True)
class NormalPrior(Section):
    """A normal distribution."""

    mean: float = setting(doc="The mean.")
    sd: float = setting(doc="The standard deviation.", gt=0)


@attrs.frozen(kw_only=True)
class GammaPrior(Section):
    """A gamma distribution, whose mean is shape / rate."""

    shape: float = setting(doc="The shape.", gt=0)
    rate: float = setting(doc="The rate.", gt=0)


@attrs.frozen(kw_only=True)
class BetaPrior(Section):
    """A beta distribution, whose mean is a / (a + b). With a = b = 1 it is uniform."""

    a: float = setting(1.0, doc="The first shape.", gt=0)
    b: float = setting(1.0, doc="The second shape.", gt=0)


@attrs.frozen(kw_only=True)
class VariancePrior(Section):
    """A uniform distribution of a variance."""

    lower: float = setting(0.0, doc="The least variance.", ge=0)
    upper: float = setting(100.0, doc="The greatest variance.", gt=0)

    def problems(self) -> Iterator[Problem]:
        yield from _order_problems(self.lower, self.upper)


@attrs.frozen(kw_only=True)
class CorrelationPrior(Section):
    """A uniform distribution of a correlation."""

    lower: float = setting(-1.0, doc="The least correlation.", ge=-1, lt=1)
    upper: float = setting(1.0, doc="The greatest correlation.", gt=-1, le=1)

    def problems(self) -> Iterator[Problem]:
        yield from _order_problems(self.lower, self.upper)


@attrs.frozen(kw_only=True)
class StatedCapacity:
    """A prior on capacity for which the spec gives abundances, in the units of the data."""

    least: float
    """The lower limit of a uniform prior, or the median of a lognormal one."""
    most: float
    """The upper limit, or the median."""
    informative: bool
    """Whether it is narrow enough to stand in for data: a CV of 1, or its like, at most."""

    def suits(self, spawners: Floats) -> bool:
        """Whether it is near enough to `spawners` to be in the same units."""
        return bool(self.most >= np.median(spawners) / 20 and self.least <= 100 * spawners.max())


def _lognormal(median: float | None, cv: float | None) -> StatedCapacity | None:
    if median is None:
        return None
    return StatedCapacity(least=median, most=median, informative=cv is not None and cv <= 1)


@attrs.frozen(kw_only=True)
class CapacityPrior(Section):
    """The prior on a CU's capacity, in the units of the data.

    The defaults are the two weak priors of Holt et al. (2018). For an informative one, such as an
    estimate from habitat, choose "lognormal" and give its `median` and `cv`.
    """

    applies_to: Literal["smax", "seq"] = setting(
        "smax",
        doc='"smax" is the spawners that give the most recruits, 1 / beta. "seq" is the unfished '
        "equilibrium, ln alpha / beta, also called Srep; a prior on it rules out alpha <= 1.",
    )
    distribution: Literal["uniform", "lognormal"] = setting("uniform", doc="The distribution.")
    lower: float | None = setting(None, doc="Uniform: the lower limit. By default 0.", ge=0)
    upper: float | None = setting(
        None, doc="Uniform: the upper limit. By default twice the largest fitted spawners.", gt=0
    )
    median: float | None = setting(
        None, doc="Lognormal: the median. By default the mean of the fitted spawners.", gt=0
    )
    cv: float | None = setting(
        None, doc="Lognormal: the coefficient of variation. By default 5.", gt=0
    )

    def stated(self) -> StatedCapacity | None:
        """None if its place is left to the defaults, which follow the data."""
        if not (self.lower or self.upper):
            return _lognormal(self.median, self.cv)
        least, most = self.lower or 0.0, self.upper or math.inf
        # The central 95% of a lognormal with a CV of 1 spans a factor of about 25.
        return StatedCapacity(least=least, most=most, informative=most <= 25 * least)

    def problems(self) -> Iterator[Problem]:
        other, keys = ("lognormal", ("median", "cv"))
        if self.distribution == "lognormal":
            other, keys = ("uniform", ("lower", "upper"))
        for key in keys:
            if getattr(self, key) is not None:
                cause = f"a {self.distribution} prior has no {key}"
                yield Problem(key, cause, f'Remove it, or set distribution = "{other}"')
        yield from _order_problems(self.lower, self.upper)

    def restated_as(self, cls: type[Section]) -> Section | None:
        if cls is not SmaxPrior or (self.applies_to, self.distribution) != ("smax", "lognormal"):
            return None
        return SmaxPrior(median=self.median, cv=self.cv or SmaxPrior().cv)


@attrs.frozen(kw_only=True)
class HoltPriors(Section):
    """Priors of the models without observation error. The defaults are Holt et al.'s (2018)."""

    log_alpha: NormalPrior = setting(
        NormalPrior(mean=1.0, sd=1.0),
        doc="On ln alpha: its mean among CUs in the hierarchical model, and its value in the first "
        "brood in the random walk.",
    )
    capacity: CapacityPrior = setting(CapacityPrior(), doc="On Smax, or on Seq.")
    precision: GammaPrior = setting(GammaPrior(shape=0.01, rate=0.001), doc="On 1 / sigma^2.")


@attrs.frozen(kw_only=True)
class RegressionPriors(HoltPriors):
    """Priors of the models that take covariates."""

    covariates: Mapping[str, NormalPrior] = setting(
        {},
        doc="On each covariate's coefficient, by name. By default the mean is 0 and the SD is 2.5 "
        "divided by the covariate's SD, which is weak in any units.",
    )


@attrs.frozen(kw_only=True)
class RickerPriors(RegressionPriors):
    """Priors of the standard Ricker model. The defaults are Holt et al.'s (2018)."""

    rho: CorrelationPrior | None = setting(
        None, doc='On the autocorrelation of "ricker_ar1". By default uniform from -1 to 1.'
    )


def _smax_only(capacity: CapacityPrior) -> Iterator[Problem]:
    if capacity.applies_to == "seq":
        yield Problem(
            "capacity.applies_to",
            "Seq does not exist where alpha <= 1, which this model must allow",
            'Use "smax", or model = "ricker"',
        )


@attrs.frozen(kw_only=True)
class HierarchicalPriors(RegressionPriors):
    """Priors of the hierarchical Ricker model. The defaults are Holt et al.'s (2018)."""

    log_alpha_variance: VariancePrior = setting(
        VariancePrior(), doc="On the variance of ln alpha among CUs."
    )

    def problems(self) -> Iterator[Problem]:
        yield from _smax_only(self.capacity)


@attrs.frozen(kw_only=True)
class RandomWalkPriors(HoltPriors):
    """Priors of the random-walk Ricker model. The defaults are Holt et al.'s (2018)."""

    step_variance: VariancePrior = setting(
        VariancePrior(), doc="On the variance of ln alpha's step from one brood to the next."
    )

    def problems(self) -> Iterator[Problem]:
        yield from _smax_only(self.capacity)


@attrs.frozen(kw_only=True)
class SmaxPrior(Section):
    """A lognormal prior on Smax = 1 / beta, in the units of the data."""

    median: float | None = setting(
        None,
        doc="The median. By default the mean of beta is 1 / (0.75 x the largest spawners).",
        gt=0,
    )
    cv: float = setting(1.0, doc="The coefficient of variation.", gt=0)

    def stated(self) -> StatedCapacity | None:
        """None if its place is left to the default, which follows the data."""
        return _lognormal(self.median, self.cv)

    def restated_as(self, cls: type[Section]) -> Section | None:
        if cls is not CapacityPrior:
            return None
        return CapacityPrior(distribution="lognormal", median=self.median, cv=self.cv)


@attrs.frozen(kw_only=True)
class ProcessSdPrior(Section):
    """A normal prior, kept above 0, on the SD of the process error."""

    mean: float = setting(1.0, doc="The mean, before truncation.")
    sd: float = setting(2.0, doc="The standard deviation, before truncation.", gt=0)
    applies_to: Literal["sigma", "sqrt_2_sigma"] = setting(
        "sigma",
        doc='"sigma" is the SD itself, as Glaser et al. (2025) describe it. Their code puts the '
        'prior on x, where the SD is x^2 / 2: that is "sqrt_2_sigma".',
    )


@attrs.frozen(kw_only=True)
class StateSpacePriors(Section):
    """Priors of both state-space models. The defaults are Glaser et al.'s (2025)."""

    capacity: SmaxPrior = setting(SmaxPrior(), doc="On Smax.")
    sigma: ProcessSdPrior = setting(ProcessSdPrior(), doc="On the SD of the process error.")
    exploitation_rate: BetaPrior = setting(BetaPrior(), doc="On each year's exploitation rate.")


@attrs.frozen(kw_only=True)
class StateSpaceAr1Priors(StateSpacePriors):
    """Priors of the state-space model with AR(1) residuals."""

    log_alpha: NormalPrior = setting(NormalPrior(mean=1.0, sd=2.0), doc="On ln alpha.")
    log_alpha_positive: bool = setting(
        True,
        doc="Keep ln alpha above 0, as Glaser et al. (2025) do. Set false for a stock that may be "
        "unable to replace itself.",
    )
    rho: CorrelationPrior = setting(CorrelationPrior(), doc="On the autocorrelation.")
    initial_residual_sd: float | None = setting(
        None,
        doc="The SD of the residual before the first brood. By default it is the stationary SD. "
        "Glaser et al.'s code has 20, which pulls the autocorrelation towards 0.",
        gt=0,
    )


@attrs.frozen(kw_only=True)
class StateSpaceRandomWalkPriors(StateSpacePriors):
    """Priors of the state-space model with time-varying productivity."""

    log_alpha: NormalPrior = setting(
        NormalPrior(mean=0.0, sd=5.0), doc="On ln alpha in the first brood."
    )
    sigma_alpha: NormalPrior = setting(
        NormalPrior(mean=0.0, sd=1.0),
        doc="On the SD of ln alpha's step from one brood to the next, kept above 0.",
    )

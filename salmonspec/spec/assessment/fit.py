"""The `[fit]` section: what all stock-recruit fits share, and the maximum-likelihood ones."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import attrs

from salmonspec.core.scales import Scale, scale_of
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import Section, setting, year_range_problems

if TYPE_CHECKING:
    from salmonspec.spec.assessment.priors import StatedCapacity
    from salmonspec.spec.root import Spec

MlModel = Literal["ricker", "ricker_ar1", "beverton_holt", "larkin"]
SmsyMethod = Literal["exact", "hilborn"]


@attrs.frozen(kw_only=True)
class ScaledCovariate(Section):
    """The keys that put a covariate on another scale."""

    log: bool = setting(False, doc="Use the natural log of the values, as is usual for survival.")
    logit: bool = setting(
        False,
        doc="Use ln(x / (1 - x)) of values that are proportions, such as marine survival. They "
        "must lie between 0 and 1.",
    )

    @property
    def scale(self) -> Scale:
        return scale_of(log=self.log, logit=self.logit)

    def problems(self) -> Iterator[Problem]:
        if self.log and self.logit:
            yield Problem("logit", "`log` is true as well", "Set one of them to false")


@attrs.frozen(kw_only=True)
class Covariate(ScaledCovariate):
    """A covariate of log productivity, such as marine survival, by brood year."""

    shared: bool = setting(False, doc="One coefficient for all CUs, rather than one each.")
    reference: float | None = setting(
        None,
        doc="The value, before any log or logit, at which `log_alpha` and the reference points are "
        "stated. By default the mean (after any log or logit) over the CU's fitted broods.",
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.reference is not None and self.scale.refuses(self.reference):
            wanted = "a proportion between 0 and 1" if self.logit else "a value above 0"
            name = self.scale.name
            yield Problem("reference", f"it has no {name}", f"Give {wanted}, before the {name}")


@attrs.frozen(kw_only=True)
class FitBase(Section):
    """The keys of every stock-recruit fit."""

    years: tuple[int, int] | None = setting(
        None, doc="First and last brood year to fit. By default all."
    )
    bias_correction: bool = setting(
        False,
        doc="Base the reference points on mean recruitment, by adding half the variance of the "
        "log residuals to `log_alpha`. Otherwise they rest on median recruitment.",
    )
    smsy_method: SmsyMethod = setting(
        "exact",
        doc='"exact" is the closed form. "hilborn" is the approximation Seq (0.5 - 0.07 ln alpha) '
        "for Ricker curves, which Holt et al. (2018) use.",
    )
    level: float = setting(0.95, doc="The coverage of the intervals in fit.csv.", gt=0, lt=1)
    use_infilled: bool = setting(
        True,
        doc="Fit spawners that were wholly infilled as if they had been counted. If false, they "
        "are treated as missing.",
    )

    def problems(self) -> Iterator[Problem]:
        yield from year_range_problems("years", self.years)

    def group_key(self) -> Hashable:
        """CUs whose sections have equal keys are fitted together."""
        return self

    def capacity_prior(self) -> "StatedCapacity | None":
        """What the spec says of the CU's capacity, if its prior gives any number of fish."""
        return None

    def key_for_replacement(self) -> str | None:
        """The setting that would allow alpha <= 1, if the priors rule that out."""
        return None

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if not spec.has_counts:
            yield Problem("fit", "there are no data to fit", "Add a [data] section")


@attrs.frozen(kw_only=True)
class MlFit(FitBase):
    """A stock-recruit curve fitted to each CU by maximum likelihood, with log-normal errors."""

    method: Literal["ml"] = setting("ml", doc="Maximum likelihood.")
    model: MlModel = setting("ricker", doc="The curve, and the structure of its residuals.")
    covariates: Mapping[str, Covariate] = setting(
        {}, doc="Covariates of productivity, each under the name that the data give it."
    )
    lags: int | None = setting(
        None, doc="Earlier years whose spawners act in the Larkin model. By default 3.", ge=1, le=7
    )
    compare: tuple[MlModel, ...] = setting(
        (), doc="Other models to rank beside this one by AICc, in model_selection.csv."
    )
    draws: int = setting(
        4000,
        doc="Draws from the normal approximation to the estimates, which carry their uncertainty "
        "into benchmarks, status and simulations.",
        ge=100,
        le=1_000_000,
    )

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        if self.lags is not None and "larkin" not in (self.model, *self.compare):
            yield Problem("lags", "only the Larkin model has lags", "Remove it")
        if self.smsy_method == "hilborn" and self.model == "beverton_holt":
            yield Problem("smsy_method", "the approximation is for Ricker curves", "Remove it")

"""The `[fit]` section: what all stock-recruit fits share, and the maximum-likelihood ones."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import attrs

from salmonspec import _moved
from salmonspec.core.scales import Scale, scale_of
from salmonspec.errors import Problem
from salmonspec.spec.assessment.penalties import Penalties
from salmonspec.spec.keys.fields import Section, setting, year_range_problems

if TYPE_CHECKING:
    from salmonspec.spec.assessment.priors import StatedCapacity
    from salmonspec.spec.root import Spec

MlModel = Literal["ricker", "ricker_ar1", "beverton_holt", "larkin"]
SmsyMethod = Literal["exact", "hilborn"]
VaryingModel = Literal["ricker_random_walk", "ricker_regimes"]
ExactModel = Literal[
    MlModel, VaryingModel, "ricker_hierarchical", "ricker_exchangeable", "ricker_spatial"
]
"""The models that take the counts as exact, and so can be ranked on the same ln(R / S)."""
Rival: TypeAlias = Literal[ExactModel, "varying", "all"] | Mapping[str, Any]

CHOICE_KEYS = ("compare", "leave_future_out", "score")
"""The keys that rank a fit among others, and do not change it."""
_VARIES = {"log_alpha": ["log_alpha"], "smax": ["smax"], "both": ["log_alpha", "smax"]}


def rival_entries(entry: str | Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """An entry of `compare` as tables of `[fit]` keys, each with its `name`."""
    if entry == "all":
        return [table for own in (*get_args(MlModel), "varying") for table in rival_entries(own)]
    if entry == "varying":
        return [
            {"name": f"{model}_{name}", "model": model, "varies": varies}
            for model in get_args(VaryingModel)
            for name, varies in _VARIES.items()
        ]
    return [{"name": entry, "model": entry} if isinstance(entry, str) else entry]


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
    compare: tuple[Rival, ...] = setting(
        (),
        doc="Other models to set beside this one, in model_selection.csv. Each is a model's name, "
        'or a table with a `name` and the `[fit]` keys that differ. "varying" stands for the three '
        'walks and the three regime models, and "all" for those and the four constant curves. '
        "State-space fits take no part.",
    )
    leave_future_out: int | None = setting(
        None,
        doc="Score each model on this many of the latest broods, each predicted from a fit to the "
        "broods before it.",
        ge=2,
    )
    score: Literal["predictive", "plug_in"] = setting(
        "predictive",
        doc='How `leave_future_out` predicts. "predictive" allows for the uncertainty and the next '
        'change of a walk or regime. "plug_in" takes the last estimates as exact, as samEst does.',
    )

    @property
    def model_name(self) -> str:
        """The `model`, which each kind of fit declares with its own choices."""
        return str(getattr(self, "model", ""))

    @property
    def has_exact_counts(self) -> bool:
        """Whether the model takes spawners and recruits as they were counted."""
        return self.model_name in get_args(ExactModel)

    @property
    def chooses(self) -> bool:
        """Whether the fit is to be ranked or scored."""
        return bool(self.compare or self.leave_future_out)

    def problems(self) -> Iterator[Problem]:
        yield from year_range_problems("years", self.years)
        if not self.has_exact_counts:
            yield from self.idle("only fits to exact counts are ranked", *CHOICE_KEYS)
        elif self.leave_future_out is None:
            yield from self.idle("`leave_future_out` is not set", "score")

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
class LikelihoodFit(FitBase):
    """The keys of every maximum-likelihood fit."""

    method: Literal["ml"] = setting("ml", doc="Maximum likelihood.")
    covariates: Mapping[str, Covariate] = setting(
        {}, doc="Covariates of productivity, each under the name that the data give it."
    )
    penalties: Penalties = setting(
        Penalties(), doc="Priors that make the fit a posterior mode. By default there are none."
    )

    def penalty_problems(self, *has: str) -> Iterator[Problem]:
        """The penalties that cannot act on a model that `has` these of the optional parameters."""
        return self.penalties.misfits(has, {k: own.shared for k, own in self.covariates.items()})

    def capacity_prior(self) -> "StatedCapacity | None":
        return self.penalties.capacity.stated() if self.penalties.capacity else None

    def key_for_replacement(self) -> str | None:
        return self.penalties.key_for_replacement()


@attrs.frozen(kw_only=True)
class MlFit(LikelihoodFit):
    """A stock-recruit curve fitted to each CU by maximum likelihood, with log-normal errors."""

    model: MlModel = setting("ricker", doc="The curve, and the structure of its residuals.")
    lags: int | None = setting(
        None, doc="Earlier years whose spawners act in the Larkin model. By default 3.", ge=1, le=7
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
        has = {"ricker": ("capacity",), "ricker_ar1": ("capacity", "rho")}
        yield from self.penalty_problems(*has.get(self.model, ()))
        rivals = (table.get("model") for entry in self.compare for table in rival_entries(entry))
        if self.lags is not None and "larkin" not in (self.model, *rivals):
            yield Problem("lags", "only the Larkin model has lags", "Remove it")
        if self.smsy_method == "hilborn" and self.model == "beverton_holt":
            yield Problem("smsy_method", "the approximation is for Ricker curves", "Remove it")


_moved.serve(__name__)

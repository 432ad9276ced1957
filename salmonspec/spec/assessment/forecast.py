"""The `[forecast]` section."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal, get_args

import attrs

from salmonspec import _moved
from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.assessment.fit import ScaledCovariate
from salmonspec.spec.assessment.fit_spatial import NEIGHBOUR_RANGE, MultiStockPriors
from salmonspec.spec.keys.fields import Section, setting, toml_key

if TYPE_CHECKING:
    from salmonspec.spec.root import Spec

CurveModel = Literal[
    "ricker",
    "ricker_ar1",
    "ricker_random_walk",
    "ricker_exchangeable",
    "ricker_spatial",
    "ricker_exchangeable_covariates",
    "ricker_spatial_covariates",
]
_OnData = Literal["lag", "sibling", "hybrid", CurveModel]
ForecastModel = Literal[_OnData, "state_space"]
MODELS: tuple[ForecastModel, ...] = get_args(_OnData)
"""Those that need no `[fit]`."""
CURVE_MODELS: tuple[CurveModel, ...] = get_args(CurveModel)
SPATIAL_MODELS = ("ricker_spatial", "ricker_spatial_covariates")
COVARIATE_MODELS = ("ricker_exchangeable_covariates", "ricker_spatial_covariates")
JOINT_MODELS = ("ricker_exchangeable", "ricker_spatial", *COVARIATE_MODELS)

SIBLING_CUTOFF = 2.0
"""The residual variance that Dorner et al. (2009) found best for simulated sockeye."""

_USED_BY = {
    "lag": ("lag", "sibling", "hybrid"),
    "sibling_cutoff": ("hybrid",),
    "brood_shares": CURVE_MODELS,
    "min_broods": (*CURVE_MODELS, "state_space"),
    "covariates": COVARIATE_MODELS,
    "neighbour_range": SPATIAL_MODELS,
    "draws": (*JOINT_MODELS, "state_space"),
    "priors": JOINT_MODELS,
}
_SHARE_TOLERANCE = 0.02  # Published shares are rounded.


@attrs.frozen(kw_only=True)
class ForecastCovariate(ScaledCovariate):
    """A covariate of log productivity, by brood year. The broods about to return must have it."""


@attrs.frozen(kw_only=True)
class Forecast(Section):
    """Each CU's next return by several models, ranked by how well they would have done before."""

    models: tuple[ForecastModel, ...] | None = setting(
        None,
        doc='The models to compare. By default all that the data allow. "state_space" is the '
        "spec's own `[fit]`, and is among them if that has several ages or series of spawners.",
        min_items=1,
    )
    year: int | None = setting(
        None,
        doc="The year to forecast, from earlier data only; for a pink line, its first spawning "
        "from that year on. By default the one after each CU's last spawners or return.",
        ge=limits.MIN_YEAR,
        le=limits.MAX_YEAR,
    )
    tests: int = setting(
        15, doc="How many of the latest returns each model is tested on.", ge=5, le=200
    )
    rank_by: Literal["rmse", "mae", "mape", "log_rmse"] = setting(
        "rmse", doc="The error that ranks the models."
    )
    level: float = setting(0.8, doc="The coverage of the prediction intervals.", gt=0, lt=1)
    window: int | None = setting(
        None, doc="Each forecast uses only this many years of data. By default all.", ge=10
    )
    min_broods: int | None = setting(
        None, doc="The fewest complete broods to fit a curve to. By default 10.", ge=5
    )
    brood_shares: Mapping[str, float] | None = setting(
        None,
        was="age_shares",
        doc="The share of a brood that returns at each age, as in `{ 4 = 0.9, 5 = 0.1 }`. By "
        "default the mean of the complete broods in the data; a pink line needs none.",
        ge=0,
        le=1,
        min_items=1,
    )
    lag: int | None = setting(
        None,
        doc="The lag model repeats the return of this many years earlier. By default the "
        "generation, or else the commonest age.",
        ge=1,
        le=12,
    )
    sibling_cutoff: float | None = setting(
        None,
        doc="The hybrid model uses a sibling regression only if its residual variance is below "
        "this. By default 2.",
        gt=0,
    )
    covariates: Mapping[str, ForecastCovariate] | None = setting(
        None, doc="Covariates, each under the name that the data give it.", min_items=1
    )
    neighbour_range: float | None = setting(None, doc=NEIGHBOUR_RANGE, gt=0)
    draws: int | None = setting(
        None,
        doc="Posterior draws in each multi-stock fit and state-space refit. By default 2,000.",
        ge=100,
        le=100_000,
    )
    priors: MultiStockPriors | None = setting(None, doc="The priors of the multi-stock models.")

    def unused(self, models: tuple[ForecastModel, ...]) -> Iterator[Problem]:
        """The keys that are set although none of `models` reads them."""
        for key, users in _USED_BY.items():
            if getattr(self, key) is not None and not set(users) & set(models):
                fix = f'Remove it, or list "{users[0]}" among the models'
                yield Problem(key, "none of the models being compared uses it", fix)
        if self.priors and self.priors.dependence and not set(SPATIAL_MODELS) & set(models):
            yield Problem("priors.dependence", "none of the models is spatial", "Remove it")

    def problems(self) -> Iterator[Problem]:
        if self.models is not None:
            yield from self.unused(self.models)
            if len(set(self.models)) < len(self.models):
                yield Problem("models", "a model is listed twice", "List each once")
            if self.covariates is None and set(self.models) & set(COVARIATE_MODELS):
                cause = "a model with covariates is listed, but none is named"
                yield Problem("covariates", cause, "Add one, as in covariates = { sst = {} }")
        if self.priors is not None:
            yield from self.priors.unused(covariates=self.covariates is not None)
        if self.brood_shares is not None:
            yield from _age_problems(self.brood_shares)

    def spec_problems(self, spec: "Spec") -> Iterator[Problem]:
        if spec.data is None:
            yield Problem("forecast", "there are no data to forecast from", "Add a [data] section")


def _age_problems(shares: Mapping[str, float]) -> Iterator[Problem]:
    for age in shares:
        if age not in map(str, range(1, 13)):
            fix = "Use total ages from 1 to 12"
            yield Problem(f"brood_shares.{toml_key(age)}", "this is not an age", fix)
    if abs((total := sum(shares.values())) - 1) > _SHARE_TOLERANCE:
        yield Problem("brood_shares", f"they add up to {total:.4g}", "Make the sum 1")


_moved.serve(__name__)

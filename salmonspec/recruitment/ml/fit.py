"""Maximum-likelihood stock-recruit fits, with standard errors."""

from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from salmonspec import _moved
from salmonspec.core.arrays import Floats, Ints
from salmonspec.core.intervals import z_value
from salmonspec.errors import NoResult
from salmonspec.recruitment.broods import Broods, select_broods
from salmonspec.recruitment.curves import Curve, total_beta
from salmonspec.recruitment.ml.likelihood import CURVES, Likelihood
from salmonspec.recruitment.ml.newton import Bounds, jacobian, minimise, normal_draws
from salmonspec.recruitment.reference_points import (
    REFERENCE_POINTS,
    SmsyMethod,
    reference_points,
)
from salmonspec.recruitment.result import Estimate
from salmonspec.spec.assessment.penalties import Penalties

LARKIN_LAGS = 3
ON_BOUND = "it sits on a bound, where there is no standard error"


@attrs.frozen(kw_only=True, eq=False)
class MlModel:
    """One CU's broods and the model to fit to them."""

    broods: Broods
    model: str = attrs.field(default="ricker", validator=attrs.validators.in_(tuple(CURVES)))
    references: Mapping[str, float] = attrs.field(factory=dict)
    """The covariate values at which `log_alpha` is stated; by default their means."""
    shared: Collection[str] = ()
    """Covariates whose coefficient is common to all the CUs that name them here."""
    bias_correction: bool = False
    smsy_method: SmsyMethod = "exact"
    penalties: Penalties = attrs.field(factory=Penalties)

    def with_points(self, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
        """`parameters` and their reference points."""
        points = reference_points(
            CURVES[self.model],
            parameters,
            bias_correction=self.bias_correction,
            smsy_method=self.smsy_method,
        )
        return {**parameters, **points.as_dict()}


@attrs.frozen(kw_only=True, eq=False)
class MlResult:
    """A fitted model. Standard errors come from the Hessian and the delta method."""

    model: MlModel
    negative_log_likelihood: float
    """Of this CU's ln(R / S)."""
    aicc: float
    """2 nll + 2 k + 2 k (k + 1) / (n - k - 1), over all the CUs of a joint fit."""
    _likelihood: Likelihood
    _theta: Floats
    _covariance: Floats
    _places: Ints
    _bounds: Bounds = (-np.inf, np.inf)
    bic: float = np.nan
    """2 nll + k ln n, over the same."""

    @property
    def parameters(self) -> int:
        """How many were estimated, in all the CUs of a joint fit."""
        return len(self._theta)

    @property
    def objective(self) -> float:
        """This CU's negative log likelihood with its penalties."""
        return float(self._likelihood.objective(self._theta[self._places]))

    @property
    def on_bounds(self) -> list[str]:
        """The parameters that sit on a bound, and so have no standard error."""
        variances = zip(
            self._likelihood.names, np.diag(self._covariance)[self._places], strict=True
        )
        return [name for name, variance in variances if variance == 0]

    @property
    def curve(self) -> Curve:
        return self._likelihood.curve

    @property
    def point(self) -> dict[str, float]:
        """The parameters and reference points; NaN where one does not exist."""
        return {k: float(v) for k, v in self._quantities(self._theta[self._places]).items()}

    @property
    def se(self) -> dict[str, float]:
        """The standard error of each entry of `point`."""
        errors = self._errors(lambda theta: list(self._quantities(theta).values()))
        return dict(zip(self.point, errors, strict=True))

    @property
    def beta_se(self) -> float:
        """The standard error of beta plus any lagged betas."""
        return self._errors(lambda theta: [total_beta(self._likelihood.natural(theta))])[0]

    def _errors(self, quantities: Callable[[Floats], list[Floats]]) -> list[float]:
        at = self._theta[self._places]
        slopes = jacobian(lambda theta: np.stack(quantities(theta), axis=-1), at, step=1e-6)
        covariance = self._covariance[np.ix_(self._places, self._places)]
        return list(np.sqrt(np.einsum("iq,ij,jq->q", slopes, covariance, slopes)).tolist())

    @property
    def residuals(self) -> Floats:
        return np.asarray(self._likelihood.residuals(self._theta[self._places]))

    @property
    def innovations(self) -> Floats:
        """The residuals less what AR(1) explains."""
        return np.asarray(self._likelihood.innovations(self._theta[self._places]))

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draws of `point` from the normal approximation.

        The CUs of a joint fit get aligned draws from generators in the same state.
        """
        thetas = normal_draws(self._theta, self._covariance, self._bounds, count, rng)
        return self._quantities(thetas[:, self._places])

    def estimates(self, level: float = 0.95) -> list[Estimate]:
        """Each entry of `point` with a Wald interval, on a scale that respects its bounds."""
        point, z = self.point, z_value(level)
        rows = []
        for name, se in self.se.items():
            if np.isnan(point[name]):
                rows.append(Estimate(parameter=name, estimate=None, note=self._why_none(name)))
                continue
            if se == 0:
                rows.append(Estimate(parameter=name, estimate=point[name], note=ON_BOUND))
                continue
            lower, upper = self._interval(name, point[name], z * se * np.array([-1.0, 1.0]))
            rows.append(
                Estimate(parameter=name, estimate=point[name], se=se, lower=lower, upper=upper)
            )
        return rows

    def _interval(self, name: str, value: float, shifts: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if name == "umsy":
                return np.asarray(expit(logit(value) + shifts / (value * (1 - value))))
            if name == "rho":
                return np.asarray(np.tanh(np.arctanh(value) + shifts / (1 - value**2)))
            if name in (*self._likelihood.logged, *REFERENCE_POINTS):
                return value * np.exp(shifts / value)
        return value + shifts

    def _why_none(self, name: str) -> str:
        if (name, self.curve) == ("smax", "beverton_holt"):
            return "the Beverton-Holt curve has no maximum"
        if sum(v for k, v in self.point.items() if k.startswith("beta")) <= 0:
            return "beta is not positive: the data show no density dependence"
        if np.isnan(self.point["seq"]):
            return "alpha is at most 1: the stock does not replace itself"
        return "alpha is beyond the range of the approximation to Smsy"

    def _quantities(self, theta: Floats) -> dict[str, Floats]:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # in far-out draws
            return self.model.with_points(self._likelihood.natural(theta))


def fit_ml(
    spawners: ArrayLike,
    recruits: ArrayLike,
    *,
    model: str = "ricker",
    years: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    lags: int = LARKIN_LAGS,
    step: int = 1,
    bias_correction: bool = False,
    smsy_method: SmsyMethod = "exact",
) -> MlResult:
    """Fit "ricker", "ricker_ar1", "beverton_holt" or "larkin" to one CU, or raise `NoResult`.

    NaN marks a missing value. `years` are brood years, `step` apart (2 for a pink line); they
    matter to AR(1) and Larkin models when some are absent.

    The result has `point` and `se`, by the names in fit.csv and in the units of `spawners`, and
    also `aicc`, `residuals` and `draws(count, rng)`.

    >>> from salmonspec.recruitment import fit_ml
    >>> fit = fit_ml([900, 2100, 4000, 5200, 7500, 3100], [3100, 4800, 7900, 6100, 6600, 5200])
    >>> round(fit.point["smsy"]), round(fit.se["smsy"])
    (2696, 193)
    """
    lags = lags if model == "larkin" else 0
    broods = select_broods(
        spawners, recruits, years=years, covariates=covariates, lags=lags, step=step
    )
    one = MlModel(
        broods=broods, model=model, bias_correction=bias_correction, smsy_method=smsy_method
    )
    fits, notes = fit_ml_models({"": one})
    if notes:
        raise NoResult(notes[""])
    return fits[""]


def fit_ml_models(models: Mapping[str, MlModel]) -> tuple[dict[str, MlResult], dict[str, str]]:
    """Fit several CUs, jointly where they share a coefficient.

    Returns the fits, and the reason for each CU that has none.
    """
    together = {cu: model for cu, model in models.items() if model.shared}
    groups = [together, *({cu: model} for cu, model in models.items() if cu not in together)]
    fits: dict[str, MlResult] = {}
    notes: dict[str, str] = {}
    for group in groups:
        started = {}
        scales = _covariate_scales(group)
        for cu, model in group.items():
            try:
                likelihood = _likelihood(model, scales)
                started[cu] = likelihood, likelihood.start(_shared_names(model))
            except NoResult as absent:
                notes[cu] = absent.reason
        try:
            fits |= _fit_jointly(group, started) if started else {}
        except NoResult as absent:
            notes |= dict.fromkeys(started, absent.reason)
    return {cu: fits[cu] for cu in models if cu in fits}, notes


def _shared_names(model: MlModel) -> set[str]:
    return {f"gamma_{name}" for name in model.shared}


def _covariate_scales(group: Mapping[str, MlModel]) -> dict[str, float]:
    pooled: dict[str, list[float]] = {}
    for model in group.values():
        for name, values in model.broods.covariates.items():
            pooled.setdefault(name, []).extend(values)
    return {
        name: float(np.std(values)) if len(set(values)) > 1 else 1.0
        for name, values in pooled.items()
    }


def _likelihood(model: MlModel, scales: Mapping[str, float]) -> Likelihood:
    means = {k: v.sum() / max(len(v), 1) for k, v in model.broods.covariates.items()}
    given = model.model, model.broods, {**means, **model.references}, scales
    if model.penalties == Penalties():
        return Likelihood(*given)
    from salmonspec.recruitment.ml.penalised import Penalised  # It imports numba.

    return Penalised(*given, model.penalties)


def _fit_jointly(
    group: Mapping[str, MlModel], started: Mapping[str, tuple[Likelihood, Floats]]
) -> dict[str, MlResult]:
    index: dict[tuple[str | None, str], int] = {}
    places = {}
    for cu, (likelihood, _) in started.items():
        shared = _shared_names(group[cu])
        keys = [(None if name in shared else cu, name) for name in likelihood.names]
        places[cu] = np.array([index.setdefault(key, len(index)) for key in keys])
    everywhere = np.concatenate(list(places.values()))
    starts = np.concatenate([start for _, start in started.values()])
    terms = {cu: (likelihood, places[cu]) for cu, (likelihood, _) in started.items()}
    lower, upper = np.empty((2, len(index)))
    for likelihood, own in terms.values():
        lower[own], upper[own] = likelihood.bounds
    theta, covariance = minimise(
        [(likelihood.objective, own) for likelihood, own in terms.values()],
        np.bincount(everywhere, starts) / np.bincount(everywhere),
        (lower, upper),
    )
    nll = {cu: float(likelihood(theta[own])) for cu, (likelihood, own) in terms.items()}
    n = sum(len(group[cu].broods) for cu in started)
    return {
        cu: MlResult(
            model=group[cu],
            negative_log_likelihood=nll[cu],
            aicc=aicc(sum(nll.values()), parameters=len(theta), observations=n),
            bic=bic(sum(nll.values()), parameters=len(theta), observations=n),
            bounds=(lower, upper),
            likelihood=likelihood,
            theta=theta,
            covariance=covariance,
            places=own,
        )
        for cu, (likelihood, own) in terms.items()
    }


def aicc(negative_log_likelihood: float, *, parameters: int, observations: int) -> float:
    """Akaike's criterion with the small-sample correction (Hurvich and Tsai 1989)."""
    k, n = parameters, observations
    return 2 * negative_log_likelihood + 2 * k + 2 * k * (k + 1) / (n - k - 1)


def bic(negative_log_likelihood: float, *, parameters: int, observations: int) -> float:
    """Schwarz's (1978) criterion."""
    return 2 * negative_log_likelihood + parameters * float(np.log(observations))


_moved.serve(__name__)

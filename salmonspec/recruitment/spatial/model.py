"""The hierarchical Ricker models of Dorner et al. (2009, Table 2).

For CU i and brood t,

    ln(R / S) = log_alpha_i - beta_i S + sum over k of gamma_ik x_k + residual,

with AR(1) residuals of innovation SD sigma_i, whose correlation over d spawnings is rho_i^d. Each
effect (log_alpha, and each gamma) is normal across CUs, with a common mean and precision matrix

    ((1 - dependence) I + dependence (D - W)) / spread^2,

where W holds the neighbour weights and D their row sums. This is the conditional autoregressive
prior of Leroux et al. (2000). Without neighbours the dependence is 0, and the CUs are exchangeable.
"""

import attrs
import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.recruitment.ml.moments import ALL, lag_moments
from salmonspec.recruitment.spatial import gibbs
from salmonspec.recruitment.spatial.groups import DEPENDENCE, MEAN, SPREAD, Neighbours
from salmonspec.recruitment.spatial.priors import FEWEST_CUS, Priors
from salmonspec.recruitment.spatial.scales import other_priors, prior_scales, start_inside


@attrs.frozen(eq=False)
class Draws:
    """Draws of the CUs' parameters, [chain, draw, cu], and the groups', [chain, draw, effect].

    The effects are log_alpha and then each gamma.
    """

    _stocks: Floats
    _groups: Floats

    @property
    def log_alpha(self) -> Floats:
        """ln alpha where the covariates are 0."""
        return self._stocks[..., 0]

    @property
    def gamma(self) -> Floats:
        """The coefficients, with a first axis for the covariate."""
        return np.moveaxis(self._stocks[..., 1:-3], -1, 0)

    @property
    def beta(self) -> Floats:
        return self._stocks[..., -3]

    @property
    def rho(self) -> Floats:
        return self._stocks[..., -2]

    @property
    def sigma(self) -> Floats:
        return self._stocks[..., -1]

    @property
    def mean(self) -> Floats:
        return self._groups[..., MEAN]

    @property
    def spread(self) -> Floats:
        return self._groups[..., SPREAD]

    @property
    def dependence(self) -> Floats:
        return self._groups[..., DEPENDENCE]


class Sampler:
    """A set of chains, each with its own data, that carry on from one call to the next.

    Refitting after one more brood therefore starts inside the new posterior. `weights` are the
    neighbour weights of a spatial model, from `geometry.neighbour_weights`.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        weights: Floats | None = None,
        priors: Priors | None = None,
    ) -> None:
        self._rng, self._priors = rng, priors or Priors()
        weights = np.empty((0, 0)) if weights is None else weights
        laplacian = np.diag(weights.sum(axis=1)) - weights
        self._neighbours = Neighbours(laplacian, np.linalg.eigvalsh(laplacian).clip(0))
        self._state: tuple[Floats, Floats] | None = None

    @property
    def started(self) -> bool:
        return self._state is not None

    def sample(
        self,
        spawners: Floats,
        log_survival: Floats,
        covariates: Floats | None = None,
        *,
        warmup: int,
        draws: int,
    ) -> Draws:
        """Run every chain on [brood, chain, cu] arrays of consecutive broods, NaN where missing.

        `covariates` is [covariate, brood, chain, cu], less the values at which log_alpha is wanted.
        """
        return Draws(*self._run(lag_moments(spawners, log_survival, covariates), warmup, draws))

    def means(
        self,
        spawners: Floats,
        log_survival: Floats,
        covariates: Floats | None = None,
        *,
        warmup: int,
        draws: int,
    ) -> Draws:
        """Each chain's means of what `sample` would give, without keeping the draws."""
        moments = lag_moments(spawners, log_survival, covariates)
        stocks, groups = self._run(moments, warmup, 1, every=draws)
        return Draws(stocks[:, 0], groups[:, 0])

    def _run(
        self, moments: Floats, warmup: int, rows: int, every: int = 1
    ) -> tuple[Floats, Floats]:
        chains, cus = moments.shape[:2]
        if cus < FEWEST_CUS or len(self._neighbours.laplacian) not in (0, cus):
            raise ValueError(f"give at least {FEWEST_CUS} CUs, and weights for all or none")
        scales = prior_scales(self._priors, moments[:, :, ALL])
        stocks, groups = self._state = self._state or self._scattered_start(scales)
        scales, others = other_priors(self._priors, scales)
        if stocks.shape != (chains, cus, moments.shape[-1] + 1):
            raise ValueError("the chains, CUs and covariates must be those of the first call")
        stock_draws = np.zeros((chains, rows, *stocks.shape[1:]))
        group_draws = np.zeros((chains, rows, *groups.shape[1:]))
        gibbs.run_chains(
            self._rng,
            np.ascontiguousarray(moments),
            scales,
            self._neighbours,
            stocks,
            groups,
            warmup,
            every,
            stock_draws,
            group_draws,
            others,
        )
        return stock_draws / every, group_draws / every

    def _scattered_start(self, scales: gibbs.PriorScales) -> tuple[Floats, Floats]:
        """Starts far enough apart for R-hat to show a chain that has not settled."""
        rng, (chains, cus), effects = self._rng, scales.beta_sd.shape, len(scales.centre)
        groups = np.zeros((chains, effects, 3))
        groups[..., MEAN] = rng.normal(scales.centre, scales.mean_sd / 2)
        groups[..., SPREAD] = scales.spread_sd * rng.uniform(0.2, 2, (chains, effects))
        stocks = np.zeros((chains, cus, effects + 3))
        stocks[..., :effects] = groups[:, None, :, MEAN]
        stocks[..., -2] = rng.uniform(-0.5, 0.8, (chains, cus))
        stocks[..., -1] = rng.uniform(0.2, 2, (chains, cus))
        if self._priors.stated:
            start_inside(
                self._priors,
                scales,
                stocks,
                groups,
                rng,
                spatial=bool(len(self._neighbours.laplacian)),
            )
        return stocks, groups

"""The age-structured density against a plain statement of the model, and its gradient."""

import itertools

import attrs
import numpy as np
import pytest
from scipy import special, stats

from salmonspec.recruitment.bayes.distributions import Beta, Gamma, LogNormal, Normal, Uniform
from salmonspec.recruitment.bayes.prior import POSITIVE, Prior
from salmonspec.recruitment.bayes.state_space import (
    Ar1,
    Dirichlet,
    EstimatedBeta,
    FirstBroods,
    LogisticNormal,
    RandomWalk,
    StateSpaceModel,
)
from salmonspec.recruitment.bayes.state_space.density import log_density
from salmonspec.recruitment.bayes.state_space.layout import flattened, work_size
from salmonspec.recruitment.bayes.state_space.packing import laid_out
from salmonspec.recruitment.bayes.state_space.reporting import reported
from salmonspec.recruitment.bayes.state_space.sampler import draws_at
from salmonspec.recruitment.bayes.state_space.shares import digamma
from tests.bayes import aged, plain
from tests.bayes.test_state_space import jacobian, observed, ragged

BASE = StateSpaceModel(
    capacity=LogNormal(900, 0.7),
    first_return=FirstBroods(mean=Normal(7.0, 1.0), sd=Gamma(3.0, 4.0)),
    maturity=Dirichlet(concentration=Gamma(4.0, 0.2)),
)
PRIORS = {
    "smax": stats.lognorm(np.sqrt(np.log(1.49)), scale=900),
    "log_alpha": stats.norm(1, 2),
    "sigma": stats.norm(1, 2),
    "log_first_broods": stats.norm(7, 1),
    "sigma_first_broods": stats.gamma(3, scale=1 / 4),
    "maturity_concentration": stats.gamma(4, scale=5),
}
WALK = {"log_alpha": None, "sigma_alpha": stats.norm(0, 1)}
LOGISTIC = {"maturity_concentration": None, "maturity_sd": stats.norm(0, 3)}
FLAT = stats.uniform(-1e9, 2e9)


def awkward(seen):
    """With gaps in everything, a closed fishery, and an exact count and catch."""
    seen = aged.blanked(seen, spawners=[0, 3], catch=[3, 5], age_counts=[1, 3], sonar=[3, 6, 9])
    seen.catch[7], seen.spawners_cv[8], seen.catch_cv[9], seen.age_counts[4] = 0, 0, 0, 0
    return seen


def exact_sonar():
    seen = awkward(aged.stock(scales={"sonar": 0.6, "survey": 0.3})[0])
    seen.other_series[0].cv[2] = 0
    return seen


THREE, FIVE = aged.stock()[0], aged.stock(ages=(2, 3, 4, 5, 6))[0]
CASES = {
    "dirichlet": (THREE, {}, {}),
    "gaps": (awkward(THREE), {}, {}),
    "rare age": (aged.stock(shares=(0.4, 0.58, 0.02))[0], {}, {}),
    "ages apart": (awkward(aged.stock(ages=(2, 5, 6))[0]), {}, {}),
    "every second year": (aged.stock(ages=(2, 4), step=2)[0], {}, {}),
    "one age": (ragged(observed(12, step=1, age=3)), {}, {"maturity_concentration": None}),
    "walk": (awkward(THREE), {"process": RandomWalk()}, WALK),
    "walk within limits": (
        THREE,
        {"process": RandomWalk(log_alpha=Gamma(3.0, 1.5), sigma_alpha=Uniform(0.0, 0.3))},
        {"log_alpha": None, "log_alpha_first": stats.gamma(3, scale=1 / 1.5), "sigma_alpha": FLAT},
    ),
    "logistic-normal": (
        awkward(FIVE),
        {"maturity": LogisticNormal(sd=Normal(0, 3), lkj=2.5)},
        LOGISTIC,
    ),
    "logistic-normal walk": (
        aged.stock(ages=(4, 5))[0],
        {"maturity": LogisticNormal(sd=Normal(0, 3)), "process": RandomWalk()},
        LOGISTIC | WALK,
    ),
    "stated correlation": (
        THREE,
        {"maturity": LogisticNormal(sd=Normal(0, 3), lkj=1, correlation=Normal(0.5, 0.3))},
        LOGISTIC | {"maturity_correlation": stats.norm(0.5, 0.3)},
    ),
    "series": (
        exact_sonar(),
        {"scales": {"sonar": LogNormal(1.0, 1.0), "survey": 0.3}},
        {"scale_sonar": stats.lognorm(np.sqrt(np.log(2)))},
    ),
    "estimated shapes": (
        awkward(THREE),
        {"exploitation_rate": EstimatedBeta(mean=Beta(0.1, 0.1), concentration=Gamma(2.0, 0.2))},
        {
            "exploitation_mean": stats.beta(0.1, 0.1),
            "exploitation_concentration": stats.gamma(2, scale=5),
        },
    ),
    "rates within limits": (
        awkward(THREE),
        {"exploitation_rate": Prior.of("normal", 0.4, 0.3, lower=0.2, upper=0.7)},
        {"rates": stats.norm(0.4, 0.3)},
    ),
    "agency": (
        THREE,
        {
            "process": Ar1(log_alpha=Uniform(0.0, 3.0), initial_residual=Normal(0.3, 0.2)),
            "capacity": Prior.of("flat", support=POSITIVE),
            "sigma": Prior.of("gamma", 0.1, 0.1, on="precision"),
            "maturity": Dirichlet(concentration=Prior.of("flat", upper=1, on="inverse_root")),
            "maturation_rates": {3: Beta(1.0, 1.0), 4: Beta(2.0, 3.0)},
        },
        dict.fromkeys(("smax", "sigma", "maturity_concentration"))
        | {"beta": FLAT, "log_alpha": FLAT, "precision": stats.gamma(0.1, scale=10)}
        | {"inverse_root": FLAT, "maturation_rate_3": FLAT, "maturation_rate_4": stats.beta(2, 3)},
    ),
    "seq and stationary sd": (
        THREE,
        {
            "process": Ar1(initial_residual=Uniform(-1.0, 0.5)),
            "capacity": Prior.of("gamma", 4.0, 0.003, on="seq"),
            "sigma": Prior.of("normal", 0.0, 1.0, on="stationary_sd"),
        },
        {"smax": None, "seq": stats.gamma(4, scale=1 / 0.003), "initial_residual": FLAT}
        | {"sigma": None, "stationary_sd": stats.norm(0, 1)},
    ),
}
DERIVED = {
    "smax": lambda v: 1 / v["beta"],
    "seq": lambda v: v["log_alpha"] / v["beta"],
    "precision": lambda v: v["sigma"] ** -2,
    "stationary_sd": lambda v: v["sigma"] / np.sqrt(1 - v["rho"] ** 2),
    "inverse_root": lambda v: v["maturity_concentration"] ** -0.5,
}


class Case:
    """A model in the compiled coordinates, and in those on which its priors are stated."""

    def __init__(self, name):
        self.seen, changes, priors = CASES[name]
        self.model = attrs.evolve(BASE, **changes)
        self.layout, self.parameters = laid_out(self.seen, self.model)
        self.flat, self.size = flattened(self.layout), np.count_nonzero(self.layout.scale)
        ages = self.ages = self.seen.return_ages
        own = {f"maturation_rate_{a}": stats.beta(1, len(ages) - 1 - i) for i, a in enumerate(ages)}
        own = own | PRIORS | ({"rho": FLAT} if isinstance(self.model.process, Ar1) else {}) | priors
        del own[f"maturation_rate_{ages[-1]}"]
        self.rates, sd = own.pop("rates", FLAT), own.pop("maturity_sd", None)
        correlation = own.pop("maturity_correlation", FLAT)
        if sd:
            own |= {f"maturity_sd_{age}": sd for age in ages[:-1]}
            for first, second in itertools.combinations(ages[:-1], 2):
                own[f"maturity_correlation_{first}_{second}"] = correlation
        self.priors = {name: prior for name, prior in own.items() if prior}

    def compiled(self, x):
        gradient = np.empty(len(x))
        return log_density(self.flat, x, np.empty(work_size(self.layout)), gradient), gradient

    def state(self, x):
        """The parameters, ln R, p and U."""
        found = draws_at(self.layout, x[None])
        values = {p.name: own for p, own in zip(self.parameters, found.values.T, strict=True)}
        draws, underlying = reported(self.ages, self.parameters, values)
        v = {name: own[0] for name, own in (underlying | draws).items()}
        v |= {name: formula(v) for name, formula in DERIVED.items() if name in self.priors}
        recruits, catch = found.recruits_at_age[0].sum(axis=1), found.catch[0]
        maturity = found.recruits_at_age[0] / recruits[:, None]
        return v, np.log(recruits), maturity, catch / (catch + found.spawners[0])

    def returns(self, log_recruits, maturity):
        return aged.at_age(np.exp(log_recruits), maturity, self.seen.lags, len(self.seen.years))

    def plain(self, v, log_recruits, maturity, rates):
        seen, first = self.seen, self.seen.lags[-1]
        total = sum(prior.logpdf(v[name]) for name, prior in self.priors.items())
        returns = self.returns(log_recruits, maturity)
        scales = self.model.scales | {"sonar": v.get("scale_sonar")}
        total += aged.log_likelihood(seen, scales, returns, rates)
        of_first = stats.norm(v["log_first_broods"], v["sigma_first_broods"])
        total += of_first.logpdf(log_recruits[:first]).sum()
        of_rates = self.rates
        if "exploitation_mean" in v:
            mean, size = v["exploitation_mean"], v["exploitation_concentration"]
            of_rates = stats.beta(mean * size, (1 - mean) * size)
        total += of_rates.logpdf(rates[rates > 0]).sum()
        parents = (returns.sum(axis=1) * (1 - rates))[: -seen.lag]
        levels = log_recruits[first:] - np.log(parents) + v["beta"] * parents
        return total + self.process(v, levels) + self.maturity(v, maturity)

    def process(self, v, levels):
        process, times = self.model.process, np.arange(len(levels))
        if isinstance(process, RandomWalk):
            mean, sd = (v["log_alpha_first"], 0) if "log_alpha_first" in v else process.log_alpha
            covariance = plain.walk_covariance(times, v["sigma"], v["sigma_alpha"], sd)
            return plain.normal_density(levels - mean, covariance)
        rho, levels = v["rho"], levels - v["log_alpha"]
        covariance = plain.ar1_covariance(times, v["sigma"], rho)
        if before := process.initial_residual:
            mean, sd = (v["initial_residual"], 0) if "initial_residual" in v else before
            excess = sd**2 - v["sigma"] ** 2 / (1 - rho**2)
            covariance += excess * rho ** (np.add.outer(times, times) + 2)
            levels -= mean * rho ** (times + 1)
        return plain.normal_density(levels, covariance)

    def maturity(self, v, maturity):
        if not (younger := self.ages[:-1]):
            return 0.0
        means = aged.mean_shares([v[f"maturation_rate_{age}"] for age in younger])
        np.testing.assert_allclose(means, [v[f"mean_maturity_{age}"] for age in self.ages])
        if isinstance(given := self.model.maturity, Dirichlet):
            return stats.dirichlet.logpdf(maturity.T, v["maturity_concentration"] * means).sum()
        sds, matrix = np.array([v[f"maturity_sd_{age}"] for age in younger]), np.eye(len(younger))
        for (i, a), (j, b) in itertools.combinations(enumerate(younger), 2):
            matrix[i, j] = matrix[j, i] = v[f"maturity_correlation_{a}_{b}"]
        normal = stats.multivariate_normal(
            np.log(means[:-1] / means[-1]), matrix * np.outer(sds, sds)
        )
        total = normal.logpdf(np.log(maturity[:, :-1] / maturity[:, -1:])).sum()
        return total - np.log(maturity).sum() + (given.lkj - 1) * np.linalg.slogdet(matrix)[1]

    def log_volume(self, x):
        """ln |d(what the priors are on) / dx|, given the values that are exact."""
        seen = self.seen

        def free(x):
            v, log_recruits, maturity, rates = self.state(x)
            own = [v[name] for name in self.priors]
            return np.r_[own, log_recruits, maturity[:, :-1].ravel(), rates[seen.catch != 0]]

        def exact(y):
            v, rates = dict(zip(self.priors, y, strict=False)), np.zeros(len(seen.years))
            cuts = np.cumsum([len(v), len(seen.broods), len(seen.broods) * (len(self.ages) - 1)])
            _, log_recruits, some, rates[seen.catch != 0] = np.split(y, cuts)
            some = some.reshape(len(seen.broods), -1)
            total = self.returns(log_recruits, np.c_[some, 1 - some.sum(axis=1)]).sum(axis=1)
            found = [(total * rates)[(seen.catch_cv == 0) & (seen.catch > 0)]]
            for each in seen.series:
                scale = v.get(f"scale_{each.name}", 1)
                found.append((scale * total * (1 - rates))[each.cv == 0])
            return np.log(np.concatenate(found))

        along, across = jacobian(free, x), jacobian(exact, free(x), h=1e-7).T
        # Moving across the exact values by one unit of each completes the change of variables.
        return np.linalg.slogdet(np.vstack([along, np.linalg.pinv(across).T]))[1]


@pytest.mark.parametrize("name", CASES)
def test_gradient_matches_finite_differences(name):
    case = Case(name)
    for x in np.random.default_rng(1).normal(0, 0.8, (3, case.size)):
        expected = jacobian(lambda x: case.compiled(x)[0], x)
        np.testing.assert_allclose(case.compiled(x)[1], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_density_is_that_of_the_authors_model(name):
    case = Case(name)
    gaps = [
        case.compiled(x)[0] - case.plain(*case.state(x)) - case.log_volume(x)
        for x in np.random.default_rng(2).normal(0, 0.6, (3, case.size))
    ]
    assert np.ptp(gaps) < 1e-4


def test_digamma():
    for x in (1e-8, 0.3, 1.0, 9.99, 10.0, 1e7):
        assert digamma(x) == pytest.approx(special.digamma(x), rel=1e-12)

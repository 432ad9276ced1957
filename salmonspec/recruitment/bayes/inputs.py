"""From the spec and the series to what the samplers take."""

from salmonspec import _moved
from salmonspec.recruitment.bayes.posterior import Sampling, require_broods
from salmonspec.recruitment.bayes.regression import RickerCu, RickerModel
from salmonspec.recruitment.bayes.stated import prior_of
from salmonspec.recruitment.inputs import broods_of, covariate_references
from salmonspec.spec.assessment.fit import Covariate
from salmonspec.spec.assessment.fit_bayes import (
    BayesFit,
    BayesRicker,
    HierarchicalRicker,
    RegressionFit,
)
from salmonspec.stock.context import Context


def sampling(section: BayesFit) -> Sampling:
    return Sampling(draws=section.draws, chains=section.chains, warmup=section.warmup_draws)


def covariates(section: RegressionFit) -> dict[str, Covariate]:
    """In order of name, so that CUs agree however their own tables list them."""
    return dict(sorted(section.covariates.items()))


def ricker_cu(ctx: Context, cu: str, section: BayesRicker | HierarchicalRicker) -> RickerCu:
    """One CU's part in a standard or hierarchical fit."""
    named = covariates(section)
    require_broods(broods := broods_of(ctx.facts[cu], section, named))
    return RickerCu(
        broods,
        capacity=prior_of(section.priors, "capacity", spawners=broods.spawners),
        on_seq=section.priors.capacity.applies_to == "seq",
        references=covariate_references(broods, named),
    )


def ricker_model(section: BayesRicker | HierarchicalRicker) -> RickerModel:
    priors = section.priors
    initial = getattr(priors, "initial_residual", None)
    return RickerModel(
        log_alpha=prior_of(priors, "log_alpha"),
        precision=prior_of(priors, "sigma"),
        rho=prior_of(priors, "rho") if section.model == "ricker_ar1" else None,
        initial_residual=None if initial is None else prior_of(priors, "initial_residual"),
        among=prior_of(priors, "sd_log_alpha") if isinstance(section, HierarchicalRicker) else None,
        covariates={name: prior_of(priors, "covariates", name=name) for name in priors.covariates},
        shared={name for name, covariate in section.covariates.items() if covariate.shared},
    )


_moved.serve(__name__)

"""The Bayesian, state-space and Kalman fits of a spec's CUs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import polars as pl

from salmonspec.core.outputs import Outputs
from salmonspec.errors import NoResult
from salmonspec.recruitment.bayes import inputs
from salmonspec.recruitment.bayes.changing.inputs import sample_changing
from salmonspec.recruitment.bayes.checks import posterior_checks
from salmonspec.recruitment.bayes.kalman_analysis import fit_kalman_cu
from salmonspec.recruitment.bayes.observed import observations
from salmonspec.recruitment.bayes.posterior import Posterior
from salmonspec.recruitment.bayes.regression import RickerCu, sample_ricker
from salmonspec.recruitment.bayes.state_checks import state_checks
from salmonspec.recruitment.bayes.state_space import sample_state_space
from salmonspec.recruitment.bayes.state_space.from_spec import state_space_model
from salmonspec.recruitment.bayes.state_tables import state_tables
from salmonspec.recruitment.bayes.summary import cu_fit
from salmonspec.recruitment.bayes.tables import posterior_tables
from salmonspec.recruitment.inputs import broods_of, fitted_covariates, require_agreement
from salmonspec.recruitment.pooling import pools
from salmonspec.recruitment.result import Estimate, FitOutputs, FittedCovariate
from salmonspec.spec.assessment.fit_bayes import BayesFit, BayesRicker, HierarchicalRicker
from salmonspec.spec.assessment.fit_kinds import BayesSection
from salmonspec.spec.assessment.fit_state_space import (
    StateSpaceAr1,
    StateSpaceFit,
    StateSpaceRandomWalk,
)
from salmonspec.spec.assessment.fit_varying import (
    KalmanFit,
    RandomWalkRicker,
    RegimesFit,
    RegimesRicker,
)
from salmonspec.stock.context import Context

Regression: TypeAlias = BayesRicker | HierarchicalRicker


def fit_sections(
    ctx: Context, sections: Mapping[str, BayesSection], *, tables: bool = True, checks: bool = True
) -> FitOutputs:
    """Fit each CU under its own section; together, where they share a parameter.

    `tables = False` leaves out the draws, profiles and other tables, and `checks = False` the
    checks of each posterior. Neither changes a draw.
    """
    parts = []
    for members in pools(ctx, sections):
        cu, section = members[0], sections[members[0]]
        try:
            if isinstance(section, KalmanFit | RegimesFit):
                parts.append(fit_kalman_cu(ctx, cu, section, tables=tables))
            elif isinstance(section, RandomWalkRicker | RegimesRicker):
                parts.append(_fit_changing(ctx, cu, section, tables, checks))
            elif isinstance(section, Regression):
                own = {cu: each for cu in members if isinstance(each := sections[cu], Regression)}
                parts += _fit_regressions(ctx, own, tables, checks)
            else:
                found = _sample_alone(ctx, cu, section)
                parts.append(
                    report_posterior(
                        ctx, cu, section, found, model=section.model, tables=tables, checks=checks
                    )
                )
        except NoResult as error:
            parts.append(FitOutputs(notes={cu: error.reason}))
    return FitOutputs.merged(parts)


def _common_settings(section: Regression) -> dict[str, Any]:
    priors = attrs.asdict(section.priors, recurse=False)
    return {
        **{key: getattr(section, key) for key in ("model", "draws", "chains", "warmup_draws")},
        "covariates": {name: (c.shared, c.scale) for name, c in section.covariates.items()},
        **{f"priors.{key}": prior for key, prior in priors.items() if key != "capacity"},
    }


def _require_agreement(sections: Mapping[str, Regression]) -> None:
    grouped = any(isinstance(section, HierarchicalRicker) for section in sections.values())
    require_agreement({cu: _common_settings(own) for cu, own in sections.items()}, grouped=grouped)


def _fit_regressions(
    ctx: Context, sections: Mapping[str, Regression], tables: bool, checks: bool
) -> Iterator[FitOutputs]:
    _require_agreement(sections)
    usable: dict[str, RickerCu] = {}
    for cu, section in sections.items():
        try:
            usable[cu] = inputs.ricker_cu(ctx, cu, section)
        except NoResult as error:
            yield FitOutputs(notes={cu: error.reason})
    if not usable:
        return
    section = next(iter(sections.values()))
    try:
        posteriors = sample_ricker(
            list(usable.values()),
            inputs.ricker_model(section),
            sampling=inputs.sampling(section),
            rng=ctx.rng("fit", *usable),
        )
    except NoResult as error:
        yield FitOutputs(notes=dict.fromkeys(usable, error.reason))
        return
    for cu, posterior in zip(usable, posteriors, strict=True):
        covariates = fitted_covariates(usable[cu].broods, inputs.covariates(sections[cu]))
        yield report_posterior(
            ctx,
            cu,
            sections[cu],
            posterior,
            model=section.model,
            tables=tables,
            checks=checks,
            covariates=covariates,
        )


def _fit_changing(
    ctx: Context, cu: str, section: RandomWalkRicker | RegimesRicker, tables: bool, checks: bool
) -> FitOutputs:
    broods = broods_of(ctx.facts[cu], section, section.covariates)
    sampling, rng = inputs.sampling(section), ctx.rng("fit", cu)
    return report_posterior(
        ctx,
        cu,
        section,
        sample_changing(broods, section, sampling=sampling, rng=rng),
        model=section.model,
        tables=tables,
        checks=checks,
        covariates=fitted_covariates(broods, section.covariates),
    )


def _sample_alone(
    ctx: Context, cu: str, section: StateSpaceAr1 | StateSpaceRandomWalk
) -> Posterior:
    sampling, rng = inputs.sampling(section), ctx.rng("fit", cu)
    seen = observations(ctx, cu, section)
    return sample_state_space(
        seen,
        state_space_model(section, seen),
        sampling=sampling,
        target_accept=section.target_accept,
        rng=rng,
    )


def report_posterior(
    ctx: Context,
    cu: str,
    section: BayesFit,
    posterior: Posterior,
    *,
    model: str,
    tables: bool = True,
    checks: bool = True,
    facts: Sequence[Estimate] = (),
    covariates: Mapping[str, FittedCovariate] | None = None,
) -> FitOutputs:
    """One CU's fit, with its tables and checks if they are asked for."""
    own = ctx.facts[cu]
    fit = cu_fit(
        cu, posterior, section, model=model, facts=facts, step=own.step, covariates=covariates
    )
    found = []
    if checks:
        rng = ctx.rng("posterior predictive", cu)
        found = posterior_checks(fit, posterior, rng, getattr(section, "priors", None))
    made = {}
    if tables:
        rates = own.column("exploitation_rate")
        series = pl.DataFrame(
            {"year": own.years, "spawners": own.spawners, "exploitation_rate": rates}
        )
        made = posterior_tables(fit, posterior, series, section, saved_draws=section.saved_draws)
    if isinstance(section, StateSpaceFit):
        seen = observations(ctx, cu, section)
        made |= state_tables(fit, seen, section) if tables else {}
        found += state_checks(fit, seen, section, own, ctx.rng("age samples", cu)) if checks else []
    return FitOutputs(fits={cu: fit}, outputs=Outputs(tables=made, checks=found))

"""Whether the numbers that `[fit]` gives, and its model, suit each CU's data."""

from collections.abc import Iterator, Mapping

from salmonspec.core.outputs import Check, verdict
from salmonspec.recruitment.result import CuFit
from salmonspec.spec.assessment.fit import FitBase, LikelihoodFit
from salmonspec.spec.assessment.fit_state_space import StateSpaceFit
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.units import alike

GREATEST_CV = 3.0
"""Of a count."""
GREATEST_PRIOR_CV = 10.0
"""Twice that of the weak prior on capacity."""


def setting_checks(
    ctx: Context, sections: Mapping[str, FitBase], fits: Mapping[str, CuFit]
) -> Iterator[Check]:
    """The checks of each fitted CU's covariate references, capacity prior and observation model."""
    sharing: dict[object, list[CuFacts]] = {}
    for cu in fits:
        sharing.setdefault(sections[cu].capacity_prior(), []).append(ctx.facts[cu])
    for cu, fit in fits.items():
        section, facts = sections[cu], ctx.facts[cu]
        yield from _references(fit, section)
        yield from _capacity_prior(fit, section, facts, sharing[section.capacity_prior()])
        yield from _cvs(cu, section)
        if isinstance(section, StateSpaceFit):
            yield from _returns(fit, facts)


def _references(fit: CuFit, section: FitBase) -> Iterator[Check]:
    for name, own in fit.covariates.items():
        stated = getattr(section, "covariates", {})[name].reference
        if stated is None:
            continue
        beyond = max(own.values.min() - own.reference, own.reference - own.values.max(), 0.0)
        advice = (
            f"`fit.covariates.{toml_key(name)}.reference` is {stated:g}, far outside the values of "
            "the fitted broods, so alpha and the reference points are extrapolated. Give it in the "
            f"data's units, before any {own.scale.name or 'log'}."
        )
        passed = beyond <= 2 * own.values.std()
        yield verdict("fit", "covariate_reference", passed, stated, advice, cu=fit.cu)


def _capacity_prior(
    fit: CuFit, section: FitBase, facts: CuFacts, sharing: list[CuFacts]
) -> Iterator[Check]:
    if (prior := section.capacity_prior()) is None:
        return
    unlike = (c for c in sharing if c.fish_per_unit != facts.fish_per_unit or not alike(c, facts))
    advice, key = "", f"`fit.{_table(section)}.capacity`"
    if other := next(unlike, None):
        advice = (
            f'One {key} serves this CU and "{other.cu}", whose counts are in other '
            "units. Give each CU its own, in the units of its data."
        )
    elif not prior.suits(fit.spawners):
        advice = (
            f"{key} is orders of magnitude from the fitted spawners, which reach "
            f"{fit.spawners.max():,.6g}. Give it in the units of this CU's data."
        )
    yield verdict("fit", "capacity_prior_units", not advice, None, advice, cu=fit.cu)


def _table(section: FitBase) -> str:
    return "penalties" if isinstance(section, LikelihoodFit) else "priors"


def _cvs(cu: str, section: FitBase) -> Iterator[Check]:
    capacity = getattr(getattr(section, _table(section), None), "capacity", None)
    given = {
        "spawners_cv": (getattr(section, "spawners_cv", None), GREATEST_CV),
        "catch_cv": (getattr(section, "catch_cv", None), GREATEST_CV),
        f"{_table(section)}.capacity.cv": (getattr(capacity, "cv", None), GREATEST_PRIOR_CV),
    }
    for key, (cv, limit) in given.items():
        if cv is not None:
            advice = (
                f"`fit.{key}` is {cv:g}, a CV of {cv:,.0%}. If it is in percent, write "
                f"{cv / 100:g}."
            )
            yield verdict("fit", "cv_plausible", cv < limit, cv, advice, cu=cu)


def _returns(fit: CuFit, facts: CuFacts) -> Iterator[Check]:
    """A state-space fit takes spawners plus catch for the recruits of wild parents."""
    advice = ""
    if facts.origin == "total":
        advice = (
            "The spawners include hatchery fish, which a state-space fit counts as recruits, so it "
            "overstates productivity. Remove them with `[prepare.natural_origin]`, and choose a "
            "`fit.model` that reads recruits."
        )
    elif facts.index and (facts.column("catch") > 0).any():
        advice = (
            "The spawners are an index, but a state-space fit adds the catch to them, so alpha and "
            "Umsy are wrong unless both are on one scale. Expand the index to fish, and say so in "
            "`stock.units`."
        )
    yield verdict("fit", "returns_add_up", not advice, None, advice, cu=fit.cu)

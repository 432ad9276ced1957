"""Which CUs are fitted together, and whether they belong together."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

from salmonspec.core.outputs import Check, verdict
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.result import CuFit
from salmonspec.spec.assessment.fit import FitBase, MlFit
from salmonspec.spec.assessment.fit_bayes import BayesRicker, HierarchicalRicker
from salmonspec.spec.assessment.fit_spatial import SpatialFit
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.lines import is_pink

Hierarchy = HierarchicalRicker | SpatialFit


def pools(ctx: Context, sections: Mapping[str, FitBase]) -> list[list[str]]:
    """The CUs of each fit: a hierarchy, those that share a coefficient, or one alone."""
    found: dict[Hashable, list[str]] = {}
    for cu, section in sections.items():
        found.setdefault(_key(section, ctx.facts[cu]), []).append(cu)
    return list(found.values())


def require_species(ctx: Context, sections: Mapping[str, FitBase]) -> None:
    """Refuse `pool_species` where the data cannot tell species apart."""
    told = any(own.species or "species" in own.names for own in ctx.facts.values())
    for section in sections.values():
        stated = isinstance(section, Hierarchy) and section.pool_species is not None
        if stated and not told:
            fix = "Name one in data.columns.species, or remove it"
            raise SpecError(Problem("fit.pool_species", "the data have no species column", fix))


def _key(section: FitBase, facts: CuFacts) -> Hashable:
    if isinstance(section, Hierarchy):
        return section.group_key(), _species(facts) if section.pool_species is False else None
    if isinstance(section, MlFit | BayesRicker) and any(
        covariate.shared for covariate in section.covariates.values()
    ):
        return "shared", section.method
    return facts.cu


def _species(facts: CuFacts) -> str | None:
    """The species, under one name for both lines of pink salmon."""
    return "pink" if is_pink(facts.species) else facts.species and facts.species.casefold()


def pool_checks(
    ctx: Context, sections: Mapping[str, FitBase], fits: Mapping[str, CuFit]
) -> Iterator[Check]:
    """For each CU that was fitted with others, whether they may mislead it."""
    for cus in pools(ctx, {cu: sections[cu] for cu in fits}):
        if len(cus) > 1:
            yield from _one_species(ctx, sections, cus)
            if isinstance(sections[cus[0]], Hierarchy):
                yield from _alphas(fits, cus)


def _one_species(
    ctx: Context, sections: Mapping[str, FitBase], cus: Sequence[str]
) -> Iterator[Check]:
    names = {_species(own): own.species for cu in cus if (own := ctx.facts[cu]).species}
    listed = ", ".join(sorted(map(str, names.values())))
    for cu in cus if names else ():
        section = sections[cu]
        if not isinstance(section, Hierarchy):
            advice = (
                f"One coefficient is shared by several species ({listed}), which may respond "
                "differently. Set `shared = false` in `fit.covariates`, or assess each species "
                "by itself with `data.keep`."
            )
        elif section.pool_species:
            continue
        else:
            advice = (
                f"Several species ({listed}) were pooled in one hierarchy, which draws the alpha "
                "of each towards the others' and can flatter the less productive. Set "
                "`fit.pool_species = false`, or split the CUs with `fit.group`."
            )
        yield verdict("fit", "one_species", len(names) == 1, len(names), advice, cu=cu)


def _alphas(fits: Mapping[str, CuFit], cus: Sequence[str]) -> Iterator[Check]:
    suspects = [cu for cu in cus if fits[cu].doubt("productivity")]
    for cu in (cu for cu in cus if cu not in suspects):
        advice = (
            f'The CU shares a hierarchy with "{next(iter(suspects), "")}", whose alpha is not '
            "plausible and so distorts the others'. Correct that CU's data, or give it another "
            "`fit.model`."
        )
        yield verdict("fit", "pooled_alphas", not suspects, len(suspects), advice, cu=cu)

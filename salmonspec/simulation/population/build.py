"""From `[population]` and an assessment to the population that the engine runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.simulation.parts import Productivity, Start
from salmonspec.simulation.population import from_data
from salmonspec.simulation.population.dynamics import Ceiling, Population
from salmonspec.simulation.population.parameters import CuParameters
from salmonspec.simulation.population.productivity import Cycle, Trend
from salmonspec.simulation.population.sources import cu_parameters, fitted_covariate, refuse
from salmonspec.simulation.population.start import History, Level
from salmonspec.simulation.population.variation import (
    EIGENVALUE_TOLERANCE,
    Deviations,
    Maturity,
    Sites,
    Survival,
    correlation_root,
)
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.loop import population as keys
from salmonspec.spec.loop import population_parts as tables
from salmonspec.spec.loop.climate import ClimateProductivity
from salmonspec.stock.context import Context

Sections = Mapping[str, keys.Population]


def build_population(ctx: Context, cus: Sequence[str] | None = None) -> Population:
    """The population of `cus`, by default all that are not extinct.

    Raises a `SpecError` or `DataError` for anything that could not be simulated.
    """
    cus = tuple(cu for cu in ctx.cus if not ctx.stock(cu).extinct) if cus is None else tuple(cus)
    if not cus:
        raise SpecError(Problem("stock.extinct", "no CU is left to simulate", "Keep at least one"))
    sections = {cu: ctx.spec.for_cu(cu).population or keys.Population() for cu in cus}
    for cu in cus:
        if isinstance(own := ctx.spec.cu.get(cu, {}).get("population"), Mapping) and "draws" in own:
            fix = 'Name it under [population]. A CU that is not in it can set source = "spec"'
            refuse(ctx, cu, "draws", "one file holds the draws of all CUs", fix)
    common = _stock_wide(sections)
    step = _step(ctx, cus)
    parameters = cu_parameters(ctx, sections)
    maturity, seed_years = _maturity(ctx, sections, step)
    initial = _start(ctx, sections, parameters, [age * step for age in maturity.ages], seed_years)
    return Population(
        cus=cus,
        parameters=parameters,
        maturity=maturity,
        initial=initial,
        seed_years=len(initial.recruits) if isinstance(initial, History) else seed_years,
        step=step,
        deviations=_deviations(common.deviations, _correlation(ctx, sections, step)),
        survival=_survival(ctx, sections, step, maturity.ages),
        productivity=_productivity(ctx, cus, common),
        constant_seq=getattr(common.productivity, "constant", None) == "seq",
        productivity_quantiles=common.productivity_quantiles,
        sites=_sites(common.subpopulations),
        depensation=_each(sections, "depensation", 0.0),
        ceiling=_ceiling(ctx, sections, parameters),
        extinction_threshold=_each(sections, "extinction_threshold", 0.0),
    )


def _stock_wide(sections: Sections) -> keys.Population:
    (first_cu, first), *others = sections.items()
    for cu, section in others:
        for key in keys.STOCK_WIDE:
            if getattr(section, key) != getattr(first, key):
                cause = f'it differs between the CUs "{first_cu}" and "{cu}"'
                raise SpecError(Problem(f"population.{key}", cause, "Set it once, for all CUs"))
    return first


def _step(ctx: Context, cus: Sequence[str]) -> int:
    lines = {ctx.stock(cu).line: cu for cu in cus}
    if len(lines) > 1:
        first, second, *_ = lines.values()
        cause = f'the CUs "{first}" and "{second}" do not spawn in the same years'
        raise SpecError(Problem("stock.line", cause, "Simulate each line on its own"))
    return ctx.stock(cus[0]).step


def _each(sections: Sections, key: str, absent: float) -> Floats | None:
    """Each CU's value of an optional key, or None if no CU has one."""
    values = [getattr(section, key) for section in sections.values()]
    if all(value is None for value in values):
        return None
    return np.array([absent if value is None else value for value in values], dtype=float)


def _cu_ages(ctx: Context, cu: str, section: keys.Population) -> tuple[dict[int, float], float]:
    if section.ages is not None:
        if section.age_shares is None and len(section.ages) > 1:
            refuse(ctx, cu, "age_shares", "the ages have no shares", "Give one for each age")
        shares = section.age_shares or (1.0,)
        return dict(zip(section.ages, shares, strict=True)), section.age_sd or 0.0
    if section.age_shares is not None:
        refuse(ctx, cu, "ages", "the age shares have no ages", "List the ages, such as [3, 4, 5]")
    if (observed := from_data.observed_ages(ctx, cu)) is not None:
        ages, typical, sd = observed
        by_age = dict(zip(ages, typical.tolist(), strict=True))
        return by_age, sd if section.age_sd is None else section.age_sd
    if ctx.stock(cu).generation != 2:
        fix = "Give ages and age_shares, such as [3, 4, 5] and [0.2, 0.7, 0.1]"
        refuse(ctx, cu, "ages", "neither the spec nor the data give the ages at return", fix)
    return {2: 1.0}, section.age_sd or 0.0


def _maturity(ctx: Context, sections: Sections, step: int) -> tuple[Maturity, int]:
    """The ages at which fish do return, and the oldest age listed; both in steps."""
    found = {cu: _cu_ages(ctx, cu, section) for cu, section in sections.items()}
    ages = sorted({age for own, _ in found.values() for age, share in own.items() if share > 0})
    for cu, (own, sd) in found.items():
        if any(age % step for age, share in own.items() if share > 0):
            refuse(ctx, cu, "ages", "fish of one line return at even ages", "Use ages = [2]")
        if sd and len(ages) == 1 and sections[cu].age_sd:
            refuse(ctx, cu, "age_sd", "all fish return at one age", "Remove it")
    shares = np.array([[own.get(age, 0.0) for own, _ in found.values()] for age in ages])
    maturity = Maturity(
        ages=tuple(age // step for age in ages),
        shares=shares / shares.sum(axis=0),
        sd=np.array([sd for _, sd in found.values()]),
        shared=next(iter(sections.values())).shared_age_noise,
    )
    return maturity, max(max(own) for own, _ in found.values()) // step


def _typical_seq(ctx: Context, cu: str, parameters: CuParameters, key: str, fix: str) -> float:
    seq = parameters.table["seq"]
    if np.isnan(seq).all():
        refuse(ctx, cu, key, "with alpha <= 1 there is no equilibrium", fix)
    return float(np.nanmedian(seq))


def _start(
    ctx: Context,
    sections: Sections,
    parameters: Sequence[CuParameters],
    ages: Sequence[int],
    steps: int,
) -> Start:
    cus = list(sections)
    if any(isinstance(section.start, tables.DataStart) for section in sections.values()):
        for cu, section in sections.items():
            if not isinstance(section.start, tables.DataStart):
                cause = "some CUs start from the data and others do not"
                refuse(ctx, cu, "start", cause, "Start all from the data, or none")
        extra = any(np.any(cu.values.get("rho", 0.0)) for cu in parameters)
        step = ctx.stock(cus[0]).step
        return from_data.history(ctx, cus, ages=ages, steps=steps, step=step, extra=extra)
    rows = []
    for (cu, section), own in zip(sections.items(), parameters, strict=True):
        if isinstance(start := section.start, tables.EquilibriumStart):
            seq = _typical_seq(ctx, cu, own, "start", 'Use method = "fixed" or "data"')
            rows.append((np.nan, *np.broadcast_to(start.share, 2), seq))
        elif isinstance(start, tables.FixedStart) and start.spawners is not None:
            rows.append((start.spawners, 1.0, 1.0, np.nan))
        else:
            refuse(ctx, cu, "start.spawners", "it has no value", "Give the starting spawners")
    fixed, least, greatest, seqs = np.array(rows, dtype=float).T
    return Level(fixed=fixed, least_share=least, greatest_share=greatest, typical_seq=seqs)


def _ceiling(
    ctx: Context, sections: Sections, parameters: Sequence[CuParameters]
) -> Ceiling | None:
    recruits, multiple = (_each(sections, key, np.inf) for key in ("ceiling", "ceiling_multiple"))
    if recruits is None and multiple is None:
        return None
    seqs = [
        _typical_seq(ctx, cu, own, "ceiling_multiple", "Give a ceiling in recruits")
        if section.ceiling_multiple
        else np.nan
        for (cu, section), own in zip(sections.items(), parameters, strict=True)
    ]
    unlimited = np.full(len(sections), np.inf)
    return Ceiling(
        recruits=unlimited if recruits is None else recruits,
        multiple=unlimited if multiple is None else multiple,
        typical_seq=np.array(seqs),
    )


def _correlation(ctx: Context, sections: Sections, step: int) -> Floats | None:
    cus, where = list(sections), "population.deviations.correlation"
    given = sections[cus[0]].deviations.correlation
    if given is None and all(section.chosen_source == "fit" for section in sections.values()):
        given = "residuals"
    if len(ctx.cus) == 1 and given not in (None, "residuals", 0):
        fix = "Remove it. Within a CU, use population.subpopulations.correlation"
        raise SpecError(Problem(where, "there is only one CU", fix))
    if len(cus) == 1 or given is None:
        return None
    if isinstance(given, str):
        return from_data.residual_correlation(ctx, cus, step)
    if isinstance(given, Mapping):
        matrix = _named_matrix(given, cus, ctx.cus, where)
        fix = "Estimate all pairs from the same years, or move the entries towards 0"
    else:
        matrix = np.where(np.eye(len(cus), dtype=bool), 1.0, given)
        fix = f"With {len(cus)} CUs, give at least {-1 / (len(cus) - 1):.3g}"
    if (least := np.linalg.eigvalsh(matrix)[0]) < -EIGENVALUE_TOLERANCE:
        cause = (
            "no set of CUs can have these correlations: the matrix is not positive semi-definite "
            f"(its least eigenvalue is {least:.3g})"
        )
        raise SpecError(Problem(where, cause, fix))
    return matrix


def _named_matrix(
    rows: Mapping[str, Sequence[float]], cus: Sequence[str], known: Sequence[str], where: str
) -> Floats:
    problems = [
        Problem(f"{where}.{toml_key(name)}", "there is no such CU", suggest(name, known))
        for name in rows
        if name not in known
    ] or [Problem(where, f'the CU "{cu}" has no row', "Add it") for cu in cus if cu not in rows]
    if problems:
        raise SpecError(*problems)
    order = [list(rows).index(cu) for cu in cus]
    return np.array(list(rows.values()), dtype=float)[np.ix_(order, order)]


def _deviations(section: tables.Deviations, correlation: Floats | None) -> Deviations:
    independent = correlation is None or np.array_equal(correlation, np.eye(len(correlation)))
    return Deviations(
        root=None if correlation is None or independent else correlation_root(correlation),
        bias_correction=section.bias_correction,
        scale=section.scale,
        sd=section.sd,
        shift=section.shift,
        reset_when_empty=section.reset_when_empty,
    )


def _survival(ctx: Context, sections: Sections, step: int, ages: Sequence[int]) -> Survival | None:
    if (section := next(iter(sections.values())).survival) is None:
        return None
    fits = (fitted_covariate(ctx, cu) for cu, s in sections.items() if s.chosen_source == "fit")
    fitted = [found for found in fits if found is not None]

    def fault(key: str, cause: str, fix: str) -> SpecError:
        return SpecError(Problem(f"population.survival.{key}", cause, fix))

    if fitted and section.reference is not None:
        raise fault("reference", "the fit has its own", "Set it under [fit.covariates] instead")
    if not fitted and section.sd is None:
        raise fault("sd", "it has no value, and there is no fitted covariate", "Give the SD")
    if not fitted and section.mean is None and (section.limits or section.reference is not None):
        raise fault("mean", "limits and reference mean nothing without it", "Give the mean")
    mean, sd = section.mean, section.sd
    if mean is None:
        mean = float(np.mean([reference for reference, _ in fitted])) if fitted else 0.0
    if sd is None:
        sd = float(np.sqrt(np.mean([np.var(values, ddof=1) for _, values in fitted])))
    if section.limits is not None and not section.limits[0] <= mean <= section.limits[1]:
        raise fault("limits", f"they leave out the mean, {mean:.4g}", "Widen them")
    lags = None
    if section.lags is not None:
        lags = {int(age) // step: lag // step for age, lag in section.lags.items()}
        if not lags.keys() & set(ages):
            raise fault("lags", "no fish return at these ages", "Use those of population.ages")
    return Survival(
        mean=mean,
        sd=sd,
        limits=section.limits,
        clamp=section.clamp,
        bias_correction=section.bias_correction,
        lags=lags,
        pooled=section.pooled,
    )


def _productivity(ctx: Context, cus: Sequence[str], common: keys.Population) -> Productivity | None:
    match common.productivity:
        case tables.TrendProductivity(slope=slope):
            return Trend(slope=slope)
        case tables.CycleProductivity(period=period, amplitude=amplitude):
            return Cycle(period=period, amplitude=amplitude)
        case ClimateProductivity() as section:
            from salmonspec.simulation.population import climate

            return climate.build_climate(section, ctx, cus)
    return None


def _sites(section: tables.Subpopulations | None) -> Sites:
    if section is None:
        return Sites()
    return Sites(
        count=section.count,
        correlation=section.correlation,
        stray_rate=section.stray_rate,
        dispersal_distance=section.dispersal_distance,
        river_length=section.river_length or Sites().river_length,
    )

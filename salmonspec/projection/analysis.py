"""From `[lrp.projection]` and an assessment to a checked plan."""

import math
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np
import polars as pl

from salmonspec.core.arrays import Floats
from salmonspec.core.outputs import Outputs
from salmonspec.errors import NoResult, Problem, SpecError, suggest
from salmonspec.projection.bins import MOST_BINS, round_width
from salmonspec.projection.plan import ModelPlan, ProjectionPlan, SmuPlan
from salmonspec.projection.tally import GROUPS, ProjectionMeasure
from salmonspec.simulation.engine import BLOCK_SIZE, Management, Scenario
from salmonspec.simulation.management.exploitation import FixedRate
from salmonspec.simulation.management.variable_rate import VariableRate
from salmonspec.simulation.population.build import build_population
from salmonspec.simulation.population.describe import population_outputs
from salmonspec.simulation.population.dynamics import Population
from salmonspec.spec.assessment.projection import Projection
from salmonspec.spec.assessment.status import DistributionStatus
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.loop import population as population_keys
from salmonspec.stock.context import Context, Variant
from salmonspec.stock.smus import smus

_WHERE = "lrp.projection"
_MOST_IMPOSSIBLE_YEARS = 0.001
_VALUES_IN_A_YEAR = 8000


def plan(ctx: Context, variant: Variant) -> ProjectionPlan:
    """Build every model of every SMU, so that any fault is found before anything is simulated."""
    section = _section(ctx)
    contexts: dict[str | None, Context] = {}
    for name, model in section.models.items():
        try:
            contexts[name] = variant(model.overrides) if model.overrides else ctx
        except SpecError as error:
            raise _in_model(error, name) from None
    _require_distinct(contexts)
    plans = (_smu(ctx, name, cus, contexts or {None: ctx}) for name, cus in smus(ctx).items())
    return ProjectionPlan(ctx=attrs.evolve(ctx, fits={}), section=section, smus=tuple(plans))


def _require_distinct(contexts: Mapping[str | None, Context]) -> None:
    seen: dict[Hashable, str | None] = {}
    for name, ctx in contexts.items():
        views = (ctx.spec.for_cu(cu) for cu in ctx.cus)
        key = _section(ctx).exploitation, *((v.population, v.fit, v.benchmarks) for v in views)
        if (twin := seen.setdefault(key, name)) != name:
            fix = "Change a key that acts: a CU's own keys under [cu] outrank the stock's"
            where = f"{_WHERE}.models.{toml_key(str(name))}"
            raise SpecError(Problem(where, f"it is the same as the model {twin}", fix))


def _smu(
    ctx: Context, name: str, cus: tuple[str, ...], contexts: Mapping[str | None, Context]
) -> SmuPlan:
    """A CU that its data fail leaves its own SMU without an LRP, but does not stop the run."""
    represented = ctx.spec.smu[name].represented if name in ctx.spec.smu else {}
    unfit = {cu: why for model in contexts.values() for cu in cus if (why := _unfit(model, cu))}
    kept = tuple(cu for cu in cus if cu not in unfit)
    try:
        for cu in (cu for cu in unfit if cu not in represented):
            raise NoResult(
                f'The CU "{cu}" cannot be projected: {unfit[cu].rstrip(".")}. Give it parameters '
                "of its own under [cu], or show under [smu] that other CUs represent it."
            )
        if not kept:
            raise NoResult("The SMU has no CU to project.")
        models = _models(contexts, _section(ctx), kept)
    except NoResult as missing:
        return SmuPlan(name=name, cus=cus, note=missing.reason)
    note = f"It leaves out {'; '.join(unfit)}, for which other CUs stand." if unfit else None
    return SmuPlan(name=name, cus=kept, models=models, note=note)


def _source(ctx: Context, cu: str) -> str:
    return (ctx.spec.for_cu(cu).population or population_keys.Population()).chosen_source


def _unfit(ctx: Context, cu: str) -> str | None:
    """Why the fit that should give a CU's parameters does not."""
    if _source(ctx, cu) != "fit":
        return None
    if cu in ctx.fits and ctx.fits[cu].point["beta"] <= 0:
        own = ctx.spec.for_cu(cu).population or population_keys.Population()
        if (own.beta, own.seq, own.smax) == (None, None, None):
            return "its fit finds no density dependence"
    return ctx.fit_notes.get(cu)


def _section(ctx: Context) -> Projection:
    assert ctx.spec.lrp is not None and ctx.spec.lrp.projection is not None
    return ctx.spec.lrp.projection


def _in_model(error: SpecError, name: str | None) -> SpecError:
    if name is None:
        return error
    placed = (attrs.evolve(p, where=f"{p.where} (in the model {name})") for p in error.problems)
    return SpecError(*placed)


def _models(
    contexts: Mapping[str | None, Context], section: Projection, cus: tuple[str, ...]
) -> tuple[ModelPlan, ...]:
    built = {}
    for name, ctx in contexts.items():
        try:
            population = build_population(ctx, cus)
            targets = [_target(ctx, cu, population.sites.count) for cu in cus]
            built[name] = population, _scenario(ctx, population), targets
        except SpecError as error:
            raise _in_model(error, name) from None
    scales = [_scales(section, population, targets) for population, _, targets in built.values()]
    typical, width = scales[0]
    weights = {name: 1.0 if name is None else section.models[name].weight for name in built}
    # Many CUs or sub-populations would take a block out of cache, and in the end out of memory.
    places = len(cus) * max(math.ceil(p.sites.count / 10) for p, _, _ in built.values())
    block_size = min(BLOCK_SIZE, max(_VALUES_IN_A_YEAR // places // GROUPS, 1) * GROUPS)
    return tuple(
        ModelPlan(
            name=name,
            weight=weights[name] / sum(weights.values()),
            scenario=scenario,
            measure=ProjectionMeasure(
                bin_width=width,
                typical=typical,
                benchmarks=np.array([target.spawners for target in targets]),
                site_shares={i: t.site_share for i, t in enumerate(targets) if t.site_share},
            ),
            benchmark_kinds=tuple(target.kind for target in targets),
            block_size=block_size,
            description=_described(contexts[name], population, name),
        )
        for name, (population, scenario, targets) in built.items()
    )


@attrs.frozen
class _Target:
    """What a CU must exceed. Without `spawners`, it is each trial's Sgen."""

    kind: str = "sgen"
    spawners: float = math.nan
    site_share: float | None = None


def _target(ctx: Context, cu: str, sites: int) -> _Target:
    choice, where = _section(ctx).benchmark, f"{_WHERE}.benchmark"
    status, assessed = ctx.spec.for_cu(cu).status, ctx.benchmarks.get(cu)
    if choice == "sgen":
        return _Target()
    if isinstance(status, DistributionStatus):
        cause = f'the CU "{cu}" has a distribution target'
        if sites == 1:
            fix = 'Add [population.subpopulations], or set benchmark = "sgen"'
            raise SpecError(Problem(where, f"{cause}, but no sub-populations are simulated", fix))
        if isinstance(status.threshold, Mapping):
            cause += " for each named sub-population, but the simulated ones are all alike"
            raise SpecError(Problem(where, cause, 'Give one threshold, or set benchmark = "sgen"'))
        return _Target("distribution", status.threshold, status.share)
    if assessed is None:
        if choice == "auto":
            return _Target()
        cause = f'no benchmarks are assessed for the CU "{cu}"'
        raise SpecError(Problem(where, cause, 'Add [benchmarks], or use "sgen"'))
    origins = assessed.method, _source(ctx, cu)
    if choice == "auto" and origins in (("stock_recruit", "fit"), ("habitat", "habitat")):
        return _Target()
    if math.isnan(assessed.lower):
        raise NoResult(f'The CU "{cu}" has no lower benchmark: {assessed.note}'.rstrip(".") + ".")
    return _Target(assessed.method, assessed.lower)


def _scales(
    section: Projection, population: Population, targets: Sequence[_Target]
) -> tuple[Floats, float]:
    """Each CU's typical abundance, and the width of the bins."""
    medians = []
    for cu, own, target in zip(population.cus, population.parameters, targets, strict=True):
        viable = np.isfinite(own.table["sgen"])
        if not viable.any() and target.kind == "sgen":
            raise NoResult(f'The CU "{cu}" has no Sgen: with alpha <= 1 it cannot replace itself.')
        found = [own.table[name][viable] for name in ("seq", "sgen")]
        medians.append([np.median(values) if viable.any() else 0.0 for values in found])
    seq, sgen = np.array(medians).T
    stated = np.array([target.spawners for target in targets])
    limits = np.where(np.isnan(stated), sgen, stated)
    typical = np.where((greater := np.maximum(seq, limits)) > 0, greater, 1.0)
    width = section.bin_width or round_width(max(limits.sum() / 20, typical.sum() / 1000))
    if width < (least := 2 * typical.sum() / MOST_BINS):
        cause = f"aggregates of about {typical.sum():.3g} would fill over {MOST_BINS:,} bins"
        fix = f"Give at least {round_width(2.5 * least):g}, or remove it"
        raise SpecError(Problem(f"{_WHERE}.bin_width", cause, fix))
    return typical, width


def _scenario(ctx: Context, population: Population) -> Scenario:
    section, step = _section(ctx), population.step
    rule = _rule(ctx, population.cus)
    exact = Management(rule=FixedRate(rule.rate)) if section.exploitation.exact_burn_in else None
    return Scenario(
        population=population,
        management=Management(rule=rule),
        years=math.ceil(section.years / step),
        warm_up=math.ceil(section.burn_in / step),
        warm_up_management=exact,
    )


def _rule(ctx: Context, cus: Sequence[str]) -> VariableRate:
    keys, where = _section(ctx).exploitation, f"{_WHERE}.exploitation"

    def each(key: str) -> tuple[float, ...]:
        value = getattr(keys, key)
        if not isinstance(value, Mapping):
            return (value,) * len(cus)
        if problems := [
            Problem(f"{where}.{key}.{toml_key(cu)}", "there is no such CU", suggest(cu, ctx.cus))
            for cu in value
            if cu not in ctx.cus
        ] or [
            Problem(f"{where}.{key}", f'the CU "{cu}" has no value', "Add it to the table")
            for cu in cus
            if cu not in value
        ]:
            raise SpecError(*problems)
        return tuple(value[cu] for cu in cus)

    rates, cvs, extras = each("rate"), each("cu_cv"), each("extra_rate")
    rule = VariableRate(
        rate=rates,
        cv=keys.cv,
        max_rate=keys.max_rate,
        cu_cv=cvs,
        persistent=keys.persistent,
        cu_quantiles=keys.cu_quantiles,
        extra_rate=extras,
    )
    for cu, rate, cv, extra, share in zip(
        cus, rates, cvs, extras, rule.impossible_share(), strict=True
    ):
        if rate + extra >= 1:
            cause = f'with it, the CU "{cu}" is fished at a rate of {rate + extra:g}'
            raise SpecError(Problem(f"{where}.extra_rate", cause, "Keep the total below 1"))
        if share > _MOST_IMPOSSIBLE_YEARS:
            cause = (
                f"no beta law has a CV of {cv:g} and a mean above {1 / (1 + cv**2):.3g}, which "
                f'the rate of the CU "{cu}" is in {share:.1%} of years'
            )
            fix = "Lower it" + (", or set max_rate below that mean" if share < 0.5 else "")
            raise SpecError(Problem(f"{where}.cu_cv", cause, fix))
    return rule


def _described(ctx: Context, population: Population, model: str | None) -> Outputs:
    outputs = population_outputs(ctx, population, "projection")
    if model is None:
        return outputs
    named = {name: t.with_columns(model=pl.lit(model)) for name, t in outputs.tables.items()}
    checks = [attrs.evolve(c, check=f"{c.check} ({model})") for c in outputs.checks]
    return Outputs(tables=named, checks=checks)

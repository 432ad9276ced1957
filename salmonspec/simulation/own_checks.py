"""Whether the spec's own assessment, as simulated, is the one that its author would expect."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.recruitment.pooling import pools
from salmonspec.scenarios.checks import override_checks
from salmonspec.scenarios.grid import Scenario
from salmonspec.simulation.management.build_observation import counted_after
from salmonspec.simulation.management.refusals import override, own_key, windows
from salmonspec.simulation.management.setting import Setting
from salmonspec.spec.assessment.fit import CHOICE_KEYS
from salmonspec.spec.keys import carry
from salmonspec.spec.keys.merge import dotted, leaves, nest
from salmonspec.spec.loop.management import OVERRIDES
from salmonspec.spec.root import PER_CU, Spec

_NOT_OF_ESTIMATES = (*CHOICE_KEYS, "level", "bootstrap", "draws", "saved_draws", "benchmark_draws")
"""Keys that bear only on intervals and rankings, but for the draws of a Bayesian fit."""


def own_checks(setting: Setting) -> Iterator[Check]:
    """The checks of managers who run any of the spec's own sections."""
    if setting.own is None:
        return
    spec = setting.own.spec
    yield from _overrides(setting, spec)
    yield from _infilling(setting, spec)
    section, last = setting.section, setting.last_year
    if setting.assesses_data and last is not None:
        yield from _windows(setting, spec, last)
        yield from _real_data(setting, spec, last)
    elif spec.data is not None and section.history is None and not section.warm_up:
        advice = (
            "Managers start with none of the real data on file, so their first years test no "
            'assessment. Set `population.start.method = "data"`, or else let them gather some in a '
            "`simulation.warm_up`."
        )
        yield verdict("simulation", "real_data_on_file", False, None, advice)


def _overrides(setting: Setting, spec: Spec) -> Iterator[Check]:
    """A CU's own setting wins over an override of the stock's, and a new model may lose a prior."""
    if not (overrides := getattr(setting.section.assessment, "overrides", None)):
        return
    cus, named = setting.population.cus, nest(overrides)
    idle = [advice for path in leaves(named) if (advice := _why_idle(spec, cus, named, path))]
    yield verdict("simulation", "overrides_act", not idle, len(idle), " ".join(idle))
    scenario = Scenario(labels={}, overrides=overrides), spec
    found = override_checks(setting.ctx.spec.for_assessing(), [scenario], cus, {})
    yield from (check for check in found if check.check == "keys_kept")


def _why_idle(
    spec: Spec, cus: Sequence[str], named: Mapping[str, Any], path: carry.Path
) -> str | None:
    """The advice on the override of `path`, if it changes nothing for some of the CUs."""
    views = {cu: spec.for_cu(cu) for cu in cus}
    sampled = path[-2:] == ("fit", "draws") and any(
        own.fit and own.fit.method == "bayes" for own in views.values()
    )
    if path[-1] in _NOT_OF_ESTIMATES and not sampled:
        return f"Managers use point estimates, which `{dotted(path)}` does not change. Remove it."
    masked = [
        cu
        for cu, own in (views.items() if path[0] in PER_CU else ())
        if carry.value_at(own, path) != carry.value_at(spec, path)
        and not carry.names(named, ("cu", cu, *path))
    ]
    if not masked:
        return None
    return (
        f"The override of `{dotted(path)}` changes nothing for {listing(masked)}, since a CU's "
        f"own setting under `[cu]` wins. Give `{dotted(('cu', masked[0], *path))}` and its like "
        f"in `{OVERRIDES}` too."
    )


def _infilling(setting: Setting, spec: Spec) -> Iterator[Check]:
    """Simulated gaps are whole years of a CU, which only infilling across CUs would fill."""
    infill, seen = spec.prepare and spec.prepare.infill, setting.section.observation
    if not infill or not infill.across_cus or seen is None or seen.year_share == 1:
        return
    keys = sorted(
        {
            own_key(spec, cu, name, "use_infilled")
            for cu in setting.population.cus
            for name in ("fit", "benchmarks", "status")
            if getattr(getattr(spec.for_cu(cu), name), "use_infilled", False)
        }
    )
    advice = (
        "The real assessment fills a CU's uncounted years from the others "
        "(`prepare.infill.across_cus`), but the years that `simulation.observation.year_share` "
        "leaves out stay empty, so this tests an assessment that does without them. "
    ) + (f"{override(setting, keys[0], 'false', *keys[1:])} if that is meant." if keys else "")
    yield verdict("simulation", "gaps_infilled", not keys, None, advice)


def _windows(setting: Setting, spec: Spec, last: int) -> Iterator[Check]:
    section, step = setting.section, setting.population.step
    last_assessed = last + section.warm_up + section.years - step
    for key, (first, end) in windows(spec, setting.population.cus).items():
        advice = (
            f"`{key}` ends in {end}, so later simulated years never enter it, and managers "
            f"learn nothing from them. {override(setting, key, f'[{first}, 9999]')}, if the real "
            "assessment would take in new years."
        )
        passed = end >= max(last_assessed, last + step)
        yield verdict("simulation", "years_reach_trials", passed, end, advice)


def _real_data(setting: Setting, spec: Spec, last: int) -> Iterator[Check]:
    """The first assessment is the real one only if the file holds all that the real one read."""
    ctx, cus = setting.ctx, setting.population.cus
    later = [
        cu.cu for cu in setting.facts if counted_after(cu, last) or (cu.status_year or 0) > last
    ]
    fits = {cu: fit for cu in ctx.cus if (fit := spec.for_cu(cu).fit) is not None}
    pooled = (pool for pool in pools(ctx, fits) if set(pool) & set(cus))
    extinct = [cu for pool in pooled for cu in pool if cu not in cus]
    advice = "The first simulated assessment is not the real one. "
    blank = bool(ctx.status_years[-1] >= last + setting.population.step)
    if later:
        advice += (
            f"The trials start after {last}, the last year that all CUs share, and so replace the "
            f"later years of {listing(later)}. End `data.years` in {last} to compare the two."
        )
    elif blank:
        advice += (
            f"The trials start after {last}, the last year with counts, but the data have rows to "
            f"{ctx.status_years[-1]}. End `data.years` in {last} to compare the two."
        )
    elif extinct:
        advice += (
            f"The real fit pools {listing(extinct)} with the others, but managers have no file on "
            "an extinct CU. Give it `fit = false` under `[cu]`, or its own `fit.group`."
        )
    yield verdict("simulation", "real_data_on_file", not (later or blank or extinct), None, advice)

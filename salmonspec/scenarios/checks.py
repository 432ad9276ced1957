"""Whether each override did what it says: it reached the CUs, and lost no prior on the way."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from salmonspec.core.outputs import Check, verdict
from salmonspec.scenarios.grid import Scenario
from salmonspec.spec import Spec, with_overrides
from salmonspec.spec.keys import carry
from salmonspec.spec.keys.fields import TAGS, toml_key
from salmonspec.spec.keys.merge import dotted, leaves, nest
from salmonspec.spec.root import PER_CU

Change = tuple[Mapping[str, Any], Spec]
"""Nested overrides, and the spec that they give."""
_MOST_NAMED = 5
_POOLED = ("hierarchical", "exchangeable", "spatial")
_ONLY_IN = {
    "rho": ("ar1", "exchangeable", "spatial"),
    **dict.fromkeys(("initial_residual_sd", "log_alpha_positive"), ("state_space_ar1",)),
    **dict.fromkeys(("log_alpha_variance", "log_alpha_spread", "gamma_spread"), _POOLED),
    **dict.fromkeys(("step_variance", "sigma_alpha"), ("random_walk",)),
    "exploitation_rate": ("state_space",),
}
"""Priors on what only some models have, with a part of each such model's name."""


def override_checks(
    spec: Spec, scenarios: Sequence[tuple[Scenario, Spec]], cus: Sequence[str]
) -> Iterator[Check]:
    """The checks of `[cu]`, the scenarios, a retrospective's methods and a projection's models."""
    changes: list[Change] = [(nest(one.overrides), own) for one, own in scenarios if one.overrides]
    changes += _variations(scenarios[0][1])
    paths = dict.fromkeys(p for overrides, _ in changes for p in leaves(overrides))
    for path in (path for path in paths if path[0] in PER_CU):
        specs = [spec, *(own for overrides, own in changes if carry.names(overrides, path))]
        yield from _reach(path, specs, cus)
    yield from _losses(spec, changes)


def _variations(first: Spec) -> Iterator[Change]:
    """The overrides within sections. They were checked against a scenario, not the bare spec."""
    if first.retrospective is not None:
        specs = first.retrospective.method_specs(first)
        yield from ((nest(own), specs[name]) for name, own in first.retrospective.methods.items())
    projection = first.lrp and first.lrp.projection
    inner = [model.overrides for model in projection.models.values()] if projection else []
    if first.simulation is not None and first.simulation.fit:
        inner.append({"fit": first.simulation.fit})
    yield from ((nest(own), with_overrides(first, own)) for own in inner if own)


def _at(value: Any, path: carry.Path) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, Mapping) else getattr(value, key, None)
    return value


def _varies(values: Iterator[Any]) -> bool:
    first = next(values)
    return any(value != first for value in values)


def _reach(path: carry.Path, specs: Sequence[Spec], cus: Sequence[str]) -> Iterator[Check]:
    """A CU's own setting wins over a change to the base section, and may so undo the design."""
    if not specs[0].cu or not _varies(_at(spec, path) for spec in specs):
        return
    named = (cu for cu in cus if cu in specs[0].cu)
    fixed = [cu for cu in named if not _varies(_at(spec.for_cu(cu), path) for spec in specs)]
    if not fixed:
        yield verdict("scenarios", "key_varies", True, 0, "")
        return
    everyone, key = len(fixed) == len(cus), dotted(path)
    whom = "any CU" if everyone else _listed(fixed)
    advice = (
        f"Varying `{key}` changes nothing for {whom}, since a CU's own setting under `[cu]` wins. "
        f"Remove that setting, or vary `cu.{toml_key(fixed[0])}.{key}` and its like."
    )
    passed = False if everyone else None
    yield Check(
        analysis="scenarios", check="key_varies", passed=passed, value=len(fixed), advice=advice
    )


def _losses(spec: Spec, changes: Sequence[Change]) -> Iterator[Check]:
    """A check for each change of model. It fails if a prior or a covariate could not follow."""
    pairs = [(spec.fit, spec.for_cu(cu).fit, [own.get("fit", {})]) for cu, own in spec.cu.items()]
    for overrides, changed in changes:
        named = overrides.get("fit", {})
        pairs.append((spec.fit, changed.fit, [named]))
        for cu in changed.cu:
            own = _at(overrides, ("cu", cu, "fit"))
            if "fit" in changed.cu[cu] and (named or own):
                pairs.append((spec.for_cu(cu).fit, changed.for_cu(cu).fit, [named, own or {}]))
    found: dict[tuple[str, tuple[str, ...]], None] = {}
    for before, after, tables in pairs:
        if (
            before is None
            or after is None
            or all(_at(before, (t,)) == _at(after, (t,)) for t in TAGS)
        ):
            continue
        keys = tuple(
            f"`fit.{dotted(path)}`"
            for path in carry.lost(before, after)
            if path[0] == "covariates" or (path[0] == "priors" and hasattr(after, "priors"))
            if any(part in after.model for part in _ONLY_IN.get(path[-1], ("",)))
            if not any(carry.names(table, path) for table in tables)
        )
        found[after.model, keys] = None
    for model, keys in found:
        advice = (
            f'The model "{model}" cannot take {_listed(keys)} as given, so it ran without. Where '
            "the model is changed, restate the key for that model, or set it to false."
        )
        yield verdict("scenarios", "keys_kept", not keys, len(keys), advice)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more

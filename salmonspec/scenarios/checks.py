"""Whether each override did what it says: it reached the CUs, and lost no prior on the way."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, verdict
from salmonspec.scenarios.grid import Scenario, factors
from salmonspec.spec import Spec, with_overrides
from salmonspec.spec.assessment.priors_state_space import StateSpacePriors
from salmonspec.spec.keys import carry
from salmonspec.spec.keys.carry import value_at
from salmonspec.spec.keys.fields import hints_of, toml_key
from salmonspec.spec.keys.merge import dotted, leaves, nest
from salmonspec.spec.root import PER_CU

Change = tuple[Mapping[str, Any], Spec]
"""Nested overrides, and the spec that they give."""
Outcome = tuple[int, bool]
"""A digest of simulated results, and whether they are fine enough to show any change."""
_INPUT_TABLES = ("checks", "population", "origin")
_FEWEST_EVENTS = 25
"""With less than this n p (1 - p), a key that acts may well leave a probability as it was."""
_POOLED = ("hierarchical", "exchangeable", "spatial")
_OF_STATES = hints_of(StateSpacePriors).keys() - {"capacity", "sigma"}
_ONLY_IN = {
    "rho": ("ar1", "exchangeable", "spatial"),
    **dict.fromkeys(("initial_residual_sd", "log_alpha_positive"), ("state_space_ar1",)),
    **dict.fromkeys(("log_alpha_variance", "log_alpha_spread", "gamma_spread"), _POOLED),
    **dict.fromkeys(("step_variance", "sigma_alpha"), ("random_walk",)),
    "sigma_smax": ("random_walk",),
    "stay": ("regimes",),
    "initial_residual": ("ar1",),
    **dict.fromkeys(("sd_log_alpha", "sd_covariates"), _POOLED),
    "dependence": ("spatial",),
    **dict.fromkeys(_OF_STATES, ("state_space",)),
}
"""Priors on what only some models have, with a part of each such model's name."""
_VARYING = {"step_variance": "log_alpha", "sigma_alpha": "log_alpha", "sigma_smax": "smax"}


def override_checks(
    spec: Spec,
    scenarios: Sequence[tuple[Scenario, Spec]],
    cus: Sequence[str],
    outcomes: Mapping[int, Outcome],
) -> Iterator[Check]:
    """The checks of `[cu]`, the scenarios, a retrospective's variations and a projection's models.

    `outcomes` are those that `outcomes_of` gives.
    """
    changes: list[Change] = [(nest(one.overrides), own) for one, own in scenarios if one.overrides]
    changes += _variations(scenarios[0][1])
    paths = dict.fromkeys(p for overrides, _ in changes for p in leaves(overrides))
    runs = [
        (leaves(nest(scenarios[i][0].overrides)), scenarios[i][1], o) for i, o in outcomes.items()
    ]
    for path in paths:
        specs = [spec, *(own for overrides, own in changes if carry.names(overrides, path))]
        reach = list(_reach(path, specs, cus)) if path[0] in PER_CU else []
        yield from reach
        if all(check.passed is not False for check in reach) and _is_idle(spec, path, runs):
            advice = (
                f"Varying `{dotted(path)}` changed no simulated result, so the run says nothing "
                "of its effect. Either another key takes its place, as `population.log_alpha` "
                "does that of a fit, or the simulation never meets it. Vary the key that acts."
            )
            yield verdict("scenarios", "key_varies", False, None, advice)
    yield from _losses(spec, changes)


def outcomes_of(
    scenarios: Sequence[int], simulated: Sequence[Mapping[str, pl.DataFrame]]
) -> dict[int, Outcome]:
    """What each scenario's simulations found, apart from what they were given."""
    found: dict[int, Outcome] = {}
    for index, tables in zip(scenarios, simulated, strict=True):
        names = sorted(name for name in tables if not name.endswith(_INPUT_TABLES))
        rows = (tables[name].hash_rows().to_numpy().tobytes() for name in names)
        digest, fine = found.get(index, (0, False))
        found[index] = hash((digest, *rows)), fine or _is_fine(tables)
    return found


def _is_fine(tables: Mapping[str, pl.DataFrame]) -> bool:
    """Whether the results hold more than the shares of a few trials."""
    if "trajectories" in tables or "projection" in tables:
        return True
    if "performance" not in tables:
        return False
    p, se = pl.col("value"), pl.col("mc_se")
    telling = (se > 0) & (~p.is_between(0, 1) | ((p * (1 - p) / se) ** 2 >= _FEWEST_EVENTS))
    return bool(tables["performance"].select(telling.any()).item())


def _variations(first: Spec) -> Iterator[Change]:
    """The overrides within sections. They were checked against a scenario, not the bare spec."""
    if first.retrospective is not None:
        specs = first.retrospective.method_specs(first)
        yield from (
            (nest(own), specs[name]) for name, own in first.retrospective.variations.items()
        )
    projection = first.lrp and first.lrp.projection
    inner = [model.overrides for model in projection.models.values()] if projection else []
    if first.simulation is not None and first.simulation.population_fit:
        inner.append({"fit": first.simulation.population_fit})
    yield from ((nest(own), with_overrides(first, own)) for own in inner if own)


def _varies(values: Iterator[Any]) -> bool:
    first = next(values)
    return any(value != first for value in values)


def _reach(path: carry.Path, specs: Sequence[Spec], cus: Sequence[str]) -> Iterator[Check]:
    """A CU's own setting wins over a change to the base section, and may so undo the design."""
    if not specs[0].cu or not _varies(value_at(spec, path) for spec in specs):
        return
    named = (cu for cu in cus if cu in specs[0].cu)
    fixed = [cu for cu in named if not _varies(value_at(spec.for_cu(cu), path) for spec in specs)]
    if not fixed:
        yield verdict("scenarios", "key_varies", True, 0, "")
        return
    everyone, key = len(fixed) == len(cus), dotted(path)
    whom = "any CU" if everyone else listing(fixed)
    advice = (
        f"Varying `{key}` changes nothing for {whom}, since a CU's own setting under `[cu]` wins. "
        f"Remove that setting, or vary `cu.{toml_key(fixed[0])}.{key}` and its like."
    )
    passed = False if everyone else None
    yield Check(
        analysis="scenarios", check="key_varies", passed=passed, value=len(fixed), advice=advice
    )


def _is_idle(
    spec: Spec, path: carry.Path, runs: Sequence[tuple[Mapping[carry.Path, Any], Spec, Outcome]]
) -> bool:
    """Whether a key of the simulation gave the same results in all runs that differ in it alone."""
    own = path[2:] if path[0] == "cu" else path
    in_grid = any(path in leaves(nest(level.overrides)) for f in factors(spec) for level in f)
    if in_grid and own[:1] not in (("population",), ("simulation",)):
        return False
    groups: dict[str, list[tuple[Any, Outcome]]] = {}
    for overrides, changed, outcome in runs:
        others = repr(sorted(item for item in overrides.items() if item[0] != path))
        value = value_at(changed.for_cu(path[1]) if own != path else changed, own)
        groups.setdefault(others, []).append((value, outcome))
    compared = [rows for rows in groups.values() if _varies(value for value, _ in rows)]
    fine = any(rows[0][1][1] for rows in compared)
    return fine and not any(_varies(outcome for _, outcome in rows) for rows in compared)


def _losses(spec: Spec, changes: Sequence[Change]) -> Iterator[Check]:
    """A check for each change of model. It fails if a prior or a covariate could not follow."""
    pairs = [(spec.fit, spec.for_cu(cu).fit, [own.get("fit", {})]) for cu, own in spec.cu.items()]
    for overrides, changed in changes:
        named = overrides.get("fit", {})
        pairs.append((spec.fit, changed.fit, [named]))
        for cu in changed.cu:
            own = value_at(overrides, ("cu", cu, "fit"))
            if "fit" in changed.cu[cu] and (named or own):
                pairs.append((spec.for_cu(cu).fit, changed.for_cu(cu).fit, [named, own or {}]))
    found: dict[tuple[str, tuple[str, ...]], None] = {}
    for before, after, tables in pairs:
        if before is None or after is None:
            continue
        if (before.method, before.model) != (after.method, after.model):
            named = f'`method = "{after.method}"` and `model = "{after.model}"`'
            found[named, tuple(f"`fit.{dotted(p)}`" for p in _lost(before, after, tables))] = None
    for named, keys in found:
        advice = (
            f"The fit with {named} cannot take {listing(keys)} as given, so it ran without. Where "
            "the model is changed, restate each key for the new one, or set it to false."
        )
        yield verdict("scenarios", "keys_kept", not keys, len(keys), advice)


def _lost(before: Any, after: Any, tables: Sequence[Any]) -> Iterator[carry.Path]:
    """What the fit lost that bears on its estimates, and that none of `tables` names."""

    def unnamed(*path: str) -> bool:
        return not any(carry.names(table, path) for table in tables)

    # Unpooled, the hierarchical model is the plain Ricker.
    if before.model not in (after.model, "ricker_hierarchical") and unnamed("model"):
        yield ("model",)
    # To ask for maximum likelihood is to go without priors; to ask for its curve is not.
    with_priors = hasattr(after, "priors") or unnamed("method")
    for path in carry.lost(before, after):
        matters = path[0] == "covariates" or (path[0] == "priors" and with_priors)
        # Likewise, to ask for Bayes is to go without penalties.
        matters |= path[0] == "penalties" and (after.method == "ml" or unnamed("method"))
        applies = any(part in after.model for part in _ONLY_IN.get(path[-1], ("",)))
        applies &= _VARYING.get(path[-1]) in (None, *getattr(after, "varies", ("log_alpha",)))
        if matters and (applies or path[0] == "covariates") and unnamed(*path):
            yield path

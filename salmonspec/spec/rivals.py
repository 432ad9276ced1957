"""The models that `fit.compare` names, each as a `[fit]` section of its own.

A rival is `[fit]` with some keys overridden, by the rule that `[cu]` and `[grid]` follow.
"""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from salmonspec.errors import Problem, SpecError
from salmonspec.spec.assessment.fit import CHOICE_KEYS, FitBase, Rival, rival_entries
from salmonspec.spec.keys import carry, stated
from salmonspec.spec.keys.fields import FrozenDict, hints_of
from salmonspec.spec.keys.merge import dotted, nest, overlay, switched_off
from salmonspec.spec.keys.structure import structure
from salmonspec.spec.root import Spec


@attrs.frozen(kw_only=True)
class Model:
    """One of the models among which a CU's `[fit]` chooses."""

    name: str
    section: FitBase
    """It has no rivals of its own."""
    used: bool
    """Whether it is the `[fit]` itself, on which the assessment rests."""
    keys: Mapping[str, Any] = FrozenDict()
    """The overrides that make `[fit]` this model."""
    dropped: tuple[carry.Path, ...] = ()
    """The keys of `[fit]` that this model does not take."""

    @property
    def lost(self) -> tuple[str, ...]:
        """The covariates, priors and penalties among those."""
        kinds = ("covariates", "priors", "penalties")
        return tuple(dotted(("fit", *path)) for path in self.dropped if path[0] in kinds)

    def how_to_adopt(self) -> str:
        """The changes that make `[fit]` this model, as advice would give them."""
        text = "set " + " and ".join(_settings(self.keys, ("fit",)))
        dropped = ", ".join(f"`{dotted(('fit', *path))}`" for path in self.dropped)
        return f"{text}, and remove {dropped}" if dropped else text


def _settings(value: Any, path: carry.Path) -> Iterator[str]:
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _settings(inner, (*path, key))
    else:
        yield f"`{dotted(path)} = {json.dumps(value, ensure_ascii=False)}`"


def models_of(spec: Spec, cu: str) -> tuple[Model, ...]:
    """A CU's own model and then its rivals; none if its `[fit]` asks for no choice."""
    fit = spec.for_cu(cu).fit
    if fit is None or not fit.chooses:
        return ()
    listed = spec.stated or ()
    held = (
        path[1:]
        for path in stated.DIFFERING
        if path[0] == "fit" and (dotted(path) in listed or dotted(("cu", cu, *path)) in listed)
    )
    return _models(fit, tuple(held))


def with_fits(spec: Spec, sections: Mapping[str, FitBase | None]) -> Spec:
    """`spec` with these as the whole `[fit]` of some CUs. None switches it off."""
    own = {cu: {**spec.cu.get(cu, {}), "fit": fit or False} for cu, fit in sections.items()}
    return attrs.evolve(spec, cu={**spec.cu, **own})


def rival_problems(spec: Spec) -> Iterator[Problem]:
    """The faults in the entries of `fit.compare`, each with its full key."""
    if (fit := spec.fit) is None or not fit.compare:
        return
    try:
        rivals = _models(fit, ())[1:]
    except SpecError as error:
        yield from (problem.under("fit") for problem in error.problems)
        return
    for rival in rivals if spec.has_counts else ():
        found = rival.section.spec_problems(attrs.evolve(spec, fit=rival.section))  # type: ignore[arg-type]
        yield from (of_rival(problem, rival.name) for problem in found)


def of_rival(problem: Problem, name: str) -> Problem:
    """A fault that a section has only as that of the rival `name`."""
    return attrs.evolve(problem, cause=f'{problem.cause} (for "{name}" in fit.compare)')


@functools.lru_cache(maxsize=1024)
def _models(fit: FitBase, held: tuple[carry.Path, ...]) -> tuple[Model, ...]:
    """`held` are the keys that keep their value although it is the default of `fit`."""
    own = _overridden(fit, {}, ())
    found: dict[FitBase, Model] = {}
    for place, entry in enumerate(fit.compare, 1):
        try:
            for name, keys in _named(entry):
                if (section := _overridden(fit, keys, held)) not in found:
                    _require_free(name, found.values())
                    found[section] = _model(name, section, own, keys)
        except SpecError as error:
            where = f"compare[{place}]"
            raise SpecError(*(problem.under(where) for problem in error.problems)) from None
    if own in found:
        return found.pop(own), *found.values()
    _require_free(fit.model_name, found.values(), "compare")
    return Model(name=fit.model_name, section=own, used=True), *found.values()


def _require_free(name: str, others: Iterable[Model], where: str = "") -> None:
    if any(other.name == name for other in others):
        cause = f'two different models have the name "{name}"'
        raise SpecError(Problem(where, cause, "Give each table a `name` of its own"))


def _named(entry: Rival) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the overrides of each model that an entry stands for."""
    for table in rival_entries(entry):
        keys = nest(table)
        name = keys.pop("name", None)
        if not isinstance(name, str) or not name.strip():
            fix = 'Give it one in quotes, such as name = "no survival"'
            raise SpecError(Problem("name", "the rival has no name", fix))
        for key, value in keys.items():
            if key in CHOICE_KEYS:
                raise SpecError(Problem(key, "it holds for all the rivals", "Move it to [fit]"))
            if value == {}:
                cause = "an empty table changes nothing"
                raise SpecError(Problem(key, cause, f"Write {key} = false to do without"))
        yield name, keys


def _overridden(fit: FitBase, keys: Mapping[str, Any], held: tuple[carry.Path, ...]) -> FitBase:
    """`fit` with `keys`, less its rivals and whatever else of its own then cannot act."""
    hint = hints_of(Spec)["fit"]
    inherited = [path for path, _ in carry.stated(fit) if not carry.names(keys, path)]
    off: set[carry.Path] = {(key,) for key in CHOICE_KEYS}
    while True:
        try:
            section: FitBase = structure(overlay(fit, switched_off(keys, off), hint), hint)
            break
        except SpecError as error:
            places = [f"{problem.where}." for problem in error.problems]
            idle = {p for p in inherited if any(at.startswith(f"{dotted(p)}.") for at in places)}
            if idle <= off:
                raise
            off |= idle
    if not section.has_exact_counts:
        cause = "a state-space model is fitted to other data, so it cannot be a rival"
        raise SpecError(Problem("model", cause, "Set the two side by side with [grid]"))
    for path in (path for path in held if not carry.names(keys, path)):
        section = stated.with_value(section, path, carry.value_at(fit, path))
    return section


def _model(name: str, section: FitBase, own: FitBase, keys: Mapping[str, Any]) -> Model:
    if (method := carry.value_at(section, ("method",))) != carry.value_at(own, ("method",)):
        keys = {**keys, "method": method}
    dropped = tuple(path for path in carry.lost(own, section) if not carry.names(keys, path))
    return Model(name=name, section=section, used=section == own, keys=keys, dropped=dropped)

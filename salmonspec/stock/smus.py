"""Which CUs make up each SMU."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from salmonspec.core.arrays import Bools
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.smu import Smu
from salmonspec.spec.keys.fields import toml_key
from salmonspec.spec.root import Spec

if TYPE_CHECKING:
    from salmonspec.stock.context import Context


def smus(ctx: "Context") -> dict[str, tuple[str, ...]]:
    """The CUs of each SMU that are in the data and not extinct."""
    return {
        name: tuple(cu for cu in cus if not ctx.facts[cu].extinct)
        for name, cus in members(ctx).items()
    }


def members(ctx: "Context") -> dict[str, tuple[str, ...]]:
    """The CUs of each SMU that are in the data, extinct or not."""
    if ctx.given is None:
        return members_in(ctx.spec, ctx.series if ctx.whole is None else ctx.whole, ctx.cus)
    names = dict.fromkeys(name for facts in ctx.given.values() for name in facts.smus)
    return {name: tuple(cu for cu in ctx.cus if name in ctx.given[cu].smus) for name in names}


def members_in(
    spec: Spec, series: pl.DataFrame, cus: tuple[str, ...]
) -> dict[str, tuple[str, ...]]:
    """Those of `cus` that are in each SMU, by the spec and by any `smu` column of `series`."""
    by_column: dict[str, list[str]] = {}
    if "smu" in series.columns:
        pairs = series.select("smu", "cu").drop_nulls().unique(maintain_order=True)
        for name, cu in pairs.iter_rows():
            by_column.setdefault(name, []).append(cu)
    found = {name: tuple(own) for name, own in by_column.items()}
    known = dict.fromkeys(cus)
    problems: list[Problem] = []
    for name, section in spec.smu.items():
        where = f"smu.{toml_key(name)}"
        if section.cus is None and by_column and name not in by_column:
            problems.append(Problem(where, "the data hold no such SMU", suggest(name, by_column)))
            continue
        found[name] = section.cus or found.get(name, cus)
        problems += [p.under(where) for p in _problems(section, found[name], known)]
    if problems:
        raise SpecError(*problems)
    return found or {spec.name: cus}


def _problems(section: Smu, cus: tuple[str, ...], known: Collection[str]) -> Iterator[Problem]:
    for cu in cus:
        if cu not in known:
            fix = f"{suggest(cu, known)} A CU with no rows belongs in `without_data`"
            yield Problem("cus", f'the data hold no CU "{cu}"', fix)
    for cu in section.without_data:
        if cu in known:
            yield Problem("without_data", f'the data do hold "{cu}"', "List it in `cus` instead")
    everyone = (*cus, *section.without_data)
    for cu, evidence in section.represented.items():
        where = f"represented.{toml_key(cu)}"
        if cu not in everyone:
            yield Problem(where, "the SMU has no such CU", suggest(cu, everyone))
        others = [other for other in cus if other != cu]
        for other in evidence.by or ():
            if other not in others:
                cause = f'"{other}" is not another of the SMU\'s CUs with data'
                yield Problem(f"{where}.by", cause, suggest(other, others))


def extant(ctx: "Context", smu: str, cus: tuple[str, ...]) -> tuple[str, ...]:
    """`cus`, then the SMU's CUs that have no data, or whose facts the context was not given."""
    section = ctx.spec.smu.get(smu, Smu())
    named = (section.cus or ctx.given[ctx.cus[0]].smu_cus.get(smu, ())) if ctx.given else ()
    absent = (cu for cu in named if cu not in ctx.facts and not ctx.spec.for_cu(cu).stock.extinct)
    return (*cus, *absent, *section.without_data)


def represented(ctx: "Context", smu: str, cus: tuple[str, ...], assessed: Bools) -> Bools:
    """Whether others stand for each of `cus`, given which are `assessed`. CUs are the last axis."""
    found = np.zeros_like(assessed)
    for cu, evidence in ctx.spec.smu.get(smu, Smu()).represented.items():
        by = evidence.by or ()
        if cu in cus and set(by) <= set(cus):
            places = [cus.index(other) for other in by]
            found[..., cus.index(cu)] = assessed[..., places].all(axis=-1)
    return found

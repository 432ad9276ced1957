"""Finding one CU's or SMU's rows, name and units in the results."""

from collections.abc import Hashable, Mapping
from typing import TypeVar
from weakref import WeakKeyDictionary

import polars as pl

from salmonspec import _moved
from salmonspec.core.partitions import partitions
from salmonspec.errors import Problem, ResultsError, suggest
from salmonspec.report.content import words
from salmonspec.report.content.blocks import CuLink
from salmonspec.results import Results
from salmonspec.status import on_estimates
from salmonspec.stock.context import Context
from salmonspec.stock.facts import CuFacts

_LABELS: WeakKeyDictionary[Results, dict[str, str | None]] = WeakKeyDictionary()
_CONTEXTS: WeakKeyDictionary[Results, Context] = WeakKeyDictionary()
_T = TypeVar("_T", bound=Hashable)


def cus(results: Results) -> list[str]:
    """The CUs that have data, in the order of the tables."""
    return list(partitions(results["series"], "cu")) if "series" in results else []


def cu_rows(results: Results, table: str, cu: str) -> pl.DataFrame:
    """One CU's rows of a table; none if the results lack the table.

    Raises `ResultsError` for an unknown CU, or if the rows are of several scenarios.
    """
    found = partitions(results[table], "cu").get(cu) if table in results else None
    if found is not None:
        return one_scenario(results, table, found)
    if "series" in results and cu not in partitions(results["series"], "cu"):
        raise ResultsError(Problem(cu, "the results have no such CU", suggest(cu, cus(results))))
    return results[table].clear() if table in results else pl.DataFrame()


def smu_rows(results: Results, table: str, smu: str | None = None) -> pl.DataFrame:
    """One SMU's rows of a table. `smu` may be left out if there is only one."""
    parts = partitions(results[table], "smu")
    known = [*partitions(results["smu"], "smu")] if "smu" in results else [*parts]
    if smu is None and len(known) > 1:
        raise ResultsError(Problem("smu", "the results have several SMUs", suggest("", known)))
    if smu is not None and smu not in (*known, *parts):
        raise ResultsError(Problem(smu, "the results have no such SMU", suggest(smu, known)))
    rows = parts.get(smu or next(iter(known), None), results[table].clear())
    return one_scenario(results, table, rows)


def one_scenario(results: Results, table: str, rows: pl.DataFrame | None = None) -> pl.DataFrame:
    """A table, or some `rows` of it, refused if they mix the scenarios of a grid."""
    rows = results[table] if rows is None else rows
    for factor in results.factors:
        if factor in rows.columns and rows[factor].drop_nulls().n_unique() > 1:
            fix = f"Choose one with salmonspec.report.select_scenario(results, {{{factor!r}: ...}})"
            raise ResultsError(Problem(table, "this table holds several scenarios", fix))
    return rows


def cu_label(results: Results, cu: str) -> str:
    """A CU's id, with its name where the data give one, and its species if that name repeats."""
    if "series" not in results or "cu_name" not in results.series:
        return cu
    if results not in _LABELS:
        columns = pl.selectors.by_name("cu_name", "species", require_all=False)
        rows = results.series.group_by("cu").agg(columns.drop_nulls().first())
        name = pl.col("cu_name")
        if "species" in rows:
            with_species = pl.concat_str(name, "species", separator=", ")
            name = pl.coalesce(pl.when(name.is_duplicated()).then(with_species), name)
        _LABELS[results] = dict(rows.select("cu", name).iter_rows())
    found = _LABELS[results].get(cu)
    return f"{found} ({cu})" if found and found != cu else cu


def cu_link(results: Results, cu: str) -> CuLink:
    """A CU's label, leading to its part of the report."""
    return CuLink(cu, cu_label(results, cu))


def _context(results: Results) -> Context:
    if results not in _CONTEXTS:
        spec = results.spec
        _CONTEXTS[results] = (
            Context(spec=spec, cus=tuple(cus(results)), series=one_scenario(results, "series"))
            if "series" in results
            else Context(spec=spec, cus=tuple(spec.cu) or (spec.name,))
        )
    return _CONTEXTS[results]


def facts(results: Results, cu: str) -> CuFacts:
    """What the analyses knew of a CU."""
    cu_rows(results, "series", cu)  # It refuses an unknown CU.
    return _context(results).facts[cu]


def is_on_estimates(results: Results, cu: str) -> bool:
    """Whether a CU's status rests on the spawners that its fit estimated."""
    is_fitted = len(cu_rows(results, "states", cu)) > 0
    return is_fitted and on_estimates.is_on_estimates(results.spec, facts(results, cu))


def assessed_rows(results: Results, cu: str) -> pl.DataFrame:
    """A CU's rows of the series, with the spawners that its status rests on.

    An estimate for a year that no series counted is marked as infilled.
    """
    rows = cu_rows(results, "series", cu)
    if not is_on_estimates(results, cu):
        return rows
    own, estimate = facts(results, cu), pl.col("estimate")
    estimates = cu_rows(results, "states", cu).select("year", estimate="spawners")
    uncounted = pl.col("year").is_in(own.years[~own.counted_in_any_series()].tolist())
    return rows.join(estimates, "year", "left", maintain_order="left").with_columns(
        spawners=estimate.fill_null(pl.col("spawners")),
        infilled=pl.when(estimate.is_null()).then("infilled").otherwise(uncounted),
    )


def units(results: Results, cu: str | None = None) -> str:
    """What the abundances of a CU, or of the whole stock, count."""
    return (results.spec if cu is None else results.spec.for_cu(cu)).stock.units


def grouped(results: Results, settings: Mapping[str, _T]) -> list[tuple[_T, str]]:
    """Each distinct setting among some CUs, with " (A and B)" if only those CUs have it."""
    groups: dict[_T, list[str]] = {}
    for cu, setting in settings.items():
        groups.setdefault(setting, []).append(cu_label(results, cu))
    everyone = len(groups) == 1 and len(settings) == len(cus(results))
    return [
        (setting, "" if everyone else f" ({words.listed(names, most=4)})")
        for setting, names in groups.items()
    ]


_moved.serve(__name__)

"""From the tables of a spec to one series per CU: the order of the steps."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import polars as pl

from salmonspec.core.outputs import Check
from salmonspec.data import checks, joins, returns, rollup, screening
from salmonspec.data.needs import unmet_needs
from salmonspec.data.pooling import without_duplicates
from salmonspec.data.roles import LABELS, PLACES, among, counts_in
from salmonspec.data.series import cu_labels, every_year, finished
from salmonspec.data.tables.table import ROW
from salmonspec.data.tidy import Source, read_source
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.data import Data, DataFile
from salmonspec.spec.assessment.prepare import Infill, Prepare
from salmonspec.spec.root import Spec
from salmonspec.stock.context import Context

_OF_SITES = ("quality", "pni", "phos", "infilled")
"""Columns that reach every site before the roll-up, even from a table of CUs."""


@attrs.frozen(kw_only=True, eq=False)
class Prepared:
    """The data of a spec, ready for the analyses."""

    series: pl.DataFrame
    """A row for every year from each CU's first to its last, sorted by CU and year."""
    subpopulations: pl.DataFrame | None = None
    """cu, subpopulation, year and spawners. Without sub-populations, sites stand in for them."""
    checks: Sequence[Check] = ()
    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)


def prepare(spec: Spec, frames: Mapping[str, Any] | None = None) -> Prepared:
    """Read the tables of `[data]` and apply the steps of `[prepare]`.

    Args:
        spec: A spec whose paths lead to its files.
        frames: Frames to read in place of files: the main one under "data", and the others
            under their names in `[data.join]`.
    """
    if spec.data is None:
        raise SpecError(Problem("data", "the spec has no data to prepare", "Add [data]"))
    steps = spec.prepare or Prepare()
    main, *joined = sources = _read(spec, spec.data, steps, frames or {})
    found = [check for source in sources for check in checks.reading_checks(source)]

    frame = main.frame.drop(ROW)
    # Tables of places come first, for they may give the CU or species that others are matched on.
    for source in sorted(joined, key=lambda s: (not among(PLACES, s.keys), "year" in s.keys)):
        frame, matching = joins.with_places(frame, source)
        found += matching
    if "cu" not in frame.columns:
        frame = frame.with_columns(cu=pl.lit(spec.name))
    columns = {*frame.columns, *(column for source in joined for column in source.values)}
    if problems := list(unmet_needs(steps, columns)):
        raise SpecError(*problems)
    labels = cu_labels(frame)
    frame = frame.drop(LABELS, strict=False)

    has_sites = among(PLACES, frame.columns) != ["cu"]
    early, late = _by_level(joined, has_sites=has_sites)
    frame = screening.screen(_with_defaults(_joined(frame, early, labels)), steps)
    tables: dict[str, pl.DataFrame] = {}
    subpopulations = None
    if has_sites:
        if steps.natural_origin is not None:
            frame = screening.with_phos(frame, steps.natural_origin)
        sites = rollup.weigh_sites(frame, steps.infill)
        found += checks.site_checks(sites)
        tables, subpopulations = _below_cus(sites, steps)
        frame = _joined(rollup.roll_up(sites, ["cu"], partial=steps.partial_sums), late, labels)

    series = _cu_series(frame.join(labels, "cu", "left", maintain_order="left"), spec, steps)
    found += checks.series_checks(series, built_broods=steps.brood is not None)
    return Prepared(series=series, subpopulations=subpopulations, checks=found, tables=tables)


def _read(spec: Spec, data: Data, steps: Prepare, frames: Mapping[str, Any]) -> list[Source]:
    files: dict[str, DataFile] = {"data": data, **data.join}
    for name in frames.keys() - files.keys():
        cause = f'a frame was given as "{name}", but the spec has no such table'
        raise SpecError(Problem("data", cause, suggest(name, files)))
    in_smus = [cu for smu in spec.smu.values() for cu in smu.cus or ()]
    spellings: dict[str, Iterable[str]] = {"cu": [*in_smus, *spec.cu]}
    sources = []
    for name, file in files.items():
        if name not in frames and file.path is None:
            where = "data" if file is data else f"data.join.{name}"
            raise SpecError(Problem(f"{where}.path", "no file is named", "Give its path"))
        source = read_source(frames.get(name, file.path), file, name, spellings)
        normalise = steps.brood is not None and steps.brood.normalise
        source = returns.with_proportions(source, normalise=normalise)
        sources.append(without_duplicates(source, zero_is_missing=steps.zero_is_missing))
        for role in among((*PLACES, *LABELS), source.frame.columns):
            names = source.frame[role].drop_nulls().unique().to_list()
            spellings[role] = [*names, *spellings.get(role, ())]
    return sources


Joins = list[tuple[Source, list[str]]]


def _by_level(joined: Sequence[Source], *, has_sites: bool) -> tuple[Joins, Joins]:
    """The columns to join before sites are added up, and those to join after."""
    early: Joins = []
    late: Joins = []
    for source in joined:
        of_cus = has_sites and not among(PLACES[1:], source.keys)
        after = [c for c in source.values if of_cus and c not in _OF_SITES]
        early.append((source, [c for c in source.values if c not in after]))
        late.append((source, after))
    return early, late


def _joined(frame: pl.DataFrame, columns: Joins, labels: pl.DataFrame) -> pl.DataFrame:
    """`frame` with the joined columns, in every year. Counts come first: they may add years."""
    for source, names in columns:
        if counts := counts_in(names):
            frame = joins.with_values(frame, source, counts, labels)
    frame = every_year(frame)
    for source, names in columns:
        if others := [name for name in names if name not in counts_in(names)]:
            frame = joins.with_values(frame, source, others, labels)
    return frame


def _with_defaults(frame: pl.DataFrame) -> pl.DataFrame:
    if "spawners" not in frame.columns:
        frame = frame.with_columns(spawners=pl.lit(None, pl.Float64))
    flagged = pl.col("infilled") if "infilled" in frame.columns else pl.lit(False)
    is_infilled = flagged & pl.col("spawners").is_not_null()
    return frame.with_columns(infill=pl.when(is_infilled).then(pl.lit("in_file")))


def _below_cus(sites: pl.DataFrame, steps: Prepare) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    """The tables of sites and sub-populations, and the spawners of each sub-population."""
    level = among(PLACES[1:], sites.columns)[0]
    parts = rollup.roll_up(sites, ["cu", level], partial=steps.partial_sums)
    parts = parts.rename({level: "subpopulation"})
    if steps.natural_origin is not None:
        parts = screening.natural_origin(parts, steps.natural_origin)
        sites = screening.natural_origin(sites, steps.natural_origin)
    tables = {"sites": finished(sites)} if "site" in sites.columns else {}
    if level == "subpopulation":
        tables["subpopulations"] = finished(parts)
    else:
        parts = parts.filter(pl.col("sites") > 0)
    # A sub-population that was never counted is still part of its CU; a hatchery's is not.
    if screening.EXCLUDED in parts.columns:
        parts = parts.filter(~pl.col(screening.EXCLUDED))
    return tables, parts.select("cu", "subpopulation", "year", "spawners")


def _cu_series(frame: pl.DataFrame, spec: Spec, steps: Prepare) -> pl.DataFrame:
    if steps.infill is not None and steps.infill.across_cus:
        frame = _infilled_across(frame, spec, steps.infill)
    if steps.natural_origin is not None:
        frame = screening.natural_origin(frame, steps.natural_origin)
    frame = returns.with_returns(frame, steps.brood.returns_from if steps.brood else None)
    if steps.brood is not None:
        frame = returns.with_brood_table(frame, steps.brood)
    return finished(returns.with_recruits(frame))


def _infilled_across(frame: pl.DataFrame, spec: Spec, step: Infill) -> pl.DataFrame:
    """CUs fill in for each other only within a species, an SMU and a pink line."""
    cus = frame.unique("cu", keep="first", maintain_order=True)
    ctx = Context(spec=spec, cus=tuple(cus["cu"]), series=frame)
    smus = {cu: name for name, smu in spec.smu.items() for cu in smu.cus or ()}
    groups: dict[tuple[object, ...], list[str]] = {}
    for cu, *labels in cus.select("cu", *among(("species", "smu"), cus.columns)).iter_rows():
        groups.setdefault((*labels, smus.get(cu), ctx.stock(cu).line), []).append(cu)
    return rollup.infill_across(frame, groups.values(), step)

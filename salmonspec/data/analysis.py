"""From the tables of a spec to one series per CU."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import polars as pl

from salmonspec import _moved
from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check
from salmonspec.data import (
    checks,
    generation,
    hatchery_checks,
    joins,
    near_names,
    open_broods,
    returns,
    values,
)
from salmonspec.data.assembly import Assembly, Matched
from salmonspec.data.needs import unmet_needs
from salmonspec.data.parts import harvest
from salmonspec.data.parts.rows import with_one_row
from salmonspec.data.pooling import without_duplicates
from salmonspec.data.roles import LABELS, NAMES, PARTS, PLACES, RETURNS_AT_AGE, among, counts_in
from salmonspec.data.series import cu_labels
from salmonspec.data.tables.table import ROW, quoted
from salmonspec.data.tidy import Source, read_source
from salmonspec.data.totals.checks import place_checks
from salmonspec.data.totals.places import without_total_places
from salmonspec.errors import Problem, SpecError, suggest
from salmonspec.spec.assessment.data import Data, DataFile
from salmonspec.spec.assessment.prepare import Prepare
from salmonspec.spec.root import Spec
from salmonspec.stock.columns import by_age, spawner_series


@attrs.frozen(kw_only=True, eq=False)
class Prepared:
    """The data of a spec, ready for the analyses."""

    series: pl.DataFrame
    """A row for every year from each CU's first to its last, sorted by CU and year."""
    subpopulations: pl.DataFrame | None = None
    """cu, subpopulation, year, spawners and counted. Sites stand in for absent sub-populations."""
    checks: Sequence[Check] = ()
    tables: Mapping[str, pl.DataFrame] = attrs.field(factory=dict)
    matched: Matched | None = attrs.field(default=None, repr=False)
    """The tables that the series was made from."""
    last_year: int | None = None
    """The last year with a row in the main table, or with spawners from a joined one."""

    def until(self, year: int) -> "Prepared":
        """What the same steps make of the tables without their rows after `year`.

        Every CU stays, and no checks are made. Recruits that a table gives by brood year stay too.
        """
        if self.matched is None:
            raise ValueError("only the result of `prepare` can be prepared for an earlier year")
        return _prepared(Assembly(matched := self.matched.until(year)), matched, [])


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
    (main, *joined), found = _read(spec, spec.data, steps, frames or {})

    frame = main.frame.drop(ROW)
    # Tables of places come first, for they may give the CU or species that others are matched on.
    for source in sorted(joined, key=lambda s: (not among(PLACES, s.keys), "year" in s.keys)):
        frame, matching = joins.with_places(frame, source)
        found += matching
    if "cu" not in frame.columns:
        frame = frame.with_columns(cu=pl.lit(spec.name))
    found += place_checks(frame, [main, *joined], spec)
    found += near_names.spelling_checks(frame, main.table.name)
    columns = {*frame.columns, *(column for source in joined for column in source.values)}
    labels, of_generations = generation.in_whole_years(spec, cu_labels(frame))
    found += of_generations
    matched = Matched(
        spec=spec,
        frame=frame.drop(LABELS, strict=False),
        labels=labels,
        main=_without_cells(attrs.evolve(main, frame=main.frame.clear())),
        joined=[_without_cells(source) for source in joined],
        end=open_broods.file_end(main, joined),
    )
    of_cus = counts_in(name for source in joined for name in matched.of_cus(source))
    dropped = main.sites_dropped
    drops_sites = dropped is not None and dropped.height > 0
    if problems := list(unmet_needs(steps, columns, of_cus, drops_sites=drops_sites)):
        raise SpecError(*problems)
    assembly = Assembly(matched)
    found += _absent_cus(spec, main, joined, labels)
    if dropped is not None and steps.cu_returns != "kept_sites":
        found += hatchery_checks.dropped_checks(dropped, of_cus)
    found += [check for some in assembly.checks for check in some]
    return _prepared(assembly, matched, found)


def _prepared(assembly: Assembly, matched: Matched, found: Sequence[Check]) -> Prepared:
    series = assembly.series
    named = spawner_series(series.columns).values()
    counts = pl.col(*among(("spawners", "trend_spawners"), series.columns), *named)
    counted = series.filter(pl.any_horizontal(counts.is_not_null()))
    return Prepared(
        series=series,
        subpopulations=assembly.subpopulations,
        checks=found,
        tables=assembly.tables,
        matched=matched,
        last_year=pl.concat([matched.frame["year"], counted["year"]]).sort()[-1],
    )


def _read(
    spec: Spec, data: Data, steps: Prepare, frames: Mapping[str, Any]
) -> tuple[list[Source], list[Check]]:
    files: dict[str, DataFile] = {"data": data, **data.join}
    for name in frames.keys() - files.keys():
        cause = f'a frame was given as "{name}", but the spec has no such table'
        raise SpecError(Problem("data", cause, suggest(name, files)))
    in_smus = [cu for smu in spec.smu.values() for cu in smu.cus or ()]
    spellings: dict[str, list[str]] = {"cu": [*in_smus, *spec.cu]}
    sources: list[Source] = []
    found: list[Check] = []
    for name, file in files.items():
        if name not in frames and file.path is None:
            where = "data" if file is data else f"data.join.{name}"
            raise SpecError(Problem(f"{where}.path", "no file is named", "Give its path"))
        given = frames.get(name, file.path)
        source = read_source(given, file, name, spellings, zero_is_missing=steps.zero_is_missing)
        source = without_total_places(source, spec)
        sources.append(_combined(source, steps))
        years = sources[0].frame["year"].sort()
        found += checks.reading_checks(sources[-1])
        found += values.value_checks(source, range(years[0], years[-1] + 1))
        for role in among((*PLACES, *NAMES), source.frame.columns):
            names = source.frame[role].drop_nulls().unique().to_list()
            spellings[role] = [*names, *spellings.get(role, ())]
    generation.require_one_table(sources)
    harvest.require_parts(sources)
    return sources, found


def _combined(source: Source, steps: Prepare) -> Source:
    """`source` with one row for each place and year, and with its ages as proportions."""
    normalise, zeros = steps.brood is not None and steps.brood.normalise, steps.zero_is_missing
    if among(PARTS, source.keys) or by_age(source.values, RETURNS_AT_AGE):
        are_rows = "age" in source.keys
        source = with_one_row(without_duplicates(source, zero_is_missing=zeros, sampled=are_rows))
    are_fish = normalise or source.file.names("age_counts")
    if are_fish and source.file.duplicates == "sum" and not counts_in(source.values):
        source = without_duplicates(source, zero_is_missing=zeros, sampled=True)
    source = returns.with_proportions(source, normalise=normalise)
    return without_duplicates(source, zero_is_missing=zeros)


def _without_cells(source: Source) -> Source:
    """A source that is light enough to send to workers."""
    table = attrs.evolve(source.table, cells=source.table.cells.clear())
    return attrs.evolve(source, table=table, listed=())


def _absent_cus(
    spec: Spec, main: Source, joined: Sequence[Source], labels: pl.DataFrame
) -> Iterator[Check]:
    """CUs that a table puts in an SMU but that have no rows, so that its status overlooks them."""
    if spec.smu and all(smu.cus is not None for smu in spec.smu.values()):
        return
    known = {*labels["cu"], *(cu for smu in spec.smu.values() for cu in smu.without_data)}
    causes = {"have no rows within data.years": set(main.cus_outside)}
    is_chosen = bool(main.file.keep or main.file.drop)
    for source in joined:
        if {"cu", "smu"} <= set(source.frame.columns) and not is_chosen:
            members = source.frame.join(labels.select("smu"), "smu", "semi")["cu"].drop_nulls()
            causes[f"are in an SMU by {source.table.name}, but have no rows"] = set(members)
    for cause, cus in causes.items():
        if absent := sorted(cus - known):
            advice = (
                f"These CUs {cause}, so no SMU's status counts them: "
                f"{listing(map(quoted, absent))}. List them under smu.NAME.without_data, or leave "
                "them out with `drop`."
            )
            yield Check(
                analysis="data", check="cus_present", passed=False, value=len(absent), advice=advice
            )


_moved.serve(__name__)

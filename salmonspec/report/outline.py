"""The report's contents, gathered from its parts, before anything is drawn."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs

from salmonspec.errors import NoResult
from salmonspec.report.content import lookup, words
from salmonspec.report.content.blocks import Block, Line, Method, Note, Part, Plot, Text
from salmonspec.report.content.scenarios import assessed_levels, scenario_label, select_scenario
from salmonspec.report.sections import all_parts
from salmonspec.results import Results

CU_ORDER = 500
"""The place of the CUs' own pages among the sections."""
_MOST_CU_PAGES = 40
_T = TypeVar("_T")


class ReportWarning(RuntimeWarning):
    """A piece of the report could not be made. The tables are not affected."""


@attrs.frozen
class Chapter:
    """Blocks under one heading: a section, or the page of `cu` within one."""

    title: str
    blocks: Sequence[Block]
    scenario: str = ""
    cu: str | None = None
    chapters: Sequence["Chapter"] = ()


@attrs.frozen
class Outline:
    """Findings, cautions and methods are paired with the label of their scenario, or with ""."""

    findings: Sequence[tuple[str, Line]]
    cautions: Sequence[tuple[str, Line]]
    chapters: Sequence[Chapter]
    methods: Sequence[tuple[str, Method]]


def apology(what: str, error: Exception) -> str:
    """Warn of a fault in the report, which must not cost a long run its tables."""
    text = f"{what} could not be made ({type(error).__name__}: {error}). The tables are whole."
    warnings.warn(text, ReportWarning, stacklevel=1)
    return text


def outline(results: Results) -> Outline:
    """What the report of `results` holds."""
    levels = assessed_levels(results)
    room = max(1, _MOST_CU_PAGES // max(len(lookup.cus(results)), 5))
    views = {
        scenario_label(own): select_scenario(results, own) if own else results
        for own in levels[:room]
    }
    parts = [part for part in all_parts() if part.applies(results)]
    faults: list[str] = []

    def collect(part: Part, make: Callable[..., Iterable[_T]], *arguments: Any) -> list[_T]:
        try:
            return list(make(*arguments))
        except Exception as error:
            faults.append(apology(f'Some of "{part.title}"', error))
            return []

    def each(part: Part) -> Iterable[tuple[str, Results]]:
        return views.items() if part.per_scenario else [("", results)]

    def blocks(part: Part, view: Results) -> Iterator[Block]:
        try:
            yield from part.section(view)
        except NoResult as absent:
            yield Note(words.sentence(absent.reason))

    def cu_pages(label: str, view: Results) -> Iterator[Chapter]:
        for cu in lookup.cus(view):
            if found := [b for part in parts for b in collect(part, part.for_cu, view, cu)]:
                # Words first, then all the figures side by side, then the tables.
                found.sort(
                    key=lambda b: 0 if isinstance(b, Text | Note) else 2 - isinstance(b, Plot)
                )
                yield Chapter(lookup.cu_label(view, cu), found, label, cu)

    placed = [
        (part.order, Chapter(part.title, found, label))
        for part in parts
        for label, view in each(part)
        if (found := collect(part, blocks, part, view))
    ]
    placed += [
        (CU_ORDER, Chapter("Conservation Units", [], label, chapters=pages))
        for label, view in views.items()
        if (pages := list(cu_pages(label, view)))
    ]
    calls = [(part, label, view) for part in parts for label, view in each(part)]
    findings = [
        (label, x) for part, label, view in calls for x in collect(part, part.findings, view)
    ]
    cautions = [
        (label, x) for part, label, view in calls for x in collect(part, part.cautions, view)
    ]
    methods = [(label, x) for part, label, view in calls for x in collect(part, part.methods, view)]
    if len(levels) > len(views):
        text = (
            f"The assessment differs among {len(levels):,} scenarios. This report details the "
            f"first {len(views)}; the result tables hold them all."
        )
        cautions.insert(0, ("", text))
    return Outline(
        findings=_merged(findings, len(views)),
        cautions=_merged([*(("", fault) for fault in faults), *cautions], len(views)),
        chapters=[chapter for _, chapter in sorted(placed, key=lambda pair: pair[0])],
        methods=_merged(methods, len(views)),
    )


def _merged(items: Sequence[tuple[str, _T]], scenarios: int) -> list[tuple[str, _T]]:
    """What holds in every scenario is said once, with no scenario named."""
    labels: dict[_T, set[str]] = {}
    for label, item in items:
        labels.setdefault(item, set()).add(label)
    general = {item for item, own in labels.items() if len(own) == scenarios > 1}
    return list(dict.fromkeys(("" if item in general else label, item) for label, item in items))

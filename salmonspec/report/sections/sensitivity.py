"""The report's section on a sensitivity analysis."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from salmonspec.report.content import citations, performance, words
from salmonspec.report.content.blocks import Block, Heading, Line, Method, Part, Plot, Table, Text
from salmonspec.report.figures import sensitivity as figures
from salmonspec.report.figures.simulation import MOST_LINES, plot_risk_curves
from salmonspec.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTS = 4
_MORRIS = citations.Citation(
    "Morris 1991",
    "Morris, M.D. 1991. Factorial sampling plans for preliminary computational experiments. "
    "Technometrics 33: 161-174.",
)


def _section(results: Results) -> Iterator[Block]:
    if (section := results.spec.sensitivity) is None:
        return
    if "percentile_advice" in results:
        yield Heading("Advice on percentile benchmarks")
        yield from _advice(results)
    if section.two_way is not None:
        yield Heading("Two settings at once")
        rows = performance.rows_of(results, "performance", design="two_way")
        rows = rows.drop("variation", *section.two_way)
        caption = "Contours are interpolated between the scenarios of the grid."
        yield from _plots(results, rows, "contours", figures.plot_contours, caption)
    if "sensitivity" in results:
        yield Heading("One change at a time")
        yield from _variations(results)
    if "morris" in results:
        yield Heading("All settings at once")
        caption = "A large SD means that the effect is not linear, or depends on other settings."
        rows = performance.rows_of(results, "morris")
        yield from _plots(results, rows, "morris", figures.plot_morris, caption)


def _plots(
    results: Results, rows: pl.DataFrame, name: str, plot: Callable[..., "Figure"], caption: str
) -> Iterator[Block]:
    cases = [at for at, _ in performance.split(rows, performance.varying(results, rows))]
    drawn = list(itertools.product(performance.measure_names(rows), cases))
    for number, (measure, at) in enumerate(drawn[:_MOST_PLOTS], start=1):
        yield Plot(f"{name}_{number}", partial(plot, results, measure, at=at), caption)
    if len(drawn) > _MOST_PLOTS:
        yield Text(f"These are the first {_MOST_PLOTS} of {len(drawn):,} cases in the tables.")


def _variations(results: Results) -> Iterator[Block]:
    rows = performance.rows_of(results, "sensitivity")
    names, rows = rows["variation"].unique(maintain_order=True).to_list(), rows.drop("variation")
    if (along := performance.gradient(results, rows)) is None:
        caption = "The change from the base case, with all else at its base."
        yield from _plots(results, rows, "sensitivity", figures.plot_sensitivity, caption)
        return
    # Factors that `only` holds at one level must be fixed too, since the base has all their levels.
    fixed = [name for name in results.factors if name in rows.columns and name != along]
    cases = itertools.product(
        performance.measure_names(rows),
        (at for at, _ in performance.split(rows, fixed)),
        performance.even_groups(names, MOST_LINES - 1),
    )
    for number, (measure, at, some) in enumerate(itertools.islice(cases, 2 * _MOST_PLOTS), start=1):
        shown = {"along": along, "lines": "variation", "levels": ["base", *some], "at": at}
        draw = partial(plot_risk_curves, results, measure, **shown)
        yield Plot(f"variation_curves_{number}", draw, "The base case and single changes to it.")


def _advice(results: Results) -> Iterator[Block]:
    yield Text(
        "Each cell gives the lower and upper percentile. The lower is the least that stays at or "
        "above its true benchmark throughout the band, outliers apart. The upper is the least that "
        "does so at the band's median."
    )
    rows = performance.rows_of(results, "percentile_advice")
    for at, own in itertools.islice(performance.split(rows, performance.varying(results, rows)), 6):
        bands = own.partition_by("productivity_above", "productivity_up_to", maintain_order=True)
        rates = bands[0].select("harvest_rate_from", "harvest_rate_below").rows()
        header = [f"Harvest {words.level(a)} to {words.level(b)}" for a, b in rates]
        lines = [
            [
                words.interval(band["productivity_above"][0], band["productivity_up_to"][0]),
                *(_cell(*row) for row in band.select("lower", "upper", "scenarios").rows()),
            ]
            for band in bands
        ]
        caption = performance.titled("Percentiles that are safe to use", at) + "."
        yield Table(["Productivity", *header], lines, caption)


def _cell(lower: float | None, upper: float | None, scenarios: int) -> str:
    if lower is None:
        return "further evaluation" if scenarios else "not simulated"
    return f"{lower:g} and {upper:g}"


def _findings(results: Results) -> Iterator[Line]:
    if "sensitivity" not in results:
        return
    measure, rows = performance.one_measure(performance.rows_of(results, "sensitivity"), None)
    effects = rows.group_by("variation", maintain_order=True).agg(pl.col("difference").abs().mean())
    effects = effects.filter(pl.col("difference") > 0).sort("difference", descending=True)
    if len(effects) > 3:
        largest = "; ".join(effects["variation"].head(3))
        yield f"{performance.describe(results, measure)} moves most with these changes: {largest}."


def _methods(results: Results) -> Iterator[Method]:
    if (own := results.spec.sensitivity) is None:
        return
    sentences, sources = [], []
    if singles := sum(map(len, own.one_at_a_time.values())) + len(own.variations):
        sentences.append(f"The base case was varied by {words.count(singles, 'single change')}.")
    if own.two_way is not None:
        keys = " and ".join(f"{len(values)} values of {key}" for key, values in own.two_way.items())
        sentences.append(f"A grid crossed {keys}.")
    if own.percentile_advice is not None:
        sentences.append("Advice on percentiles was read from that grid, band by band.")
        sources.append(citations.HOLT_2018)
    if (morris := own.morris) is not None:
        sentences.append(
            f"The Morris method screened {len(morris.ranges)} settings along "
            f"{morris.paths} paths, with {morris.levels} levels of each."
        )
        sources.append(_MORRIS)
    yield Method("Sensitivity", " ".join(sentences), sources)


PART = Part(
    title="Sensitivity",
    order=720,
    tables=("performance",),
    section=_section,
    findings=_findings,
    methods=_methods,
)

"""Projection LRPs."""

from collections.abc import Iterator, Mapping
from functools import partial

import polars as pl

from salmonspec.report.content import citations, lookup, words
from salmonspec.report.content.blocks import (
    Block,
    Details,
    Heading,
    Line,
    Method,
    Note,
    Part,
    Plot,
    Table,
)
from salmonspec.report.content.scenarios import scenario_label, select_scenario
from salmonspec.report.figures import projection as figures
from salmonspec.results import Results
from salmonspec.spec.assessment.projection import Exploitation, Projection
from salmonspec.spec.loop.population import Population

_MOST_DRAWN = 4
"""SMUs, or scenarios of each, that get figures."""
_SOURCES = {
    "fit": "this run's stock-recruit fit",
    "draws": "a file of draws",
    "habitat": "the habitat model",
    "spec": "the spec",
}
_BENCHMARKS = {"sgen": "each trial's Sgen", "distribution": "distribution target"}


def _lrps(results: Results) -> pl.DataFrame:
    return results["lrp"].filter(method="projection")


def _factors(results: Results) -> list[str]:
    return [factor for factor in results.factors if factor in results["lrp"].columns]


def _section(results: Results) -> Iterator[Block]:
    if (lrps := _lrps(results)).is_empty():
        return
    factors, smus = _factors(results), lrps["smu"].unique(maintain_order=True)
    columns = {factor: factor for factor in factors} | ({"smu": "SMU"} if len(smus) > 1 else {})
    other = "nearest" if lrps["rule"][0] == "monotone" else "monotone"
    columns |= {"probability": "Probability", "lrp": "LRP", "se": "Monte Carlo SD"}
    columns |= {
        f"lrp_{other}": "Nearest bin" if other == "nearest" else "Monotone fit",
        f"se_{other}": "Its SD",
        "note": "Note",
    }
    yield Table.of(
        lrps,
        columns,
        f"The aggregate spawners, in {lookup.units(results)}, at which all CUs are above their "
        "lower benchmarks with this probability. There is no interval, since the uncertainty in "
        "the parameters is already part of the probability.",
        formats={"probability": words.level},
    )
    levels = lrps.select(factors).unique(maintain_order=True).to_dicts() if factors else [{}]
    for smu in smus.head(_MOST_DRAWN) if factors else ():
        yield Plot(
            f"projection_grid_{smu}",
            partial(figures.plot_projection_grid, results, smu),
            "The scenarios share random numbers. Bars are two Monte Carlo SDs each way.",
        )
    for index, chosen in enumerate(levels[:_MOST_DRAWN]):
        own = select_scenario(results, chosen) if chosen else results
        blocks = [
            block
            for place, smu in enumerate(smus)
            for block in _smu_blocks(own, smu, f"{index + 1}_{place + 1}", len(smus) > 1, place)
        ]
        yield from [Details(scenario_label(chosen), blocks)] if chosen else blocks
    if len(levels) > _MOST_DRAWN:
        yield Note(f"The first {_MOST_DRAWN} of {len(levels):,} scenarios are shown in detail.")


def _smu_blocks(results: Results, smu: str, tag: str, named: bool, place: int) -> Iterator[Block]:
    if "projection" not in results or (cus := results["projection"].filter(smu=smu)).is_empty():
        return
    if named:
        yield Heading(smu)
    plots = [
        (
            figures.plot_projection_curve,
            "Each point is a bin of projected years. An LRP in a range with few of them is poorly "
            "determined.",
        ),
        (figures.plot_projection_years, "Both lines should be level after the burn-in."),
        (
            figures.plot_projected_spawners,
            "Years with no spawners are left out. Where counts lie far from the projection, the "
            "model or the exploitation rate does not describe the past.",
        ),
    ]
    if averaged := "projection_models" in results:
        caption = "Where the models disagree much, choosing one may be sounder than averaging."
        plots.append((figures.plot_projection_models, caption))
    for plot, caption in plots if place < _MOST_DRAWN else ():
        yield Plot(
            f"{plot.__name__.removeprefix('plot_')}_{tag}", partial(plot, results, smu), caption
        )
    yield Table.of(
        cus.with_columns(median=pl.col("log_q50").exp()),
        {
            "cu": "CU",
            "benchmark": "Benchmark",
            "p_above": "Years above it",
            "median": "Median spawners",
            "p_zero": "Years with none",
            "exploitation_mean": "Mean exploitation",
        },
        "The CU that is least often above its benchmark does most to set the LRP.",
        formats={
            "cu": partial(lookup.cu_label, results),
            "benchmark": lambda kind: _BENCHMARKS.get(kind, kind.replace("_", "-")),
            **dict.fromkeys(("p_above", "p_zero", "exploitation_mean"), words.percent),
        },
    )
    if averaged:
        columns = {"model": "Model", "weight": "Weight", "probability": "Probability", "lrp": "LRP"}
        yield Table.of(
            results["projection_models"].filter(smu=smu),
            columns | {"se": "Monte Carlo SD", "note": "Note"},
            "Each model's own LRPs. The average pools their trials, and is not the mean of these.",
            formats={"probability": words.level, "weight": words.percent},
        )
    values = results["population"].filter(pl.col("cu").is_in(cus["cu"].to_list()))
    shown = {"model": "Model", "cu": "CU", "parameter": "Parameter", "median": "Median"}
    parameters = Table.of(values.unique(maintain_order=True), shown | {"q05": "5%", "q95": "95%"})
    yield Details("The parameters that were simulated", [parameters])


def _findings(results: Results) -> Iterator[Line]:
    for rows in _lrps(results).partition_by("smu")[:_MOST_DRAWN]:
        rows = rows.filter(pl.col("probability") == pl.col("probability").min())
        found, units = rows["lrp"].drop_nulls().sort(), lookup.units(results)
        subject = f"The projection LRP of {rows['smu'][0]}"
        chance = f"a {words.level(rows['probability'][0])} chance that all CUs are above their"
        if found.is_empty():
            yield f"{subject} does not exist. {rows['note'][0]}"
        elif found[0] == found[-1] and len(found) == len(rows):
            yield f"{subject} is {words.quantity(found[0], units)}, for {chance} lower benchmarks."
        else:
            some = f"the {len(found):,} of {len(rows):,} scenarios that have one"
            yield (
                f"{subject}, for {chance} lower benchmarks, is {words.number(found[0])} to "
                f"{words.quantity(found[-1], units)} in "
                f"{some if len(found) < len(rows) else words.count(len(rows), 'scenario')}."
            )


def _rates(value: float | Mapping[str, float]) -> str:
    values = sorted(set(value.values())) if isinstance(value, Mapping) else [value]
    return words.interval(values[0], values[-1]) if values[1:] else words.number(values[0])


def _fishery(keys: Exploitation) -> str:
    text = f"The exploitation rate was {_rates(keys.rate)}"
    varied = [f"{words.number(keys.cv)} among years"] if keys.cv else []
    if keys.cu_cv:
        held = ", each of which kept its rank through a trial" if keys.persistent else ""
        varied.append(f"{_rates(keys.cu_cv)} among CUs{held}")
    text += f", with beta-distributed variation: a CV of {' and '.join(varied)}." if varied else "."
    return text + (f" A further {_rates(keys.extra_rate)} was added." if keys.extra_rate else "")


def _method(results: Results, section: Projection) -> str:
    cus = results["projection"]["cu"].unique(maintain_order=True) if "projection" in results else ()
    sources = dict.fromkeys(
        _SOURCES[(results.spec.for_cu(cu).population or Population()).chosen_source] for cu in cus
    )
    text = (
        f"The CUs were projected together in {words.count(section.trials, 'trial')} of "
        f"{words.count(section.years, 'year')}, after a burn-in of {section.burn_in}"
        + (f", with parameters from {words.listed(sources)}. " if sources else ". ")
        + _fishery(section.exploitation)
        + " The years were binned by aggregate spawners, and bins with fewer than "
        f"{section.min_points:,} were dropped, or in the lower tail joined. "
        "The LRP is the midpoint of "
    )
    text += (
        "the first bin in which a monotone fit to the share of years with all CUs above their "
        "lower benchmarks reaches the probability; the published rule takes the bin nearest to it."
        if section.rule == "monotone"
        else "the bin whose share of years with all CUs above their lower benchmarks is nearest "
        "the probability."
    )
    text += " Monte Carlo errors come from resampling groups of trials."
    if section.models:
        weighted = (f"{name} (weight {model.weight:g})" for name, model in section.models.items())
        text += (
            f" The trials of {len(section.models)} models were pooled: {words.listed(weighted)}."
        )
    if factors := _factors(results):
        text += f" These are the base settings; the grid varied {words.listed(factors)}."
    return text


def _methods(results: Results) -> Iterator[Method]:
    if results.spec.lrp is not None and (section := results.spec.lrp.projection) is not None:
        sources = [citations.HOLT_2023, citations.K_HOLT_2023]
        yield Method("Projection LRP", _method(results, section), sources)


PART = Part(
    title="Projection LRP",
    order=420,
    tables=("lrp",),
    section=_section,
    findings=_findings,
    methods=_methods,
)

"""The report's section on how well the simulated managers judged status."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from salmonspec.report.content import assessed_status, performance, words
from salmonspec.report.content.blocks import Block, Line, Part, Plot, Text
from salmonspec.report.figures.assessed_status import plot_assessed_status
from salmonspec.results import Results

_MOST_PLOTS = 4
_MOST_FINDINGS = 3


def _section(results: Results) -> Iterator[Block]:
    rows = assessed_status.rows_of(results)
    scenarios = [at for at, _ in performance.split(rows, performance.varying(results, rows))]
    some = f" The first {_MOST_PLOTS} scenarios are drawn." * (len(scenarios) > _MOST_PLOTS)
    yield Text(
        "Before each simulated fishery, managers judged the status of the year before from what "
        "they had observed. True status sets the generational mean of the true spawners against "
        "the true benchmarks, which are Sgen and 80% of Smsy unless the spec's first measure of "
        "wrong status names others. An SMU is truly below its LRP if any of its CUs is truly red. "
        f"Each CU's own shares are in assessed_status.csv.{some}"
    )
    caption = "Each bar divides the years of one true status by what managers took it to be."
    for number, at in enumerate(scenarios[:_MOST_PLOTS], 1):
        draw = partial(plot_assessed_status, results, at=at)
        yield Plot(f"assessed_status_{number}", draw, caption)


def _findings(results: Results) -> Iterator[Line]:
    """That of the CUs, and then those of the LRPs that fail most often."""
    found = list(_missed(results))
    of_lrps = sorted(found[1:], key=lambda finding: -finding[0])
    return (text for _, text in [*found[:1], *of_lrps][:_MOST_FINDINGS])


def _missed(results: Results) -> Iterator[tuple[float, str]]:
    """How often the worst status went unseen, which is the error that harms the stock."""
    every = assessed_status.rows_of(results)
    factors = performance.varying(results, every)
    unseen = pl.col("share").filter(pl.col("assessed_status") != pl.col("true_status")).sum()
    worst = every.filter(pl.col("true_status").is_in(assessed_status.WORST))
    for about, rows in performance.split(worst, ["smu", "probability"]):
        shares = rows.group_by("true_status", *factors, maintain_order=True).agg(unseen)
        shares = shares.sort("share", maintain_order=True)
        least, greatest = (
            performance.titled(words.percent(row["share"]), {name: row[name] for name in factors})
            for row in shares[[0, -1]].to_dicts()
        )
        share = least if len(shares) == 1 else f"{least} to {greatest}"
        when, missed = "a CU", "assess it as red"
        if about["smu"] is not None:
            name = about["smu"] if every["smu"].drop_nulls().n_unique() > 1 else "the SMU"
            lrp = performance.lrp_name(about["probability"])
            when, missed = f"a CU of {name}", f"find the SMU below its {lrp}"
        text = f"When {when} was truly red, managers failed to {missed} in {share} of years."
        yield shares["share"][-1], text


PART = Part(
    title="Assessed against true status",
    order=705,
    tables=("assessed_status",),
    section=_section,
    findings=_findings,
)

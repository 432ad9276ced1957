"""Which of the nine steps of the LRP guidelines (Holt et al. 2023, section 5.1) were done."""

from collections.abc import Iterator

import polars as pl

from salmonspec.report.content import lookup, words
from salmonspec.report.content.answer import latest_smus
from salmonspec.report.content.blocks import Block, Heading, Part, Table, Text
from salmonspec.report.content.reasons import latest_status
from salmonspec.results import Results

_DONE, _PARTLY, _NOT_DONE, _NOT_NEEDED = "Done", "Partly done", "Not done", "Not needed"
_OUTSIDE = "For people to do"
_STEPS = (
    "Compile the data",
    "Find the data-deficient CUs",
    "Decide whether others represent them",
    "Set the share of CUs that must not be red",
    "Assess the SMU against that LRP",
    "Review that status with peers",
    "Decide whether an aggregate LRP is needed",
    "Estimate it, and test its assumptions",
    "Assess the SMU against it, and compare",
)
Step = tuple[str, str]


def steps(results: Results) -> list[Step]:
    """The state of each step in one scenario, and the evidence for it."""
    data = (_NOT_DONE, "The spec has no data.")
    if "series" in results:
        data = (_DONE, f"Series for {words.count(len(lookup.cus(results)), 'CU')}.")
    has_status = "smu" in results and not results.smu.is_empty()
    by_cu = list(_cu_status(results)) if has_status else [(_NOT_DONE, "There is no [status].")] * 5
    return [data, *by_cu, *_aggregate(results, has_status)]


def _cu_status(results: Results) -> Iterator[Step]:
    latest, smus = latest_status(results), latest_smus(results)
    extant = results["smu_cus"].filter(~pl.col("extinct")).unique("cu", maintain_order=True)
    assessed = latest.filter(pl.col("status") != "data_deficient")
    unknown = extant.join(assessed, on="cu", how="anti")
    yield _DONE, f"{len(unknown):,} of {words.count(len(extant), 'CU')} in {smus['year'][0]}."
    declared = int(unknown["represented"].sum())
    if unknown.is_empty():
        yield _NOT_NEEDED, "Every CU has a status."
    else:
        state = _DONE if declared == len(unknown) else _PARTLY if declared else _NOT_DONE
        yield state, f"The spec gives evidence for {declared:,} of {len(unknown):,}."
    yield _DONE, "All of them, as the guidelines advise."
    if len(smus) == 1:
        yield _DONE, words.sentence(words.STATUS[smus["status"][0]])
    else:
        counts = smus.group_by("status", maintain_order=True).len().iter_rows()
        yield _DONE, words.sentence(words.listed(f"{n:,} {words.STATUS[s]}" for s, n in counts))
    reviewed = int(latest["reviewed"].sum())
    yield _OUTSIDE, f"The spec enters a reviewed status for {reviewed:,} of {len(latest):,} CUs."


def _aggregate(results: Results, has_status: bool) -> Iterator[Step]:
    asked = "lrp" in results
    yield _OUTSIDE, f"The spec {'asks' if asked else 'does not ask'} for one."
    if not asked:
        yield from [(_NOT_DONE, "There is no [lrp].")] * 2
        return
    found = results.lrp.drop_nulls("lrp")
    if found.is_empty():
        yield _NOT_DONE, "It was tried, but none could be estimated."
        yield _NOT_DONE, "There is no aggregate LRP."
        return
    methods = words.listed(found["method"].unique(maintain_order=True))
    checks = results.checks.filter(pl.col("analysis").is_in(["logistic", "projection"]))["passed"]
    complete = found.n_unique(["smu", "method"]) == results.lrp.n_unique(["smu", "method"])
    failed = f"{(~checks).sum():,} of {words.count(checks.count(), 'check')} failed"
    yield _DONE if complete else _PARTLY, words.sentence(f"{methods}; {failed}")
    judged = "aggregate_status" in results and bool(
        (results["aggregate_status"]["status"] != "data_deficient").any()
    )
    if not judged:
        yield _NOT_DONE, "No year has an aggregate to hold against it."
    elif has_status:
        yield _DONE, 'See "Status under each LRP".'
    else:
        yield _PARTLY, "There is no CU status to compare with."


def _section(results: Results) -> Iterator[Block]:
    if "smu" not in results and "lrp" not in results:
        return
    yield Text("The guidelines for salmon LRPs (Holt et al. 2023) set out nine steps.")
    rows = enumerate(zip(_STEPS, steps(results), strict=True), start=1)
    yield Table(["Step", "State", "Here"], [(f"{n}. {name}", *step) for n, (name, step) in rows])
    evidence = [
        (
            cu,
            words.listed(own.by or ["any"]),
            own.threats,
            own.environment,
            own.life_history,
            own.capacity,
        )
        for smu in results.spec.smu.values()
        for cu, own in smu.represented.items()
    ]
    if evidence:
        yield Heading("The evidence for step 3, as the spec states it")
        header = ["CU", "Represented by", "Threats", "Environment", "Life history", "Capacity"]
        yield Table(header, evidence)


PART = Part(
    title="The nine steps",
    order=920,
    tables=("smu", "lrp"),
    per_scenario=True,
    section=_section,
)

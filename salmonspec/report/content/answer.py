"""The answer in plain words: each SMU's latest status, and which CUs are red and why."""

from collections.abc import Iterator, Sequence

import attrs
import polars as pl

from salmonspec.report.content import lookup, words
from salmonspec.report.content.blocks import Badge, Block, Bullets, Details, Line, Table, Text
from salmonspec.report.content.reasons import Row, latest_status, reason
from salmonspec.report.content.scenarios import assessed_levels
from salmonspec.results import Results

_MOST_SMUS = 4
_MOST_RED = 10
COUNTS = {"red": "Red CUs", "amber": "Amber", "green": "Green", "data_deficient": "Data deficient"}


@attrs.frozen
class Verdict:
    """A headline, and the blocks that back it. `status` is that of an SMU, or "" for none."""

    status: str
    headline: Line
    blocks: Sequence[Block] = ()


def latest_smus(results: Results) -> pl.DataFrame:
    """The rows of `smu` for each scenario's last year."""
    keys = ["smu", *(factor for factor in results.factors if factor in results.smu)]
    return results.smu.filter(pl.col("year") == pl.col("year").max().over(keys))


def verdicts(results: Results) -> list[Verdict]:
    """One verdict for each SMU, or one for all if there are many or if they depend on a grid."""
    if "smu" not in results or results.smu.is_empty():
        return []
    latest = latest_smus(results)
    if assessed_levels(results) != [{}]:
        return [_of_scenarios(results, latest)]
    if len(latest) > _MOST_SMUS:
        return [_of_many(results, latest)]
    return [_of_one(results, row) for row in latest.to_dicts()]


def _of_one(results: Results, smu: Row) -> Verdict:
    start = f"In {smu['year']}, {smu['smu']} "
    of_all = f"{smu['red']:,} of its {words.count(smu['cus'], 'Conservation Unit')}"
    of_all += " (CU)" if smu["cus"] == 1 else " (CUs)"
    unknown = words.count(smu["data_deficient"], "CU has", "CUs have")
    headline = {
        "below": f"is below its limit reference point: {of_all} "
        f"{'is' if smu['red'] == 1 else 'are'} red.",
        "above": "is above its limit reference point: no Conservation Unit (CU) is red.",
        "above_provisional": "is provisionally above its limit reference point: no assessed CU is "
        f"red, and {unknown} to be represented by others.",
        "data_deficient": "is data deficient: "
        + (
            f"no assessed CU is red, but {unknown} no status."
            if smu["data_deficient"] < smu["cus"]
            else f"{smu['note']}."
        ),
    }[smu["status"]]
    return Verdict(smu["status"], start + headline, list(_backing(results, smu)))


def _backing(results: Results, smu: Row) -> Iterator[Block]:
    members = lookup.smu_rows(results, "smu_cus", smu["smu"])
    extant = members.filter(~pl.col("extinct"))["cu"].to_list()
    yield from _red_cus(results, latest_status(results).filter(pl.col("cu").is_in(extant)))
    counts = [f"{smu[name]:,} {words.STATUS[name]}" for name in COUNTS if smu[name]]
    facts = (
        [f"The CUs of this Stock Management Unit (SMU): {words.listed(counts)}."] if counts else []
    )
    if extinct := [lookup.cu_label(results, cu) for cu in members.filter("extinct")["cu"]]:
        facts.append(f"Left out as extinct: {words.listed(extinct)}.")
    history = lookup.smu_rows(results, "smu", smu["smu"])
    other = history.filter(pl.col("status") != smu["status"])
    if smu["status"] == "data_deficient":
        if len(other):
            year, status = other.select("year", "status").row(-1)
            facts.append(f"The SMU last had a status in {year}: {words.STATUS[status]}.")
    elif len(history) > 1:
        since = other["year"][-1] + 1 if len(other) else history["year"][0]
        facts.append(
            f"The SMU has been {words.STATUS[smu['status']]} since {since}."
            if since < smu["year"]
            else f"In {since - 1} the SMU was {words.STATUS[other['status'][-1]]}."
        )
    yield Text(" ".join(facts))


def _red_cus(results: Results, latest: pl.DataFrame) -> Iterator[Block]:
    lines: list[Line] = [
        (Badge("red"), " ", lookup.cu_link(results, row["cu"]), f". {reason(results, row)}")
        for row in latest.filter(status="red").to_dicts()
    ]
    if len(lines) > _MOST_RED:
        yield Details(f"The {len(lines):,} red CUs, and why each is red", [Bullets(lines)])
    elif lines:
        yield Bullets(lines)


def _of_many(results: Results, latest: pl.DataFrame) -> Verdict:
    below = len(latest.filter(status="below"))
    headline = (
        f"In {latest['year'][0]}, {below:,} of {len(latest):,} Stock Management Units (SMUs) "
        f"{'is below its' if below == 1 else 'are below their'} limit reference point."
    )
    if unknown := len(latest.filter(status="data_deficient")):
        headline += f" {words.count(unknown, 'is', 'are')} data deficient."
    known = results.smu.filter(pl.col("status") != "data_deficient").unique("smu", keep="last")
    stale = known.filter(pl.col("year") < latest["year"][0]).select("smu", "status", "year")
    last: dict[str, Line] = {smu: (Badge(was), f" {year}") for smu, was, year in stale.iter_rows()}
    if was_below := len(stale.filter(status="below")):
        headline += f" Of those, {words.count(was_below, 'was', 'were')} below when last assessed."
    table = Table.of(
        latest.with_columns(last=pl.when(pl.col("smu").is_in(list(last))).then("smu")),
        {"smu": "SMU", "status": "Status", "last": "Last known", **COUNTS},
        formats={"last": lambda smu: last.get(smu, "")},
        most=len(latest),
    )
    extant = results["smu_cus"].filter(~pl.col("extinct"))["cu"].to_list()
    red = _red_cus(results, latest_status(results).filter(pl.col("cu").is_in(extant)))
    return Verdict("below" if below else "", headline, [table, *red])


def _of_scenarios(results: Results, latest: pl.DataFrame) -> Verdict:
    status = ""
    headline = "The status against the limit reference point depends on the scenario."
    if latest["smu"].n_unique() == latest["status"].n_unique() == 1:
        status = latest["status"][0]
        said = words.STATUS[status].replace("LRP", "its limit reference point")
        headline = f"In every scenario, {latest['smu'][0]} is {said}."
    elif latest.select("smu", "status").n_unique() == latest["smu"].n_unique():
        headline = "Each SMU has the same status in every scenario."
    columns = {factor: factor for factor in results.factors}
    columns |= {"smu": "SMU"} if latest["smu"].n_unique() > 1 else {}
    columns |= {"year": "Year", "status": "Status", "red_cus": "Red CUs"}
    formats = dict.fromkeys(results.factors, words.setting)
    return Verdict(status, headline, [Table.of(latest, columns, formats=formats, most=40)])

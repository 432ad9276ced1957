"""Why a CU has its status, in words. The reason is read from the status table, never recomputed."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from salmonspec.report.content import lookup, words
from salmonspec.results import Results
from salmonspec.spec.assessment.status import DistributionStatus
from salmonspec.status import rapid

Row = Mapping[str, Any]


def latest_status(results: Results) -> pl.DataFrame:
    """Each CU's row of `status` for the last year."""
    status = lookup.one_scenario(results, "status")
    return status.filter(pl.col("year") == pl.col("year").max())


def last_status(results: Results, row: Row) -> tuple[int, str] | None:
    """If a row is data deficient, the CU's latest year with a colour, and that colour."""
    if row["status"] != "data_deficient":
        return None
    known = lookup.cu_rows(results, "status", row["cu"]).filter(pl.col("status") != row["status"])
    return (known["year"][-1], known["status"][-1]) if len(known) else None


def as_of(row: Row) -> int | None:
    """The earlier year whose status stands in a row's year, if it is not that year's own."""
    year: int | None = row.get("status_year")
    return None if year == row["year"] else year


def row_digits(row: Row) -> int:
    """Significant figures at which a row's abundance can be seen to lie where its status says."""
    limits = [row["lower"], row["upper"]]
    if row["method"] == "rapid" and row["upper"] is not None:
        limits.append(rapid.UPPER_BUFFER * row["upper"])
    return words.digits_apart(row["abundance"], *limits)


def absolute_digits(row: Row) -> int:
    """Significant figures that keep a row's fish apart from the thresholds of rapid status."""
    return words.digits_apart(row["absolute"], rapid.ABSOLUTE_LOWER, rapid.ABSOLUTE_UPPER)


def short_trend(row: Row) -> str:
    """A row's short trend with its sign, and never rounded onto its threshold."""
    value = row["short_trend"]
    if value is None:
        return words.MISSING
    if round(value) == rapid.SHORT_TREND_LOWER:
        return f"{words.number(value, words.digits_apart(value, rapid.SHORT_TREND_LOWER))}%"
    return f"{'+' if round(value) > 0 else ''}{words.number(round(value), 9)}%"


def long_trend(row: Row) -> str:
    """A row's long trend, which is a whole percentage."""
    return words.MISSING if row["long_trend"] is None else f"{row['long_trend']:,.0f}%"


def reason(results: Results, row: Row) -> str:
    """Sentences that explain one row of `status`."""
    if row["reviewed"]:
        section = results.spec.for_cu(row["cu"]).status
        source = f" ({section.review_source})" if section and section.review_source else ""
        computed = words.STATUS[row["computed_status"]]
        kind = f"the reviewed status of {then}" if (then := as_of(row)) else "a reviewed status"
        return f"This is {kind}, entered in the spec{source}. The data give {computed}."
    if row["status"] == "data_deficient" or _red_regardless(row):
        return words.sentence(row["note"])
    if row["method"] == "distribution":
        text = _distribution(results, row)
    elif row["method"] == "rapid":
        text = f"{_rapid(results, row)} Confidence is {row['confidence']}."
    else:
        text = f"{_against_benchmarks(results, row)}."
        if row["p_red"] is not None:
            chance = words.chance(row["p_red"])
            text += f" Given the benchmarks' uncertainty, the chance of red is {chance}."
    return f"{text} {words.sentence(row['note'])}".strip()


def _red_regardless(row: Row) -> bool:
    """Whether a row is red by neither a benchmark nor the tree, so that only its note says why."""
    if row["status"] != "red" or row["method"] == "distribution":
        return False
    if row["method"] == "rapid":
        return row["node"] is None
    return row["lower"] is None or row["abundance"] >= row["lower"]


def _against_benchmarks(results: Results, row: Row) -> str:
    digits = row_digits(row)
    value = words.quantity(row["abundance"], lookup.units(results, row["cu"]), digits)
    cyclic = lookup.facts(results, row["cu"]).dominant_year is not None
    subject = f"Its {'latest dominant year' if cyclic else 'generational mean'}, {value},"
    lower, upper = (words.number(row[name], digits) for name in ("lower", "upper"))
    buffer = f"{rapid.UPPER_BUFFER} times " if row["method"] == "rapid" else ""
    if row["status"] == "red":
        return f"{subject} is below its lower benchmark of {lower}"
    if row["status"] == "green":
        return f"{subject} is at least {buffer}its upper benchmark of {upper}"
    text = f"{subject} reaches its lower benchmark of {lower}"
    if row["node"] == 22:
        return f"{text}, but a CU of fewer than {rapid.ABSOLUTE_UPPER:,} fish cannot be green"
    return text if row["upper"] is None else f"{text} but not {buffer}its upper one of {upper}"


def _rapid(results: Results, row: Row) -> str:
    mean = (
        f"Its generational mean, {words.quantity(row['absolute'], 'fish', absolute_digits(row))},"
    )
    long = f"last generation is {long_trend(row)} of its long-term mean"
    match row["node"]:
        case 3:
            return f"{mean} is below the {rapid.ABSOLUTE_LOWER:,} at which any CU is red."
        case 19 | 22 | 23 | 36 | 37:
            return f"{_against_benchmarks(results, row)}."
        case 20 | 21:
            side = "below" if row["node"] == 21 else "not below"
            small = f"{mean} is below {rapid.ABSOLUTE_UPPER:,}"
            return f"{small}, and its {long}, which is {side} {rapid.LONG_TREND_LOWER}%."
        case 17:
            return f"Its {long}, which is below {rapid.LONG_TREND_LOWER}%."
        case 33:
            return (
                f"It changed by {short_trend(row)} over recent generations, a decline of more "
                f"than {-rapid.SHORT_TREND_LOWER}%."
            )
        case 64:
            return f"Its {long}, which reaches {rapid.LONG_TREND_UPPER}%."
    return f"Its {long}, between {rapid.LONG_TREND_LOWER}% and {rapid.LONG_TREND_UPPER}%."


def _distribution(results: Results, row: Row) -> str:
    section = results.spec.for_cu(row["cu"]).status
    assert isinstance(section, DistributionStatus)
    digits = words.digits_apart(row["share_above"], section.share)
    share = f"{words.number(100 * row['share_above'], digits)}%"
    outcome = "misses" if row["status"] == "red" else "meets"
    return (
        f"Of its sub-populations, {share} are known to reach their threshold, which {outcome} the "
        f"target of {words.level(section.share)}."
    )

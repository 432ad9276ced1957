"""The choice among models: their ranking, and the benchmarks and status that each gives."""

from collections.abc import Callable, Iterator
from functools import partial

from salmonspec.recruitment.choice.grades import CLOSE, FAR, Row, by_colour, contenders
from salmonspec.report.content import lookup, words
from salmonspec.report.content.blocks import (
    Badge,
    Block,
    Details,
    Line,
    Method,
    Part,
    Plot,
    Strong,
    Table,
)
from salmonspec.report.content.models import model_label
from salmonspec.report.figures.model_choice import plot_model_choice
from salmonspec.results import Results
from salmonspec.spec.assessment.fit import FitBase

_MANY_ROWS = 60
_MOST_NAMED = 3


def _by_cu(results: Results) -> dict[str, list[Row]]:
    """Each CU's rows. A folder of release 0.1.0 has only the columns up to `note`."""
    rows = {cu: lookup.cu_rows(results, "model_selection", cu) for cu in lookup.cus(results)}
    return {cu: list(own.to_dicts()) for cu, own in rows.items() if len(own)}


def _benchmark(name: str, row: Row) -> str:
    if row.get(name) is None:
        return words.MISSING
    return words.estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])


def _behind(row: Row) -> str:
    gap = words.decimal(row.get("delta_score"), 1)
    return f"{gap} ({words.decimal(row['delta_score_se'], 1)})" if row.get("delta_score") else gap


def _remarks(row: Row, own: Row) -> str:
    """The checks that fail under the model in use are among the report's cautions already."""

    def failed(row: Row) -> list[str]:
        return (row.get("failed_checks") or "").split("; ")

    more = [
        name.replace("_", " ") for name in failed(row) if name not in (*failed(own), "", "fitted")
    ]
    checks = f"Failed checks: {words.listed(more)}" if more else None
    return " ".join(words.sentence(text) for text in (row["note"], checks) if text)


def _section(results: Results) -> Iterator[Block]:
    by_cu = _by_cu(results)
    rows = [row for own in by_cu.values() for row in own]
    numeric: dict[str, Callable[[Row], Line]] = {
        "ΔAICc": lambda row: words.decimal(row["delta_aicc"], 1),
        "Weight": lambda row: words.percent(row["weight"]),
        "ΔBIC": lambda row: words.decimal(row.get("delta_bic"), 1),
        "ΔScore (SE)": _behind,
    }
    if "benchmarks" in results:
        numeric |= {name.title(): partial(_benchmark, name) for name in ("lower", "upper")}
    else:
        numeric["Sgen"] = lambda row: words.number(row.get("sgen"))
        numeric["Smsy"] = lambda row: words.number(row.get("smsy"))
    columns: dict[str, Callable[[Row], Line]] = {
        "CU": lambda row: lookup.cu_link(results, row["cu"]) if row is by_cu[row["cu"]][0] else "",
        "Model": lambda row: (Strong if row.get("used") else str)(model_label(row["model"])),
        "Support": lambda row: row.get("support") or "",
        "Broods": lambda row: words.number(row["n"], 6),
        **numeric,
        "Status": lambda row: Badge(row["status"]) if row.get("status") else "",
        "Chance of red": lambda row: words.chance(row.get("p_red")),
        "Note": lambda row: _remarks(row, by_cu[row["cu"]][0]),
    }
    cells = {name: [cell(row) for row in rows] for name, cell in columns.items()}
    cells = {name: own for name, own in cells.items() if set(own) - {words.MISSING, ""}}
    caption = (
        "Each CU's first model is the one in use. A difference is the distance behind the best "
        "model, on the same broods."
    )
    if "Lower" in cells or "Smsy" in cells:
        units = words.listed(dict.fromkeys(lookup.units(results, cu) for cu in by_cu))
        caption += f" Abundances are in {units}, from each model's fit to all its own broods."
    if levels := sorted({row["level"] for row in rows if row.get("level")}):
        caption += f" The benchmarks have {words.listed(map(words.level, levels))} intervals."
    numbers = (*numeric, "Broods", "Chance of red")
    table = Table(
        list(cells),
        list(zip(*cells.values(), strict=True)),
        caption,
        [place for place, name in enumerate(cells) if name in numbers],
    )
    yield Details("The models of each CU", [table]) if len(rows) > _MANY_ROWS else table


def _for_cu(results: Results, cu: str) -> Iterator[Block]:
    rows = lookup.cu_rows(results, "model_selection", cu)
    if len(rows) > 1 and "support" in rows:
        caption = (
            "What each model gives, with the best supported first and the one in use in bold. "
            "Where well-supported models differ, the data do not settle the benchmarks."
        )
        yield Plot("model_choice", partial(plot_model_choice, results, cu), caption)


def _findings(results: Results) -> Iterator[Line]:
    by_cu = {cu: own for cu, own in _by_cu(results).items() if own[1:] and "support" in own[0]}

    def named(cus: list[str]) -> str:
        return words.listed((lookup.cu_label(results, cu) for cu in cus), _MOST_NAMED)

    ranked = [cu for cu, own in by_cu.items() if own[0]["support"]]
    if beaten := [cu for cu in ranked if by_cu[cu][0]["support"] == "outranked"]:
        yield f"Another stock-recruit model clearly outranks the one in use for {named(beaten)}."
    elif ranked:
        whom = "" if len(ranked) == len(lookup.cus(results)) else f" for {named(ranked)}"
        yield f"No rival clearly outranks the stock-recruit model in use{whom}."
    colours = {cu: list(by_colour(contenders(own))) for cu, own in by_cu.items()}
    split = [
        f"{lookup.cu_label(results, cu)} ({' or '.join(own)})"
        for cu, own in colours.items()
        if len(own) > 1
    ]
    if split:
        yield f"The status depends on the choice of model for {words.listed(split, _MOST_NAMED)}."
    elif agreed := [cu for cu, own in colours.items() if own]:
        whom = "" if len(agreed) == len(lookup.cus(results)) else f" for {named(agreed)}"
        yield f"The best-supported models give no other status{whom}."


def _describe(section: FitBase, rows: list[Row]) -> str:
    text = []
    if rivals := [model_label(row["model"]) for row in rows[1:]]:
        text.append(f"The model in use was set beside {words.listed(rivals, most=12)}.")
    if any(row["aicc"] is not None for row in rows):
        criteria = "AICc and BIC" if "bic" in rows[0] else "AICc"
        text.append(
            f"For {criteria}, the maximum-likelihood models were refitted to the broods that all "
            "the models can use."
        )
    if section.leave_future_out:
        how = (
            "at the last estimates, taken as exact"
            if section.score == "plug_in"
            else "allowing for the next step of any walk or regime"
        )
        text.append(
            f"The score is the sum, over up to {section.leave_future_out} of the latest broods, of "
            f"the log density of ln(R/S) under a fit to the earlier broods alone, {how}."
        )
    if rivals and "support" in rows[0]:
        text.append(
            f"Support is strong within {CLOSE:g} of the best AICc, and a model is outranked beyond "
            f"{FAR:g}."
        )
        if section.leave_future_out:
            text.append(
                f"For the score the limits are {CLOSE / 2:g} and {FAR / 2:g}, or one and two "
                "standard errors if those are more. The worse grade of the two counts."
            )
    return " ".join(text)


def _methods(results: Results) -> Iterator[Method]:
    texts = {
        cu: _describe(section, rows)
        for cu, rows in _by_cu(results).items()
        if (section := results.spec.for_cu(cu).fit)
    }
    for text, whom in lookup.grouped(results, texts):
        yield Method(f"Model choice{whom}", text)


PART = Part(
    title="Model choice",
    order=330,
    tables=("model_selection",),
    per_scenario=True,
    section=_section,
    for_cu=_for_cu,
    findings=_findings,
    methods=_methods,
)

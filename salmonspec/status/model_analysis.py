"""The step of model choice: the ranking, with the benchmarks and status that each model gives."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import polars as pl

from salmonspec.core.listing import listing
from salmonspec.core.outputs import Check, Outputs, combine, table, verdict
from salmonspec.recruitment.analysis import fit_cus
from salmonspec.recruitment.choice.contest import Contest, Entry, blaming
from salmonspec.recruitment.choice.grades import by_colour, contenders
from salmonspec.recruitment.choice.ranking import (
    MODEL_SELECTION,
    Row,
    joined,
    rank_models,
)
from salmonspec.status.analysis import STATUS, assess_status
from salmonspec.status.benchmark_analysis import BENCHMARKS, set_benchmarks
from salmonspec.status.periods import LOWERED, compare_periods
from salmonspec.stock.context import Context

_OF_FIT = ("sgen", "smsy", "umsy")
_OF_BENCHMARKS = (
    *("lower", "upper", "lower_low", "lower_high", "upper_low", "upper_high", "level"),
    *("advised", "fallback", "red_below"),
)
_OF_STATUS = ("status_year", "abundance", "status", "p_red", "p_amber", "p_green")
MODEL_STATUS = {
    **MODEL_SELECTION,
    **dict.fromkeys(_OF_FIT, pl.Float64),
    **{name: BENCHMARKS[name] for name in _OF_BENCHMARKS},
    **{name: STATUS[name] for name in _OF_STATUS},
    "failed_checks": pl.String,
}


def choice_step(ctx: Context) -> Outputs:
    """Rank each CU's models and assess it under each. `ctx` holds the assessment under its own."""
    contest, ranking = Contest.of(ctx), rank_models(ctx)
    found = dict(_outcomes(ctx, ctx.tables, contest.own()))
    for entry in contest.rivals():
        found.update(_outcomes(*assess_under(contest, entry), entry))
    rows: dict[str, list[Row]] = {}
    for row in ranking.tables["model_selection"].to_dicts():
        own = found[row["cu"], row["model"]]
        note = joined([row["note"], *own["notes"]])
        rows.setdefault(row["cu"], []).append(row | own | {"note": note})
    selection = table((row for own in rows.values() for row in own), MODEL_STATUS)
    checks = [*ranking.checks, *(check for own in rows.values() for check in _agreement(own))]
    return Outputs(tables={**ranking.tables, "model_selection": selection}, checks=checks)


def assess_under(contest: Contest, entry: Entry) -> tuple[Context, Mapping[str, pl.DataFrame]]:
    """The real steps with a rival as `[fit]`: on all its own broods, and with the spec's seed."""
    ctx = contest.under(entry)
    with blaming(entry):
        fitted = fit_cus(ctx, tables=False)
    ctx = attrs.evolve(ctx, fits=fitted.fits, fit_notes=fitted.notes)
    benchmarks, outputs = set_benchmarks(ctx)
    ctx = attrs.evolve(ctx, benchmarks=benchmarks)
    status = [assess_status(ctx)] if ctx.spec.uses("status") else []
    return ctx, combine([fitted.outputs, outputs, *status, compare_periods(ctx)]).all_tables()


def _outcomes(
    ctx: Context, tables: Mapping[str, pl.DataFrame], entry: Entry
) -> Iterator[tuple[tuple[str, str], Row]]:
    def latest(name: str) -> dict[str, Row]:
        rows = tables[name].unique("cu", keep="last").to_dicts() if name in tables else []
        return {row["cu"]: row for row in rows}

    benchmarks, statuses = latest("benchmarks"), latest("status")
    failed = tables["checks"].filter(analysis="fit", passed=False).rows_by_key("cu", named=True)
    lowered = dict(tables["checks"].filter(check=LOWERED, passed=False)["cu", "value"].iter_rows())
    for cu, model in entry.items():
        fit, own = ctx.fits.get(cu), benchmarks.get(cu, {})
        # The note on a fallback, or on benchmarks that do not exist, repeats any lack of a fit.
        notes = [ctx.fit_notes[cu] if fit is None else own.get("note")]
        if cu in lowered:
            notes.append(f"a recent decline has lowered a benchmark by {lowered[cu]:.0%}")
        yield (
            (cu, model.name),
            {
                **{name: fit and fit.point.get(name) for name in _OF_FIT},
                **{name: own.get(name) for name in _OF_BENCHMARKS},
                **{name: statuses.get(cu, {}).get(name) for name in _OF_STATUS},
                "failed_checks": joined(check["check"] for check in failed.get(cu, ())),
                "notes": notes,
            },
        )


def _agreement(rows: Sequence[Row]) -> Iterator[Check]:
    if len(rows) < 2 or not (colours := by_colour(contenders(rows))):
        return
    said = "; ".join(f"{colour} under {listing(names)}" for colour, names in colours.items())
    advice = (
        f"The status depends on the model: it is {said}. Give that range with the status, or "
        "choose among the models on what else is known of the stock."
    )
    yield verdict(
        "status", "models_agree", len(colours) == 1, len(colours), advice, cu=rows[0]["cu"]
    )

"""The benchmarks and status under each model, and what the report says of them."""

import polars as pl
import pytest

import salmonspec
from salmonspec.recruitment.choice import ranking
from salmonspec.recruitment.choice.grades import contenders
from salmonspec.report import figures
from salmonspec.report.content.blocks import plain
from salmonspec.report.outline import outline
from salmonspec.status import model_analysis
from tests.choice.stocks import QUICK_BAYES, STATUS, check, rows, run, spec, stock

BENCHMARKS = ("lower", "upper", "lower_low", "lower_high", "upper_low", "upper_high", "advised")


def ending_at(frame, spawners):
    """The stock with four more years of this many spawners, whose recruits are at sea."""
    years = frame["year"].max() + pl.Series(range(1, 5))
    last = pl.DataFrame({"cu": frame["cu"][0], "year": years, "spawners": float(spawners)})
    return pl.concat([frame, last], how="diagonal")


def test_each_rival_gives_what_a_run_with_it_as_the_fit_gives():
    frame = pl.concat([ending_at(stock(effect=0.2), 2500), stock("B", seed=2, shift=0.5)])
    base = {"bias_correction": True, "covariates": {"x": {"shared": True}}}
    rivals = {
        "ricker": {},
        "larkin": {"model": "larkin"},
        "late": {"years": [1990, 2010]},
        "pooled": {"model": "ricker_hierarchical", **QUICK_BAYES},
    }
    compare = [{"name": name, **keys} for name, keys in rivals.items()]
    results = run(frame, base | {"compare": compare}, **STATUS)
    for name, keys in rivals.items():
        alone = run(frame, base | keys, **STATUS)
        for cu in "AB":
            row, status = rows(results, cu)[name], alone.status.filter(cu=cu)[-1]
            assert tuple(row[k] for k in BENCHMARKS) == (
                alone.benchmarks.filter(cu=cu).select(BENCHMARKS).row(0)
            )
            assert (row["status"], row["p_red"]) == status.select("status", "p_red").row(0)
            assert row["smsy"] == alone.fit.filter(cu=cu, parameter="smsy")["estimate"].item()


def test_a_choice_changes_no_other_table():
    plain_run = run(stock(), {}, **STATUS)
    results = run(stock(), {"compare": ["larkin"], "leave_future_out": 3}, **STATUS)
    for name in plain_run.tables.keys() - {"checks"}:
        assert results[name].equals(plain_run[name])


def test_a_rival_that_cannot_be_fitted_says_why_and_disputes_nothing():
    fallback = {"method": "stock_recruit", "fallback": {"method": "fixed", "lower": 1e6}}
    results = run(stock(broods=9), {"compare": ["larkin"]}, **STATUS | {"benchmarks": fallback})
    larkin = rows(results)["larkin"]
    assert (larkin["aicc"], larkin["fallback"], larkin["status"]) == (None, True, "red")
    assert "needs 8 broods" in larkin["note"]
    assert check(results, "models_agree")["passed"]


@pytest.fixture(scope="module")
def disputed():
    """A stock whose last spawners lie between the Sgen of two curves that fit it alike."""
    fit = {"compare": ["beverton_holt"], "leave_future_out": 3}
    frame = stock(sigma=0.45, seed=4, smax=3e4)
    between = sum(row["lower"] for row in rows(run(frame, fit, **STATUS)).values()) / 2
    return lambda: run(ending_at(frame, between), fit, **STATUS)


@pytest.mark.fails("status.models_agree")
def test_well_supported_models_that_differ_in_colour_are_reported(disputed):
    results = disputed()
    assert "red under beverton_holt; amber under ricker" in check(results, "models_agree")["advice"]
    findings = [plain(line) for _, line in outline(results).findings]
    assert "The status depends on the choice of model for A (red or amber)." in findings
    assert "No rival clearly outranks the stock-recruit model in use." in findings


def test_an_outranked_rival_does_not_dispute_the_status():
    fit = {"covariates": {"x": {"reference": 2}}, "compare": [{"name": "no", "covariates": False}]}
    frame = stock(effect=0.6)
    between = sum(row["lower"] for row in rows(run(frame, fit, **STATUS)).values()) / 2
    results = run(ending_at(frame, between), fit, **STATUS)
    assert results["model_selection"]["status"].n_unique() == 2
    assert check(results, "models_agree")["passed"]


def test_the_figure_shows_the_numbers_of_the_table(disputed):
    results = disputed()
    axes = figures.plot_model_choice(results, "A").axes[0]
    names = [label.get_text().lower().replace("-", "_") for label in axes.get_yticklabels()]
    lines = {line.get_label(): line for line in axes.lines}
    found = rows(results)
    assert list(lines["Lower benchmark"].get_xdata()) == [found[name]["lower"] for name in names]
    assert [text.get_text() for text in axes.texts] == [found[name]["status"] for name in names]


def test_earlier_years_and_a_simulation_s_second_fit_make_no_choice(monkeypatch):
    calls = []
    counted = lambda ctx: calls.append(ctx) or ranking.rank_models(ctx)  # noqa: E731
    monkeypatch.setattr(model_analysis, "rank_models", counted)
    table = spec(
        {"compare": ["larkin"], "leave_future_out": 2},
        **STATUS,
        retrospective={"years": [2009, 2010]},
        population={"ages": [4], "age_shares": [1.0]},
        simulation={"trials": 10, "years": 5, "population_fit": {"model": "ricker_ar1"}},
    )
    checked = salmonspec.check(table, stock())
    assert not calls
    # Each model has one fit for its criteria and two for its scores, and the rival one more.
    assert checked.choice_fits == 7
    assert checked.choice_seconds > 0
    salmonspec.run(table, stock(), jobs=1)
    assert len(calls) == 1


def test_a_model_whose_benchmark_a_decline_has_lowered_says_so():
    walk = {"model": "ricker_random_walk", "draws": 200}
    compare = ["ricker", {"name": "long", "period": "long_term"}]
    found = rows(run(stock(shift=1), walk | {"compare": compare}, **STATUS))
    drop = 1 - found["ricker_random_walk"]["upper"] / found["long"]["upper"]
    note = f"a recent decline has lowered a benchmark by {drop:.0%}"
    assert [row["note"] for row in found.values()] == [note, None, None]
    as_rival = rows(run(stock(shift=1), {"compare": [walk["model"]], "draws": 200}, **STATUS))
    assert as_rival["ricker_random_walk"]["note"] == note


def test_a_model_with_no_fit_does_not_silence_the_best_of_the_rest():
    plain_row = {"used": False, "support": "weak", "failed_checks": None}
    unfitted = plain_row | {"support": "strong", "failed_checks": "fitted"}
    used = plain_row | {"used": True}
    assert contenders([used, unfitted, plain_row]) == [used, plain_row]

"""A comparison passes only on what it compared, and says what it did not."""

import subprocess

import polars as pl
import pytest

import salmonspec
from r_bridge.installation import require_r
from salmonspec import cli
from salmonspec.compare import compare, disagrees
from salmonspec.compare.summary import remedies, summarise
from salmonspec.errors import SalmonspecError
from salmonspec.report.outline import outline
from salmonspec.results import Results
from salmonspec.spec import spec_from_dict
from tests.bridge.cases import assess
from tests.bridge.test_compare import FIT, OURS, STATUS, verdicts, written

WIDE = pl.DataFrame(
    {
        "cu": ["A", "B"],
        "sgen": [1773.3, 1113.6],
        "umsy": [0.4929, 0.5676],
        "beta": [1.0343e-4, 1.4712e-4],
        "log_alpha": [1.172, 1.4061],
        "n": [45.0, 45.0],
    }
)


def long(wide):
    return wide.unpivot(index="cu", variable_name="parameter", value_name="estimate")


def holding(factors=(), **tables):
    return Results(spec=spec_from_dict({}), tables=tables, factors=factors)


def failures(comparison):
    rows = comparison.filter(passed=False)
    return set(rows["quantity"].fill_null(rows["column"]).fill_null(rows["row"]))


ESTIMATES = holding(fit=long(WIDE))
ROUNDED = WIDE.with_columns(
    pl.col("sgen").round(), pl.col("umsy", "log_alpha").round(2), pl.col("beta").round_sig_figs(2)
)
WRONG = ROUNDED.with_columns(pl.col("umsy", "log_alpha") + 0.4, pl.col("beta") * 1000)


@pytest.mark.parametrize("shape", [lambda frame: frame, long], ids=["wide", "long"])
def test_half_a_fish_does_not_excuse_rates(shape):
    found = compare(ESTIMATES, "fit", shape(WRONG), atol=0.5)
    assert failures(found) == {"umsy", "beta", "log_alpha"}
    assert summarise(found).startswith("4 of 10 values agree.")
    assert "`tolerances`" in next(remedies(found))
    assert not disagrees(compare(ESTIMATES, "fit", shape(ROUNDED), atol=0.5))

    limits = {"rtol": 0.04, "tolerances": {"sgen": {"atol": 0.5}}}
    assert verdicts(compare(ESTIMATES, "fit", shape(WRONG), **limits))["disagree"] == 6
    assert not disagrees(compare(ESTIMATES, "fit", shape(ROUNDED), **limits))


@pytest.mark.parametrize(
    ("ours", "theirs", "limits", "passes"),
    [
        ([1e-4, 2e-4], [0.0, 0.0], {"atol": 0.5}, False),
        ([0.57, 0.6], [1.0, 1.0], {"atol": 0.5}, False),
        ([9000.2, 0.31], [9000.0, 0.62], {"atol": 0.5}, False),
        ([9000.2, 3.4], [9000.0, 3.0], {"atol": 0.5}, True),
        ([0.031, 0.9], [0.045, 0.91], {"atol": 0.02}, True),
        ([0.0, 1e-17], [1e-7, 3e-16], {"atol": 1e-6}, True),
        ([100.0, 200.0], [400.0, 900.0], {"rtol": 1}, False),
        ([100.0, 200.0], [130.0, 260.0], {"rtol": 0.3}, True),
        ([0.5, 0.6], [0.9, 0.95], {"tolerances": {"x": {"atol": 0.5}}}, False),
        ([0.001, 0.002], [0.004, 0.001], {"tolerances": {"x": {"atol": 0.01}}}, True),
    ],
)
def test_a_tolerance_of_the_size_of_the_values_tests_nothing(ours, theirs, limits, passes):
    ours, theirs = (pl.DataFrame({"cu": ["A", "B"], "x": x}) for x in (ours, theirs))
    found = compare(holding(t=ours), "t", theirs, **limits)
    assert "disagree" not in verdicts(found)
    assert disagrees(found) != passes


def test_a_column_of_numbers_must_be_mapped_or_ignored():
    theirs = WIDE.select("cu", "n", Sgen_est="sgen", AIC=1.5, remark=pl.lit("by hand"))
    found = compare(ESTIMATES, "fit", theirs)
    assert failures(found) == {"Sgen_est", "AIC"}
    assert "Compared: n. Their columns not compared: Sgen_est, AIC, remark." in summarise(found)
    assert failures(compare(ESTIMATES, "fit", theirs, columns={"sgen": "Sgen_est"})) == {"AIC"}
    found = compare(ESTIMATES, "fit", theirs, columns={"sgen": "Sgen_est"}, ignore=["aic"])
    assert not disagrees(found)
    assert "Their columns not compared: AIC, remark." in summarise(found)
    assert not disagrees(compare(ESTIMATES, "fit", WRONG.select("cu", "n", "beta"), ignore="beta"))


@pytest.mark.parametrize(
    ("header", "passes"),
    [("X", True), ("column_1", True), ("ci.lo", True), ("CI95_upper", True)]
    + [(header, False) for header in ("x", "rank", "sgen_ci_lo", "ci.est", "CI")],
)
def test_only_row_numbers_and_limits_of_no_named_quantity_need_no_mapping(header, passes):
    found = compare(ESTIMATES, "fit", WIDE.with_row_index(header, 1))
    assert disagrees(found) != passes
    assert f"not compared: {header}." in summarise(found)


def test_limits_must_be_mapped_if_they_are_the_only_estimates_or_we_have_them():
    assert failures(compare(ESTIMATES, "fit", WIDE.select("cu", "n", ci_lo=9.5))) == {"ci_lo"}
    ours = holding(fit=long(WIDE).with_columns(lower=1.5))
    assert failures(compare(ours, "fit", long(WIDE).with_columns(ci_lo=9.5))) == {"ci_lo"}


@pytest.mark.parametrize(
    ("cell", "passes"),
    [(cell, False) for cell in ("9,000 (8,000-9,900)", "45%", "<0.01", "9000 +/- 30", "Green")]
    + [(cell, True) for cell in ("2021-03-04", "2 streams", "Fraser", "Rivière")],
)
def test_printed_figures_and_statuses_are_results_too(cell, passes):
    theirs = STATUS.drop("status").with_columns(Zone=pl.lit(cell))
    assert disagrees(compare(OURS, "status", theirs)) != passes


@pytest.mark.parametrize(
    ("name", "ours", "theirs", "atol", "passes"),
    [
        ("beta", [1e-4, 2e-4], [5e-3, 2e-3], 0.01, False),
        ("beta", [1e-4, 0.78], [5e-3, 0.78], 0.01, False),
        ("beta", [1.03e-4, 0.7846], [1e-4, 0.7846], 5e-6, True),
        ("sgen", [9000.2, 0.18], [9000.0, 0.404], 0.5, False),
        ("sgen", [9000.2, 0.18], [9000.0, 0.0], 0.5, True),
        ("sgen", [9020.0, 260.0], [9000.0, 280.0], 25, True),
        ("spawners", [9000.0, 0.0], [9000.0, 1e-7], 1e-6, True),
    ],
)
def test_each_cu_is_tested_on_its_own_scale(name, ours, theirs, atol, passes):
    ours, theirs = (pl.DataFrame({"cu": ["A", "B"], name: x}) for x in (ours, theirs))
    for limits in ({"atol": atol}, {"tolerances": {name: {"atol": atol}}}):
        assert disagrees(compare(holding(t=ours), "t", theirs, **limits)) != passes


def test_figures_rounded_to_hundreds_agree_under_their_own_tolerance():
    ours = holding(t=pl.DataFrame({"cu": ["A", "B", "C"], "sgen": [9020.0, 60.0, 20.0]}))
    theirs = ours["t"].with_columns(sgen=pl.Series([9000, 100, 0]))
    assert not disagrees(compare(ours, "t", theirs, tolerances={"sgen": {"atol": 50}}))


def test_a_row_that_was_taken_for_a_total_is_named(tmp_path):
    path = written(tmp_path, "cu,sgen\nA,1773.3\nB,1113.6\nTotal,5\n")
    found = compare(ESTIMATES, "fit", path)
    assert not disagrees(found)
    assert 'Row 4 was skipped as notes or totals, starting with "Total".' in summarise(found)


def test_their_rows_are_chosen_by_a_column_that_we_lack():
    theirs = pl.concat(
        wide.with_columns(run=pl.lit(run), prior=prior)
        for wide, run, prior in ((WIDE, "Base", 1), (WRONG, "alt", 2))
    )
    with pytest.raises(SalmonspecError, match=r"more than one row has cu = A.*--keep"):
        compare(ESTIMATES, "fit", theirs)
    found = compare(ESTIMATES, "fit", theirs, keep={"prior": "1"})
    assert summarise(found).startswith("10 of 10 values agree.")
    assert "Rows chosen: prior = 1." in summarise(found)
    assert not disagrees(found)
    assert failures(compare(ESTIMATES, "fit", theirs, drop={"run": "alt"})) == {"prior"}
    assert "beta" in failures(compare(ESTIMATES, "fit", theirs, drop={"run": "base"}))
    with pytest.raises(SalmonspecError, match='no row has "bass"'):
        compare(ESTIMATES, "fit", theirs, keep={"run": "bass"})


def test_rows_that_only_they_have_can_be_allowed():
    theirs = STATUS.with_columns(pl.col("year").replace(2021, 2018))
    assert failures(compare(OURS, "status", theirs, extra_rows=True)) == {
        "cu = Rivière, year = 2021"
    }
    found = compare(OURS, "status", theirs, partial=True, extra_rows=True)
    assert not disagrees(found)
    assert "Rows only in ours: 1. Rows only in theirs: 1." in summarise(found)


def test_a_comparison_of_nothing_fails():
    apart = STATUS.with_columns(pl.col("year") + 10)
    empty = FIT.tail(1)
    for found in (
        compare(OURS, "status", apart, partial=True, extra_rows=True),
        compare(OURS, "fit", empty, partial=True),
    ):
        assert disagrees(found)
        assert "No value was compared." in summarise(found)
        assert "`labels`" in next(remedies(found))


def test_rows_are_chosen_on_both_sides():
    theirs = WIDE.with_columns(sgen=pl.Series([1773.3, 5.0]))
    for choice in ({"keep": {"cu": "a"}}, {"drop": {"cu": ["B"]}}, {"drop": {"parameter": "sgen"}}):
        for shaped in (theirs, long(theirs)):
            found = compare(ESTIMATES, "fit", shaped, **choice)
            assert verdicts(found)["agree"] == (8 if "parameter" in str(choice) else 5)
            assert not disagrees(found)
            assert "Rows chosen: " in summarise(found)
    assert failures(compare(ESTIMATES, "fit", theirs, keep={"cu": "B"})) == {"sgen"}
    found = compare(OURS, "status", STATUS, keep={"year": range(2019, 2021)})
    assert set(found["selection"]) == {"year = 2019 or 2020"}


def test_choosing_by_a_result_cannot_hide_a_difference_in_it():
    theirs = STATUS.with_columns(status=pl.lit("green"))
    found = compare(OURS, "status", theirs, keep={"status": "red"}, partial=True, extra_rows=True)
    assert failures(found) == {"status"}


GRID = holding(
    ("grid_model", "rate"),
    fit=pl.concat(
        long(wide).with_columns(grid_model=pl.lit(name))
        for name, wide in (("plain", WIDE), ("other", WRONG))
    ),
    performance=pl.DataFrame({"rate": [0.1, 0.3], "measure": "catch", "value": [10.0, 25.0]}),
)


def test_one_scenario_of_a_grid():
    with pytest.raises(
        SalmonspecError, match=r'factor "grid_model".*--scenario "grid_model=plain"'
    ):
        compare(GRID, "fit", WIDE)
    assert not disagrees(compare(GRID, "fit", WIDE, scenario={"model": "plain", "rate": 0.3}))
    assert disagrees(compare(GRID, "fit", WIDE, scenario={"grid_model": "other"}))
    theirs = pl.DataFrame({"rate": [0.1, 0.1 + 0.2], "catch": [99.0, 25.0]})
    assert verdicts(compare(GRID, "performance", theirs, scenario={"rate": "0.3"})) == {"agree": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": {"rates": 0.1}}, 'Did you mean "rate"'),
        ({"scenario": {"rate": 0.7}}, 'scenario.rate: no row has "0.7"'),
        ({"keep": {"stock": "A"}}, 'has no column "stock"'),
        ({"keep": {"cu": ["A", "C"]}}, 'keep.cu: no row has "C"'),
        ({"drop": {"parameter": "sgn"}}, 'Did you mean "sgen"'),
        ({"keep": {"cu": []}}, "no values"),
        ({"ignore": ["aic"]}, 'the file has no column "aic"'),
        ({"ignore": ["n"], "columns": {"n": "n"}}, "also in `columns`"),
        ({"tolerances": {"sgn": {"atol": 1}}}, 'Did you mean "sgen"'),
        ({"tolerances": {"sgen": {"abs": 1}}}, "tolerances.sgen: this is not a tolerance"),
        ({"tolerances": {"sgen": {"atol": -1}}}, "tolerances.sgen.atol"),
    ],
)
def test_a_choice_that_cannot_act_is_refused(options, message):
    with pytest.raises(SalmonspecError, match=message):
        compare(GRID, "fit", WIDE, **{"scenario": {"model": "plain"}} | options)


def test_the_options_of_the_command(tmp_path, capsys):
    folder = GRID.save(tmp_path / "ours", report=False)
    path = written(tmp_path, "cu,sgen,umsy,aic\nA,1773,0.9,1.5\nB,9,0.9,2.5\nC,9,0.9,3.5\n")
    command = ["compare", str(folder), "--table", "fit", "--against", str(path)]
    options = [
        ["--scenario", "model=plain"],
        ["--keep", "cu=A", "--keep", "cu=C"],
        ["--drop", "parameter=umsy"],
        ["--tolerance", "sgen:atol=0.5"],
        ["--ignore", "aic"],
        ["--extra-rows"],
    ]
    assert cli.execute([*command, *(word for option in options for word in option)]) == 0
    assert (
        "Rows only in theirs: 1. Their columns not compared: umsy, aic" in capsys.readouterr().out
    )
    for needed in options:
        others = (word for option in options if option is not needed for word in option)
        assert cli.execute([*command, *others]) == (2 if needed is options[0] else 1)
    assert cli.execute([*command, *options[0], "--tolerance", "sgen:atol=half"]) == 2


@pytest.mark.fails("expected.fit_agrees")
def test_an_expected_table_says_what_it_left_out_in_the_checks_and_the_summary(tmp_path):
    spec = {"fit": {}, "grid": {"fit.bias_correction": [False, True]}}
    fit = assess({"fit": {}}).fit.pivot("parameter", index="cu", values="estimate")
    fit.select("cu", "n", Sgen_est="sgen").write_csv(path := tmp_path / "theirs.csv")
    tables = [
        {"table": "fit", "path": str(path), "scenario": {"fit.bias_correction": level}} | more
        for level, more in (
            (False, {}),
            (False, {"columns": {"sgen": "Sgen_est"}, "keep": {"cu": "B"}}),
            (True, {"columns": {"sgen": "Sgen_est"}}),
        )
    ]
    results = Results.load(assess(spec | {"expected": tables}).save(tmp_path / "out", report=False))
    checks = results.checks.filter(analysis="expected")
    assert results.disagrees
    assert checks["passed"].to_list() == [False, True, False]
    assert "Sgen_est" in checks["advice"][0]
    assert "`ignore`" in checks["advice"][0]
    assert "cu = B" in checks["advice"][1]
    said = [str(line) for _, line in outline(results).findings if "theirs.csv" in str(line)]
    assert "incomplete" in said[0]
    assert "Their columns not compared: Sgen_est." in said[0]
    assert said[1].startswith("The results agree with")
    assert said[2].startswith("The results differ from")


def test_a_comparison_saved_without_the_later_columns_is_still_judged():
    for theirs, outcome in ((FIT, "agree with"), (FIT.head(3), "differ from")):
        old = compare(OURS, "fit", theirs).drop("passed", "selection", "quantity")
        assert disagrees(old) == (outcome == "differ from")
        [(_, line)] = outline(holding(comparison=old)).findings
        assert outcome in line


R_TABLES = """
x <- data.frame(sgen = c(1773.3, 1113.6), n = 45L, row.names = c("A", "B"))
write.table(x, "tabs.tsv", sep = "\\t")
write.table(x, "spaces.txt")
write.table(x, "bare.tsv", sep = "\\t", quote = FALSE)
write.csv(x["sgen"], "one.csv")
x$cu <- factor(rownames(x))
x$umsy <- array(c(0.4929, 0.5676))
x$est <- cbind(b = c(1.0343e-4, 1.4712e-4), a = c(1.172, 1.4061))
x$more <- data.frame(ok = c(TRUE, NA))
x$ages <- list(c("3", "4"), "all")
saveRDS(x, "nested.rds")
x$cube <- array(1:8, c(2, 2, 2))
saveRDS(x, "cube.rds")
"""


@pytest.mark.r
def test_tables_with_row_names_and_with_matrices_for_columns(tmp_path):
    (tmp_path / "write.R").write_text(R_TABLES)
    subprocess.run([require_r().path, "write.R"], cwd=tmp_path, check=True)
    for name, values in (("tabs.tsv", 4), ("spaces.txt", 4), ("one.csv", 2)):
        found = compare(ESTIMATES, "fit", tmp_path / name, columns={"cu": "column_1"})
        assert verdicts(found) == {"agree": values}
    columns = {"beta": "est.b", "log_alpha": "est.a"}
    found = compare(ESTIMATES, "fit", tmp_path / "nested.rds", columns=columns)
    assert summarise(found).startswith("10 of 10 values agree.")
    assert summarise(found).endswith("not compared: row_names, more.ok, ages.")
    assert failures(compare(ESTIMATES, "fit", tmp_path / "nested.rds")) == {"est.b", "est.a"}
    for name, cause in (("cube.rds", 'its column "cube"'), ("bare.tsv", "write.table")):
        with pytest.raises(SalmonspecError, match=cause):
            compare(ESTIMATES, "fit", tmp_path / name)


@pytest.mark.parametrize(
    ("table", "kept", "theirs"),
    [
        ("status", ["cu", "year", "generational_mean"], "RedAmber"),
        ("status", ["cu", "year", "generational_mean"], "red (high)"),
        ("status", ["cu", "year", "generational_mean"], "R"),
        ("smu", ["smu", "year", "cus"], True),
        ("benchmarks", ["cu", "upper"], "9000 fish"),
    ],
)
def test_a_result_in_other_words_is_not_passed_over(table, kept, theirs, specs_dir):
    results = salmonspec.run(specs_dir / "demo.toml", jobs=1)
    rows = results[table].select(kept)
    assert not disagrees(compare(results, table, rows))
    assert disagrees(compare(results, table, rows.with_columns(Zone=pl.lit(theirs))))

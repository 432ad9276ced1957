"""Our tables against other people's."""

import subprocess

import polars as pl
import pytest

import salmonspec
from r_bridge.installation import require_r
from salmonspec import cli
from salmonspec.compare import compare, disagrees
from salmonspec.errors import DataError, SalmonspecError
from salmonspec.results import Results
from salmonspec.spec import spec_from_dict
from tests.bridge.cases import assess, synthetic

FIT = pl.DataFrame(
    {
        "cu": ["Rivière", "Rivière", "007", "007"],
        "model": "ricker",
        "parameter": ["beta", "sgen"] * 2,
        "estimate": [1.25e-5, 4100.5, 2e-4, None],
        "se": [1e-6, 300.0, 1e-5, None],
    }
)
STATUS = pl.DataFrame(
    {
        "cu": "Rivière",
        "year": [2019, 2020, 2021],
        "status": ["red", "amber", "data_deficient"],
        "reviewed": [True, False, None],
    }
)
OURS = Results(spec=spec_from_dict({}), tables={"fit": FIT, "status": STATUS})


def verdicts(comparison):
    return dict(comparison["verdict"].value_counts().iter_rows())


def written(folder, text, encoding="utf-8"):
    (path := folder / "theirs.csv").write_text(text, encoding=encoding)
    return path


def test_a_table_agrees_with_itself_in_any_order():
    assert verdicts(compare(OURS, "fit", FIT.reverse())) == {"agree": 8}
    assert verdicts(compare(OURS, "status", STATUS.to_pandas())) == {"agree": 6}


def test_rs_own_csv_with_a_column_for_each_parameter(tmp_path):
    text = '"","Stock","Sgen","b","Sgen_SE"\n'
    text += '"1","Rivière",4100.5,1.25e-05,300\n"2","007",NA,2e-04,NA\n'
    found = compare(OURS, "fit", written(tmp_path, text), columns={"cu": "stock", "beta": "b"})
    assert verdicts(found) == {"agree": 6, "not_compared": 1}
    assert set(found["column"]) == {"beta", "sgen", "sgen_se", "column_1"}


def test_a_french_spreadsheet(tmp_path):
    path = written(tmp_path, "cu;sgen\nRivière;4 100,5\n007;\n", "cp1252")
    assert verdicts(compare(OURS, "fit", path)) == {"agree": 2}


def test_a_workbook(tmp_path):
    FIT.write_excel(path := tmp_path / "theirs.xlsx", worksheet="Fits")
    assert verdicts(compare(OURS, "fit", path, sheet="Fits")) == {"agree": 8}


@pytest.mark.parametrize(
    ("limits", "wrong"),
    [
        ({}, 3),
        ({"rtol": 0.009}, 3),
        ({"rtol": 0.011}, 0),
        ({"atol": 1}, 1),
        ({"rtol": 0.5, "tolerances": {"estimate": {"atol": 1e-6}}}, 2),
    ],
)
def test_tolerances(limits, wrong):
    found = compare(OURS, "fit", FIT.with_columns(pl.col("estimate") * 1.01), **limits)
    assert verdicts(found).get("disagree", 0) == wrong
    assert disagrees(found) == bool(wrong)


@pytest.mark.parametrize("cell", ["0", "Inf", "lots"])
def test_no_value_agrees_with_an_empty_cell_or_a_wrong_one(cell, tmp_path):
    path = written(tmp_path, f"cu,sgen\nRivière,{cell}\n007,{cell}\n")
    assert verdicts(compare(OURS, "fit", path)) == {"disagree": 2}


def test_unmatched_rows_are_shown_and_fail():
    theirs = STATUS.with_columns(pl.col("year").replace(2021, 2018))
    found = compare(OURS, "status", theirs).filter(pl.col("verdict") != "agree")
    assert found.select("row", "verdict").rows() == [
        ("cu = Rivière, year = 2021", "only_ours"),
        ("cu = Rivière, year = 2018", "only_theirs"),
    ]
    assert disagrees(compare(OURS, "status", STATUS.head(1)))
    assert not disagrees(compare(OURS, "status", STATUS.head(1), partial=True))
    assert disagrees(compare(OURS, "status", theirs, partial=True))


def test_words_in_another_case_or_under_a_label():
    theirs = STATUS.with_columns(status=pl.Series(["Red", "AMBER", "DD"]))
    assert verdicts(compare(OURS, "status", theirs))["disagree"] == 1
    labels = {"status": {"data_deficient": "DD"}}
    assert not disagrees(compare(OURS, "status", theirs, labels=labels))
    assert disagrees(
        compare(OURS, "status", theirs.with_columns(~pl.col("reviewed")), labels=labels)
    )


@pytest.mark.parametrize(
    ("table", "theirs", "options", "message"),
    [
        ("fits", FIT, {}, 'Did you mean "fit"'),
        ("fit", FIT, {"columns": {"estimat": "se"}}, 'Did you mean "estimate"'),
        ("fit", FIT, {"columns": {"se": "error"}}, 'the file has no column "error"'),
        ("fit", FIT.select("cu", x=1), {}, "share no column of values"),
        ("fit", FIT.drop("cu"), {}, 'Map a column of the file to "cu"'),
        ("fit", pl.concat([FIT, FIT]), {}, "more than one row has cu = Rivière"),
        ("fit", FIT.clear(), {}, "no rows"),
        ("fit", FIT, {"rtol": -1.0}, "rtol"),
        ("fit", FIT, {"object": "x"}, "only .rds and .RData"),
        ("fit", FIT, {"tolerances": {"cu": {"atol": 1}}}, "not a column of numbers"),
        ("status", STATUS, {"labels": {"status": {"red": "X", "amber": "x"}}}, "Map each word"),
        ("fit", "nowhere.csv", {}, "nowhere.csv"),
        ("fit", "nowhere.rds", {}, "nowhere.rds"),
    ],
)
def test_what_cannot_be_compared_is_refused(table, theirs, options, message):
    with pytest.raises(SalmonspecError, match=message):
        compare(OURS, table, theirs, **options)


R_FILES = """
cu <- "Rivi\\u00e8re"
status <- data.frame(cu, year = 2019:2021, status = factor(c("red", "amber", "data_deficient")),
                     reviewed = c(TRUE, FALSE, NA))
fit <- data.frame(cu = c(cu, "007"), sgen = c(4100.5, NA), beta = c(1.25e-5, 2e-4))
saveRDS(status, "status.rds")
class(fit) <- c("tbl_df", "tbl", "data.frame")
saveRDS(fit, "fit.rds", compress = "xz")
out <- list(fit = fit, n = 2, helper = function(x) x + 1)
model <- lm(year ~ 1, status, model = FALSE)
save(model, status, out, file = "all.RData")
saveRDS(matrix(c(4100.5, NA), dimnames = list(c(cu, "007"), "sgen")), "matrix.rds")
saveRDS(data.frame(sgen = c(4100.5, NA), row.names = c(cu, "007")), "named.rds")
saveRDS(1:3, "vector.rds")
"""


@pytest.mark.r
def test_files_that_r_wrote(tmp_path):
    (tmp_path / "write.R").write_text(R_FILES)
    subprocess.run([require_r().path, "write.R"], cwd=tmp_path, check=True)

    def against(table, name, **options):
        return verdicts(compare(OURS, table, tmp_path / name, **options))

    assert against("status", "status.rds") == {"agree": 6}
    assert against("status", "all.RData", object="status") == {"agree": 6}
    assert (
        against("fit", "fit.rds") == against("fit", "all.RData", object="out$fit") == {"agree": 4}
    )
    for name in ("named.rds", "matrix.rds"):
        assert against("fit", name, columns={"cu": "row_names"}) == {"agree": 2}
    with pytest.raises(DataError, match=r'holds \d data frames.*"out\$fit"'):
        against("fit", "all.RData")
    with pytest.raises(DataError, match="no data frame"):
        against("fit", "vector.rds")


def test_a_damaged_r_file(tmp_path):
    (path := tmp_path / "theirs.rds").write_bytes(b"\x1f\x8b broken")
    with pytest.raises(DataError, match="cannot be read as an R file"):
        compare(OURS, "fit", path)


def test_the_command(tmp_path, capsys):
    folder = OURS.save(tmp_path / "ours", report=False)
    path = written(tmp_path, "Stock,Year,Zone\nRivière,2019,R\nRivière,2020,amber\n")
    command = ["compare", str(folder), "--table", "status", "--against", str(path)]
    command += ["--column", "cu=Stock", "--column", "status=Zone", "--label", "status:red=R"]
    assert cli.execute([*command, "--out", str(out := tmp_path / "comparison.csv")]) == 1
    assert "year = 2021" in capsys.readouterr().out
    assert cli.execute([*command, "--partial", "--out", str(out)]) == 0
    assert verdicts(pl.read_csv(out)) == {"agree": 2, "not_compared": 1}
    assert cli.execute([*command, "--column", "year"]) == 2
    assert "OURS=THEIRS" in capsys.readouterr().err


def test_the_factors_of_a_grid_identify_rows(tmp_path):
    spec = {"fit": {}, "grid": {"fit.bias_correction": [False, True]}}
    assess(spec).fit.reverse().write_csv(path := tmp_path / "fit.csv")
    results = assess(spec | {"expected": [{"table": "fit", "path": str(path)}]})
    assert set(results["comparison"]["verdict"]) == {"agree", "not_compared"}


def test_a_batch_of_specs_with_expected_tables_is_a_regression_suite(tmp_path):
    synthetic().write_csv(tmp_path / "data.csv")
    sgen = assess({"fit": {}}).fit.filter(parameter="sgen").select("cu", Sgen="estimate")
    for name, factor in (("right", 1), ("wrong", 1.01)):
        sgen.with_columns(pl.col("Sgen") * factor).write_csv(tmp_path / f"{name}.csv")
        text = f'[data]\npath = "data.csv"\n[fit]\n[[expected]]\ntable = "fit"\npath = "{name}.csv"'
        (tmp_path / f"{name}.toml").write_text(text)
    summary = salmonspec.run_batch(tmp_path, tmp_path / "out", jobs=1, report=False)
    assert summary["outcome"].to_list() == ["done", "disagreed"]
    checks = Results.load(tmp_path / "out" / "wrong").checks.filter(analysis="expected")
    assert checks["passed"].to_list() == [False]


def test_a_fault_in_an_expected_table_names_its_key(tmp_path):
    expected = {"table": "fit", "path": str(written(tmp_path, "cu,x\nB,1\n")), "keys": ["yr"]}
    with pytest.raises(SalmonspecError, match=r"expected\[1\]\.keys"):
        assess({"fit": {}, "expected": [expected]})

"""Whole runs whose comparison is easy to pass on too little, or to refuse for the wrong reason."""

import polars as pl
import pytest

from salmonspec import cli
from salmonspec.compare.summary import summarise
from salmonspec.report.outline import outline
from salmonspec.results import Results
from tests.answers.support import CASES, failed, run_case


def command(name, case, folder):
    spec = CASES / case / "spec.toml"
    return cli.execute([name, str(spec), "--out", str(folder), "--no-report", "--jobs", "1"])


def with_expected(case, **keys):
    expected = {"table": "fit", "path": "theirs.csv"} | keys
    return run_case(case, overrides={"expected": [expected]})


@pytest.mark.fails("expected.fit_agrees")
def test_a_tolerance_of_half_a_fish_on_rates(tmp_path):
    assert command("run", "atol-swallows-rates", tmp_path) == 1
    results = Results.load(tmp_path / "spec")
    [check] = failed(results, "fit_agrees")
    assert "6 of 15 values agree" in check["advice"]
    assert "log_alpha, beta, umsy" in check["advice"]

    whole_fish = {name: {"atol": 0.5} for name in ("sgen", "smsy")}
    found = with_expected("atol-swallows-rates", tolerances=whole_fish)["comparison"]
    assert len(found.filter(verdict="disagree")) == 9
    kept = {"parameter": ["sgen", "smsy"]}
    assert not with_expected("atol-swallows-rates", atol=0.5, keep=kept).disagrees


@pytest.mark.fails("expected.fit_agrees")
def test_agreement_on_the_number_of_broods_alone(tmp_path):
    assert command("run", "expected-agrees-on-n", tmp_path) == 1
    results = Results.load(tmp_path / "spec")
    assert "logA, Sgen_est, Smsy_est" in failed(results, "fit_agrees")[0]["advice"]
    [line] = [line for _, line in outline(results).findings if "theirs.csv" in line]
    assert "does not pass" in line
    assert "logA, Sgen_est, Smsy_est" in line

    mapped = {"log_alpha": "logA", "sgen": "Sgen_est", "smsy": "Smsy_est"}
    found = with_expected("expected-agrees-on-n", columns=mapped)["comparison"]
    assert set(found.filter(pl.col("column") != "n")["verdict"]) == {"disagree"}


@pytest.mark.parametrize("file", ["spec.toml", "rds.toml"])
def test_the_tables_of_write_table_and_aggregate(file):
    results = run_case("compare-refuses-r-tables", file)
    assert summarise(results["comparison"]).startswith("9 of 9 values agree.")
    assert not results.disagrees


def test_a_grid_held_against_one_scenario(tmp_path, capsys):
    assert command("run", "compare-grid-advice", tmp_path) == 0
    theirs = CASES / "compare-grid-advice" / "theirs.csv"
    compare = ["compare", str(tmp_path / "spec"), "--table", "fit", "--against", str(theirs)]
    assert cli.execute(compare) == 2
    advice = capsys.readouterr().err
    assert '--scenario "fit.bias_correction=FALSE"' in advice
    assert "estimate" not in advice
    assert cli.execute([*compare, "--scenario", "fit.bias_correction=FALSE", "--partial"]) == 1
    assert "0 of 1 values agree" in capsys.readouterr().out


@pytest.mark.r
@pytest.mark.fails("crosscheck.values_compared")
def test_a_crosscheck_of_nothing(tmp_path, capsys):
    assert command("crosscheck", "crosscheck-of-nothing", tmp_path) == 2
    assert "Nothing could be checked against R." in capsys.readouterr().out
    assert failed(Results.load(tmp_path / "spec"), "values_compared")


@pytest.mark.r
def test_a_crosscheck_that_agrees_shows_what_it_took_on_trust(tmp_path, capsys):
    assert command("crosscheck", "crashed-cu-not-red", tmp_path) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "2 of 2 values agree with R." in said
    assert "Not checked: red_below, the choice of percentiles" in said
    checks = Results.load(tmp_path / "spec").checks
    assert checks.filter(passed=False)["advice"][0] in said

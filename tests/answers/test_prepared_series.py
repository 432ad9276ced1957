"""Whole runs whose series are easy to prepare wrongly. The figures are those of R's `lm`."""

import math
import shutil

import pytest
import tomli
from pytest import approx

import salmonspec
from salmonspec.importers.samsim import import_samsim
from salmonspec.importers.scanner import import_scanner
from tests.answers.support import CASES, estimate, failed, run_case


def data_failures(results):
    return [row["check"] for row in failed(results) if row["analysis"] == "data"]


@pytest.mark.fails("data.missing_codes")
def test_a_code_among_temperatures_is_named_with_its_years_and_key():
    (check,) = failed(run_case("covariate-code-999"), "missing_codes")
    assert "999.99 as sst in 1999, 2012" in check["advice"]
    assert "missing = [999.99] in [data.join.sea]" in check["advice"]
    mended = run_case("covariate-code-999", "direct.toml")
    assert data_failures(mended) == []
    assert estimate(mended, "gamma_sst") == approx(-0.699, abs=1e-3)


@pytest.mark.fails("data.cv_scale")
def test_cvs_in_percent_are_questioned_and_a_key_reads_them():
    unfitted = {"fit": False, "benchmarks": False, "status": False}
    (check,) = failed(run_case("cv-in-percent", overrides=unfitted), "cv_scale")
    assert 'percent = ["spawners_cv"]' in check["advice"]
    mended = run_case("cv-in-percent", overrides=unfitted | {"data.percent": ["spawners_cv"]})
    assert data_failures(mended) == []
    assert set(mended.series["spawners_cv"].drop_nulls()) == {0.2}


def test_hatchery_fish_are_taken_out_of_recruits():
    results = run_case("hatchery-recruits")
    assert math.exp(estimate(results, "log_alpha")) == approx(3.27, abs=0.01)
    assert estimate(results, "sgen") == approx(1307, abs=1)
    assert data_failures(results) == []
    kept = run_case("hatchery-recruits", overrides={"prepare.natural_origin.recruits": "natural"})
    assert math.exp(estimate(kept, "log_alpha")) == approx(5.46, abs=0.01)


@pytest.mark.fails("data.broods_complete")
def test_totals_of_broods_at_sea_are_named_and_can_be_dropped():
    (check,) = failed(run_case("open-broods-in-totals"), "broods_complete")
    assert "of 2019, 2020 have" in check["advice"]
    for results in (
        run_case("open-broods-in-totals", overrides={"prepare.open_broods": "drop"}),
        run_case("open-broods-in-totals", "direct.toml"),
    ):
        assert estimate(results, "log_alpha") == approx(1.721, abs=1e-3)
        assert data_failures(results) == []


def test_the_rates_of_several_fisheries_add_up():
    results = run_case("rates-summed-as-mean")
    assert results.series["exploitation_rate"][0] == approx(0.58)
    assert estimate(results, "log_alpha") == approx(1.581, abs=1e-3)
    assert results.benchmarks["upper"].item() == approx(1951, abs=1)
    assert "rates were added up" in results.checks.filter(check="reading")["advice"].item()


@pytest.mark.fails("data.screened_sites_in_returns")
def test_a_screened_site_may_still_be_in_the_returns():
    name = "screened-site-stays-in-returns"
    (check,) = failed(run_case(name), "screened_sites_in_returns")
    assert "cu_returns" in check["advice"]
    wild = run_case(name, "direct.toml")
    assert estimate(wild, "sgen") == approx(2260, abs=5)
    assert data_failures(wild) == []


def test_blank_totals_before_a_hatchery_are_only_noted():
    results = run_case("blank-totals-drop-broods")
    assert estimate(results, "sgen") == approx(2175, abs=1)
    noted = results.checks.filter(check="total_spawners_known")
    assert noted.select("passed", "value").rows() == [(None, 28)]


@pytest.mark.fails("data.reading")
def test_years_that_the_scanner_does_not_use_are_left_out(tmp_path):
    case = CASES / "scanner-useyear-ignored"
    (check,) = failed(run_case(case.name), "reading")
    assert "drop = { UseYear = false }" in check["advice"]
    text = (case / "series.csv").read_text()
    for name, yes, no in (("letters", "T", "F"), ("digits", "1", "0"), ("blank", "", "no")):
        data = tmp_path / f"{name}.csv"
        data.write_text(text.replace(",T\n", f",{yes}\n").replace(",F\n", f",{no}\n"))
        spec = import_scanner(data=data, specs=case / "lookup.csv", out=data.with_suffix(".toml"))
        results = salmonspec.run(spec, jobs=1)
        assert results.status.select("year", "status").row(-1) == (2019, "red")
        assert data_failures(results) == []
    data.write_text(text.replace(",F\n", ",maybe\n"))
    with pytest.raises(salmonspec.DataError, match='row 27, UseYear: "maybe" is not a switch'):
        import_scanner(data=data, specs=case / "lookup.csv", out=tmp_path / "x.toml")


def test_an_imported_projection_says_where_samsim_would_start(tmp_path):
    case = shutil.copytree(CASES / "samsim-open-broods", tmp_path / "case")

    def imported(name):
        files = {"sim_pars": "simPars.csv", "cu_pars": "cuPars.csv", "sr_data": "srDat.csv"}
        paths = {key: case / file for key, file in files.items()}
        return import_samsim(**paths, trials=200, out=case / name)

    spec = imported("open.toml")
    text = spec.read_text()
    assert "samSim drops the years after 2019" in tomli.loads(text)["description"]
    spec.write_text(text.replace("# years = ", "years = "))
    results = salmonspec.run(spec, jobs=1)
    assert results.series["year"].n_unique() == 25
    assert results["projection_smu"]["p_all_above"].item() > 0.95  # samSim gives 1.00

    rows = (case / "srDat.csv").read_text().splitlines()
    (case / "srDat.csv").write_text("\n".join(row for row in rows if "NA" not in row))
    assert "description" not in tomli.loads(imported("complete.toml").read_text())

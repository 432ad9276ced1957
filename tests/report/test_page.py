import io
import subprocess
import sys

import attrs
import polars as pl
import pytest
from rich.console import Console

import salmonspec
from salmonspec import Results
from salmonspec.report import render_report
from salmonspec.report.content import lookup
from salmonspec.report.formats import workbook
from salmonspec.report.formats.terminal import print_summary
from salmonspec.report.outline import ReportWarning, outline
from tests.report.stocks import assess, visible


def test_the_parts_come_in_a_reviewer_s_order(demo):
    titles = [chapter.title for chapter in outline(demo).chapters]
    wanted = ["Status", "Logistic LRP", "Conservation Units", "Checks", "The nine steps"]
    assert [title for title in titles if title in wanted] == wanted


def test_only_the_methods_that_were_used_are_cited(demo):
    def cited(results):
        return {
            source.short for _, method in outline(results).methods for source in method.citations
        }

    rapid = assess({"A": [9000] * 4}, benchmarks=None, status={"method": "rapid"})
    assert cited(rapid) == {"Pestal et al. 2023", "Holt et al. 2023", "DFO 2005"}
    assert "Ricker 1954" in cited(demo)
    assert "Pestal et al. 2023" not in cited(demo)
    # The demo names percentiles as a fallback, which no CU needs.
    assert not any("percentiles" in method.text for _, method in outline(demo).methods)


def test_reopened_results_give_the_same_page_with_its_spec_and_versions(tmp_path):
    results = assess({"A": [900, 800, None, 700]})
    page = (results.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert render_report(Results.load(tmp_path / "out")) == page
    assert "allow_gaps = true" in visible(page)
    assert f"polars {pl.__version__}" in visible(page)


@pytest.mark.parametrize(
    "spawners", [[None, None], [0, 0, 0], [7], [None, 5, None], [1e-3, 2e-3], [3e9, 1e9]], ids=str
)
def test_thin_or_odd_data_still_give_a_report(spawners):
    results = assess(
        {"A": spawners, "B": [None]},
        benchmarks={"method": "percentile"},
        status={"method": "rapid"},
        lrp={"logistic": {}},
    )
    text = visible(render_report(results))
    assert "There is no logistic LRP" in text
    assert not {"None", "nan", "inf", "null"} & set(
        text.replace("None of", "").replace(".", " ").split()
    )


def test_a_spec_without_status_says_what_it_has():
    text = visible(render_report(assess({"A": [1, 2]}, status=None)))
    assert "This spec asks for no status." in text


@pytest.mark.parametrize(("table", "column"), [("benchmarks", "basis"), ("smu", "year")])
def test_a_fault_in_the_report_does_not_cost_the_tables(table, column, tmp_path):
    results = assess({"A": [900] * 4})
    broken = attrs.evolve(results, tables={**results.tables, table: results[table].drop(column)})
    with pytest.warns(ReportWarning):
        folder = broken.save(tmp_path / "out")
    assert (folder / "status.csv").exists()
    assert "could not be made" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_terminal_gives_the_answer_and_the_folder_in_80_columns(demo, tmp_path):
    print_summary(demo, tmp_path, Console(file=(out := io.StringIO()), width=80))
    lines = out.getvalue().splitlines()
    assert lines[0].startswith("In 2024, Demo stock is below its limit reference point")
    assert any(line.split()[:3] == ["Elder", "Sound", "red"] for line in lines)
    assert lines[-1] == f"Results in {tmp_path}"
    assert len(lines) < 30
    assert out.getvalue().isascii() or not str(tmp_path).isascii()


def test_a_long_table_in_the_terminal_starts_with_the_red_cus(tmp_path):
    results = assess({f"CU {n:02}": [9000 if n < 60 else 10] for n in range(61)})
    print_summary(results, tmp_path, Console(file=(out := io.StringIO()), width=120))
    rows = [line.split() for line in out.getvalue().splitlines() if line.startswith("CU ")]
    assert rows[1][:3] == ["CU", "60", "red"]
    assert "The worst 25 of 61 CUs are shown" in out.getvalue()


def test_cus_of_one_name_are_told_apart_by_species():
    frame = pl.DataFrame(
        {
            "cu": ["1", "2", "3"],
            "cu_name": ["Nass", "Nass", "Taku"],
            "species": ["Coho", "Chum", "Coho"],
        }
    ).with_columns(year=2020, spawners=5.0)
    results = salmonspec.run({"data": {}}, frame)
    labels = [lookup.cu_label(results, cu) for cu in "123"]
    assert labels == ["Nass, Coho (1)", "Nass, Chum (2)", "Taku (3)"]


def test_a_run_without_a_report_does_not_load_matplotlib(specs_dir, tmp_path):
    code = (
        "import sys; from salmonspec.cli import execute; "
        "sys.exit(execute(sys.argv[1:]) or 'matplotlib' in sys.modules or 'jinja2' in sys.modules)"
    )
    arguments = ["run", specs_dir / "demo.toml", "--no-report", "--xlsx", "--out", tmp_path]
    assert (
        subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True).returncode
        == 0
    )


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch, tmp_path):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 3)
    workbook.write_workbook(assess({"A": [1, 2, 3, 4]}), path := tmp_path / "a.xlsx")
    parts = pl.read_excel(path, sheet_name=["series", "series (2)"])
    assert [part["spawners"].to_list() for part in parts.values()] == [[1, 2, 3], [4]]

import json
import subprocess
import sys

import polars as pl
import pytest

import salmonspec
from salmonspec import __version__
from salmonspec.cli import execute
from tests.runs.conftest import ASSESSMENT, contents

QUICK = ["--no-report", "--jobs", "1"]


def test_run_writes_a_folder_named_after_the_spec(write_spec, tmp_path, capsys):
    assert execute(["run", str(write_spec(name="my stock")), *QUICK]) == 0
    assert "status.csv" in contents(tmp_path / "results" / "my stock")
    assert "my stock" in capsys.readouterr().out


def test_bad_input_exits_2_and_leaves_earlier_results(write_spec, tmp_path, capsys):
    execute(["run", str(write_spec()), *QUICK])
    before = contents(tmp_path / "results" / "stock", "*")
    assert execute(["run", str(write_spec("methd = 1")), *QUICK]) == 2
    assert "stock.toml: status.methd: unknown key" in capsys.readouterr().err
    assert contents(tmp_path / "results" / "stock", "*") == before


@pytest.mark.parametrize(
    "arguments",
    [
        ["run"],
        ["rnu"],
        ["run", "absent.toml"],
        ["run", "counts.csv"],
        ["run", "stock.toml", "--jobs", "0"],
        ["run", "stock.toml", "--data-dir", "absent"],
        ["run", "stock.toml", "--out", "counts.csv", "--no-report"],
        ["run", "stock.toml", "--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"],
    ],
)
def test_bad_usage_exits_2_with_a_message(write_spec, capsys, arguments):
    write_spec()
    assert execute(arguments) == 2
    assert "error" in capsys.readouterr().err.lower()


def test_check_reports_every_spec_and_writes_nothing(write_spec, tmp_path, capsys):
    write_spec('[grid]\n"fit.level" = [0.5, 0.9]', name="good")
    write_spec(name="bad", base=ASSESSMENT.replace("counts", "absent"))
    assert execute(["check", "."]) == 2
    printed = capsys.readouterr()
    assert "good.toml: valid. 5 CUs, 1980 to 2024, 2 scenarios." in printed.out
    assert "absent.csv" in printed.err
    assert not (tmp_path / "results").exists()


def test_schema_and_version(capsys):
    assert execute(["schema"]) == 0
    assert "benchmarks" in json.loads(capsys.readouterr().out)["properties"]
    assert execute(["--version"]) == 0
    assert __version__ in capsys.readouterr().out


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_bad_spec_or_cu_does_not_stop_a_batch(write_spec, tmp_path, capsys, jobs):
    with (tmp_path / "counts.csv").open("a") as file:
        file.write("Short,2024,10,,,\n")
    write_spec(name="a")
    write_spec("nonsense = 1", name="b")
    write_spec(name="c")
    assert execute(["run", ".", "--no-report", "--jobs", jobs]) == 1
    assert "status.nonsense: unknown key" in capsys.readouterr().err
    summary = pl.read_csv(tmp_path / "results" / "summary.csv")
    assert summary["outcome"].to_list() == ["done", "failed", "done"]
    assert summary.row(0, named=True)["cus"] == 6
    assert summary.row(0, named=True)["data_deficient"] == 1
    fit = pl.read_csv(tmp_path / "results" / "c" / "fit.csv").filter(cu="Short")
    assert fit["estimate"].null_count() == fit["note"].str.contains("needs 5 broods").sum() > 0


def test_a_batch_has_an_index_and_spares_a_users_summary(write_spec, tmp_path):
    arguments = [
        "run",
        str(write_spec(name="a", base="[data]\npath = 'counts.csv'")),
        ".",
        "--jobs",
        "1",
    ]
    assert execute(arguments) == execute(arguments) == 0
    assert "a/report.html" in (tmp_path / "results" / "index.html").read_text(encoding="utf-8")
    (tmp_path / "results" / "summary.csv").write_text("mine")
    assert execute(arguments) == 2
    assert (tmp_path / "results" / "summary.csv").read_text() == "mine"


def test_specs_that_would_share_a_folder_are_refused(write_spec, tmp_path, capsys):
    (tmp_path / "more").mkdir()
    assert execute(["run", str(write_spec()), str(write_spec(name="more/Stock"))]) == 2
    assert "the same folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "polars"}),
        (
            ["run", "{demo}", "--no-report"],
            {"numba", "matplotlib", "scipy.stats", "pandas", "r_bridge"},
        ),
    ],
)
def test_heavy_packages_load_only_when_needed(specs_dir, tmp_path, arguments, unwanted):
    code = (
        "import sys, salmonspec.cli as c; assert c.execute(sys.argv[1:]) == 0; print(*sys.modules)"
    )
    arguments = [argument.format(demo=specs_dir / "demo.toml") for argument in arguments]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=tmp_path, capture_output=True, check=True
    )
    assert not unwanted & set(done.stdout.decode(errors="replace").split())


def test_a_batch_summary_gives_the_last_known_status_of_an_smu_that_lacks_one(write_spec):
    spec = write_spec('reviewed = { 2023 = "red", 2024 = "data_deficient" }')
    row = salmonspec.run_batch([spec], jobs=1, report=False).row(0, named=True)
    assert (row["year"], row["status"]) == (2024, "data_deficient")
    assert row["note"].endswith("last known: below in 2023")


def test_a_batch_prints_the_advice_of_failed_checks(write_spec, tmp_path, capsys):
    with (tmp_path / "counts.csv").open("a") as file:
        file.write("Short,2024,10,,,\n")
    specs = [write_spec(name="a"), write_spec(name="b", base="[data]\npath = 'counts.csv'")]
    assert execute(["run", *map(str, specs), "--no-report", "--jobs", "1"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    checks = salmonspec.Results.load(tmp_path / "results" / "a").checks
    assert "Failed checks of a:" in printed
    assert checks.filter(cu="Short", passed=False)["advice"][0] in printed

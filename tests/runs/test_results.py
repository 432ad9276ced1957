import hashlib
import json
import shutil
from pathlib import Path

import attrs
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec import Results, ResultsError, SpecError
from tests.runs.conftest import contents

FIRST_COLUMNS = {
    "series": "cu year spawners recruits",
    "fit": "cu model parameter estimate se lower upper",
    "benchmarks": "cu method lower upper",
    "status": "cu year status generational_mean",
    "smu": "smu year status",
    "lrp": "method probability lrp se lower upper",
    "checks": "analysis cu check passed value advice",
}


@pytest.fixture(scope="module")
def demo(specs_dir):
    return salmonspec.run(specs_dir / "demo.toml", jobs=1)


def assert_same(first, second):
    assert list(first.tables) == list(second.tables)
    for name in first.tables:
        assert_frame_equal(first[name], second[name], check_exact=True)


def test_tables_start_with_their_public_columns(demo):
    for name, columns in FIRST_COLUMNS.items():
        assert demo[name].columns[: len(columns.split())] == columns.split()


def test_results_reopen_exactly(demo, tmp_path):
    awkward = pl.DataFrame(
        {"cu": ["007", "NA", "", None, 'a,"b"\nc'], "x": [0.1 + 0.2, 1e-300, None, 3, 4]}
    )
    results = attrs.evolve(demo, tables={**demo.tables, "odd": awkward, "none": awkward.clear()})
    reopened = Results.load(results.save(tmp_path / "a [1]", report=False))
    assert_same(reopened, results)
    assert (reopened.spec, reopened.provenance) == (results.spec, results.provenance)


def test_resolved_spec_reruns_to_identical_files(demo, tmp_path):
    first = demo.save(tmp_path / "first", report=False)
    second = salmonspec.run(first / "resolved.toml", jobs=1).save(tmp_path / "second", report=False)
    assert contents(first) == contents(second)


def test_the_record_has_the_checksum_of_the_input(demo):
    (entry,) = demo.provenance["inputs"]
    assert entry["sha256"] == hashlib.sha256(Path(entry["path"]).read_bytes()).hexdigest()


@pytest.mark.parametrize("read", [pl.read_csv, pd.read_csv])
def test_frames_give_what_the_file_gives(write_spec, read):
    spec = write_spec()
    from_file, frame = salmonspec.run(spec, jobs=1), read("counts.csv")
    Path("counts.csv").unlink()
    assert_same(salmonspec.run(spec, frame, jobs=1), from_file)


def test_a_cus_numbers_do_not_depend_on_the_other_cus(write_spec):
    spec, frame = write_spec(), pl.read_csv("counts.csv")
    alone = salmonspec.run(spec, frame.filter(cu="Cedar Lake"), jobs=1)
    among = salmonspec.run(spec, frame, jobs=1)
    assert_frame_equal(alone.benchmarks, among.benchmarks.filter(cu="Cedar Lake"), check_exact=True)


def test_a_misspelt_cu_is_an_error(write_spec):
    with pytest.raises(SpecError, match=r'stock\.toml.*no such CU. Did you mean "Cedar Lake"'):
        salmonspec.run(write_spec('[cu."Ceder Lake".fit]\nmodel = "larkin"'))


def test_a_table_that_was_not_asked_for(demo):
    with pytest.raises(ResultsError, match="no such table"):
        demo["performance"]


def test_a_foreign_folder_is_never_overwritten(demo, tmp_path):
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(ResultsError, match="salmonspec did not write it"):
        demo.save(tmp_path)
    assert contents(tmp_path, "*") == {"run.json": b"{}"}


def test_saving_again_drops_stale_tables_and_keeps_a_users_files(demo, tmp_path):
    folder = demo.save(tmp_path / "out", report=False)
    (folder / "notes.txt").write_text("mine")
    attrs.evolve(demo, tables={"fit": demo.fit}).save(folder, report=False)
    assert set(contents(folder, "*")) == {"fit.csv", "notes.txt", "resolved.toml", "run.json"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("method", ["write_text", "rename"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_results(demo, tmp_path, monkeypatch, method, fault):
    folder = demo.save(tmp_path / "out", report=False)
    before, real = contents(folder, "*"), getattr(Path, method)

    def failing(path, *args, **kwargs):
        if path.name in ("new", "run.json"):
            raise fault
        return real(path, *args, **kwargs)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises((ResultsError, KeyboardInterrupt)):
        attrs.evolve(demo, tables={"fit": demo.fit}).save(folder, report=False)
    assert contents(folder, "*") == before


def test_results_survive_a_kill_between_the_two_renames(demo, tmp_path):
    shutil.move(demo.save(tmp_path / "out", report=False), tmp_path / ".out.previous")
    assert_same(Results.load(tmp_path / "out"), demo)


def test_folders_that_cannot_be_opened_say_why(demo, tmp_path):
    with pytest.raises(ResultsError, match="not a result folder"):
        Results.load(tmp_path)
    folder = demo.save(tmp_path / "out", report=False)
    (folder / "fit.csv").write_text("cu;model\n")
    with pytest.raises(ResultsError, match=r"fit\.csv: this table is missing, or was changed"):
        Results.load(folder)
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    (folder / "run.json").write_text(json.dumps(record | {"format_version": 2}))
    with pytest.raises(ResultsError, match="Upgrade salmonspec"):
        Results.load(folder)


def test_a_resolved_spec_refuses_data_that_have_changed(write_spec):
    folder = salmonspec.run(write_spec(), jobs=1).save("first", report=False)
    pl.read_csv("counts.csv").head(-1).write_csv("counts.csv")
    with pytest.raises(salmonspec.DataError, match="not the file that the spec was written for"):
        salmonspec.run(folder / "resolved.toml", jobs=1)

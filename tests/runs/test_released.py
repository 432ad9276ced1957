"""Result folders of every released format open whole, and their specs still run."""

import json
from pathlib import Path

import attrs
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import r_bridge
import salmonspec
from salmonspec.report import render_report
from salmonspec.results import FORMAT_VERSION
from tests.compatibility.releases import RELEASES
from tests.compatibility.tables import first_columns, kinds, table_breaks

RELEASED = Path(__file__).parent / "released"
KINDS = [
    pytest.param(folder, id=f"{release}-{folder.name}")
    for release in RELEASES
    for folder in kinds(release)
]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_folder_opens_and_reruns(version):
    folder = RELEASED / str(version)
    old = salmonspec.Results.load(folder)
    rows = {path.stem: len(pl.read_csv(path, infer_schema=False)) for path in folder.glob("*.csv")}
    assert {name: len(table) for name, table in old.tables.items()} == rows
    assert "Elder Sound" in render_report(old)

    new = salmonspec.run(old.spec, old.series, jobs=1)
    for name, width in {"fit": 7, "benchmarks": 4, "status": 4, "smu": 3, "lrp": 6}.items():
        own = new[name]
        if name == "fit":  # The release has no rows for these.
            own = own.filter(~pl.col("parameter").is_in(["bic", "objective"]))
        assert_frame_equal(own[:, :width], old[name][:, :width])


@pytest.mark.parametrize("folder", KINDS)
def test_each_kind_of_folder_opens_whole_and_reports(folder):
    old = salmonspec.Results.load(folder)
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    for name, columns in record["tables"].items():
        saved = pl.read_csv(folder / f"{name}.csv", infer_schema=False)
        assert len(old[name]) == len(saved)
        assert old[name].select(list(columns)).null_count().equals(saved.null_count())
    assert old.factors == tuple(record["factors"])
    assert old.spec == salmonspec.load_spec(folder / "resolved.toml")
    assert old.spec.description in render_report(old)


@pytest.mark.parametrize("folder", KINDS)
def test_each_kind_of_folder_reruns_to_all_its_tables_and_columns(folder):
    old = salmonspec.Results.load(folder)
    new = salmonspec.run(folder / "resolved.toml", data_dir=folder.parent / "data", jobs=1)
    # That table needs R, and has a test of its own.
    old = attrs.evolve(old, tables={n: t for n, t in old.tables.items() if n != "crosscheck"})
    assert list(table_breaks(old, new, first_columns(folder.parent.name))) == []
    assert new.factors == old.factors


@pytest.mark.r
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_folder_is_crosschecked_to_the_same_columns(release):
    old = salmonspec.Results.load(RELEASED / release / "crosscheck")
    try:
        new = r_bridge.crosscheck(old, samsim_trials=0, jobs=1)
    except salmonspec.SetupError as error:
        pytest.skip(str(error))
    assert list(table_breaks(old, new, first_columns(release))) == []
    assert not new.disagrees


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda fit: fit.with_columns(added=1.0), None),
        (lambda fit: fit.drop("se"), "fit.se is gone"),
        (lambda fit: fit.cast({"se": pl.String}), "fit.se is String, not Float64"),
        (lambda fit: fit.select(fit.columns[::-1]), "fit has its columns in another order"),
        (lambda fit: fit.with_row_index(), "fit does not begin with cu, model"),
    ],
)
def test_a_broken_table_is_caught_and_a_new_column_is_allowed(change, found):
    old = salmonspec.Results.load(RELEASED / RELEASES[0] / "ml")
    new = attrs.evolve(old, tables={**old.tables, "fit": change(old.fit)})
    breaks = list(table_breaks(old, new, first_columns(RELEASES[0])))
    assert breaks[0].startswith(found) if found else not breaks

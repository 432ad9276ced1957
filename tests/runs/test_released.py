"""Result folders of every released format open whole, and their specs still run."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec.report import render_report
from salmonspec.results import FORMAT_VERSION

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_folder_opens_and_reruns(version):
    folder = RELEASED / str(version)
    old = salmonspec.Results.load(folder)
    rows = {path.stem: len(pl.read_csv(path, infer_schema=False)) for path in folder.glob("*.csv")}
    assert {name: len(table) for name, table in old.tables.items()} == rows
    assert "Elder Sound" in render_report(old)

    new = salmonspec.run(old.spec, old.series, jobs=1)
    for name, width in {"fit": 7, "benchmarks": 4, "status": 4, "smu": 3, "lrp": 6}.items():
        assert_frame_equal(new[name][:, :width], old[name][:, :width])

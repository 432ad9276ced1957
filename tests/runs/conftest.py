import shutil

import pytest

from benchmarks.harness import ROOT

ASSESSMENT = """
[data]
path = "counts.csv"
[stock]
generation = 4
[fit]
draws = 200
[benchmarks]
method = "stock_recruit"
[status]
"""


@pytest.fixture
def write_spec(tmp_path, monkeypatch):
    """Writes specs beside a copy of the demo's data, in the working directory."""
    shutil.copy(ROOT / "examples" / "demo_synthetic.csv", tmp_path / "counts.csv")
    monkeypatch.chdir(tmp_path)

    def write(extra="", name="stock", base=ASSESSMENT):
        path = tmp_path / f"{name}.toml"
        path.write_text(base + extra, encoding="utf-8")
        return path

    return write


def contents(folder, pattern="*.csv"):
    found = {path.name: path.read_bytes() for path in folder.glob(pattern)}
    assert found
    return found

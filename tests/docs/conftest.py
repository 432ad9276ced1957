import shutil

import pytest

from benchmarks.harness import ROOT


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Work in a folder that has the specs and examples, as a reader's checkout does."""
    for folder in ("specs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return tmp_path

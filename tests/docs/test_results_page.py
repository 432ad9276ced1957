"""docs/results.md describes every table and column that real runs give."""

import re

import pytest

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.spec import with_overrides

_METHODS = {"sgen": {}, "percentile": {"benchmarks.method": "percentile"}}
RUNS = {
    "assessment": (
        "demo",
        {
            "fit.compare": ["beverton_holt"],
            "fit.leave_future_out": 2,
            "retrospective": {"years": [2023, 2024], "leave_out": 1, "methods": _METHODS},
            "forecast": {},
        },
    ),
    "bayes": ("demo", {"fit": {"method": "bayes", "model": "ricker_random_walk", "draws": 200}}),
    "projection": ("demo_projection", {"lrp.projection.trials": 100}),
    "streams": ("isc_chum_from_streams", {}),
    "habitat": ("wcvi_chinook_status", {}),
    "as_assessed": ("demo_as_assessed", {"simulation.trials": 4, "simulation.years": 5}),
    "closed_loop": ("holt2009_recovery", {"sensitivity": False, "simulation.trials": 4}),
}


def undescribed(results: salmonspec.Results) -> list[str]:
    """The tables and columns of `results` that the page lacks."""
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    missing = []
    for table, frame in results.tables.items():
        names = re.findall(r"`([\w<>]+)`", sections.get(table, ""))
        known = re.compile("|".join(re.sub("<.*?>", ".+", name) for name in names))
        columns = [column for column in frame.columns if column not in results.factors]
        missing += [f"{table}.{column}" for column in columns if not known.fullmatch(column)]
    return missing


@pytest.mark.parametrize("run", RUNS)
def test_every_column_is_described(run, specs_dir, request):
    name, overrides = RUNS[run]
    spec = with_overrides(salmonspec.load_spec(specs_dir / f"{name}.toml"), overrides)
    published = spec.data is not None and spec.data.url is not None
    data_dir = request.getfixturevalue("shared") / "data" if published else None
    assert undescribed(salmonspec.run(spec, data_dir=data_dir, jobs=1)) == []

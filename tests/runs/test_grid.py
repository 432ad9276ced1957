import polars as pl
import pytest
from polars.testing import assert_frame_equal

import salmonspec
from salmonspec import SpecError
from salmonspec.recruitment import analysis
from tests.runs.conftest import contents

GRID = """
[grid]
fit.bias_correction = [false, true]
[grid.curve.dome]
[grid.curve.flat]
fit.model = "beverton_holt"
"""


def test_each_scenario_equals_a_run_of_its_own(write_spec):
    results = salmonspec.run(write_spec(GRID), jobs=1)
    assert results.factors == ("fit.bias_correction", "curve")
    spec = salmonspec.load_spec(write_spec())
    changed = {"fit.bias_correction": True, "fit.model": "beverton_holt"}
    alone = salmonspec.run(salmonspec.spec.with_overrides(spec, changed), jobs=1)
    chosen = results.status.filter(pl.col("fit.bias_correction"), curve="flat")
    assert_frame_equal(chosen.drop(results.factors), alone.status, check_exact=True)
    assert results.status.height == 4 * alone.status.height
    assert_frame_equal(results.series, alone.series)


def test_one_worker_and_two_write_the_same_files(write_spec, tmp_path):
    spec = write_spec(GRID)
    one, two = (salmonspec.run(spec, jobs=n).save(tmp_path / str(n), report=False) for n in (1, 2))
    assert contents(one) == contents(two)


def test_a_grid_over_files_reruns_from_its_resolved_spec(write_spec, tmp_path):
    pl.read_csv("counts.csv").filter(pl.col("year") > 1990).write_csv("recent.csv")
    spec = write_spec('[grid.file]\nkey = "data.path"\nvalues = ["counts.csv", "recent.csv"]')
    first = salmonspec.run(spec, jobs=1).save(tmp_path / "deep" / "first", report=False)
    again = salmonspec.run(first / "resolved.toml", jobs=1)
    assert again.series.filter(file="recent.csv")["year"].min() == 1991
    assert contents(again.save(tmp_path / "second", report=False)) == contents(first)


def test_a_factor_named_like_a_column_does_not_replace_it(write_spec):
    results = salmonspec.run(
        write_spec('[grid.model.a]\n[grid.model.b]\n"fit.model" = "larkin"'), jobs=1
    )
    assert set(results.fit.select("grid_model", "model").rows()) == {
        ("a", "ricker"),
        ("b", "larkin"),
    }


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ('"fit.modle" = ["ricker"]', r'fit.modle \(in the scenario .*Did you mean "model"'),
        ('"fit.level" = [0.5, 2.0]', r"fit.level \(in the scenario fit.level = 2.0\): 2 is out of"),
        ('"fit.level" = [0.5, 0.5]', "missing or repeated"),
        ('"fit.level" = []', "missing or repeated"),
        ('"fit.level" = 0.5', "this is not a factor"),
        ('"fit level" = [1]', "not a dotted key"),
        ('"spec_version" = [1]', "cannot vary"),
        ('"fit.level" = [0.5]\nb = { key = "fit.level", values = [0.9] }', "both set fit.level"),
        (
            f'seed = {list(range(2000))}\n"fit.draws" = {list(range(100, 2100))}',
            "4,000,000 scenarios",
        ),
    ],
    ids=range(9),
)
def test_a_bad_grid_is_refused_before_anything_runs(write_spec, monkeypatch, grid, message):
    monkeypatch.delattr(analysis, "fit_cus")
    with pytest.raises(SpecError, match=message):
        salmonspec.run(write_spec(f"[grid]\n{grid}"), jobs=1)

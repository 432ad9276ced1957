import polars as pl
import pytest

import salmonspec
from salmonspec.report.content.blocks import Details, StatusGrid, Table, plain
from salmonspec.report.figures.projection import plot_lrp_comparison, plot_projection_curve
from salmonspec.report.sections import lrp_comparison, projection
from salmonspec.spec import with_overrides
from tests.projection.test_projection import run
from tests.report.browser import layout_faults


def demo(specs_dir, **changes):
    spec = salmonspec.load_spec(specs_dir / "demo_projection.toml")
    changes |= {
        "lrp.projection.trials": 1000,
        "fit.method": "ml",
        "lrp.logistic.benchmark_draws": 0,
    }
    return salmonspec.run(with_overrides(spec, changes), jobs=1)


@pytest.fixture(scope="module")
def results(specs_dir):
    return demo(specs_dir)


def test_one_spec_goes_from_counts_to_status_under_all_three_lrps(results):
    blocks = list(lrp_comparison.PART.section(results))
    (grid,) = (block for block in blocks if isinstance(block, StatusGrid))
    rows = dict(grid.rows)
    assert rows["CU status"] == results["smu"]["status"].to_list()
    summed = results["series"].group_by("year").agg(pl.col("spawners").sum()).sort("year")
    means = summed["spawners"].log().rolling_mean(4).exp()[3:]
    (table,) = (block for block in blocks if isinstance(block, Table))
    for method in ("logistic", "projection"):
        lrp = results["lrp"].filter(method=method, probability=0.66)["lrp"].item()
        name = f"{method.capitalize()}, 66%"
        assert rows[name][3:] == ["below" if mean < lrp else "above" for mean in means]
        pairs = list(zip(rows[name], rows["CU status"], strict=True))
        (line,) = (row for row in table.rows if row[0] == name)
        assert line[-2:] == (
            str(pairs.count(("above", "below"))),
            str(pairs.count(("below", "above"))),
        )


def test_the_figures_draw_the_lrps_of_the_table(results):
    lrps = results["lrp"].filter(probability=0.5)["lrp"].to_list()
    lines = plot_lrp_comparison(results).axes[0].lines
    assert [line.get_ydata()[0] for line in lines if "LRP" in line.get_label()] == lrps
    (line,) = (x for x in plot_projection_curve(results).axes[0].lines if "50%" in x.get_label())
    assert line.get_xydata()[1].tolist() == [lrps[1], 0.5]


def test_a_grid_is_compared_scenario_by_scenario(specs_dir):
    grid = {"rate": {"key": "lrp.projection.exploitation.rate", "values": [0.35, 0.45]}}
    results = demo(specs_dir, grid=grid)
    for part in (projection.PART, lrp_comparison.PART):
        folded = [block for block in part.section(results) if isinstance(block, Details)]
        assert [block.summary for block in folded] == ["rate = 0.35", "rate = 0.45"]
    names = dict(next(b for b in folded[1].blocks if isinstance(b, StatusGrid)).rows)
    assert {"CU status", "Logistic, 50%", "Projection, 50%"} <= set(names)


def test_the_summary_says_when_there_is_no_lrp():
    results = run({"lrp.projection.exploitation.rate": 0.7}, probabilities=[0.9])
    (line,) = projection.PART.findings(results)
    assert "does not exist. The curve never reaches 0.9" in plain(line)


@pytest.mark.browser
def test_the_report_has_no_layout_faults(results, tmp_path):
    assert layout_faults(results.save(tmp_path / "out") / "report.html") == []

import inspect
import io
import pkgutil
import re
from importlib import import_module
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import salmonspec
from salmonspec import NoResult, ResultsError
from salmonspec.report import figures, save_figure, select_scenario
from salmonspec.report.style import to_svg
from salmonspec.spec import with_overrides
from tests.report.stocks import assess


def drawn(figure):
    """The lines of a figure's first axes, by label."""
    return {line.get_label(): line for line in figure.axes[0].lines}


def texts(figure):
    svg = ElementTree.fromstring(to_svg(figure))
    return [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]


def test_the_series_shows_the_numbers_of_the_tables(demo):
    lines = drawn(figures.plot_series(demo, "Elder Sound"))
    assert (
        lines["Spawners"].get_ydata().tolist()
        == demo.series.filter(cu="Elder Sound")["spawners"].to_list()
    )
    means = demo.status.filter(cu="Elder Sound")["generational_mean"].to_numpy()
    np.testing.assert_array_equal(lines["Generational mean"].get_ydata(), means)
    (lower,) = (line for label, line in lines.items() if label.startswith("Lower benchmark"))
    assert lower.get_ydata()[0] == demo.benchmarks.filter(cu="Elder Sound")["lower"].item()


def test_infilled_years_are_marked(awkward):
    lines = drawn(figures.plot_series(awkward, "=cmd()"))
    assert lines["Infilled"].get_xdata().tolist() == [1995, 2002, 2009, 2016]
    assert 1995 not in lines["Spawners"].get_xdata()


def test_a_zero_is_never_lost_to_a_log_scale():
    results = assess({"Zero": [1e6, 0, 900, 900], "Wide": [1e6, 10, 900, 900]})
    scales = [figures.plot_series(results, cu).axes[0].get_yscale() for cu in ("Zero", "Wide")]
    assert scales == ["linear", "log"]


@pytest.mark.parametrize("model", ["ricker", "beverton_holt"])
def test_the_curve_passes_through_the_fitted_recruits(specs_dir, model):
    spec = salmonspec.load_spec(specs_dir / "demo.toml")
    results = salmonspec.run(with_overrides(spec, {"fit.model": model, "lrp": False}))
    figure = figures.plot_stock_recruit(results, "Birch River")
    broods = results["fit_residuals"].filter(cu="Birch River")
    curve = np.interp(broods["spawners"], *drawn(figure)["Fitted curve"].get_data())
    np.testing.assert_allclose(curve, broods["fitted"], rtol=0.01)
    np.testing.assert_array_equal(figure.axes[1].lines[-1].get_ydata(), broods["residual"])


def test_each_lrp_lies_on_the_logistic_curve(demo):
    lines = drawn(figures.plot_logistic(demo))
    marks = np.array([line.get_xydata()[0] for k, line in lines.items() if k.startswith("LRP")])
    np.testing.assert_array_equal(marks, demo.lrp.select("lrp", "probability"))
    on_curve = np.interp(marks[:, 0], *lines["Fitted"].get_data())
    np.testing.assert_allclose(on_curve, marks[:, 1], atol=0.002)


def test_the_grid_has_a_letter_in_every_cell():
    results = assess({"A": [100, 3000, 9000, None]}, stock={"generation": 1})
    assert "RAG?▼▲▲?" in "".join(texts(figures.plot_status_grid(results)))


def test_the_retrospective_grid_shows_what_was_known_then():
    benchmarks = {"method": "percentile", "lower": 25, "upper": 50, "bootstrap": "none"}
    results = assess(
        {"A": [100] * 9 + [200] + [9000] * 40},
        stock={"generation": 1},
        benchmarks=benchmarks,
        retrospective={"years": [1980, 1980]},
    )
    assert results.status.filter(year=1980)["status"].item() == "red"
    cells = figures.plot_retrospective_status(results).axes[0].texts
    assert [(cell.get_position()[0], cell.get_text()) for cell in cells] == [(1980, "G")]


def test_figures_save_as_svg_and_png_and_leave_matplotlib_alone(demo, tmp_path):
    before = mpl.rcParams["font.size"], mpl.rcParams["text.parse_math"]
    figure = figures.plot_series(demo, "Alder Creek")
    assert isinstance(figure, Figure)
    assert save_figure(figure, tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert figure._repr_png_().startswith(b"\x89PNG")
    svg = save_figure(figure, tmp_path / "new" / "a.svg").read_text(encoding="utf-8")
    assert svg == to_svg(figures.plot_series(demo, "Alder Creek"))
    assert (mpl.rcParams["font.size"], mpl.rcParams["text.parse_math"]) == before
    with pytest.raises(ResultsError, match=r"End the name with \.svg"):
        save_figure(figure, tmp_path / "a.docx")


def test_the_quick_route_to_svg_gives_matplotlib_s_own_bytes(demo):
    figure = figures.plot_stock_recruit(demo, "Alder Creek")
    figure.savefig(plain := io.StringIO(), format="svg", metadata={"Date": None})
    assert to_svg(figure) == plain.getvalue()


def test_asking_for_what_is_not_there_says_why(demo):
    with pytest.raises(ResultsError, match='Did you mean "Alder Creek"'):
        figures.plot_series(demo, "Alder Crek")
    with pytest.raises(NoResult, match="no rapid status"):
        figures.plot_rapid_tree(demo, "Alder Creek")
    with pytest.raises(NoResult, match="no stock-recruit fit"):
        figures.plot_stock_recruit(assess({"A": [1, 2]}), "A")


def test_scenarios_are_never_mixed_in_one_figure():
    results = assess(
        {"A": [1500] * 4}, grid={"lower": {"key": "benchmarks.lower", "values": [1000, 2000]}}
    )
    with pytest.raises(ResultsError, match="select_scenario"):
        figures.plot_series(results, "A")
    one = select_scenario(results, {"grid_lower": 2000})
    assert one.spec.benchmarks.lower == 2000
    assert "Lower benchmark 2,000" in drawn(figures.plot_series(one, "A"))
    with pytest.raises(ResultsError, match="no level 3000"):
        select_scenario(results, {"grid_lower": 3000})


def test_every_figure_is_exported_and_in_the_manual(specs_dir):
    modules = [
        import_module(f"{figures.__name__}.{m.name}")
        for m in pkgutil.iter_modules(figures.__path__)
    ]
    names = {k for m in modules for k, _ in inspect.getmembers(m) if k.startswith("plot_")}
    assert names == set(figures.__all__)
    manual = (specs_dir.parent / "docs" / "report.md").read_text(encoding="utf-8")
    assert names == set(re.findall(r"`(plot_\w+)", manual))

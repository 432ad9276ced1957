import polars as pl
import pytest

import salmonspec
from salmonspec import NoResult
from salmonspec.report import render_report
from salmonspec.report.figures.forecast import (
    plot_forecast_tests,
    plot_forecasts,
    plot_shared_effect,
)
from tests.forecast.synthetic import spec, stocks
from tests.report.browser import layout_faults


@pytest.fixture(scope="module")
def results():
    sst = {"covariates": {"sst": {}}}
    fit = {"model": "ricker_spatial", "draws": 400, **sst}
    table = spec(cus=4, fit=fit, forecast={"draws": 100, "tests": 5, **sst})
    data = stocks(cus=4).filter((pl.col("cu") != "CU3") | (pl.col("year") > 2012))
    return salmonspec.run(table, data, jobs=1)


def test_the_figures_show_the_tables(results):
    rows = results["forecast"].filter(cu="CU1")
    (points,) = plot_forecasts(results, "CU1").axes[0].lines
    assert points.get_xdata().tolist() == rows["forecast"].to_list()
    forecasts = plot_forecast_tests(results, "CU1", "lag").axes[0].lines[1]
    assert forecasts.get_ydata()[-1] == rows.filter(model="lag")["forecast"].item()
    (points,) = plot_shared_effect(results, "gamma_sst").axes[0].lines
    assert (
        points.get_xdata().tolist()
        == results.fit.filter(parameter="gamma_sst")["estimate"].to_list()
    )
    with pytest.raises(NoResult, match="no model could forecast"):
        plot_forecasts(results, "CU3")


def test_the_report_says_what_was_done_and_what_could_not_be(results):
    page = render_report(results)
    for text in ("forecasts a return of", "There is no forecast", "conditional autoregressive"):
        assert text in page


@pytest.mark.browser
def test_nothing_overlaps(results, tmp_path):
    assert layout_faults(results.save(tmp_path / "out") / "report.html") == []

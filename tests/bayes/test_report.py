import numpy as np
import polars as pl
import pytest

from salmonspec import NoResult
from salmonspec.report import render_report
from salmonspec.report.figures import bayes as figures
from tests.bayes.test_fit_step import run, run_pink, series
from tests.report.browser import layout_faults

ASSESSED = {"benchmarks": {}, "status": {}}


@pytest.fixture(scope="module")
def state_space():
    return run_pink({"model": "state_space_random_walk"}, **ASSESSED)


@pytest.fixture(scope="module")
def mixed():
    """A Gibbs fit, one that cannot replace itself, a Kalman fit, and a CU with too few broods."""
    data = pl.concat([series("A"), series("B", log_alpha=-1), series("C"), series("D", n=3)])
    kalman = {"C": {"fit": {"method": "ml", "model": "ricker_random_walk"}}}
    return run({}, data, cu=kalman, stock={"generation": 4}, **ASSESSED)


def test_figures_show_their_tables(state_space):
    def first_line(plot, place=0):
        return plot(state_space, "stock").axes[0].lines[place].get_xydata()

    profile = state_space["profiles"].filter(fraction=0.7)
    for plot, place, expected in (
        (figures.plot_productivity, 0, state_space["productivity"].select("year", "alpha")),
        (figures.plot_true_spawners, 0, state_space["states"].select("year", "spawners")),
        (figures.plot_kobe, 2, state_space["kobe"].select("spawners_ratio", "exploitation_ratio")),
        (figures.plot_yield_profile, 0, profile.select("spawners", "p_yield")),
        (figures.plot_recruitment_profile, 0, profile.select("spawners", "p_recruitment")),
    ):
        np.testing.assert_allclose(first_line(plot, place), expected.to_numpy())
    mean = state_space.status["generational_mean"][-1]
    assert first_line(figures.plot_posterior_benchmarks)[0, 0] == mean


def test_figures_say_why_they_cannot_be_drawn(mixed):
    with pytest.raises(NoResult, match="at most 1 in most draws"):
        figures.plot_posterior_benchmarks(mixed, "B")
    with pytest.raises(NoResult, match="changing productivity"):
        figures.plot_productivity(mixed, "A")


def test_methods_name_what_each_cu_had(mixed):
    page = render_report(mixed)
    for text in ("A Gibbs sampler gave 4,000 draws", "used a Kalman filter", "Priors of this fit"):
        assert text in page
    assert "No-U-Turn" not in page


@pytest.mark.browser
def test_layout(state_space, tmp_path):
    assert layout_faults(state_space.save(tmp_path / "results") / "report.html") == []

"""The periods and the last state of paths, against values worked out by hand."""

import numpy as np
import pytest

from salmonspec.recruitment.varying import Change, Paths, as_recent

NAN = np.nan
YEARS = np.arange(2000, 2005)


def test_recent_is_a_median_and_long_term_a_mean_on_the_log_scale():
    paths = Paths(
        years=YEARS, log_alpha=np.array([3.0, 2, 0, 4, 1]), beta=np.array([16.0, 1, 1, 8, 0.25])
    )
    assert paths.in_period("recent", 1) == pytest.approx({"log_alpha": 1, "beta": 0.25})
    assert paths.in_period("recent", 2) == pytest.approx({"log_alpha": 2.5, "beta": 2**0.5})
    assert paths.in_period("long_term", 3) == pytest.approx(
        {"log_alpha": 2, "beta": 2, "recent_log_alpha": 1, "recent_beta": 1}
    )


def test_each_trial_has_its_own_span():
    rows = [[1.0, 2, 3, 4, 5], [NAN, 2, 6, 1, NAN], [NAN] * 5]
    paths = Paths(years=YEARS, log_alpha=np.array(rows))
    np.testing.assert_array_equal(paths.in_period("recent", 2)["log_alpha"], [4.5, 3.5, NAN])
    np.testing.assert_array_equal(paths.in_period("long_term", 1)["log_alpha"], [3, 3, NAN])
    np.testing.assert_array_equal(paths.last_state()["log_alpha"], [5, 1, NAN])


def test_broods_without_recruits_are_recent_but_not_of_the_long_term():
    paths = Paths(years=YEARS, log_alpha=np.array([1.0, 2, 3, 9, 7]), ahead=2)
    assert paths.in_period("long_term", 1) == {"log_alpha": 2, "recent_log_alpha": 7}
    # A simulation steps through those broods itself, so that each has its own ln alpha.
    change = Change.of(paths, 1)
    assert (change.last_year, change.last_point) == (2002, {"log_alpha": 3})


def test_regimes_are_weighted_by_their_chances():
    both = {"log_alpha_1": 1.0, "log_alpha_2": 2.0, "beta_1": 1.0, "beta_2": 16.0}
    paths = Paths.of_regimes(YEARS, np.array([1, 1, 0.25, 0, 0.25]), both)
    assert paths.last_state() == {"log_alpha": 1.25, "beta": 2, "regime_2": 0.25}
    long_term = paths.in_period("long_term", 1)
    assert (long_term["log_alpha"], long_term["beta"]) == pytest.approx((1.5, 4))


def test_the_point_of_drawn_regimes_is_their_share():
    drawn = np.array([[0.0, 1], [1, 1], [1, 1], [1, 0]])
    levels = {"log_alpha_1": np.zeros(4), "log_alpha_2": np.arange(1.0, 5)}
    change = Change.of(Paths.of_regimes(YEARS[:2], drawn, levels), 1)
    assert (change.last_year, change.last_point) == (2001, {"log_alpha": 1.5, "regime_2": 0.75})


def test_a_cu_without_recent_values_keeps_its_own():
    found = as_recent({"log_alpha": np.array([1.0, 2]), "recent_log_alpha": np.array([NAN, 0.5])})
    assert found["log_alpha"].tolist() == [1, 0.5]

import math

import numpy as np
import pytest
from scipy.special import expit, logit

from salmonspec.projection.bins import (
    MOST_BINS,
    binned_curve,
    count_bins,
    projection_lrps,
    round_width,
)


def lrps(points, successes, probabilities):
    rng = np.random.default_rng(1)
    return projection_lrps(points, successes, probabilities, bin_width=200, rng=rng)


def test_bins_are_closed_on_the_right():
    aggregate = [[0, 200, 200.01, 400, 1000]]
    points, successes = count_bins(aggregate, [[0, 1, 1, 0, 1]], bin_width=200, groups=2)
    assert points.tolist() == [[1, 1, 0, 0, 1], [1, 1, 0, 0, 0]]
    assert successes.tolist() == [[0, 1, 0, 0, 1], [1, 0, 0, 0, 0]]


def test_aggregates_beyond_the_last_bin_are_no_part_of_the_curve():
    points, successes = count_bins([[1, 1e300]], [[0, 1]], bin_width=1)
    assert points.shape == (1, MOST_BINS)
    assert math.isnan(
        binned_curve(points[0], successes[0], bin_width=1, min_points=1).monotone(0.5)
    )


def test_the_nearest_bin_can_land_in_the_tail_where_the_monotone_fit_does_not():
    points, successes = [1000, 1000, 1000, 1000, 99, 100], [100, 400, 600, 900, 0, 50]
    curve = binned_curve(points, successes, bin_width=200)
    np.testing.assert_allclose(curve.fitted, [0.1, 0.4, 0.6, 950 / 1100, 950 / 1100])
    assert (curve.monotone(0.5), curve.nearest(0.5)) == (500, 1100)


def test_the_sparse_lower_tail_is_joined_for_the_monotone_fit_alone():
    points, successes = [10, 30, 0, 80, 60, 50, 200, 400], [0, 3, 0, 21, 30, 36, 150, 360]
    curve = binned_curve(points, successes, bin_width=2)
    np.testing.assert_allclose(curve.points, [120, 110, 200, 400])
    np.testing.assert_allclose(curve.shares, [0.2, 0.6, 0.75, 0.9])
    assert curve.monotone(0.5) == pytest.approx((60 * 9 + 50 * 11) / 110)
    assert math.isnan(curve.nearest(0.5))
    assert (curve.monotone(0.62), curve.nearest(0.62)) == (13, 13)


@pytest.mark.parametrize(
    ("points", "probability", "why"),
    [(100, 0.9, "never reaches 0.9"), (100, 0.2, "somewhere below"), (99, 0.5, "No bin")],
)
def test_there_is_no_lrp_unless_the_curve_rises_through_the_probability(points, probability, why):
    curve = binned_curve([points] * 2, [30, 80], bin_width=10)
    assert math.isnan(curve.monotone(probability)) and math.isnan(curve.nearest(probability))
    assert why in curve.why_none(probability)


def test_a_crossing_that_rests_on_one_sparse_bin_is_withheld():
    points = np.tile([100.0, 100.0, 2.0], (50, 1))
    points[0, 2] += 1
    successes = points * [0.1, 0.9, 1.0]
    successes[0, 2] -= 1  # The last bin has 100 successes in 101 trial-years.
    assert binned_curve(points.sum(0), successes.sum(0), bin_width=200).monotone(0.99) == 500
    points[1:, 2] = successes[1:, 2] = np.repeat([49.0, 0.0], [2, 47])
    low, high = lrps(points, successes, [0.5, 0.99])
    assert low.monotone == 300 and low.note is None
    assert math.isnan(high.monotone) and "sparse tail" in high.note


def test_a_known_curve_is_recovered_and_its_errors_are_calibrated():
    """Trials differ, so their years are not independent, and the errors must allow for it."""
    rng, found = np.random.default_rng(3), []
    for _ in range(30):
        aggregate = rng.uniform(0, 30_000, 1000) + rng.normal(0, 300, (30, 1000))
        success = rng.random(1000) < expit((aggregate - 12_000) / 3000)
        (lrp,) = lrps(*count_bins(aggregate, success, bin_width=200, groups=50), [0.66])
        found.append((lrp.monotone, lrp.monotone_se))
    values, errors = np.array(found).T
    truth = 12_000 + 3000 * logit(0.66)
    assert abs(values.mean() - truth) < 100 + 3 * values.std() / 30**0.5
    assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.35)


def test_round_widths():
    assert [round_width(x) for x in (145, 200, 999, 1000, 0.03)] == [100, 200, 500, 1000, 0.02]

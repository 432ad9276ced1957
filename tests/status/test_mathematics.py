import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from salmonspec.errors import NoResult
from salmonspec.recruitment.reference_points import ricker_reference_points
from salmonspec.status import bootstrap, habitat, percentiles, trends
from salmonspec.status.colours import Colour, classify, colour_probabilities
from salmonspec.status.distribution import distribution_status
from salmonspec.status.generations import generational_mean
from salmonspec.status.rapid import rapid_status

NAN = math.nan
counts = st.lists(st.integers(0, 10**7).map(float), min_size=1, max_size=40)
gappy = st.lists(st.integers(0, 5000).map(float) | st.just(NAN), min_size=1, max_size=30)
percents = st.floats(0, 100)


@given(gappy, percents)
def test_percentiles_are_type_7_of_the_known_values(values, percent):
    known = [value for value in values if not math.isnan(value)]
    expected = np.percentile(known, percent, method="linear") if known else NAN
    np.testing.assert_allclose(percentiles.percentile(values, percent), expected, atol=1e-9)


@given(counts, percents, percents, st.randoms())
def test_percentiles_are_monotone_and_ignore_order(values, first, second, random):
    low, high = percentiles.percentile(values, sorted([first, second]))
    assert min(values) <= low <= high <= max(values)
    random.shuffle(values)
    assert percentiles.percentile(values, min(first, second)) == low


def test_percentiles_along_any_axis():
    values = np.random.default_rng(1).random((4, 9, 3))
    values[values < 0.2] = NAN
    expected = np.nanpercentile(values, [10, 75], axis=1)
    np.testing.assert_allclose(percentiles.percentile(values, [10, 75], axis=1), expected)


@pytest.mark.parametrize(
    ("productivity", "by_harvest"),
    [(4.01, [25, 25, 25]), (4, [25, 25, None]), (2.5, [50, None, None]), (1.5, [None] * 3)],
)
def test_table_6(productivity, by_harvest):
    for rate, lower in zip([0.199, 0.2, 0.4, 0.6], [*by_harvest, None], strict=True):
        if lower is None:
            with pytest.raises(NoResult, match="no percentile is safe"):
                percentiles.advised_percentiles(productivity, rate)
        else:
            assert percentiles.advised_percentiles(productivity, rate) == (lower, 50)


def test_rank_trend_is_kendalls_test():
    values = np.random.default_rng(2).poisson(np.linspace(9, 6, 30)).astype(float)
    expected = stats.kendalltau(np.arange(30), values, method="asymptotic", alternative="less")
    assert percentiles.rank_trend(values) == pytest.approx(tuple(expected))


def test_only_the_ar1_bootstrap_covers_the_median_of_an_autocorrelated_series():
    rng, rho, series = np.random.default_rng(3), 0.7, 200
    logs = rng.standard_normal((50, series))
    for year in range(1, 50):
        logs[year] = rho * logs[year - 1] + math.sqrt(1 - rho**2) * logs[year]

    def coverage(resample):
        medians = [percentiles.percentile(resample(np.exp(x), 300, rng), 50) for x in logs.T]
        low, high = np.percentile(medians, [2.5, 97.5], axis=1)
        return np.mean((low <= 1) & (high >= 1))

    assert coverage(bootstrap.plain_bootstrap) < 0.75
    assert coverage(bootstrap.ar1_bootstrap) > 0.85


@given(gappy, st.integers(1, 6), st.booleans())
def test_generational_mean_against_a_loop(values, generation, allow_gaps):
    expected = []
    for end in range(1, len(values) + 1):
        known = [v for v in values[max(end - generation, 0) : end] if not math.isnan(v)]
        enough = len(known) >= (1 if allow_gaps else generation)
        expected.append(math.prod(known) ** (1 / len(known)) if enough else NAN)
    np.testing.assert_allclose(
        generational_mean(values, generation, allow_gaps=allow_gaps), expected
    )


def test_a_tie_is_not_below():
    mean = generational_mean([500, 2000], 2)[-1]
    assert classify([mean] * 3, [1000, 1000.001, 10], [5000, 5000, 1000]).tolist() == [1, 0, 2]


@given(counts, st.data(), st.integers(1, 10**6), st.integers(0, 10**6))
def test_more_spawners_never_worsen_status(values, data, lower, width):
    more = np.add(
        values, data.draw(st.lists(st.floats(0, 1e6), min_size=40, max_size=40))[: len(values)]
    )
    before, after = (
        classify(generational_mean(v, 4), lower, lower + width) for v in (values, more)
    )
    assert np.all(after >= before)


def test_colour_probabilities_count_the_draws_that_exist():
    rng = np.random.default_rng(4)
    lower, upper = rng.uniform(1, 6, 500), rng.uniform(3, 9, 500)
    lower[:50] = NAN
    abundance = np.array([0.5, 2, 4, 5.5, 8, 10])
    colours = classify(abundance[:, None], lower[50:], upper[50:])
    expected = [(colours == colour).mean(axis=1) for colour in range(3)]
    np.testing.assert_allclose(colour_probabilities(abundance, lower, upper), expected)


def test_trends_of_a_steady_decline():
    spawners = 1e5 * 0.9 ** np.arange(20.0)
    assert trends.short_trend(spawners, 4)[-1] == pytest.approx(100 * (0.9**11 - 1))
    assert trends.long_trend(spawners, 4)[-1] == round(100 * 0.9 ** (17.5 - 9.5))
    assert np.isnan(trends.long_trend(spawners, 4)[:14]).all()


def test_half_the_years_give_a_short_trend_only_if_gaps_are_allowed():
    spawners = 1e5 * 0.9 ** np.arange(12.0)
    spawners[::2] = NAN
    assert trends.short_trend(spawners, 4)[-1] == pytest.approx(100 * (0.9**11 - 1))
    assert np.isnan(trends.short_trend(spawners, 4, allow_gaps=False)[-1])
    spawners[1] = NAN
    assert np.isnan(trends.short_trend(spawners, 4)[-1])


@given(gappy, st.booleans(), st.booleans())
def test_a_trend_uses_only_earlier_data_with_zeros_replaced(values, smooth, allow_gaps):
    options = {"smooth": smooth, "allow_gaps": allow_gaps}
    short = trends.short_trend(values, 2, **options)
    for end in range(1, len(values) + 1):
        then = np.array(values[:end])
        then[then == 0] = then[then > 0].min() / (2 * math.e) if (then > 0).any() else NAN
        expected = trends.short_trend(then, 2, **options)[-1]
        np.testing.assert_allclose(short[end - 1], expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("metrics", "node"),
    [
        ({"absolute": 1499, "relative": 9e9}, 3),
        ({"absolute": 1500, "relative": 99}, 23),
        ({"absolute": 9999, "relative": 9e9}, 22),
        ({"absolute": 9999, "long_trend": 78}, 21),
        ({"absolute": 9999, "long_trend": 79, "short_trend": -99}, 20),
        ({"absolute": 10_000, "relative": 99}, 19),
        ({"relative": 220}, 36),
        ({"relative": 219}, 37),
        ({"absolute": 9999, "short_trend": -99}, 0),
        ({"long_trend": 78}, 17),
        ({"long_trend": 300, "short_trend": -70.1}, 33),
        ({"long_trend": 233, "short_trend": -70}, 64),
        ({"long_trend": 232}, 65),
    ],
)
def test_the_edges_of_the_rapid_tree(metrics, node):
    assert rapid_status(lower=100, upper=200, **metrics)[1] == node


def test_uncounted_subpopulations_matter_only_if_they_could_decide():
    spawners = [[10, 10, NAN, NAN], [10, 0, 0, NAN], [0, 0, 0, NAN], [NAN] * 4]
    colours, shares = distribution_status(spawners, 10, 0.5)
    assert list(colours) == [Colour.AMBER, Colour.DATA_DEFICIENT, Colour.RED, Colour.DATA_DEFICIENT]
    np.testing.assert_array_equal(shares, [0.5, 0.25, 0, NAN])


@given(st.floats(0.2, 3), st.floats(1e-7, 1))
def test_smsy_and_srep_imply_their_alpha(log_alpha, beta):
    points = ricker_reference_points(log_alpha, beta)
    assert habitat.implied_log_alpha(points.smsy, points.seq) == pytest.approx(log_alpha)


def test_habitat_draws_follow_the_regressions_prediction_interval():
    smsy, _ = habitat.draw_habitat_capacity(100, "ocean", 200_000, np.random.default_rng(5))
    se = math.sqrt(0.146 * (1 + 1 / 12 + (math.log(100) - 7.222) ** 2 / 11.79))
    expected = stats.t.ppf([0.025, 0.5, 0.975], 10, 2.196 + 0.914 * math.log(100), se)
    np.testing.assert_allclose(np.log(np.percentile(smsy, [2.5, 50, 97.5])), expected, atol=0.02)

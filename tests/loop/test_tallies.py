import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonspec.simulation.measures.tallies import Quantiles, Ratio


def merged(make, values, cut):
    return functools.reduce(lambda a, b: a.merge(b), map(make, np.split(values, cut, axis=-1)))


@given(st.lists(st.integers(1, 59), unique=True, max_size=4).map(sorted), st.integers(0, 99))
def test_a_ratio_is_the_same_however_its_trials_are_split(cut, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((3, 2, 60)) < 0.5, np.nan, rng.normal(1e6, 1, (3, 2, 60)))
    (found,) = merged(Ratio.of_values, values, cut).scores()
    for row, own in enumerate([values[:, 0], values[:, 1], values.reshape(6, 60)]):
        x, w, mean = np.nansum(own, axis=0), np.isfinite(own).sum(axis=0), np.nanmean(own)
        n = (w > 0).sum()
        se = np.sqrt(n / (n - 1) * ((x - mean * w) ** 2).sum()) / w.sum()
        expected = mean, se, np.isnan(own).mean()
        assert [column[row] for column in found[1:]] == pytest.approx(expected, rel=1e-6)


def test_errors_match_the_spread_of_repeated_runs_when_years_are_correlated():
    rng = np.random.default_rng(1)
    runs = np.exp(rng.normal(size=(400, 1, 1, 500)) + 0.3 * rng.normal(size=(400, 6, 1, 500)))
    for make in (Ratio.of_values, lambda run: Quantiles.of(run[0], (0.9,))):
        scores = [next(make(run).scores()) for run in runs]
        spread = np.std([score.value for score in scores])
        assert np.mean([score.mc_se for score in scores]) == pytest.approx(spread, rel=0.12)


def test_quantiles_are_those_of_all_the_values_in_bounded_memory():
    values = np.random.default_rng(1).lognormal(10, 0.2, (1, 200_000))
    values[0, :30_000], values[0, -1000:] = 0.0, np.nan
    tally = merged(lambda part: Quantiles.of(part, (0.1, 0.5, 0.975)), values, 8)
    scores = list(tally.scores())
    assert [score.suffix for score in scores] == ["_q10", "_q50", "_q97.5"]
    expected = np.nanquantile(values, [0.1, 0.5, 0.975])
    assert [score.value[0] for score in scores] == pytest.approx(expected, rel=2.5e-4)
    assert scores[0].left_out[0] == pytest.approx(0.005)
    assert len(tally.histograms[0].counts) < 12_000


def test_nothing_defined_gives_no_number():
    nothing = np.full((1, 5), np.nan)
    for tally in (Ratio.of_values(nothing), Quantiles.of(nothing, (0.5,))):
        (score,) = tally.merge(tally).scores()
        assert np.isnan(score.value[0]) and score.left_out[0] == 1

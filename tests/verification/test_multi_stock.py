"""The multi-stock sampler, at a resolution that the quick tests cannot afford."""

import pytest
from scipy.stats import kstest

from tests.forecast.calibration import MODELS, prior_ranks


@pytest.mark.parametrize("model", MODELS)
def test_truths_from_the_prior_rank_uniformly_in_the_posterior(model):
    for name, ranks in prior_ranks(**MODELS[model], sets=4000, draws=600, seed=7).items():
        assert kstest(ranks, "uniform").pvalue > 0.001, name

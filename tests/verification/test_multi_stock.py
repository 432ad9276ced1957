"""The multi-stock sampler, at a resolution that the quick tests cannot afford."""

import pytest
from scipy.stats import kstest

from tests.forecast.calibration import MODELS, prior_ranks
from tests.forecast.study import pooled, scenario_spec


@pytest.mark.parametrize("model", MODELS)
def test_truths_from_the_prior_rank_uniformly_in_the_posterior(model):
    for name, ranks in prior_ranks(**MODELS[model], sets=4000, draws=600, seed=7).items():
        assert kstest(ranks, "uniform").pvalue > 0.001, name


@pytest.mark.parametrize("model", MODELS)
def test_ten_times_the_draws_would_not_change_performance(model):
    def performance(draws):
        spec = scenario_spec(model, simulation__trials=20, simulation__assessment__draws=draws)
        return dict(pooled(spec).select("measure", "value").rows())

    short, long = performance(100), performance(1000)
    for measure, within in {"catch": 0.005, "forecast_rmse": 0.01, "beta_rmse": 0.05}.items():
        assert short[measure] == pytest.approx(long[measure], rel=within), measure
    assert short["conservation_concern"] == pytest.approx(long["conservation_concern"], abs=0.002)

"""The Gibbs updates that take a prior on capacity as four terms."""

import numpy as np
import pytest

from salmonspec.recruitment.bayes import regression_gibbs, steps
from salmonspec.recruitment.bayes.distributions import LogNormal, Uniform


@pytest.mark.parametrize("on_seq", [0, 1])
@pytest.mark.parametrize("capacity", [Uniform(0.0, 3000.0), LogNormal(1000.0, 2.0)])
def test_a_chain_finds_the_curve(capacity, on_seq):
    rng = np.random.default_rng(1)
    spawners = rng.uniform(100, 1500, 200)
    y = 1.5 - spawners / 800 + rng.normal(0, 0.1, 200)
    model = regression_gibbs.Regression(
        rows=np.column_stack([np.ones(200), -spawners, y]),
        starts=np.array([0, 200]),
        gaps=np.sign(np.arange(200)),
        intercept=0,
        prior_mean=np.ones((1, 1)),
        prior_precision=np.ones((1, 1)),
        capacity=np.array([steps.capacity_terms(capacity)]),
        on_seq=np.array([on_seq]),
        noise_shape=0.01,
        noise_rate=0.001,
        rho=(0.0, 0.0),
        among=(0.0, 0.0),
    )
    start, out = (
        np.array([[1.0, 1 / steps.draw_capacity(capacity, rng), -1.0]]),
        np.empty((1, 5, 500)),
    )
    regression_gibbs.run_chain(model, start, np.ones(1), 100, 1, out, rng)
    assert out[0, :2].mean(axis=1) == pytest.approx(np.polyfit(-spawners, y, 1)[::-1], rel=0.005)

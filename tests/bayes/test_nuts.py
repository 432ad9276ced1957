"""The compiled route into nutpie."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import salmonspec
from salmonspec.errors import NoResult, SetupError
from salmonspec.recruitment.bayes import nuts
from salmonspec.recruitment.bayes.posterior import Sampling


def normal_below(size, position, gradient, value, data):
    """Standard normal, but for a first coordinate that cannot exceed `data[0]`."""
    value[0] = 0.0
    for i in range(size):
        value[0] -= position[i] * position[i] / 2
        gradient[i] = -position[i]
    return 0 if position[0] <= data[0] else 4


def sample(limit, sampling):
    options = {"sampling": sampling, "target_accept": 0.8, "rng": np.random.default_rng(1)}
    return nuts.sample_compiled(normal_below, np.array([limit]), np.zeros(2), **options)


def test_the_draws_follow_the_density():
    positions, divergences = sample(np.inf, Sampling())
    assert (positions.shape, divergences) == ((4, 1000, 2), 0)
    assert positions.mean(axis=(0, 1)) == pytest.approx(0, abs=0.08)
    assert positions.std(axis=(0, 1)) == pytest.approx(1, abs=0.06)


def test_a_python_density_gives_the_same_draws_and_divergences():
    def density(x):
        return (-(x[0] * x[0] + x[1] * x[1]) / 2 if x[0] <= 1 else -np.inf), -x

    sampling = Sampling(draws=200, chains=2, warmup=50)
    positions, divergences = nuts.sample_nuts(
        density, np.zeros(2), sampling=sampling, target_accept=0.8, rng=np.random.default_rng(1)
    )
    compiled = sample(1.0, sampling)
    np.testing.assert_allclose(compiled[0], positions)
    assert compiled[1] == divergences > 0


def test_another_version_of_nutpie_gives_the_same_draws_or_says_what_to_install(monkeypatch):
    sampling = Sampling(draws=200, chains=2, warmup=50)
    positions, divergences = sample(1.0, sampling)
    monkeypatch.setattr("nutpie.__version__", "0.17.0")
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    slower = sample(1.0, sampling)
    np.testing.assert_array_equal(slower[0], positions)
    assert slower[1] == divergences
    monkeypatch.delattr("nutpie.compiled_pyfunc.from_pyfunc")
    with pytest.raises(SetupError, match=r"version 0\.17\.0 of nutpie.*pip install"):
        sample(1.0, sampling)


def test_a_density_that_is_nowhere_finite_has_no_result():
    with pytest.raises(NoResult, match="the sampler failed"):
        sample(-np.inf, Sampling())


@pytest.mark.parametrize("warmup", [10, 10**6])
def test_ctrl_c_stops_the_sampler(warmup):
    sample(np.inf, Sampling(draws=40, warmup=10))  # so that the signal finds it compiled
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            sample(np.inf, Sampling(draws=10**6, chains=2, warmup=warmup))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_no_source_calls_the_interpreters_c_api():
    root = Path(salmonspec.__file__).parents[1]
    sources = [path for name in ("salmonspec", "r_bridge") for path in (root / name).rglob("*.py")]
    assert Path(nuts.__file__) in sources
    texts = {path: path.read_text(encoding="utf-8").lower() for path in sources}
    assert not [path for path, text in texts.items() if "pythonapi" in text or "pydll" in text]

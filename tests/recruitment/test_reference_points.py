import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from salmonspec.recruitment import curves
from salmonspec.recruitment.reference_points import (
    larkin_reference_points,
    mean_log_alpha,
    reference_points,
    ricker_reference_points,
)

log_alphas = st.floats(0.02, 5)
betas = st.floats(-16, 3).map(np.exp)
kinds = st.sampled_from(["ricker", "beverton_holt"])


def points(kind, log_alpha, beta):
    return reference_points(kind, {"log_alpha": log_alpha, "beta": beta})


@given(kinds, log_alphas, betas)
def test_sgen_rebuilds_to_smsy_in_one_generation(kind, log_alpha, beta):
    found = points(kind, log_alpha, beta)
    recruits = getattr(curves, kind)(found.sgen, log_alpha, beta)
    assert recruits == pytest.approx(found.smsy, rel=1e-9)


@given(kinds, log_alphas, betas)
def test_smsy_maximises_yield_and_umsy_takes_it(kind, log_alpha, beta):
    found, curve = points(kind, log_alpha, beta), getattr(curves, kind)
    search = minimize_scalar(
        lambda share: share - curve(share * found.seq, log_alpha, beta) / found.seq,
        bounds=(0, 1),
        options={"xatol": 1e-10},
    )
    assert found.smsy == pytest.approx(search.x * found.seq, rel=1e-5)
    assert found.umsy == pytest.approx(1 - found.smsy / curve(found.smsy, log_alpha, beta))


@given(kinds, log_alphas, betas)
def test_points_are_ordered_and_seq_replaces_itself(kind, log_alpha, beta):
    found = points(kind, log_alpha, beta)
    assert 0 < found.sgen < found.smsy < found.seq
    assert getattr(curves, kind)(found.seq, log_alpha, beta) == pytest.approx(found.seq)


@given(kinds, log_alphas, betas, st.floats(1e-6, 1e6))
def test_changing_units_scales_abundances_only(kind, log_alpha, beta, factor):
    old, new = points(kind, log_alpha, beta), points(kind, log_alpha, beta / factor)
    assert [new.sgen, new.smsy, new.seq] == pytest.approx(
        [factor * old.sgen, factor * old.smsy, factor * old.seq], rel=1e-9
    )
    assert new.umsy == old.umsy


def test_smax_gives_the_most_recruits():
    smax = ricker_reference_points(1.2, 0.002).smax
    near = curves.ricker(smax * np.array([0.999, 1, 1.001]), 1.2, 0.002)
    assert near.argmax() == 1


@pytest.mark.parametrize("kind", ["ricker", "beverton_holt"])
def test_nothing_exists_without_surplus_or_density_dependence(kind):
    found = points(kind, [0, -1, 1, 1, np.nan], [1, 1, 0, -1, 1])
    assert np.isnan(list(found.as_dict().values())).all()


def test_hilborn_approximation():
    found = ricker_reference_points(1.5, 0.001, smsy_method="hilborn")
    assert found.smsy == pytest.approx(1500 * 0.395)
    assert found.sgen == pytest.approx(
        brentq(lambda s: curves.ricker(s, 1.5, 0.001) - 592.5, 0, 592)
    )


def test_larkin_seq_is_an_equilibrium_of_the_delayed_model():
    seq = larkin_reference_points(1.4, 0.002, 0.001, 0.0005).seq
    assert curves.larkin(seq, 1.4, 0.002, 0.0015 * seq) == pytest.approx(seq)


def test_bias_correction_gives_the_mean_of_a_simulated_ar1_series():
    rng, deviation = np.random.default_rng(1), np.zeros(200_000)
    for _ in range(30):
        deviation = 0.6 * deviation + rng.normal(0, 0.5, len(deviation))
    assert mean_log_alpha(1, 0.5, 0.6) == pytest.approx(
        np.log(np.exp(1 + deviation).mean()), abs=0.005
    )


def test_arrays_broadcast():
    assert ricker_reference_points(np.ones((3, 1)), np.ones(4)).sgen.shape == (3, 4)

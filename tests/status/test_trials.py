"""Many trials at once get the benchmarks and status that each would get as real data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from salmonspec.recruitment.estimates import Estimates
from salmonspec.status.benchmarks import VALUES
from salmonspec.status.colours import Colour
from salmonspec.status.fallback import benchmark_values
from salmonspec.status.rapid import NO_NODE
from salmonspec.status.values import status_values
from tests.status.batches import as_facts, random_batch, real_steps

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = st.integers(0, 2**32)
METRICS = ("generational_mean", "abundance", "absolute", "long_trend", "short_trend")
RED, AMBER, GREEN, UNKNOWN = Colour.RED, Colour.AMBER, Colour.GREEN, Colour.DATA_DEFICIENT


def assessed(seed):
    spec, years, columns, fits = random_batch(seed)
    spec, facts = as_facts(spec, years, columns)
    estimates = Estimates.stack([fit.as_estimates if fit else Estimates.none() for fit in fits])
    benchmarks = spec.benchmarks and benchmark_values(facts, spec.benchmarks, estimates)
    return spec, facts, fits, benchmarks, years


@settings(max_examples=40)
@given(SEEDS)
def test_each_trial_equals_the_real_steps_on_its_data_alone(seed):
    spec, facts, fits, benchmarks, years = assessed(seed)
    for trial, fit in enumerate(fits):
        own, rows = real_steps(spec, facts.trial(trial), fit, years[-1])
        for name in VALUES if benchmarks else ():
            assert_array_equal(getattr(benchmarks, name)[trial], getattr(own, name), name)
        values = status_values(facts, spec.status, benchmarks, rows["year"])
        values = {name: found[:, trial] for name, found in values.items()}
        assert [Colour(code).label for code in values["colour"]] == rows["status"].to_list()
        assert_array_equal(values["node"], rows["node"].fill_null(NO_NODE))
        for name in METRICS:
            assert_array_equal(values[name], rows[name].to_numpy(), name)
        known = values["colour"] != UNKNOWN
        assert_array_equal(values["status_year"][known], rows["status_year"].drop_nulls())


@settings(max_examples=80)
@given(SEEDS)
def test_a_year_alone_equals_its_row_of_all_years(seed):
    spec, facts, _, benchmarks, years = assessed(seed)
    whole = status_values(facts, spec.status, benchmarks, years)
    for row in (len(years) - 1, len(years) - 2, seed % len(years)):
        alone = status_values(facts, spec.status, benchmarks, years[[row]])
        for name, values in whole.items():
            assert_array_equal(alone[name][0], values[row], name)


def batch(spawners, benchmarks, status=None, **columns):
    """The spec and facts of a CU with a generation of 2 years. Each list is a trial."""
    columns = {n: np.array(x, dtype=float).T for n, x in {"spawners": spawners, **columns}.items()}
    spec = {"data": {}, "stock": {"generation": 2, "line": "all"}, "fit": {}}
    spec |= {"benchmarks": benchmarks, "status": status or {}}
    return as_facts(spec, 2000 + np.arange(len(columns["spawners"])), columns)


def test_the_fallback_is_chosen_trial_by_trial():
    fallback = {"method": "percentile"}
    counts = np.arange(100, 1200, 100).tolist()
    spec, facts = batch([counts, counts, [*counts[:3], *[None] * 8]], {"fallback": fallback})
    curves = Estimates(
        {"log_alpha": np.log([5.0] * 3), "sgen": np.full(3, 70.0), "smsy": np.full(3, 1000.0)},
        doubts={"capacity": np.array([False, True, True])},
    )
    found = benchmark_values(facts, spec.benchmarks, curves)
    assert found.lower.tolist() == [70, 350, 70]
    assert found.upper.tolist() == [800, 600, 800]
    assert found.fallback.tolist() == [False, True, False]
    assert found.advised.tolist() == [True, True, False]


@pytest.mark.parametrize("method", ["stock_recruit", "percentile"])
@pytest.mark.parametrize("beta", [1e-4, -1e-4])
def test_a_curve_without_doubts_is_red_if_it_cannot_replace_itself(method, beta):
    spec, facts = batch([[5000] * 12] * 3, {"method": method})
    nan = np.nan
    curves = {"log_alpha": [1.5, -0.1, nan], "sgen": [1000, nan, nan], "smsy": [4000, nan, nan]}
    found = benchmark_values(facts, spec.benchmarks, Estimates.of(curves | {"beta": [beta] * 3}))
    assert found.always_red.tolist() == [False, True, False]
    without_curve = GREEN if method == "percentile" else UNKNOWN
    colours = status_values(facts, spec.status, found, [2011])["colour"]
    assert colours.tolist() == [[GREEN, RED, without_curve]]


def test_each_trial_keeps_the_status_of_its_own_last_count():
    trials = [[900, 10, 900, 900], [900, 10, 900, None], [900, 10, None, None], [1, 900, 20, None]]
    spec, facts = batch(trials, {"method": "fixed", "lower": 100, "upper": 500})
    found = benchmark_values(facts, spec.benchmarks, None)
    values = status_values(facts, spec.status, found, [2003])
    assert values["colour"].tolist() == [[GREEN, RED, UNKNOWN, RED]]
    assert values["status_year"].tolist() == [[2003, 2002, 2003, 2003]]


@pytest.mark.parametrize("count", range(10, 40, 3))
def test_a_constant_harvest_rate_on_a_limit_of_table_6_reaches_it(count):
    section = {"method": "percentile", "alpha": 3}
    spec, facts = batch([[500] * count] * 2, section, exploitation_rate=[[0.4] * count] * 2)
    for own in (facts, facts.trial(0)):
        assert not benchmark_values(own, spec.benchmarks, None).exist.any()


@pytest.mark.parametrize("count", range(4))
@pytest.mark.parametrize("value", [np.nan, 0])
@pytest.mark.parametrize("method", ["abundance", "rapid"])
def test_a_history_of_few_years_and_no_fish(count, value, method):
    section = {"method": "percentile", "min_years": 2}
    spec, facts = batch(np.full((2, count), value), section, {"method": method})
    found = benchmark_values(facts, spec.benchmarks, None)
    assert found.exist.tolist() == [False, False]
    colour = RED if count and value == 0 else UNKNOWN
    assert status_values(facts, spec.status, found, [1999 + count])["colour"].tolist() == [
        [colour, colour]
    ]
    assert status_values(facts, spec.status, found, [])["colour"].shape == (0, 2)

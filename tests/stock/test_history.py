"""A history holds the CUs' data whole, and gives them back in any number of trials."""

import pickle

import attrs
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from salmonspec.spec import spec_from_dict
from salmonspec.stock.facts import CuFacts
from salmonspec.stock.history import History

NAN = np.nan


@pytest.fixture
def facts():
    series = pl.DataFrame(
        {
            "cu": ["coho"] * 4 + ["pink"] * 3,
            "year": [2000, 2001, 2002, 2003, 2001, 2002, 2003],
            "spawners": [10.0, 20.0, None, 40.0, 500.0, 1.0, 700.0],
            "total_spawners": [15.0, None, None, 45.0, None, None, None],
            "recruits": [30.0, 50.0, None, None, 900.0, None, None],
            "infilled": [False, True, False, False, False, False, False],
            "covariate_sst": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0],
        }
    )
    spec = {"cu": {"pink": {"stock": {"line": "odd"}}}, "data": {"columns": {"year": "year"}}}
    spec["data"]["columns"]["spawners"] = "spawners"
    return CuFacts.of(spec_from_dict(spec), series)


def test_the_cus_stand_side_by_side_with_their_parents(facts):
    history = History.of(facts)
    assert history.years.tolist() == [2000, 2001, 2002, 2003]
    assert_array_equal(history.spawners[..., 0].T, [[15, 20, NAN, 45], [NAN, 500, NAN, 700]])
    assert History.of(facts[1:]).years.tolist() == [2001, 2003]


@pytest.mark.parametrize("name", ["spawners", "parents", "recruits", "counted", "infilled"])
def test_each_cu_gets_its_own_data_back(facts, name):
    for real, trials in zip(facts, History.of(facts).as_facts(facts), strict=True):
        alone = pickle.loads(pickle.dumps(trials)).trial(0)
        assert_array_equal(trials.years, real.years)
        assert_array_equal(getattr(trials, name)[:, 0], getattr(real, name))
        assert_array_equal(getattr(alone, name), getattr(real, name))
        assert_array_equal(alone.covariates["sst"], real.covariates["sst"])


def test_trials_keep_their_own_counts_and_share_the_other_columns(facts):
    one = History.of(facts[:1])
    counts = one.columns["spawners"] * [1, 2]
    both = attrs.evolve(one, columns={**one.columns, "spawners": counts})
    (coho,) = both.as_facts(facts[:1])
    assert_array_equal(coho.counted_only().spawners.T, [[10, NAN, NAN, 40], [20, NAN, NAN, 80]])
    assert_array_equal(coho.trial(1).recruits, facts[0].recruits)


def test_a_cut_keeps_the_last_rows_before_a_year(facts):
    cut = History.of(facts).before(2003, rows=2)
    assert cut.years.tolist() == [2001, 2002]
    assert_array_equal(cut.covariates[0, :, 0, 0], [2, 3])
    assert_array_equal(cut.columns["infilled"][:, 0, 0], [1, 0])


def test_judged_spawners_of_one_trial_serve_all(facts):
    one = History.of(facts[:1])
    (coho,) = attrs.evolve(one, spawners=one.spawners * [1, 2]).as_facts(facts[:1])
    assert_array_equal(coho.spawners.T, [[10, 20, NAN, 40]] * 2)
    assert_array_equal(coho.parents[0], [15, 30])


@pytest.mark.parametrize(("line", "years"), [("all", [2000, 2001, 2005]), ("odd", [0, 1, 2])])
def test_rows_that_are_not_a_cus_spawning_years_are_refused(line, years):
    counts = np.full((3, 1, 1), 100.0)
    history = History(spawners=counts, recruits=counts, returns=counts, years=np.array(years))
    with pytest.raises(ValueError, match='not the spawning years of "a"'):
        history.as_facts([CuFacts(cu="a", line=line)])


def test_the_facts_of_trials_do_not_pass_for_ones_with_rows(facts):
    coho, _ = History.of(facts).as_facts(facts)
    assert coho.status_year == facts[0].status_year == 2003
    with pytest.raises(TypeError, match=r"History\.before"):
        coho.until(2001)


def test_facts_in_another_order_are_refused(facts):
    with pytest.raises(ValueError, match="order: coho, pink"):
        History.of(facts).as_facts(facts[::-1])

"""Fits that sample run as themselves in each trial."""

import numpy as np
import polars as pl
import pytest

from salmonspec import DataError
from salmonspec.recruitment import estimate
from salmonspec.spec import spec_from_dict
from salmonspec.stock import CuFacts, History
from salmonspec.stock.identity import Place
from tests.bayes.test_fit_step import pink
from tests.recruitment.trials import (
    SHORT,
    SST,
    assert_equals_the_run,
    assert_same,
    odd_history,
    real_step,
    spec_of,
    stock,
)

SAMPLED = [
    {"model": "ricker", "bias_correction": True, **SST},
    {"model": "ricker_ar1", "smsy_method": "hilborn", "years": [1975, 2008]},
    {"model": "ricker", "covariates": {"sst": {"shared": True}}},
    {"model": "ricker_hierarchical", **SST},
    {"model": "ricker_random_walk", "recent_broods": 3},
    {"model": "ricker_exchangeable", "bias_correction": True, **SST},
    {"model": "ricker_spatial"},
]
STATE_SPACE = ["state_space_ar1", "state_space_random_walk"]


@pytest.mark.parametrize("fit", SAMPLED, ids=str)
def test_the_real_data_give_fit_csv_and_its_doubts(fit):
    data = stock()
    names = data["cu"].unique(maintain_order=True)
    cus = {cu: {"stock": {"position": 40.0 * place}} for place, cu in enumerate(names)}
    cus["Pink"]["stock"] |= {"generation": 2, "line": "odd"}
    cus["Late"]["fit"] = {"years": [1993, 2014], "bias_correction": False}
    found = assert_equals_the_run(spec_of(SHORT | fit, cu=cus), data)
    assert np.isfinite(found["beta"][:, 0]).tolist() == [True] * 6 + [False]
    assert found.doubts["productivity"][5, 0]
    assert found.sgen_hurdle[0, 0] > 0


@pytest.mark.parametrize("model", STATE_SPACE)
def test_a_state_space_fit_of_the_real_data_gives_fit_csv(model):
    pytest.importorskip("nutpie")
    fit = SHORT | {"model": model, "spawners_cv": 0.2, "bias_correction": True}
    spec = spec_from_dict({"data": {}, "stock": {"generation": 2}, "fit": fit})
    assert np.isfinite(assert_equals_the_run(spec, pink())["smsy"]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "fit",
    [*SAMPLED, *({"model": m, "spawners_cv": 0.2, "catch_cv": 0.1} for m in STATE_SPACE)],
    ids=str,
)
def test_odd_data_stop_nothing(fit):
    alone = fit["model"] in STATE_SPACE
    if alone:
        pytest.importorskip("nutpie")
    history, spec = odd_history(1 if alone else 3), spec_of(SHORT | fit)
    known = {"generation": 2, "generation_stated": True}
    facts = [CuFacts(cu=str(k), place=Place(position=9.0 * k), **known) for k in range(3)]
    facts = facts[: 1 if alone else 3]
    found = estimate(history, facts, spec)
    assert_same(found, real_step(spec, [own.trial(0) for own in history.as_facts(facts)]))
    assert np.isfinite(found["beta"][:, 0]).all()
    assert np.isnan(found["beta"][:, 1:4]).all()
    assert alone or np.isnan(found["beta"][:, 6:11]).all()
    for years in range(4):
        assert np.isnan(estimate(history.before(1981 + years), facts, spec)["beta"]).all()


def test_a_count_without_a_cv_is_refused_as_in_a_run():
    data = pink().with_columns(pl.col("year").cast(pl.Int64))
    facts = [CuFacts(cu="A", generation=2, generation_stated=True, series=data)]
    with pytest.raises(DataError, match="has no CV"):
        estimate(History.of(facts), facts, spec_of(SHORT | {"model": STATE_SPACE[0]}))

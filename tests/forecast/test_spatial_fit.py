import numpy as np
import polars as pl
import pytest

import salmonspec
from salmonspec import SpecError
from tests.forecast.synthetic import spec, stocks

SST = {"covariates": {"sst": {"reference": 10.0}}}


def run(fit, data=None, cu=None, **options):
    table = spec(fit={"draws": 2000, **fit}, **options)
    for name, overrides in (cu or {}).items():
        table["cu"][name] = table["cu"].get(name, {}) | {"fit": overrides}
    return salmonspec.run(table, stocks() if data is None else data, jobs=1)


def values(results, parameter, column="estimate"):
    return results.fit.filter(parameter=parameter)[column].to_numpy()


@pytest.mark.parametrize("model", ["ricker_exchangeable", "ricker_spatial"])
def test_the_fit_recovers_the_stocks(model):
    results = run({"model": model, **SST})
    truth = {"log_alpha": 1.3 + 0.1 * np.arange(5), "beta": 1e-3 / np.arange(1, 6)}
    for name, value in (truth | {"gamma_sst": 0.4, "sigma": 0.3, "rho": 0.3}).items():
        assert (abs(values(results, name) - value) < 3 * values(results, name, "se")).all(), name
    assert values(results, "gamma_sst", "se").max() < 0.06
    assert ("dependence_log_alpha" in results.fit["parameter"]) == (model == "ricker_spatial")
    assert results.checks.filter(check="rhat")["value"].max() < 1.02
    assert results["fit_residuals"]["residual"].std() == pytest.approx(0.31, abs=0.04)


def test_log_alpha_is_stated_at_the_reference():
    low, high = (
        values(
            run({"model": "ricker_spatial", "covariates": {"sst": {"reference": x}}}), "log_alpha"
        )
        for x in (9.5, 10.5)
    )
    assert high - low == pytest.approx(np.full(5, 0.4), abs=0.08)


def test_a_cu_with_too_few_broods_does_not_stop_the_others():
    data = stocks().filter((pl.col("cu") != "CU2") | (pl.col("year") < 1973))
    results = run({"model": "ricker_spatial"}, data)
    assert np.isnan(values(results, "sgen")).tolist() == [False, False, True, False, False]
    assert "there are 3" in values(results, "sgen", "note")[2]


def test_cus_keep_their_own_years_and_gaps():
    data = stocks().filter((pl.col("cu") != "CU0") | ~pl.col("year").is_in([1980, 1981]))
    results = run({"model": "ricker_exchangeable"}, data, {"CU1": {"years": [1990, 2005]}})
    assert values(results, "n").tolist() == [38, 16, 40, 40, 40]
    assert len(set(values(results, "mu_log_alpha"))) == 1


def test_a_group_of_fewer_than_three_has_no_fit():
    apart = {"CU0": {"group": "south"}, "CU1": {"group": "south"}}
    notes = values(run({"model": "ricker_exchangeable"}, cu=apart), "beta", "note").tolist()
    assert notes == ["the model needs 3 CUs that can be fitted, and there are 2"] * 2 + [None] * 3


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        ({"model": "ricker_spatial"}, {"placed": False}, '"CU0" has none, nor have 4 more'),
        ({"model": "ricker_spatial"}, {"cu": {"CU1": {"chains": 2}}}, "fit.chains: the CUs"),
        ({"model": "ricker_exchangeable", "neighbour_range": 5}, {}, "no account of distance"),
        ({"model": "ricker_spatial", "priors": {"gamma_sd": 2}}, {}, "has no covariate"),
        ({"model": "ricker_spatial", "covariates": {"sst": {"shared": True}}}, {}, "own coeff"),
    ],
)
def test_what_cannot_act_is_refused(fit, options, message):
    with pytest.raises(SpecError, match=message):
        run(fit, **options)

"""The cross-check on each kind of CU. R picks the years, parents and units for itself."""

import numpy as np
import polars as pl
import pytest

import salmonspec
from r_bridge import projection as checking
from tests.bridge.cases import altered, our_engine_as_samsim, projection, synthetic
from tests.bridge.test_assessment import agreeing, disagreeing
from tests.bridge.test_samsim import DEPLETED, findings

pytestmark = pytest.mark.r

YEAR, SPAWNERS = pl.col("year"), pl.col("spawners")
ABUNDANCES = pl.col("spawners", "recruits")
PERCENTILES = {"method": "percentile", "lower": 30, "upper": 60, "bootstrap": "none"}
CYCLIC = {"method": "abundance", "dominant_year": 1982}
AR1 = {"fit": {"model": "ricker_ar1"}}
COUNTED = {"use_infilled": False}


def data(*changes):
    return synthetic(cus="AB", years=44).with_columns(*changes)


def of_b(changed, usual):
    return pl.when(pl.col("cu") == "B").then(changed).otherwise(usual)


KINDS = {
    "pink found from the data": (data().filter(YEAR % 2 == 1), {"stock": {}} | AR1),
    "pink with strays": (
        data(pl.when(YEAR % 2 == 0).then(ABUNDANCES).otherwise(ABUNDANCES / 1e4)),
        {"stock": {"generation": 2, "line": "even"}},
    ),
    "hatchery totals in some years": (
        data(pl.when(YEAR > 2010).then(SPAWNERS * 1.4).alias("total_spawners")),
        {},
    ),
    "cyclic": (data(), {"status": CYCLIC}),
    "cyclic beside annual": (data(), {"cu": {"B": {"status": CYCLIC}}}),
    "gaps": (data(pl.when(of_b(0, 3) != YEAR % 7).then(SPAWNERS)), {}),
    "only even gaps": (data(pl.when(YEAR % 2 == 0).then("recruits")), AR1),
    "infilled years left out": (
        data((of_b(0, 1) == YEAR % 5).alias("infilled")),
        {"fit": COUNTED, "benchmarks": COUNTED, "status": COUNTED},
    ),
    "thousands beside fish": (
        data(ABUNDANCES / of_b(1000, 1)),
        {"cu": {"B": {"stock": {"units": "thousands", "fish_per_unit": 1000}}}},
    ),
    "a covariate with gaps": (
        data(pl.when(YEAR % 9 > 0).then("survival")),
        {"fit": {"covariates": {"survival": {"log": True, "shared": True}}}},
    ),
    "crashed": (data(ABUNDANCES / pl.when(YEAR > 2008).then(of_b(500, 1)).otherwise(1)), {}),
}


def assessed(kind):
    frame, own = KINDS[kind]
    columns = {name: name for name in frame.columns if name != "survival"}
    spec = {
        "data": {"columns": columns | {"covariates": ["survival"]}},
        "stock": {"generation": 4},
        "lrp": {"logistic": {}},
        **own,
        "fit": {"compare": ["larkin"]} | own.get("fit", {}),
        "benchmarks": PERCENTILES | own.get("benchmarks", {}),
    }
    return salmonspec.run(spec, frame, jobs=1)


@pytest.mark.parametrize("kind", KINDS)
def test_r_agrees_on_each_kind(kind):
    rows = agreeing(assessed(kind)).drop_nulls("theirs")
    assert {"log_alpha", "aicc_larkin", "lower", "years_alike", "lrp_0.5"} <= set(rows["quantity"])
    assert rows.filter(quantity="beta")["cu"].to_list() == ["A", "B"]


def test_percentiles_of_all_lines_disagree_for_a_cyclic_cu():
    results = assessed("cyclic")
    of_all = np.percentile(results.series.filter(cu="A")["spawners"], 60)
    wrong = altered(results, "benchmarks", "upper", lambda _: of_all, cu="A")
    assert disagreeing(wrong) == {("benchmarks", "upper", "quantile")}


def test_a_sum_in_mixed_units_disagrees():
    results = assessed("thousands beside fish")
    plain = results.series.group_by("year").agg(SPAWNERS.sum())
    sums = dict(plain.iter_rows())
    wrong = altered(results, "logistic_data", "aggregate", lambda _: YEAR.replace_strict(sums))
    assert ("lrp", "years_alike", "base R") in disagreeing(wrong)


def test_a_posterior_with_draws_that_cannot_replace_themselves():
    frame = synthetic(cus="A").drop("survival")
    fit = salmonspec.run({"data": {}, "fit": {}}, frame, jobs=1).fit
    alpha = np.exp(fit.filter(parameter="log_alpha")["estimate"].item())
    frame = frame.with_columns(pl.col("recruits") / alpha)
    for saved in (400, 100):
        fit = {"method": "bayes", "draws": 400, "saved_draws": saved}
        results = salmonspec.run({"data": {}, "fit": fit}, frame, jobs=1)
        assert 0.05 < results.fit.filter(parameter="p_alpha_le_1")["estimate"].item() < 0.95
        assert agreeing(results)["quantity"].str.starts_with("umsy").any()


def test_the_aggregate_of_a_projection_is_in_common_units(monkeypatch):
    pairs = {
        "cu.B.stock.fish_per_unit": 2,
        "cu.B.stock.units": "pairs",
        "cu.B.population.beta": 4e-4,
    }
    spec = projection(DEPLETED | pairs)
    monkeypatch.setattr(checking, "run_samsim", our_engine_as_samsim(spec))
    found = findings(salmonspec.run(spec, jobs=1), 100)
    assert found[None, "aggregate_mean"].verdict == found[None, "lrp_0.5"].verdict == "agree"
    assert "disagree" not in {finding.verdict for finding in found.values()}

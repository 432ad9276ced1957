"""Relations between whole runs that must hold whatever the stock and its spec."""

import os

import attrs
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmonspec
from salmonspec.report import select_scenario
from tests.relations.stocks import (
    COUNTS,
    FIRST,
    KINDS,
    LAST,
    Stock,
    assert_same,
    assert_same_tables,
    assessments,
    fits,
    numbers,
    seeds,
    series,
    stocks,
)

EXAMPLES = int(os.environ.get("SALMONSPEC_EXAMPLES", 10))
"""Set the variable to search for longer."""
few = settings(max_examples=EXAMPLES)

_ABUNDANCES = {
    "benchmarks": ("lower", "upper", "lower_low", "lower_high", "upper_low", "upper_high"),
    "status": ("generational_mean", "abundance", "lower", "upper"),
    "lrp": ("lrp", "se", "lower", "upper", "benchmark_lower", "benchmark_upper"),
    "aggregate_status": ("aggregate", "generational_mean", "lrp"),
    "forecast": ("forecast", "lower", "upper", "median", "bias", "rmse", "mae"),
    "smu": (),
}
_POWERS = {"sgen": 1, "smsy": 1, "seq": 1, "smax": 1, "beta": -1, "beta_lag1": -1}


@few
@given(stocks(), st.sampled_from([1e3, 1e6]))
def test_other_units_change_only_the_abundances(stock, size):
    fish = stock.run()
    units = stock.run(
        stock.data().with_columns(pl.col(COUNTS) / size), {"stock.fish_per_unit": size}
    )
    for name in _ABUNDANCES.keys() & fish.tables.keys():
        sized = pl.selectors.by_name(_ABUNDANCES[name], require_all=False)
        assert_same(numbers(units)[name].with_columns(sized * size), numbers(fish)[name], name)
    factor = size ** pl.col("parameter").replace_strict(_POWERS, default=0)
    scaled = units.fit.with_columns(pl.col("estimate", "se", "lower", "upper") * factor)
    assert_same(scaled.drop("note"), fish.fit.drop("note"), "fit")
    verdicts = "analysis", "cu", "check", "passed"
    assert_same(units.checks.select(verdicts), fish.checks.select(verdicts), "checks")


@few
@given(stocks(sections=assessments.map(lambda own: own | {"lrp": {"logistic": {}}})))
def test_other_units_for_one_cu_change_nothing_for_its_smu(stock):
    stock = attrs.evolve(stock, kinds=("annual", *stock.kinds[:2]))
    size = pl.when(cu="A").then(1000).otherwise(1)
    data = stock.data().with_columns(pl.col(COUNTS) / size)
    mixed, fish = stock.run(data, {"cu.A.stock.fish_per_unit": 1000}), stock.run()
    assert_same(*(r.status.select("cu", "year", "status", "p_red") for r in (mixed, fish)))
    for name in {"smu", "lrp", "aggregate_status"} & fish.tables.keys():
        assert_same(numbers(mixed)[name], numbers(fish)[name], name)


@few
@given(stocks(), st.integers(-41, 41).filter(bool))
def test_other_years_change_only_the_years(stock, shift):
    then = stock.run(stock.data().with_columns(pl.col("year") + shift), shift=shift)
    swap = {"odd": "even", "even": "odd"} if shift % 2 else {}
    back = {
        name: table.with_columns(
            pl.selectors.ends_with("year") - shift,
            pl.selectors.by_name("line", require_all=False).replace(swap),
        )
        for name, table in numbers(then).items()
    }
    assert_same_tables(back, numbers(stock.run()))


@few
@given(stocks(), seeds)
def test_the_order_of_rows_changes_nothing(stock, seed):
    shuffled = stock.run(stock.data().sample(fraction=1, shuffle=True, seed=seed))
    assert_same_tables(numbers(shuffled), numbers(stock.run()))


@few
@given(stocks(), st.sampled_from(KINDS), st.integers(-3, 3))
def test_a_cu_of_another_smu_changes_nothing_for_the_others(stock, kind, shift):
    other = series("0", kind, stock.seed, smu="T").with_columns(pl.col("year") + shift)
    own = {"cu.0.stock.generation": 2} if kind in ("odd", "even") else {}
    together = numbers(stock.run(pl.concat([other, stock.data()]), own), without=("checks",))
    for name, alone in numbers(stock.run(), without=("checks",)).items():
        rows = together[name].filter(
            pl.col("smu") == "S" if "cu" not in alone else pl.col("cu") != "0"
        )
        if name in ("status", "smu", "aggregate_status"):  # These span the years of all CUs.
            rows = rows.filter(pl.col("year").is_in(alone["year"].implode()))
        if not alone.is_empty():
            assert_same(rows.select(alone.columns), alone, name)


_CHANGES = {
    "fit.model": ["ricker", "ricker_ar1"],
    "fit.years": [[1985, 2010]],
    "benchmarks": [{"method": "fixed", "lower": 3000, "upper": 8000}],
    "status.allow_gaps": [False, True],
    "data.years": [[FIRST, LAST - 1], [FIRST + 4, LAST]],
    "smu.S.without_data": [["Z"]],
    "cu.A.fit.bias_correction": [True, False],
    "seed": [2, 3],
}


@few
@given(stocks(), st.lists(st.sampled_from(list(_CHANGES)), min_size=1, max_size=2, unique=True))
def test_a_grids_scenario_equals_that_spec_alone(stock, keys):
    grid = {
        f"f{i}": {str(n): {key: value} for n, value in enumerate(_CHANGES[key])}
        for i, key in enumerate(keys)
    }
    results = stock.run(overrides={"grid": grid})
    scenario = select_scenario(results, {name: list(levels)[-1] for name, levels in grid.items()})
    alone = stock.run(overrides={key: _CHANGES[key][-1] for key in keys})
    found, expected = (
        {name: table.drop(results.factors, strict=False) for name, table in own.tables.items()}
        for own in (scenario, alone)
    )
    for tables in (found, expected):
        tables["checks"] = tables["checks"].filter(pl.col("analysis") != "scenarios")
    assert_same_tables({name: found[name] for name in expected}, expected)


@few
@given(stocks(), st.sampled_from(["ricker", "ricker_ar1", "ricker_random_walk"]), st.booleans())
def test_an_override_equals_it_written_out(stock, model, of_one_cu):
    kept = {key: value for key, value in stock.sections["fit"].items() if key != "lags"}
    if model == "ricker_random_walk":
        kept.pop("covariates", None)
    table = stock.table()
    if of_one_cu:
        table["cu"] = {cu: table["cu"].get(cu, {}) | {"fit": table["fit"]} for cu in stock.cus}
        table["cu"]["A"]["fit"] = kept | {"model": model}
        del table["fit"]
    else:
        table["fit"] = kept | {"model": model}
    changed = stock.run(overrides={"cu.A." * of_one_cu + "fit.model": model})
    written = salmonspec.run(table, stock.data(), jobs=1)
    assert_same_tables(numbers(changed, ("checks",)), numbers(written, ("checks",)))


@pytest.mark.parametrize("model", ["ricker_hierarchical", "ricker_random_walk"])
@settings(max_examples=max(EXAMPLES // 5, 1))
@given(stocks(kinds=("annual", "odd", "hatchery")), st.floats(3000, 30000))
def test_an_override_of_a_bayesian_model_equals_it_written_out(model, stock, median):
    stock = attrs.evolve(stock, kinds=("annual", *stock.kinds[:2]))  # One CU cannot be pooled.
    priors = {"capacity": {"distribution": "lognormal", "median": median, "cv": 0.3}}
    fit = {"method": "bayes", "draws": 200, "warmup": 100, "priors": priors}
    changed, written = (
        attrs.evolve(stock, sections={"fit": own, "benchmarks": {}, "status": {}}).run(None, keys)
        for own, keys in ((fit, {"fit.model": model}), (fit | {"model": model}, {}))
    )
    assert_same_tables(numbers(changed), numbers(written))


@few
@given(stocks(), st.integers(LAST - 4, LAST), st.booleans())
def test_a_retrospective_year_equals_a_run_on_data_cut_there(stock, year, screened):
    data, steps = stock.data(), {}
    if screened:  # A mean over the years is what lets later ones leak in.
        falling = 0.9 - 0.6 * (pl.col("year") - FIRST) / (LAST - FIRST)
        data = data.with_columns(pni=pl.when(pl.col("cu") == "A").then(falling).otherwise(1.0))
        steps = {"prepare.hatchery.min_pni": 0.61}
    end = min(year, data["year"].max())
    back = stock.run(data, steps | {"retrospective": {"years": [end, end], "min_broods": 3}})
    age = pl.col("cu").replace_strict(
        {c: 2 if k in ("odd", "even") else 4 for c, k in stock.cus.items()}
    )
    cut = data.filter(pl.col("year") <= end).with_columns(
        recruits=pl.when(pl.col("year") + age <= end).then("recruits")
    )
    then = stock.run(cut, steps | {"forecast": False})
    last = then.status["year"].max()  # One less, if `end` is an off year of every CU.
    for name, columns in {
        "benchmarks": ("cu", "lower", "upper", "lower_low", "upper_high", "advised"),
        "status": ("cu", "status", "generational_mean", "p_red"),
        "smu": ("smu", "status", "cus", "red"),
        "lrp": ("probability", "lrp", "se"),
    }.items():
        if name in then:
            rows = then[name].filter(year=last) if "year" in then[name] else then[name]
            assert_same(back[f"retrospective_{name}"].select(columns), rows.select(columns), name)


@few
@given(stocks(kinds=("odd", "even")), st.sampled_from([None, 0.0, 0.005]), st.booleans())
def test_a_pink_line_equals_its_series_without_the_off_years(stock, stray, stated):
    data = stock.data()
    off = data.filter(pl.col("year") < pl.col("year").max().over("cu")).select(
        "cu",
        "smu",
        year=pl.col("year") + 1,
        spawners=pl.col("spawners").min().over("cu") * pl.lit(stray, pl.Float64),
    )
    lines = {f"cu.{cu}.stock.line": kind for cu, kind in stock.cus.items() if stated}
    padded = stock.run(pl.concat([data, off], how="diagonal"), lines)
    without = "series", "checks"
    assert_same_tables(numbers(padded, without), numbers(stock.run(), without))


@few
@given(st.sampled_from(["odd", "even"]), seeds, fits.filter(lambda fit: "lags" not in fit))
def test_a_pink_lines_fit_equals_that_of_the_same_broods_a_year_apart(line, seed, fit):
    data = series("A", line, seed)
    pink = salmonspec.run({"data": {}, "fit": fit}, data, jobs=1)
    annual = salmonspec.run(
        {"data": {}, "fit": fit}, data.with_columns(pl.col("year") // 2), jobs=1
    )
    assert_same(pink.fit.drop("note"), annual.fit.drop("note"))


_FIXED = st.fixed_dictionaries(
    {
        "benchmarks": st.just({"method": "fixed", "lower": 3000, "upper": 7000}),
        "status": st.fixed_dictionaries({"allow_gaps": st.booleans()}),
    }
)
_RANKS = {"red": 0, "amber": 1, "green": 2, "below": 0, "above_provisional": 2, "above": 2}


@settings(max_examples=3 * EXAMPLES)
@given(stocks(sections=_FIXED), seeds, st.sampled_from([0.0, 0.1, 0.9]))
def test_fewer_spawners_never_improve_status(stock, seed, zeros):
    data, rng = stock.data(), np.random.default_rng(seed)
    share = rng.uniform(0.2, 1, len(data)) * (rng.random(len(data)) >= zeros)
    more, fewer = stock.run(), stock.run(data.with_columns(pl.col("spawners") * share))
    for name in ("status", "smu"):
        before, after = (
            r[name]["status"].replace_strict(_RANKS, default=1.5) for r in (more, fewer)
        )
        # Nor does a known status become unknown, which would take a red CU out of the count.
        assert (after <= before).all()
        assert name == "smu" or (after == 1.5).equals(before == 1.5)


def _simulated(kind, seed):
    population = {"start": {"method": "data"}} | ({} if kind in ("odd", "even") else {"ages": [4]})
    sections = {
        "fit": {"model": "ricker_ar1", "draws": 200},
        "benchmarks": {},
        "status": {},
        "population": population,
        "simulation": {"years": 12, "trials": 64, "harvest": {"method": "fixed_rate", "rate": 0.5}},
    }
    return Stock((kind, kind), seed, sections)


@pytest.mark.parametrize("kind", [k for k in KINDS if k not in ("gaps", "short", "crashed")])
@settings(max_examples=max(EXAMPLES // 5, 1))
@given(seeds, st.integers(1, 9))
def test_a_simulation_from_data_ignores_units_years_and_order(kind, seed, shift):
    stock = _simulated(kind, seed)
    data = stock.data().with_columns(pl.col(COUNTS) / 1000, pl.col("year") + shift).reverse()
    other = stock.run(data, {"stock.fish_per_unit": 1000}, shift).performance
    same = stock.run().performance
    sized = pl.col("measure").str.contains("catch|spawners")
    size = pl.when(sized & ~pl.col("measure").str.contains("cv|stab")).then(1000).otherwise(1)
    assert_same(other.with_columns(pl.col("value", "mc_se") * size).drop("note"), same.drop("note"))


_SIMULATED = {
    "fit.years": [[1981, 2016], [1990, 2016]],
    "fit.model": ["ricker_ar1", "ricker"],
    "data.years": [[FIRST, LAST], [FIRST, LAST - 2]],
    "simulation.harvest.rate": [0.2, 0.7],
    "cu.A.population.sigma": [0.1, 0.9],
}


@settings(max_examples=max(EXAMPLES // 3, 1))
@given(st.sampled_from(["annual", "odd", "hatchery"]), seeds, st.sampled_from(list(_SIMULATED)))
def test_a_grids_simulation_equals_that_spec_alone(kind, seed, key):
    stock, values = _simulated(kind, seed), _SIMULATED[key]
    levels = {name: {key: value} for name, value in zip("ab", values, strict=True)}
    both = stock.run(overrides={"grid": {"f": levels}}).performance
    first, last = (both.filter(f=name).drop("f") for name in "ab")
    assert not first.equals(last)
    assert_same(last, stock.run(overrides={key: values[-1]}).performance)

"""Each trial of a batch is assessed as if its data were real."""

import os

import attrs
import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import salmonspec
from salmonspec.simulation import assess
from salmonspec.simulation.management.assessed import logistic_lrps
from salmonspec.spec import spec_from_dict, with_overrides
from salmonspec.status import Colour
from salmonspec.stock import CuFacts, History
from tests.assess.tables import assess_as_run, same_as_tables, status_years
from tests.assess.test_real_data import EVIDENCE, PERCENTILE
from tests.combinations import plain
from tests.relations.stocks import FIRST, KINDS, LAST, fits, seeds, series

CUS = "ABC"
LOW = PERCENTILE | {"lower_percentile": 15, "upper_percentile": 50}
HIGH = LOW | {"lower_percentile": 40}
YEAR = pl.col("year")


def blank(where, *columns, value=None):
    return [pl.when(where).then(value).otherwise(name).alias(name) for name in columns]


MISHAPS = {
    "none": [],
    "never counted": blank(pl.lit(True), "spawners", "total_spawners"),
    "no recruits known": blank(pl.lit(True), "recruits"),
    "lapsed": blank(YEAR > LAST - 3, "spawners", "total_spawners"),
    "gaps": blank(YEAR % 7 == 0, "spawners", "total_spawners"),
    "lost": blank(YEAR > LAST - 14, "spawners", "total_spawners", "recruits", value=0.0),
    "unviable": [pl.col("recruits") / 6],
}
LOGISTIC = st.fixed_dictionaries(
    {"probabilities": st.just([0.5, 0.9]), "benchmark_draws": st.just(0)},
    optional={
        "abundance": st.just("generational_mean"),
        "penalty": st.just({"mean": 5000, "sd": 4000}),
        "years": st.just([FIRST + 5, LAST - 5]),
    },
)
SECTIONS = st.fixed_dictionaries(
    {
        "fit": fits,
        "benchmarks": st.sampled_from([{}, LOW, {"fallback": PERCENTILE}, PERCENTILE]),
        "status": st.fixed_dictionaries(
            {"method": st.sampled_from(["abundance", "rapid"])},
            optional={"allow_gaps": st.just(False), "use_infilled": st.just(False)},
        ),
        "lrp": st.fixed_dictionaries({"logistic": LOGISTIC}),
    },
    optional={"smu": st.just({"S": {"represented": dict.fromkeys("AB", EVIDENCE)}})},
)
COMPANIES = st.one_of(
    st.tuples(st.sampled_from(KINDS), st.just("annual"), st.sampled_from(KINDS)),
    st.sampled_from(KINDS).map(lambda kind: (kind,) * 3),
)
TRIALS = st.lists(
    st.tuples(*[st.sampled_from(["none", *MISHAPS])] * 2, st.just("none")), min_size=3, max_size=3
)


def spec_of(kinds, sections):
    stocks = {
        "odd": {"generation": 2, "line": "odd"},
        "even": {"generation": 2, "line": "even"},
        "cyclic": {"dominant_year": 2000},
    }
    own = {cu: {"stock": stocks[k]} for cu, k in zip(CUS, kinds, strict=True) if k in stocks}
    return spec_from_dict({"data": {}, "stock": {"generation": 4}, **sections, "cu": own})


def frame_of(kinds, seed, mishaps=("none",) * 3):
    parts = zip(CUS, kinds, mishaps, strict=True)
    return pl.concat(series(cu, kind, seed).with_columns(MISHAPS[m]) for cu, kind, m in parts)


def side_by_side(histories):
    """Histories of one trial each, over the same years, as one."""

    def joined(read):
        return np.concatenate([read(own) for own in histories], axis=-1)

    def column(name):
        absent = {"spawners": lambda own: own.spawners}.get(name, lambda own: np.nan * own.returns)
        return joined(lambda own: own.columns[name] if name in own.columns else absent(own))

    fields = ("spawners", "recruits", "returns", "covariates")
    fields = [name for name in fields if getattr(histories[0], name) is not None]
    return attrs.evolve(
        histories[0],
        **{name: joined(lambda own, name=name: getattr(own, name)) for name in fields},
        columns={name: column(name) for own in histories for name in own.columns},
    )


@settings(max_examples=int(os.environ.get("SALMONSPEC_EXAMPLES", 12)), phases=[Phase.generate])
@given(COMPANIES, SECTIONS, TRIALS, seeds)
def test_each_trial_equals_a_run_on_its_data(kinds, sections, trials, seed):
    spec = spec_of(kinds, sections)
    frames = [frame_of(kinds, seed + k, mishaps) for k, mishaps in enumerate(trials)]
    runs = [salmonspec.run(spec, frame, jobs=1) for frame in frames]
    facts = [CuFacts.of(spec, run.series) for run in runs]
    history = side_by_side([History.of(own) for own in facts])
    assessed = assess(history, facts[0], spec, years=status_years(runs[0]))
    for trial, run in enumerate(runs):
        same_as_tables(assessed, run, CUS, trial)


ANNUAL = ("annual",) * 3
WHOLE = {
    "fit": {},
    "benchmarks": {"fallback": PERCENTILE},
    "status": {"method": "rapid"},
    "lrp": {"logistic": {"probabilities": [0.5]}},
}


def batch(kinds=ANNUAL, sections=WHOLE, trials=6):
    spec = spec_of(kinds, sections)
    facts = [CuFacts.of(spec, frame_of(kinds, seed)) for seed in range(trials)]
    return side_by_side([History.of(own) for own in facts]), facts[0], spec


@pytest.mark.parametrize("kind", ["annual", "odd", "cyclic"])
@pytest.mark.parametrize("rows", range(4))
def test_a_history_too_short_for_anything_gives_nothing(kind, rows):
    history, facts, spec = batch((kind,) * 3, WHOLE | {"status": {}}, trials=2)
    short = history.before(FIRST + rows)
    assert assess(short, facts, spec).status.shape == (min(rows, 1), 3, 2)
    assessed = assess(short, facts, spec, years=[FIRST - 9, FIRST + rows - 1, FIRST + 9])
    assert np.isnan([assessed.estimates["sgen"], assessed.lower, assessed.upper]).all()
    assert np.isnan(assessed.lrps["S", 0.5]).all()
    for colours in (assessed.status, assessed.smu_status["S"], assessed.aggregate_status["S", 0.5]):
        assert len(colours) == 3 and (colours == Colour.DATA_DEFICIENT).all()


@pytest.mark.parametrize("kind", ["annual", "odd", "even", "cyclic"])
@pytest.mark.parametrize("shift", [2000, 2040])
def test_years_at_or_below_zero_are_years_like_any_other(kind, shift):
    history, facts, spec = batch((kind,) * 3)
    years = np.arange(FIRST, LAST + 1)
    usual = assess(history, facts, spec, years=years)
    moved = attrs.evolve(history, years=history.years - shift)
    early = assess(moved, facts, spec, years=years - shift)
    for name in ("lower", "status", "long_trend", "smu_status", "lrps", "aggregate_status"):
        np.testing.assert_equal(getattr(early, name), getattr(usual, name), err_msg=name)
    assert len(np.unique(usual.status)) > 1


def test_a_standing_assessment_is_held_against_the_new_counts():
    history, facts, spec = batch(sections=WHOLE | {"benchmarks": LOW, "status": {}}, trials=10)
    earlier = assess(history.before(LAST - 5), facts, spec)
    now = assess(history, facts, spec, standing=earlier)
    assert now.estimates is earlier.estimates
    np.testing.assert_equal(now.lrps, earlier.lrps)
    assert not np.allclose(now.lower, assess(history, facts, spec).lower)

    means = np.exp(np.log(history.spawners[-4:]).mean(axis=0))
    np.testing.assert_array_equal(now.status[0] == Colour.RED, means < earlier.lower)
    lrp, held = now.lrps["S", 0.5], np.exp(np.log(history.spawners[-4:].sum(axis=1)).mean(axis=0))
    right = np.select([held < lrp, held >= lrp], [Colour.RED, Colour.GREEN], Colour.DATA_DEFICIENT)
    np.testing.assert_array_equal(now.aggregate_status["S", 0.5][0], right)
    assert {Colour.RED, Colour.GREEN} <= set(right)


def test_given_estimates_take_the_place_of_the_fit():
    history, facts, spec = batch()
    fitted = assess(history, facts, spec).estimates
    halved = type(fitted).of({**fitted, "sgen": fitted["sgen"] / 2})
    np.testing.assert_allclose(assess(history, facts, spec, estimates=halved).lower, halved["sgen"])


def test_lrps_on_given_benchmarks_match_a_plain_regression():
    history, facts, spec = batch()
    lower = np.quantile(history.spawners, 0.25, axis=0)
    lower[0, 1], lower[0, 2] = np.nan, np.inf
    found = logistic_lrps(history, facts, spec, lower)["S", 0.5]
    assert np.isnan(found[2])
    for trial in (0, 1, 3):
        cus = ~np.isnan(lower[:, trial])
        spawners = history.spawners[:, cus, trial]
        above = (spawners >= lower[cus, trial]).all(axis=1)
        assert found[trial] == pytest.approx(plain.logistic(spawners.sum(axis=1), above))


def test_distribution_status_is_refused():
    history, facts, _ = batch(trials=1)
    data = {"columns": {"subpopulation": "part"}}
    spec = spec_of(ANNUAL, {"data": data, "status": {"method": "distribution", "threshold": 9}})
    with pytest.raises(salmonspec.SpecError, match=r"status\.method: .*sub-populations"):
        assess(history, facts, spec)


@pytest.mark.parametrize("smu", [{}, {"smu": {"S": {"cus": list(CUS)}}}], ids=["column", "spec"])
def test_an_smu_is_not_called_above_on_some_of_its_cus(smu):
    sections = WHOLE | {"benchmarks": HIGH, "status": {}} | smu
    _, facts, spec = batch(sections=sections, trials=1)
    some, years = facts[:2], np.arange(FIRST, LAST + 1)
    found = assess(History.of(some), some, spec, years=years)
    red = (found.status == Colour.RED).any(axis=1)
    assert 0 < red.sum() < len(years)
    right = np.where(red, Colour.RED, Colour.DATA_DEFICIENT)
    np.testing.assert_array_equal(found.smu_status["S"], right)
    assert found.lrps["S", 0.5] > 0
    assert (found.aggregate_status["S", 0.5] == Colour.DATA_DEFICIENT).all()

    without_c = with_overrides(spec, {"cu.C.stock.extinct": True})
    found = assess(History.of(some), some, without_c, years=years)
    np.testing.assert_array_equal(found.smu_status["S"], np.where(red, Colour.RED, Colour.GREEN))


def test_the_real_assessment_stands_in_every_trial():
    history, facts, spec = batch(sections=WHOLE | {"benchmarks": HIGH, "status": {}}, trials=10)
    real = assess(History.of(facts), facts, spec)
    held = np.exp(np.log(history.spawners[-4:].sum(axis=1)).mean(axis=0))
    right = np.where(held < real.lrps["S", 0.5], Colour.RED, Colour.GREEN)
    found = assess(history, facts, spec, standing=real).aggregate_status["S", 0.5][0]
    np.testing.assert_array_equal(found, right)
    assert len(set(right)) == 2


def test_a_lost_cu_is_not_represented_for_want_of_a_status():
    lrp = {"logistic": {"probabilities": [0.5], "benchmark_draws": 0}}
    sections = {"benchmarks": LOW, "lrp": lrp, "smu": {"S": {"represented": {"C": EVIDENCE}}}}
    spec, frame = spec_of(ANNUAL, sections), frame_of(ANNUAL, 0, ("none", "none", "lost"))
    found = assess_as_run(run := salmonspec.run(spec, frame, jobs=1)).aggregate_status["S", 0.5]
    lost = status_years(run) > LAST - 14
    assert Colour.AMBER in found[~lost] and Colour.AMBER not in found[lost]
    assert "left out, and red: C" in run["aggregate_status"]["note"]


def test_lrps_are_in_the_same_units_whichever_cus_a_trial_sums():
    history, facts, spec = batch(trials=2)
    lower = np.quantile(history.spawners, 0.25, axis=0)
    lower[2, 1] = np.nan
    sizes = np.array([1000.0, 1000.0, 1.0])[:, None]
    scaled = attrs.evolve(history, spawners=history.spawners / sizes, columns={})
    units = [attrs.evolve(cu, fish_per_unit=size) for cu, (size,) in zip(facts, sizes, strict=True)]
    right = logistic_lrps(history, facts, spec, lower)["S", 0.5]
    assert (right > 0).all()
    np.testing.assert_allclose(logistic_lrps(scaled, units, spec, lower / sizes)["S", 0.5], right)

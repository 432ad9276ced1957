import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmonspec
from benchmarks.harness import ROOT
from salmonspec.recruitment.curves import ricker
from salmonspec.spec import with_overrides
from tests.status.helpers import assess, failed, fixed, frame, statuses

RISING = [100.0 * year for year in range(1, 22)]
PERCENTILE = {"method": "percentile"}


def with_recruits(alpha):
    rng = np.random.default_rng(1)
    recruits = ricker(RISING, math.log(alpha) + rng.normal(0, 0.02, len(RISING)), 1 / 2000)
    return frame(a=RISING).with_columns(recruits=recruits)


def test_stock_recruit_benchmarks_are_sgen_and_a_share_of_smsy():
    results = assess(with_recruits(4), fit={}, benchmarks={"upper_share": 0.85})
    fit = dict(results.fit.select("parameter", "estimate").iter_rows())
    row = results.benchmarks.row(0, named=True)
    assert (row["lower"], row["upper"]) == (fit["sgen"], 0.85 * fit["smsy"])
    assert row["lower_low"] < row["lower"] < row["lower_high"]


@pytest.mark.parametrize(("alpha", "why"), [(0.8, "does not exist"), (1.3, "not advised")])
def test_the_fallback_is_used_and_explained(alpha, why):
    results = assess(with_recruits(alpha), fit={}, benchmarks={"fallback": fixed()})
    row = results.benchmarks.row(0, named=True)
    assert (row["method"], row["fallback"], row["lower"]) == ("fixed", True, 100)
    assert "in place of stock_recruit" in row["note"]
    assert why in row["note"]


@pytest.mark.fails("benchmarks.advised")
def test_a_fallback_that_is_no_better_is_not_used():
    results = assess(with_recruits(1.3), fit={}, benchmarks={"fallback": PERCENTILE}, status={})
    row = results.benchmarks.row(0, named=True)
    assert (row["method"], row["advised"]) == ("stock_recruit", False)
    assert "no percentile is safe" in row["note"]
    assert "advised" in failed(results)
    assert "not advised" in results.status["note"][-1]


def test_table_6_reads_the_fit_and_the_datas_harvest():
    data = with_recruits(2).with_columns(catch=pl.col("spawners") / 9)
    row = assess(data, fit={}, benchmarks=PERCENTILE).benchmarks.row(0, named=True)
    assert (row["lower_percentile"], row["lower"], row["upper"]) == (50, 1100, 1100)
    row = assess(data, fit={}, benchmarks=PERCENTILE | {"lower": 25}).benchmarks.row(0, named=True)
    assert (row["lower"], row["advised"]) == (600, False)
    results = assess(data, fit={}, benchmarks=PERCENTILE | {"harvest_rate": 0.3}, status={})
    assert results.benchmarks["lower"][0] is None
    assert set(statuses(results)) == {"data_deficient"}


@pytest.mark.fails("benchmarks.contrast", "benchmarks.no_decline")
def test_without_table_6_low_contrast_and_decline_are_flagged():
    assert not failed(assess(frame(a=RISING), benchmarks=PERCENTILE))
    assert failed(assess(frame(a=RISING[:9:-1]), benchmarks=PERCENTILE)) == {
        "contrast",
        "no_decline",
    }


@pytest.mark.parametrize(
    ("spawners", "why"), [(RISING[:9], "need 10 counted years"), ([0] * 9 + RISING, "no fish")]
)
def test_percentiles_that_cannot_serve_are_empty(spawners, why):
    row = assess(frame(a=spawners), benchmarks=PERCENTILE).benchmarks.row(0, named=True)
    assert row["lower"] is None
    assert why in row["note"]


def test_habitat_benchmarks_from_area_and_from_srep():
    area = {"method": "habitat", "area": {"x": 100, "y": 100}, "life_history": "ocean"}
    results = assess(frame(a=RISING), benchmarks=area, stock={"fish_per_unit": 1000})
    smsy = 2 * math.exp(2.196 + 0.914 * math.log(100) + 0.146 / 2) / 1000
    row = results.benchmarks.row(0, named=True)
    assert row["upper"] == pytest.approx(0.8 * smsy)
    assert row["upper_low"] < row["upper"] < row["upper_high"]

    results = assess(frame(a=RISING), benchmarks={"method": "habitat", "srep": 5000, "alpha": 3})
    row = results.benchmarks.row(0, named=True)
    assert ricker(row["lower"], math.log(3), math.log(3) / 5000) == pytest.approx(
        row["upper"] / 0.8
    )
    assert row["lower_low"] is None


def test_gaps_and_zeros():
    data = frame(a=[400, None, None, 150, 0, 300])
    lenient = assess(data, generation=2, benchmarks=fixed(), status={})
    assert statuses(lenient) == ["green", "green", "data_deficient", "amber", "red", "red"]
    assert "zero" in lenient.status["note"][-1]
    strict = assess(data, generation=2, benchmarks=fixed(), status={"allow_gaps": False})
    assert statuses(strict) == ["data_deficient"] * 4 + ["red"] * 2


def test_a_pink_lines_off_years_are_no_gap():
    data = frame(even=[50, None, 300, None, 150], odd=[0, 300, 0, 50, 0])
    results = assess(data, generation=2, benchmarks=fixed(), status={"allow_gaps": False})
    assert statuses(results, "even") == ["red", "red", "green", "green", "amber"]
    assert statuses(results, "odd") == ["data_deficient", "green", "green", "red", "red"]


def test_counts_in_a_lines_off_years_are_flagged():
    results = assess(
        frame(a=[5, 300, 5, 300]), stock={"line": "odd"}, benchmarks=fixed(), status={}
    )
    assert statuses(results)[1:] == ["green"] * 3
    assert failed(results) == {"off_year_counts"}


def test_a_cyclic_cu_is_judged_on_its_dominant_line():
    data = frame(a=[1, 900, 1, 1, 1, 150, 1])
    results = assess(data, generation=4, benchmarks=fixed(), status={"dominant_year": 1953})
    assert statuses(results) == ["data_deficient", *["green"] * 4, "amber", "amber"]


def test_a_reviewed_status_replaces_the_computed_one_and_reaches_the_smu():
    review = {"reviewed": {"2001-2002": "red"}, "review_source": "Science advice"}
    results = assess(frame(a=[300] * 4), benchmarks=fixed(), status=review)
    assert statuses(results) == ["green", "red", "red", "green"]
    row = results.status.row(1, named=True)
    assert (row["reviewed"], row["computed_status"]) == (True, "green")
    assert "Science advice" in row["note"]
    assert results.smu["status"][1] == "below"


def test_rapid_status_counts_fish_whatever_the_units():
    stock = {"generation": 1, "fish_per_unit": 1000}
    results = assess(
        frame(a=[1.4, 9, 11]), stock=stock, benchmarks=fixed(1, 2), status={"method": "rapid"}
    )
    assert results.status["node"].to_list() == [3, 22, 36]


def test_a_distribution_target():
    data = frame(x=[10, 10, 0], y=[10, 0, 0], z=[0, 0, 99]).rename({"cu": "subpopulation"})
    results = assess(data, status={"method": "distribution", "threshold": 10})
    assert statuses(results) == ["amber", "red", "red"]
    assert results.status["share_above"].to_list() == pytest.approx([2 / 3, 1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"status": {}}, "needs benchmarks"),
        ({"benchmarks": {}}, "need a fit"),
        ({"benchmarks": {"method": "fixed"}}, "benchmarks.lower: fixed benchmarks need it"),
        ({"benchmarks": fixed(9, 8)}, "above `upper`"),
        ({"benchmarks": PERCENTILE | {"lower": "25"}}, 'Give a number or "auto"'),
        ({"benchmarks": PERCENTILE | {"lower": 0.25}}, "out of range"),
        ({"benchmarks": PERCENTILE | {"bootstrap": "none", "draws": 500}}, "no effect"),
        ({"benchmarks": PERCENTILE | {"fallback": {}}}, "benchmarks.fallback.method"),
        ({"benchmarks": {"method": "habitat", "area": 5}}, "life_history"),
        ({"status": {"method": "rapid"}, "stock": {}}, "stock.generation"),
        ({"status": {"method": "rapid", "reviewed": {"2099": "red"}}}, "not among the years"),
        ({"status": {"method": "distribution", "threshold": 1}}, "no sub-populations"),
    ],
)
def test_what_cannot_act_is_refused(sections, message):
    with pytest.raises(salmonspec.SpecError, match=message):
        assess(frame(a=RISING), **sections)


@pytest.fixture(scope="module", params=["stock_recruit", "percentile"])
def demo(request):
    spec = salmonspec.load_spec(ROOT / "specs" / "demo.toml")
    if request.param == "percentile":
        spec = with_overrides(spec, {"fit": False, "benchmarks": PERCENTILE | {"fallback": False}})
    data = pl.read_csv(ROOT / "examples" / "demo_synthetic.csv")
    return spec, data, salmonspec.run(spec, data, jobs=1)


@settings(max_examples=5)
@given(power=st.floats(-6, 3))
def test_units_scale_benchmarks_and_lrps_and_leave_status_alone(demo, power):
    spec, data, base = demo
    scale = 10**power
    scaled = data.with_columns(pl.col("spawners", "recruits", "catch") * scale)
    other = salmonspec.run(spec, scaled.reverse(), jobs=1)
    for table, columns in (("benchmarks", ["lower", "upper", "lower_low"]), ("lrp", ["lrp", "se"])):
        ours, theirs = (r[table].sort(base[table].columns[:2])[columns] for r in (other, base))
        np.testing.assert_allclose(ours.to_numpy(), theirs.to_numpy() * scale, rtol=1e-6)
    assert other.status.sort("cu", "year")["status"].equals(
        base.status.sort("cu", "year")["status"]
    )
    assert other["aggregate_status"]["status"].equals(base["aggregate_status"]["status"])

"""Values that no salmon series has are questioned, and those that many have are not."""

import numpy as np
import pytest
from pytest import approx

from salmonspec.data.values import count_codes, covariate_codes
from tests.data.helpers import advice, column, failed, prepared, refusal

YEARS = range(2000, 2010)
COVARIATES = {
    "temperature": lambda rng, n: rng.normal(9.5, 0.7, n).round(2),
    "anomaly": lambda rng, n: rng.normal(0, 1, n).round(1),
    "flow": lambda rng, n: rng.lognormal(6, 0.8, n).round(),
    "survival": lambda rng, n: rng.lognormal(-3.5, 1, n).round(4),
    "storms": lambda rng, n: rng.poisson(2, n).astype(float),
    "regime": lambda rng, n: rng.choice([-1.0, 0.0, 1.0], n),
    "releases": lambda rng, n: np.where(np.arange(n) < 8, 0, rng.normal(1e6, 5e4, n).round()),
    "closure": lambda rng, n: np.where(np.arange(n) > n - 6, 0, rng.normal(1e6, 5e4, n).round()),
    "pinks": lambda rng, n: np.where(np.arange(n) % 2, 0, rng.normal(10, 1, n).round(1)),
    "levels": lambda rng, n: rng.choice([0, 0, 1, 1, 2, 3, 5, 20.0], n),
    "pressure": lambda rng, n: rng.normal(1012, 4, n).round(),
    "spill": lambda rng, n: rng.binomial(1, 0.4, n) * rng.lognormal(3, 1, n).round(1),
}


@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("temperature", [[999.99], [99.9], [-99], [-9], [0], [-1], [-88.8], [555], [99, -99]]),
        ("anomaly", [[-9.99], [99.99], [-99.9], [32767], [-500]]),
        ("flow", [[999.99], [99999], [-1], [-9], [1e9]]),
        ("survival", [[-1], [9], [99]]),
        ("regime", [[99], [-99]]),
        ("releases", [[-9]]),
    ],
)
def test_the_codes_of_many_sources_are_found(kind, codes):
    for own in codes:
        for times in (1, 2, 9):
            values = COVARIATES[kind](np.random.default_rng(1), 40)
            values[10 : 10 + times * len(own)] = own * times
            assert sorted(covariate_codes(values)) == sorted(own)


@pytest.mark.parametrize("kind", COVARIATES)
def test_real_covariates_are_hardly_ever_taken_for_codes(kind):
    rng = np.random.default_rng(2)
    series = (COVARIATES[kind](rng, n) for n in (12, 30, 60) for _ in range(200))
    assert np.mean([bool(covariate_codes(values)) for values in series]) <= 0.005


def test_nines_are_found_close_to_the_real_values_or_among_them():
    upwelling, flow = np.linspace(-70, 90, 30), np.linspace(500, 2000, 30)
    assert covariate_codes(np.append(upwelling, -99)) == [-99]
    assert covariate_codes(np.append(flow, [999, 999])) == [999]
    assert covariate_codes(np.append(flow, 999)) == []
    assert covariate_codes(np.full(20, 99.9)) == [99.9]
    assert count_codes(np.array([4000, 8000, 6000, 9999.0])) == [9999]
    assert count_codes(np.array([4000, 800, 6000, 999.9])) == [999.9]


@pytest.mark.parametrize(
    ("role", "scale", "code"),
    [("exploitation_rate", 1, 0.999), ("exploitation_rate", 100, 99), ("covariate_s", 100, -99)],
)
def test_a_code_among_rates_is_named_as_the_file_writes_it(role, scale, code):
    data = {"year": YEARS, "spawners": 50, role: [*np.linspace(0.1, 0.9, 9) * scale, code]}
    keys = {"percent": [role] if scale == 100 else []}
    assert f"missing = [{code}]" in advice(prepared(data, keys), "missing_codes")
    assert failed(prepared(data, keys | {"missing": [code]})) == set()


def test_fractions_that_are_declared_percentages_are_questioned():
    data = {"year": YEARS, "spawners": 50, "exploitation_rate": 0.4}
    assert "out of data.percent" in advice(
        prepared(data, {"percent": ["exploitation_rate"]}), "reading"
    )


def test_a_count_is_a_code_only_by_its_form():
    counts = [120.0, 4000, 800, 25_000]
    for codes in ([99999], [9999, 9999], [999, 999], [9_999_999]):
        assert count_codes(np.array(counts + codes)) == codes[:1]
    for plain in ([9999], [999], [4_000_000], [5000, 5000], [1, 1], [99, 99]):
        assert count_codes(np.array(counts + plain)) == []


@pytest.mark.parametrize("role", ["spawners", "recruits", "catch"])
def test_a_code_is_sought_in_every_count(role):
    data = {"cu": "A", "year": YEARS, "spawners": 50, role: [*range(50, 59), 99999]}
    assert f'99999 as {role} in 2009 (for "A")' in advice(prepared(data), "missing_codes")
    assert failed(prepared(data, {"missing": [99999]})) <= {"broods_complete"}


def test_a_code_is_found_before_rows_are_averaged_and_only_in_years_that_are_used():
    def run(year):
        sea = {"year": [*YEARS, year], "covariate_sst": [*np.linspace(8, 11, 10), 999.9]}
        data = {"join": {"sea": {"duplicates": "mean"}}}
        return prepared({"year": YEARS, "spawners": 5}, data, frames={"sea": sea})

    assert failed(run(2003)) == {"missing_codes"}
    assert failed(run(1990)) == set()


@pytest.mark.parametrize(
    ("cvs", "doubted"), [([2, 2.5, 2], True), ([0.1, 0.1, 15], True), ([0.9, 0.2, 1.4], False)]
)
def test_cvs_that_are_not_fractions(cvs, doubted):
    result = prepared({"year": [2000, 2001, 2002], "spawners": 5, "catch": 5, "catch_cv": cvs})
    assert failed(result) == ({"cv_scale"} if doubted else set())


def test_percent_reads_rates_with_or_without_their_sign():
    data = {"year": [2000, 2001], "spawners": 60, "exploitation_rate": ["40", "70%"]}
    assert "under `percent`" in refusal(data)
    assert column(prepared(data, {"percent": ["exploitation_rate"]}), "returns") == approx(
        [100, 200]
    )
    assert "data.percent" in refusal(data, {"percent": ["spawners"]})


@pytest.mark.parametrize(
    ("check", "wrong", "right"),
    [
        pytest.param(
            "rate_below_one",
            {"exploitation_rate": 1},
            {"exploitation_rate": 0.99},
            marks=pytest.mark.fails("data.rate_below_one"),
        ),
        pytest.param(
            "returns_cover_catch",
            {"returns": 9, "catch": 4000},
            {"returns": 9, "catch": 4},
            marks=pytest.mark.fails("data.returns_cover_catch"),
        ),
        pytest.param(
            "returns_cover_spawners",
            {"returns": 4},
            {"returns": 5},
            marks=pytest.mark.fails("data.returns_cover_spawners"),
        ),
        pytest.param(
            "zero_spawners",
            {"spawners": 0, "recruits": 9},
            {"spawners": 0, "recruits": 0},
            marks=pytest.mark.fails("data.zero_spawners"),
        ),
        pytest.param(
            "ages_add_up",
            {"recruits": 900, "recruits_age_3": 500, "recruits_age_4": 20},
            {"recruits": 521, "recruits_age_3": 500, "recruits_age_4": 20},
            marks=pytest.mark.fails("data.ages_add_up"),
        ),
    ],
)
def test_columns_that_contradict_each_other(check, wrong, right):
    assert failed(prepared({"year": [2000], "spawners": 5} | wrong)) == {check}
    assert failed(prepared({"year": [2000], "spawners": 5} | right)) == set()


def open_broods(recruits, data=None, spawners=100, **columns):
    table = {"year": YEARS, "spawners": spawners, "recruits": recruits} | columns
    return advice(prepared(table, data, stock={"generation": 4}), "broods_complete")


def test_a_total_is_open_only_if_the_table_runs_to_the_last_year_of_return():
    assert "of 2006, 2007 have" in open_broods([9] * 8 + [None] * 2)
    assert "of 2006, 2007, 2008, 2009 have" in open_broods([9] * 8 + [0] * 2)
    assert open_broods([9] * 6 + [None] * 4) == open_broods([9] * 10) == ""
    ages = {"age_share_4": 0.7, "age_share_5": 0.3}
    assert "of 2005 have" in open_broods([9] * 6 + [None] * 4, **ages)


def test_reading_fewer_years_opens_no_brood():
    assert open_broods([9] * 6 + [None] * 4, {"years": [2000, 2007]}) == ""


def test_reading_fewer_years_hides_no_open_brood():
    assert "of 2006 have" in open_broods([9] * 8 + [None] * 2, {"years": [2000, 2006]})
    assert open_broods([9] * 10, {"years": [2000, 2008]}) == ""
    for last, expected in ((2005, set()), (2007, {"broods_complete"})):
        frames = {"broods": {"year": range(2000, last + 1), "recruits": 9}}
        keys = {"years": [2000, 2006], "join": {"broods": {}}}
        result = prepared(
            {"year": YEARS, "spawners": 5}, keys, frames=frames, stock={"generation": 4}
        )
        assert failed(result) == expected


def test_a_crashed_stock_has_no_open_broods():
    fish = [9] * 3 + [0] * 7
    assert open_broods(fish, spawners=fish) == ""
    data = {"year": YEARS, "spawners": [9] * 5 + [0] * 5, "recruits_age_2": [*fish[:8], None, None]}
    assert failed(prepared(data)) == set()


def test_open_broods_can_be_dropped_by_age_or_declared_estimated():
    data = {"year": [2000, 2001], "spawners": 5, "recruits_age_3": 10, "recruits_age_4": [20, 0]}
    dropped = prepared(data, steps={"open_broods": "drop"})
    assert dropped.series.select("recruits_age_3", "recruits").rows() == [(10, 30), (10, None)]
    estimated = prepared(data, steps={"open_broods": "estimated"})
    assert column(estimated, "recruits") == [30, 10]
    assert failed(dropped) == failed(estimated) == set()

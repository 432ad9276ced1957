"""Hatchery fish and screened sites in returns and recruits, against sums done by hand."""

import pytest
from pytest import approx

from tests.data.helpers import advice, column, failed, prepared, refusal

YEARS = range(2000, 2006)
HATCHERY = {"year": YEARS, "spawners": 100, "phos": [0, 0, 0.1, 0.2, 0.3, 0.4]}
NATURAL = {"natural_origin": {}}
SHARES = {"brood": {"age_shares": {"1": 1.0}}}


def first(*values):
    return [*values, *[None] * (len(YEARS) - len(values))]


def test_each_age_loses_the_hatchery_fish_of_its_year_of_return():
    ages = {"recruits_age_3": first(100, 100), "recruits_age_4": first(300, 100)}
    for data in (ages, ages | {"recruits": first(400, 200)}):
        result = prepared(HATCHERY | data, steps=NATURAL)
        assert column(result, "recruits_age_3")[:2] == approx([80, 70])
        assert column(result, "recruits")[:2] == approx([80 + 210, 70 + 60])
        assert failed(result) == set()


def test_a_total_is_split_by_the_ages_of_the_returns():
    data = HATCHERY | {"returns": 400, "age_share_3": 0.25, "age_share_4": 0.75}
    result = prepared(data | {"recruits": first(400)}, steps=NATURAL)
    assert column(result, "recruits")[0] == approx(80 + 210)
    assert failed(result) == set()


@pytest.mark.fails("data.recruits_by_age")
def test_a_total_without_ages_is_reduced_roughly_and_flagged():
    data = HATCHERY | {"recruits": first(400)}
    result = prepared(data, steps=NATURAL, stock={"generation": 4})
    assert column(result, "recruits")[0] == approx(280)
    assert failed(result) == {"recruits_by_age"}
    pink = {"year": [2001, 2003, 2005], "spawners": 9, "phos": [0, 0.5, 0.25]}
    result = prepared(pink | {"recruits": [8, 8, None]}, steps=NATURAL, stock={"generation": 2})
    assert column(result, "recruits")[::2] == [4, 6, None]
    assert failed(result) == set()


@pytest.mark.fails("data.phos_known")
def test_recruits_that_returned_after_the_last_phos_follow_the_rule_for_unknown_years():
    data = HATCHERY | {"phos": 0.5, "recruits": 400}
    for unknown, last in (("empty", None), ("zero", 400), ("mean", 200)):
        steps = {"natural_origin": {"unknown": unknown}}
        result = prepared(data, steps=steps, stock={"generation": 4})
        assert column(result, "recruits") == [200, 200, *[last] * 4]
        assert ("phos_known" in failed(result)) == (unknown != "mean")
    assert column(prepared(data | {"phos": 0}, steps=NATURAL), "recruits") == [400] * 6
    closed = data | {"phos": [0.5] * 5 + [0]}
    assert "phos_known" not in failed(
        prepared(closed, steps={"natural_origin": {"unknown": "zero"}})
    )


@pytest.mark.parametrize("place", [{}, {"site": "a"}])
def test_a_joined_phos_that_runs_on_serves_the_last_broods(place):
    frames = {"marks": {"year": range(2000, 2010), "phos": [0.5] * 6 + [0.1, 0.2, 0.3, 0.4]}}
    data = {"year": YEARS, "spawners": 100, "recruits_age_4": 1000} | place
    result = prepared(data, {"join": {"marks": {}}}, NATURAL, frames=frames)
    assert column(result, "recruits") == approx([500, 500, 900, 800, 700, 600])
    assert failed(result) == set()
    assert column(result.until(2005), "recruits") == [500, 500, *[None] * 4]


def test_each_site_loses_its_own_share_of_its_returns():
    sites = {"site": ["a", "b"], "year": 2000, "spawners": 100, "phos": [0.5, 0]}
    for data in ({"returns": [400, 1000]}, {"exploitation_rate": [0.75, 0.9]}):
        assert column(prepared(sites | data, steps=NATURAL), "returns") == approx([200 + 1000])


@pytest.mark.fails("data.hatchery_returns")
def test_totals_beside_natural_spawners_give_the_share_to_take_out_of_the_catch():
    data = {"year": [2000, 2001], "spawners": 75, "total_spawners": 100, "catch": 100}
    assert failed(prepared(data, steps=SHARES)) == {"hatchery_returns"}
    for origin, recruits in (("total", 150), ("natural", 175)):
        result = prepared(data, steps=SHARES | {"natural_origin": {"returns": origin}})
        assert result.series.select("spawners", "recruits").row(0) == (75, recruits)
        assert failed(result) == set()


@pytest.mark.fails("data.hatchery_spawners", "data.hatchery_influence")
def test_hatchery_fish_that_no_step_takes_out_are_flagged():
    assert failed(prepared(HATCHERY)) == {"hatchery_spawners"}
    assert failed(prepared(HATCHERY, steps=NATURAL)) == set()
    data = {"year": YEARS, "spawners": 100}
    assert failed(prepared(data | {"pni": 0.3})) == {"hatchery_influence"}
    assert failed(prepared(data | {"pni": 0.5, "phos": 0.0})) == set()


def test_a_site_without_totals_adds_its_own_spawners():
    data = {"site": list("aabb"), "year": [2000, 2001] * 2, "spawners": [100, 100, 50, None]}
    data |= {"total_spawners": [None, 400, None, None]}
    result = prepared(data, steps={"infill": {}})
    assert column(result, "total_spawners") == approx([150, 450])
    assert failed(result) == set()


@pytest.mark.fails("data.total_spawners_known", "data.total_covers_spawners")
def test_totals_that_lapse_or_fall_short_are_flagged():
    data = {"year": [2000, 2001, 2002], "spawners": 60, "total_spawners": [None, 100, None]}
    assert failed(prepared(data)) == {"total_spawners_known"}
    result = prepared(data | {"phos": [None, None, 0.25]})
    assert column(result, "total_spawners") == [None, 100, 80]
    assert failed(result) == set()
    assert failed(prepared(data | {"total_spawners": 30})) == {"total_covers_spawners"}


@pytest.mark.fails("data.infill_origin")
def test_a_hatchery_that_starts_up_need_not_fill_in_for_a_wild_site():
    data = {"site": ["enhanced"] * 4 + ["wild"] * 4, "year": [2000, 2001, 2002, 2003] * 2}
    data |= {"spawners": [100, 100, 1000, 1000, 50, 50, None, None]}
    data |= {"phos": [0, 0, 0.9, 0.9, 0, 0, 0, 0]}
    assert "infill_origin" in failed(prepared(data, steps=NATURAL | {"infill": {}}))
    result = prepared(data, steps=NATURAL | {"infill": {"origin": "natural"}})
    assert column(result) == approx([150] * 4)
    assert column(result, "total_spawners") == approx([150, 150, 1050, 1050])
    assert failed(result) == set()


SCREENED = {"site": list("aabb"), "year": [2000, 2001] * 2, "spawners": [100, 300, 300, 300]}


def with_catch(marks, steps):
    frames = {"catch": {"year": [2000, 2001], "catch": 400}}
    return prepared(SCREENED | marks, {"join": {"catch": {}}}, steps, frames=frames)


@pytest.mark.parametrize(
    ("marks", "step"),
    [({"pni": [1, 1, 0.2, 0.2]}, "hatchery"), ({"quality": [1, 1, 6, 6]}, "quality")],
)
def test_the_catch_of_a_cu_can_be_cut_to_its_kept_sites(marks, step):
    assert "catch may still" in advice(with_catch(marks, {step: {}}), "screened_sites_in_returns")
    for setting, catch in (("all_sites", [100, 200]), ("kept_sites", [400, 400])):
        result = with_catch(marks, {step: {}, "cu_returns": setting})
        assert column(result, "catch") == approx(catch)
        assert failed(result) == set()


def test_a_hatchery_site_is_flagged_beside_wild_ones_without_marks():
    for marks, check in (
        ({"phos": 0.3}, "hatchery_spawners"),
        ({"pni": 0.3}, "hatchery_influence"),
    ):
        data = SCREENED | {name: [None, None, value, value] for name, value in marks.items()}
        assert failed(prepared(data)) == {check}
        assert failed(prepared(data | {"spawners": [900, 900, 9, 9]})) == set()


@pytest.mark.parametrize("filters", [{"drop": {"kind": "hatchery"}}, {"keep": {"site": "a"}}])
def test_a_site_that_a_filter_leaves_out_may_be_in_the_catch_too(filters):
    def run(steps=None, **columns):
        data = SCREENED | {"cu": "A", "kind": ["wild"] * 2 + ["hatchery"] * 2} | columns
        frames = {"catch": {"year": [2000, 2001], "catch": 400}}
        return prepared(data, {"join": {"catch": {}}} | filters, steps, frames=frames)

    assert 'spawners of "b", but the whole CU\'s catch' in advice(
        run(), "screened_sites_in_returns"
    )
    assert failed(run({"cu_returns": "kept_sites"})) == failed(run(cu=list("AABB"))) == set()


def test_a_cu_that_is_screened_out_has_no_catch_either():
    assert column(with_catch({"pni": 0.2}, {"hatchery": {}}), "catch") == [None, None]
    assert failed(with_catch({"pni": 0.9}, {"hatchery": {}})) == set()


@pytest.mark.parametrize(
    ("steps", "key"),
    [
        ({"cu_returns": "all_sites"}, "prepare.cu_returns"),
        ({"open_broods": "drop"}, "prepare.open_broods"),
        ({"natural_origin": {"recruits": "total"}}, "prepare.natural_origin.recruits"),
        ({"infill": {"origin": "natural"}}, "prepare.infill.origin"),
    ],
)
def test_a_setting_with_nothing_to_act_on_is_refused(steps, key):
    assert key in refusal(HATCHERY, steps=steps)

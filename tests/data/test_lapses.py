"""A place whose latest years differ from its mean must not be flattered by that mean."""

import pytest

from tests.data.helpers import advice, failed, prepared

YEARS = list(range(2000, 2012))
CU = {"year": YEARS, "spawners": [1000] * 12}


@pytest.mark.fails("data.hatchery_influence")
def test_a_pni_that_has_fallen_fails_though_its_mean_passes():
    fallen = CU | {"pni": [0.95] * 8 + [0.1] * 4}
    result = prepared(fallen, steps={"hatchery": {}})
    assert "by_year" in advice(result, "hatchery_influence")
    assert not failed(prepared(fallen, steps={"hatchery": {"by_year": True}}))
    assert not failed(prepared(CU | {"pni": [0.1] * 4 + [0.95] * 8}, steps={"hatchery": {}}))


@pytest.mark.fails("data.phos_stops")
def test_a_phos_that_stops_is_not_taken_for_a_hatchery_that_closed():
    def checks(phos, unknown="zero"):
        return failed(prepared(CU | {"phos": phos}, steps={"natural_origin": {"unknown": unknown}}))

    assert checks([0.8] * 8 + [None] * 4) == {"phos_stops"}
    assert not checks([0.8] * 8 + [None] * 4, "mean")
    assert not checks([0.8] * 8 + [0.0] + [None] * 3)
    assert not checks([None] * 4 + [0.8] * 8)


@pytest.mark.fails("data.infill_after_zeros")
def test_a_site_that_lost_its_fish_is_not_infilled_in_silence():
    def checks(last):
        spawners = [1000] * 12 + [500] * 7 + last
        data = {"site": ["a"] * 12 + ["b"] * 12, "year": YEARS * 2, "spawners": spawners}
        return failed(prepared(data, steps={"infill": {}}))

    assert checks([0, 0, 0, None, None]) == {"infill_after_zeros"}
    assert not checks([0, 0, 0, 0, 0])
    assert not checks([0, 0, 500, None, None])


def test_a_pink_lines_off_year_zeros_are_no_loss_of_fish():
    def checks(last):
        spawners = [1000, 0] * 6 + [500, 0] * 2 + last + [None, 0] * 2
        data = {"site": ["a"] * 12 + ["b"] * 12, "year": YEARS * 2, "spawners": spawners}
        return failed(prepared(data, steps={"infill": {}}))

    assert "infill_after_zeros" not in checks([500, 0] * 2)
    assert "infill_after_zeros" in checks([0, 0] * 2)

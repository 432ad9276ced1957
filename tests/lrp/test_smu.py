import polars as pl
import pytest

import salmonspec
from salmonspec.lrp import smu_status
from tests.status.helpers import assess, failed, fixed, frame

EVIDENCE = dict.fromkeys(["threats", "environment", "life_history", "capacity"], "Alike.")
DATA = frame(a=[300, 300, 50, None], b=[150, None, None, None], c=[300, 300, 300, None])


def smus(data=DATA, **sections):
    return assess(data, benchmarks=fixed(), status={}, **sections)


def test_table_5():
    assert list(smus().smu["status"]) == ["above", "data_deficient", "below", "data_deficient"]
    smu = smus(smu={"s": {"represented": {"b": EVIDENCE}}}).smu
    assert list(smu["status"]) == ["above", "above_provisional", "below", "data_deficient"]
    assert smu.select("red", "amber", "green", "data_deficient", "red_cus").row(2) == (
        1,
        0,
        1,
        1,
        "a",
    )


def test_those_that_represent_a_cu_must_be_assessed_themselves():
    data = frame(a=[300], b=[None], c=[None])
    represented = {"b": EVIDENCE | {"by": ["c"]}, "c": EVIDENCE}
    assert smus(data, smu={"s": {"represented": represented}}).smu["status"][0] == "data_deficient"


def test_an_extinct_cu_is_left_out_and_one_without_data_is_not():
    extinct = {"b": {"stock": {"extinct": True}}}
    assert smus(cu=extinct).smu.select("status", "cus").row(1) == ("above", 2)
    assert smus(smu={"s": {"without_data": ["d"]}}).smu["status"][0] == "data_deficient"


def test_a_cu_whose_status_is_switched_off_is_data_deficient():
    assert smus(cu={"b": {"status": False}}).smu["status"][0] == "data_deficient"


@pytest.mark.fails("smu.in_an_smu")
def test_several_smus_from_the_spec_or_the_data():
    results = smus(smu={"north": {"cus": ["a"]}, "south": {"cus": ["c"]}})
    assert results.smu.filter(year=2002).select("smu", "status").rows() == [
        ("north", "below"),
        ("south", "above"),
    ]
    assert failed(results) == {"in_an_smu"}
    by_column = smus(DATA.with_columns(smu=pl.col("cu").replace({"a": "north", "b": "north"})))
    assert by_column.smu.filter(year=2002)["status"].to_list() == ["below", "above"]


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"cus": ["aa"]}, 'Did you mean "a"'),
        ({"without_data": ["a"]}, "do hold"),
        ({"represented": {"z": EVIDENCE}}, "no such CU"),
        ({"represented": {"b": {"threats": "Alike."}}}, "capacity: this key is required"),
    ],
)
def test_faulty_smus_are_refused(section, message):
    with pytest.raises(salmonspec.SpecError, match=message):
        smus(smu={"s": section})


def test_plain_smu_status_takes_labels_and_gaps_and_nothing_else():
    years = [["red", "green"], ["amber", "green"], [None, "green"], [float("nan"), 2.0]]
    assert smu_status(years).tolist() == ["below", "above", "data_deficient", "data_deficient"]
    with pytest.raises(ValueError, match="'Red' is not a valid Colour"):
        smu_status(["Red", "green"])

"""What `duplicates` does to each measurement, and that the note says so."""

import pytest
from pytest import approx

from tests.data.helpers import advice, failed, prepared


def combined(how, steps=None, **columns):
    main = {"year": [2000], "trend_spawners": 1} | ({"returns": 1} if steps else {})
    frames = {"rows": {"year": [2000, 2000], **columns}}
    return prepared(main, {"join": {"rows": {"duplicates": how}}}, steps, frames=frames)


@pytest.mark.parametrize(
    ("how", "columns", "expected", "words"),
    [
        ("sum", {}, 0.7, "rates were added up"),
        ("sum", {"catch": [20, 50]}, 0.7, "rates were added up"),
        ("sum", {"returns": [300, 100]}, 110 / 400, "weighted by fish"),
        ("sum", {"spawners": [240, 50]}, 110 / 400, "weighted by fish"),
        ("mean", {}, 0.35, "by their mean."),
        ("max", {}, 0.5, "by their max."),
        ("max", {"spawners": [240, 50]}, 0.35, "The mean was taken of exploitation_rate"),
    ],
)
def test_rates_of_fisheries_add_up_and_those_of_parts_do_not(how, columns, expected, words):
    result = combined(how, exploitation_rate=[0.2, 0.5], **columns)
    assert result.series["exploitation_rate"].item() == approx(expected)
    assert words in advice(result, "reading")
    assert failed(result) == set()


@pytest.mark.parametrize(
    ("rates", "expected", "words"),
    [([0.6, 0.7], 0.65, "more than 1"), ([0.6, None], 0.6, "too low")],
)
def test_rates_that_make_no_whole_sum_are_flagged(rates, expected, words):
    result = combined("sum", exploitation_rate=rates)
    assert result.series["exploitation_rate"].item() == approx(expected)
    assert failed(result) == {"reading"}
    assert words in advice(result, "reading")


@pytest.mark.parametrize(("how", "alone"), [("sum", 4), ("mean", 2), ("max", 3)])
def test_a_covariate_is_combined_as_asked_unless_it_stands_beside_counts(how, alone):
    assert combined(how, covariate_flow=[1, 3]).series["covariate_flow"].item() == alone
    beside = combined(how, covariate_flow=[1, 3], catch=[5, 6])
    assert beside.series["covariate_flow"].item() == 2
    assert "mean" in advice(beside, "reading")


def test_samples_of_ages_are_added_before_they_become_shares():
    result = combined(
        "sum", {"brood": {"normalise": True}}, age_share_3=[1, 0], age_share_4=[0, 99]
    )
    assert result.series["age_share_3"].item() == approx(0.01)

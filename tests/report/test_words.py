import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmonspec.report.content import words

MINUS = "\N{MINUS SIGN}"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1_743_883, "1,740,000"),
        (999.6, "1,000"),
        (12.04, "12"),
        (0.032549, "0.0325"),
        (-0.5, f"{MINUS}0.5"),
        (-0.0, "0"),
        (1.234e-5, "1.23e-05"),
        (None, words.MISSING),
        (math.nan, words.MISSING),
    ],
)
def test_numbers_have_three_significant_figures(value, text):
    assert words.number(value) == text


@given(st.floats(1e-9, 1e15))
def test_a_rounded_number_is_within_half_a_percent(value):
    assert float(words.number(value).replace(",", "")) == pytest.approx(value, rel=0.00501)


def test_quantities_carry_their_units():
    assert words.quantity(1_743_883) == "1.74 million fish"
    assert words.quantity(1.72, "million fish") == "1.72 million fish"
    assert words.quantity(2e6, "thousand fish") == "2,000,000 thousand fish"


def test_rounding_never_makes_a_chance_certain():
    assert [words.percent(x) for x in (0, 0.002, 0.5, 0.998, 1)] == [
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]
    assert [words.chance(x) for x in (0, 1)] == ["<1%", ">99%"]
    assert words.level(0.975) == "97.5%"


@given(st.floats(1, 1e7), st.floats(1e-8, 1e-2))
def test_a_value_near_its_limit_is_printed_apart_from_it(value, gap):
    digits = words.digits_apart(value, limit := value * (1 + gap))
    shown = [float(words.number(x, digits).replace(",", "")) for x in (value, limit)]
    assert shown[0] < shown[1]


def test_lists():
    assert words.listed(["A"]) == "A"
    assert words.listed("ABC") == "A, B and C"
    assert words.listed("ABCDE", most=2) == "A, B and 3 more"

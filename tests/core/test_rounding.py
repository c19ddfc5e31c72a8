from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.core.record import Measurement
from bench.core.rounding import limits_text, rounded
from bench.reports.rows import gauge, shares


def entry(value=0.0, uncertainty=0.0, **fields):
    return Measurement(name="x", value=value, uncertainty=uncertainty, unit="1", **fields)


def shown(*args, **fields):
    text = rounded(entry(*args, **fields))
    return f"{text.value} {text.uncertainty}".strip()


@pytest.mark.parametrize(
    ("value", "uncertainty", "expected"),
    [
        (10.05762, 0.027, "10.058 ± 0.027"),  # The example of JCGM 100:2008, 7.2.6.
        (33123.8312, 0.4912, "33123.83 ± 0.49"),
        (1234.5, 99.7, "1230 ± 100"),
        (-0.00001, 0.004, "0.0000 ± 0.0040"),
        (1.23456e-9, 1.2e-11, "1.235e-9 ± 0.012e-9"),
        (1e-12, 1.2e-8, "0 ± 1.2e-8"),
        (5e-16, 2.2e-15, "5e-16 ± 2.2e-15"),
        (3, 0, "3"),
        (1200, 0, "1200"),
        (0, 0, "0"),
        (1 / 3, 0, "0.333333"),
    ],
)
def test_the_value_ends_where_its_uncertainty_does(value, uncertainty, expected):
    assert shown(value, uncertainty) == expected


def test_a_value_just_outside_its_limit_does_not_print_on_it():
    assert shown(0.1000003, 0.02) == "0.100 ± 0.020"
    assert shown(0.1000003, 0.02, upper=0.1) == "0.1000003 ± 0.0200000"
    assert shown(100.0000004, 0, upper=100) == "100.0000004"


def test_an_interval_that_just_straddles_does_not_print_inside():
    assert shown(0.0801, 0.0201, upper=0.1) == "0.0801 ± 0.0201"


def test_a_bound_is_rounded_up_but_not_over_its_limit():
    bound = {"interval": (0, 0.01231), "is_bound": True}
    assert shown(0, 0.01231, **bound) == "< 0.013"
    assert shown(0, 0.01231, upper=0.0125, **bound) == "< 0.0124"


def test_a_lopsided_interval_is_rounded_outwards():
    assert shown(0.98, 0.0874, interval=(0.8926, 0.9991)) == "0.980 [0.892, 1.000]"


def test_a_missing_value_is_never_a_number():
    assert shown(None, None, note="the stage cannot tilt") == "not observable"
    assert shown(None, None, note="not measured") == "not measured"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    limit=st.sampled_from([0.1, 0.25, 3.0, 1500.0, -0.07, 2e-8]),
    width=st.floats(1e-4, 2),
    side=st.sampled_from([-1, 0, 1]),
    miss=st.floats(1e-9, 0.1) | st.floats(-0.1, -1e-9),
)
def test_a_reader_who_redoes_the_decision_gets_the_same_one(limit, width, side, miss):
    uncertainty = abs(limit) * width
    value = limit + uncertainty * (side + miss)
    text = rounded(entry(value, uncertainty, upper=limit))
    middle, reach = Fraction(text.value), Fraction(text.uncertainty[2:])
    for sign in (-1, 0, 1):
        is_inside = value + sign * uncertainty <= limit
        assert (middle + sign * reach <= Fraction(str(limit))) == is_inside


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.floats(-1e300, 1e300), st.floats(0, 1e300))
def test_any_finite_number_can_be_shown(value, uncertainty):
    measurement = entry(value, uncertainty, lower=-1, upper=1, budget={"noise": uncertainty})
    assert abs(float(rounded(measurement).value) - value) <= uncertainty + abs(value) * 1e-5
    assert 0 <= gauge(measurement).low <= gauge(measurement).high <= 100


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (-0.1, 0.1, "± 0.1"),
        (0.2712345, 1500, "0.2712345 to 1500"),
        (None, 0, "≤ 0"),
        (95, None, "≥ 95"),
        (2, 2, "= 2"),
        (None, None, ""),
    ],
)
def test_limits_keep_every_digit(lower, upper, expected):
    assert limits_text(entry(lower=lower, upper=upper)) == expected


@pytest.mark.parametrize(
    ("limits", "inside", "outside"),
    [
        ({"lower": -1, "upper": 1}, 0.9, -1.1),
        ({"upper": 5}, 4, 6),
        ({"upper": 0}, 0, 1),
        ({"upper": -5}, -6, -4),
        ({"lower": 95}, 99, 90),
        ({"lower": 2, "upper": 2}, 2, 4),
        ({"lower": 0, "upper": 0}, 0, -1),
    ],
)
def test_the_bar_puts_a_value_on_the_right_side_of_its_limits(limits, inside, outside):
    def looks_inside(value):
        bar = gauge(entry(value, **limits))
        return (bar.lower or 0) <= bar.value <= (bar.upper or 100)

    assert looks_inside(inside)
    assert not looks_inside(outside)


def test_a_budget_is_shared_out_by_variance():
    found = shares(entry(budget={"noise": 3, "table": 4}))
    assert found == [("table", pytest.approx(64)), ("noise", pytest.approx(36))]

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wtsim import InputError
from wtsim.values import parse_angle, parse_count


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("pi/16", math.pi / 16),
        ("-PI", -math.pi),
        ("3pi/4", 0.75 * math.pi),
        (" 0.5 * π ", math.pi / 2),
        ("\N{MINUS SIGN}1e-3", -1e-3),
    ],
)
def test_angles_as_people_type_them(text, angle):
    assert parse_angle(text) == pytest.approx(angle)


@pytest.mark.parametrize("value", ["", "nan", "inf", "1e999", "pi/0", "abc", "1,5", "2**3", True, None, 1j])
def test_what_is_not_an_angle(value):
    with pytest.raises(InputError, match="angle must be a finite number"):
        parse_angle(value)


@pytest.mark.parametrize("value", ["1.5", "0", "-3", "1e99", "1e999999999", "many", "nan", True, None])
def test_what_is_not_a_count(value):
    with pytest.raises(InputError, match="shots must be"):
        parse_count(value, "shots")


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 10**15))
def test_numbers_survive_being_typed(angle, count):
    assert parse_angle(repr(angle)) == angle
    assert parse_count(str(count), "shots") == count


@given(st.text("0123456789epi*/.-+ naf_"))
def test_any_text_gives_a_number_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_angle(text))
    with contextlib.suppress(InputError):
        assert parse_count(text, "shots") >= 1


@pytest.mark.parametrize(
    "text", ["pi/2^10", "π / 2**10", "\\pi/2^{10}", "pi/(2^10)", "2^-10 pi", "pi*2^(-10)", "3*pi/3/1024"]
)
def test_powers_as_people_type_them(text):
    assert parse_angle(text) == pytest.approx(math.pi / 1024)


@pytest.mark.parametrize("text", ["1/2pi", "pi 2", "pi^", "pi/2^99999", "2^3^4pi"])
def test_a_doubtful_product_is_refused(text):
    with pytest.raises(InputError, match="angle must be"):
        parse_angle(text)

import itertools

import pytest

from wtsim import InputError
from wtsim.codes.catalog import load_code
from wtsim.codes.logical import parse_axis, rotation_basis


@pytest.mark.parametrize("name", ["repetition:2", "repetition:5", "surface:2", "surface:3", "Surface:6"])
@pytest.mark.parametrize("letter", "XYZ")
def test_checks_and_logicals_have_the_right_algebra(name, letter):
    code = load_code(name)
    checks = [check.pauli for check in code.checks]
    q, p = rotation_basis(code, parse_axis(letter, code))
    assert len(checks) == code.n - 1
    assert all(a.commutes(b) for a, b in itertools.product(checks, [*checks, p, q]))
    assert not p.commutes(q)
    assert p.sign in (1, -1)


@pytest.mark.parametrize(
    ("text", "reason"), [("W", "Cannot read"), ("Z1", "has 1"), ("X*Z", "twice"), ("", "Cannot read")]
)
def test_bad_axes(text, reason):
    with pytest.raises(InputError, match=reason):
        parse_axis(text, load_code("surface:3"))

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.branch_tree import branches

import wtsim
from wtsim.theory.branch_law import wrap_angle

shapes = st.integers(0, 31).flatmap(lambda half: st.tuples(st.just(2 * half + 1), st.integers(0, half)))
sizes = st.floats(-12, math.log10(math.pi / 2)).map(lambda exponent: min(10**exponent, math.pi / 2))


@given(shapes, sizes, st.sampled_from([1, -1]))
def test_the_inverse_is_stable(shape, size, sign):
    theta = wtsim.physical_angle(sign * size, *shape)
    assert wtsim.logical_angle(theta, *shape) == pytest.approx(sign * size, rel=1e-12, abs=0)


@given(st.sampled_from([1, 3, 5, 7, 9]), st.floats(0.05, 1.4), st.sampled_from([1, -1]))
def test_agrees_with_the_amplitudes(parts, size, sign):
    for weight, (probability, angle) in enumerate(branches(sign * size, parts)):
        assert wtsim.branch_probability(sign * size, parts, weight) == pytest.approx(probability)
        assert wtsim.logical_angle(sign * size, parts, weight) == pytest.approx(angle, abs=1e-12)


@given(shapes, st.floats(-10, 10))
def test_probabilities_add_up(shape, theta):
    assert wtsim.branch_probability(theta, shape[0], np.arange(shape[0] // 2 + 1)).sum() == pytest.approx(1)


def test_end_points():
    assert wtsim.physical_angle(0, 5) == 0
    assert wtsim.physical_angle(math.pi / 2, 61) == math.pi / 2
    assert wtsim.logical_angle(-math.pi / 2, 61) == -math.pi / 2
    assert wrap_angle(1e-300) == 1e-300
    assert wrap_angle(math.pi - 0.1) == pytest.approx(-0.1)


@pytest.mark.parametrize(("parts", "weight"), [(4, 0), (-1, 0), (65, 0), (3, 2), (3, -1), (3, 0.5)])
def test_bad_shapes_are_refused(parts, weight):
    with pytest.raises(wtsim.InputError):
        wtsim.logical_angle(0.1, parts, weight)


@given(st.sampled_from([1, 3, 5]).flatmap(lambda m: st.lists(st.floats(0.05, 1.4), min_size=m, max_size=m)), st.data())
def test_unequal_angles_agree_with_the_amplitudes(sizes, data):
    angles = [size * data.draw(st.sampled_from([1, -1])) for size in sizes]
    branch = data.draw(st.integers(0, 2 ** len(angles) - 1))
    factors = [(math.cos(angle), 1j * math.sin(angle)) for angle in angles]
    stay = math.prod(pair[branch >> part & 1] for part, pair in enumerate(factors))
    turn = math.prod(pair[1 - (branch >> part & 1)] for part, pair in enumerate(factors))
    assert 1j * math.tan(wtsim.branch_angle(angles, branch)) == pytest.approx(turn / stay, rel=1e-6)

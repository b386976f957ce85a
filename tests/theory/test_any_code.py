import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from references.random_codes import random_code, random_codes

from wtsim import branch_probability, logical_angle
from wtsim.codes.catalog import load_code
from wtsim.codes.logical import logical_operator, rotation_basis
from wtsim.theory.partition import balanced_partition, most_parts, pivot_partition, verify_partition

EIGHT_THREE_THREE = "stabilizers:XXXXXXXX,ZZZZZZZZ,IXIXYZYZ,IXZYIXZY,IYXZXZIY"
SIX_QUBIT = "stabilizers:YIZXXY,ZXIIXZ,IZXXXX,IIIZIZ,ZZZIZI"


def all_axes(k):
    words = itertools.product("IXYZ", repeat=k)
    return [axis for word in words if (axis := {qubit: letter for qubit, letter in enumerate(word) if letter != "I"})]


def matrix(pauli):
    return pauli.to_unitary_matrix(endian="little").astype(complex)


def assert_turns_as_predicted(code, logical, parts, theta=0.4):
    """On the whole code space, each branch's Kraus operator is its Pauli times the predicted rotation."""
    size = 2**code.n
    space = np.random.default_rng(0).normal(size=(size, 2**code.k)).astype(complex)
    checks = [matrix(check.pauli) for check in code.checks]
    for check in checks:
        space = (space + check @ space) / 2
    rotated = space
    for part in parts:
        rotated = np.cos(theta) * rotated + 1j * np.sin(theta) * matrix(part) @ rotated

    for weight in range(len(parts) // 2 + 1):
        branches = list(itertools.combinations(parts, weight))
        state = rotated
        for part in branches[-1]:
            state = matrix(part) @ state
        for check in checks:
            state = (state + check @ state) / 2
        angle = logical_angle(theta, len(parts), weight)
        expected = np.cos(angle) * space + 1j * np.sin(angle) * matrix(logical) @ space
        amplitude = np.vdot(expected, state) / np.vdot(expected, expected)
        assert np.allclose(state, amplitude * expected, atol=1e-9)
        assert abs(amplitude) ** 2 * len(branches) == pytest.approx(branch_probability(theta, len(parts), weight))


@given(random_codes(14), st.data())
def test_logical_operators_are_a_symplectic_basis(code, data):
    basis = rotation_basis(code, data.draw(st.sampled_from(all_axes(code.k))))
    assert all(op.commutes(check.pauli) for op in basis for check in code.checks)
    assert all(a.commutes(b) == (i ^ 1 != j) for (i, a), (j, b) in itertools.product(enumerate(basis), repeat=2))
    assert (
        len(stim.Tableau.from_stabilizers([*(c.pauli for c in code.checks), *basis[::2]], allow_redundant=True))
        == code.n
    )
    if code.is_css:
        assert not any(op.pauli_indices("YZ") for op in code.logical_xs)
        assert not any(op.pauli_indices("XY") for op in code.logical_zs)


@given(random_codes(14), st.data(), st.sampled_from([balanced_partition, pivot_partition]))
def test_each_partition_satisfies_the_definition(code, data, cut):
    logical = logical_operator(code, data.draw(st.sampled_from(all_axes(code.k))))
    parts = cut(code, logical, data.draw(st.sampled_from(range(1, most_parts(code, logical) + 1, 2))))
    verify_partition(code, logical, parts)
    assert sum(part.weight for part in parts) == logical.weight
    for size in range(1, len(parts) + 1):
        for subset in itertools.combinations(parts, size):
            product = stim.PauliString(code.n)
            for part in subset:
                product *= part
            assert all(product.commutes(check.pauli) for check in code.checks) == (size == len(parts))
    assert product == logical


@settings(max_examples=40)
@given(random_codes(7), st.data())
def test_a_dense_simulation_gives_the_predicted_angle_and_sign(code, data):
    logical = logical_operator(code, data.draw(st.sampled_from(all_axes(code.k))))
    assert_turns_as_predicted(code, logical, balanced_partition(code, logical, most_parts(code, logical)))


@pytest.mark.parametrize("name", ["five-qubit", SIX_QUBIT, EIGHT_THREE_THREE])
def test_every_logical_pauli_of_small_non_css_codes_takes_three_parts(name):
    code = load_code(name)
    assert not code.is_css
    for axis in all_axes(code.k):
        logical = logical_operator(code, axis)
        assert_turns_as_predicted(code, logical, pivot_partition(code, logical, 3))


@pytest.mark.parametrize("seed", range(5))
def test_computed_logical_operators_are_light(seed):
    code = random_code(7, 1, seed)
    checks = [check.pauli for check in code.checks]
    lightest = min(
        pauli.weight
        for pauli in stim.PauliString.iter_all(7, min_weight=1, max_weight=3)
        if all(map(pauli.commutes, checks))
        and not (pauli.commutes(code.logical_xs[0]) and pauli.commutes(code.logical_zs[0]))
    )
    assert min(code.logical_xs[0].weight, code.logical_zs[0].weight) == lightest

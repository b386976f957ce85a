import math
from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from references.dense import PAULI

from wtsim.theory.doubling import chained, chained_scores, error_map, level_angles, rotation_map, scores_of

MISSES = st.lists(st.tuples(st.floats(-1, 1), st.integers(0, 1)), min_size=1, max_size=3)


def missed(levels, miss=0.0):
    """Every way through the chain, as its chance and its total miss. A flip of Q is a miss of pi/2."""
    if not levels:
        yield 1.0, miss
    for (own, flip), sign in product(levels[0], (1, -1)) if levels else ():
        for chance, total in missed(levels[1:] if sign < 0 else [], miss + sign * own + flip * math.pi / 2):
            yield chance / 2 / len(levels[0]), total


@given(st.lists(MISSES, max_size=4))
def test_the_chain_is_the_mean_over_every_way_through_it(levels):
    channels = [np.mean(scores_of(0, *map(np.array, zip(*level, strict=True)))[:3], axis=1) for level in levels]
    chances, misses = np.array(list(missed(levels))).T
    expected = [chances @ np.sin(misses) ** 2, chances @ np.sin(2 * misses) / 2, 0]
    np.testing.assert_allclose(chained(channels, np.zeros(3)), expected, atol=1e-12)


def turned(angle):
    return np.diag(np.exp([1j * angle, -1j * angle]))


def final_states(state, missing, faults):
    """Every way through the chain on one real qubit, with P = Z and Q = X. Each level has a miss and then an error."""
    if not faults:
        yield 1.0, turned(missing) @ state
        return
    (miss, flips), angle = faults[0], math.remainder(missing, math.pi / 4)
    error, state = PAULI["IZXY"[flips]], turned(missing - angle) @ state
    yield 0.5, error @ turned(angle + miss) @ state
    for chance, end in final_states(error @ turned(-angle - miss) @ state, 2 * angle, faults[1:]):
        yield chance / 2, end


@given(
    st.sampled_from([1, -3, 7, 13]), st.lists(st.tuples(st.floats(-1, 1), st.integers(0, 3)), min_size=3, max_size=3)
)
def test_the_chain_s_scores_are_those_of_a_real_qubit(multiple, faults):
    target, maps = multiple * math.pi / 32, []
    for angle, (miss, flips) in zip(level_angles(target), faults, strict=True):
        error = error_map(np.array([flips]), np.ones(1))
        maps.append((error @ rotation_map(angle + miss), error @ rotation_map(-angle - miss)))
    ends = list(final_states(np.ones(2) / 2**0.5, target, faults))
    q, third = (sum(p * np.vdot(end, op @ end).real for p, end in ends) for op in (PAULI["X"], -PAULI["Y"]))
    expected = (math.cos(2 * target) - q) / 2, (math.sin(2 * target) - third) / 2
    np.testing.assert_allclose(chained_scores(target, maps), expected, atol=1e-12)


@given(st.floats(-10, 10))
def test_each_level_mends_the_inverse_of_the_last_up_to_a_clifford(target):
    angles = level_angles(target)
    for missing, angle in zip([target, *(2 * angle for angle in angles)], angles[:20], strict=False):
        assert abs(angle) <= math.pi / 8
        assert abs(math.remainder(missing - angle, math.pi / 4)) < 1e-9

import math
from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wtsim.theory.doubling import chained, channel_of, level_angles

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
    channels = [channel_of(*map(np.array, zip(*level, strict=True))).mean(axis=1) for level in levels]
    chances, misses = np.array(list(missed(levels))).T
    expected = [chances @ np.sin(misses) ** 2, chances @ np.sin(2 * misses) / 2, 0, 0, 0]
    np.testing.assert_allclose(chained(channels, np.zeros(5)), expected, atol=1e-12)


@given(st.floats(-10, 10))
def test_each_level_mends_the_inverse_of_the_last_up_to_a_clifford(target):
    angles = level_angles(target)
    for missing, angle in zip([target, *(2 * angle for angle in angles)], angles[:20], strict=False):
        assert abs(angle) <= math.pi / 8
        assert abs(math.remainder(missing - angle, math.pi / 4)) < 1e-9

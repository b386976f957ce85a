import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.dense import PAULI
from scipy.linalg import expm
from scipy.optimize import minimize

import wtsim
from wtsim.theory.metrics import score_shots

# With P = X and Q = Z, the logical Pauli that flips each subset of (Q, P).
ERRORS = [PAULI[letter] for letter in "IXZY"]
shots = st.lists(st.tuples(st.floats(-2, 2), st.integers(0, 3)), min_size=1, max_size=5)


def turn(angle):
    return expm(1j * angle * PAULI["X"])


def means(target, outcomes):
    angles, flips = zip(*outcomes, strict=True)
    return [column.mean() for column in score_shots(target, np.array(angles), np.array(flips, np.uint64)[:, None])]


@given(st.floats(-2, 2), shots)
def test_scores_match_matrices(target, outcomes):
    s, _, q, z, y = means(target, outcomes)
    unitaries = [ERRORS[flip] @ turn(angle) for angle, flip in outcomes]
    assert s + q == pytest.approx(1 - np.mean([abs(np.trace(turn(-target) @ u) / 2) ** 2 for u in unitaries]), abs=1e-9)
    for score, letter in ((z, "Z"), (y, "Y")):
        values = [(u[:, 0].conj() @ PAULI[letter] @ u[:, 0]).real for u in (turn(target), *unitaries)]
        assert score == pytest.approx((values[0] - np.mean(values[1:])) / 2, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_diamond_is_the_largest_trace_distance_over_entangled_inputs(seed):
    rng = np.random.default_rng(seed)
    outcomes = list(zip(rng.normal(0.4, 0.3, 8), rng.choice(4, 8, p=[0.6, 0.1, 0.15, 0.15]), strict=True))

    def distance(numbers):
        state = (numbers[:4] + 1j * numbers[4:]).reshape(2, 2) / np.linalg.norm(numbers)
        ideal, *real = [(u @ state).ravel() for u in (turn(0.3), *(ERRORS[f] @ turn(a) for a, f in outcomes))]
        difference = np.mean([np.outer(v, v.conj()) for v in real], axis=0) - np.outer(ideal, ideal.conj())
        return -np.abs(np.linalg.eigvalsh(difference)).sum() / 2

    best = -min(minimize(distance, rng.normal(size=8)).fun for _ in range(4))
    assert wtsim.diamond_distance(*means(0.3, outcomes)[:3]) == pytest.approx(best, abs=1e-5)


def test_doing_nothing_fools_epsilon_z_but_not_diamond():
    s, c, q, z, _ = means(1e-12, [(0.0, 0)])
    assert z == pytest.approx(-1e-24, rel=1e-9, abs=0)
    assert wtsim.diamond_distance(s, c, q) == pytest.approx(1e-12, rel=1e-9, abs=0)


def test_an_error_on_a_distant_logical_qubit_counts():
    assert score_shots(0.1, np.array([0.1]), np.array([[0, 4]], np.uint64)).q == 1

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from references.dense import PAULI
from scipy.linalg import expm

import wtsim
from wtsim.paper.estimates.distillation import PIVOT_COEFFICIENT, T_COEFFICIENT


def summary(**settings):
    return wtsim.estimate_distillation(**settings).summary


def test_the_papers_figures_for_the_square_root_of_t():
    one, sixteen = summary(), summary(segments=16)
    assert (f"{one['error']:.1e}", round(one["cost"])) == ("1.2e-09", 2011)
    assert (f"{sixteen['error']:.1e}", round(sixteen["cost"])) == ("1.9e-10", 2827)
    assert round(summary(rounds=2)["error"] / summary(rounds=2, segments=32)["error"]) == 94


@pytest.mark.parametrize(("level", "rounds"), [*itertools.product((3, 4, 7), (1, 2))])
def test_the_breakdown_adds_up(level, rounds):
    found = summary(level=level, rounds=rounds, segments=4)
    assert set(found["breakdown"]) == {"injection", "pivot", "t", "clifford"}
    for key in ("error", "cost"):
        assert sum(share[key] for share in found["breakdown"].values()) == pytest.approx(found[key], abs=0)


def pauli(letters):
    """On the control, then the four qubits of the [[4,2,2]] code."""
    return reduce(np.kron, [PAULI[letter] for letter in letters])


def mek_circuit(angle):
    """The good input, and steps as (unitary, kind of fault, that fault's Pauli).

    It measures W1 W2, where W = exp(2i angle Y) X, by swapping the logical qubits under a control.
    """
    x1, z1, x2, z2, y1, y2 = map(pauli, ("IXXII", "IZIZI", "IZZII", "IXIXI", "IYXZI", "IYZXI"))
    assert np.allclose(1j * x1 @ z1, y1)
    assert np.allclose(1j * x2 @ z2, -y2)
    y2, eye, is_set = -y2, np.eye(32), (np.eye(32) - pauli("ZIIII")) / 2
    checks = [pauli("XIIII"), pauli("IXXXX"), pauli("IZZZZ")]
    goods = [expm(2j * angle * y) @ x for x, y in ((x1, y1), (x2, y2))]
    state = reduce(
        lambda vector, op: (vector + op @ vector) / 2, checks + goods, np.random.default_rng(0).normal(size=32)
    )

    def on(qubit, letter):
        return pauli("I" * qubit + letter + "I" * (4 - qubit))

    def controlled_h(qubit):
        turn = expm(-1j * math.pi / 8 * on(qubit, "Y"))
        return [
            (turn.conj().T, "t", on(qubit, "Y")),
            (eye - is_set + is_set @ on(qubit, "Z"), None, None),
            (turn, "t", on(qubit, "Y")),
        ]

    # The controlled H gates cancel on qubit 4, and on qubit 1 they only turn X into Z and Y into -Y.
    x1_between = ((eye - is_set) @ on(1, "X") + is_set @ on(1, "Z")) @ on(2, "X")
    pivot = pauli("ZYXZI")
    swap = controlled_h(2) + controlled_h(3)
    steps = [
        (eye, "input", y1),
        (eye, "input", y2),
        *swap,
        (x1_between, None, None),
        (expm(2j * angle * pivot), "pivot", pivot),
        *swap,
    ]
    return state / np.linalg.norm(state), steps, checks, goods


@pytest.mark.parametrize("level", [3, 4, 7])
def test_the_mek_circuits_leading_coefficients(level):
    start, steps, checks, goods = mek_circuit(math.pi / 2**level)

    def outcome(faulty):
        """The probability of acceptance, and of acceptance with an output wrong."""
        state = start
        for index, (unitary, _, fault) in enumerate(steps):
            state = fault @ unitary @ state if index in faulty else unitary @ state
        state = reduce(lambda vector, check: (vector + check @ vector) / 2, checks, state)
        accepted = np.vdot(state, state).real
        return np.array([accepted, np.mean([(accepted - np.vdot(state, good @ state).real) / 2 for good in goods])])

    assert outcome(()) == pytest.approx([1, 0])
    places = {kind: [i for i, step in enumerate(steps) if step[1] == kind] for kind in ("t", "input", "pivot")}
    single = {kind: sum(outcome([i]) - [1, 0] for i in found) for kind, found in places.items()}
    assert [*single["t"], *single["input"], *single["pivot"]] == pytest.approx(
        [-8, 0, -2, 0, -1 / 2, PIVOT_COEFFICIENT]
    )
    pairs = {kind: sum(outcome(pair)[1] for pair in itertools.combinations(places[kind], 2)) for kind in ("t", "input")}
    assert pairs == pytest.approx({"t": T_COEFFICIENT, "input": 1})


def test_state_preparation_at_the_papers_levels():
    rows = {(r["level"], r["method"], r["segments"]): r for r in wtsim.estimate_state_prep([10, 11, 30, 31]).rows}
    weak = rows[10, "weak-transversal", 10]
    assert (weak["error"], weak["cost"], weak["acceptance"]) == pytest.approx((6.2e-8, 119, 0.87), rel=0.01)
    assert rows[11, "injection+mek", None]["error"] == pytest.approx(5.3e-8, rel=0.02)
    assert (rows[30, "injection", None]["error"], rows[30, "injection", None]["cost"]) == pytest.approx((8e-5, 14 * 11))
    # The fallback recursion makes transversal injection linear in the angle.
    assert rows[30, "transversal-injection", None]["error"] / rows[31, "transversal-injection", None][
        "error"
    ] == pytest.approx(2, rel=1e-3)


def test_the_phase_gradient_frontier_is_made_of_its_parts_and_hybrid_wins():
    rows = wtsim.estimate_phase_gradient().rows
    hybrid, truncated = ([row for row in rows if row["strategy"] == name] for name in ("hybrid", "truncated"))
    assert all(a["cost"] < b["cost"] and a["error"] > b["error"] for a, b in itertools.pairwise(hybrid))
    assert all(any(h["error"] < t["error"] and h["cost"] < t["cost"] for h in hybrid) for t in truncated[1:-3])
    cheapest = hybrid[0]
    weak = [
        wtsim.estimate_state_prep(level, r, distance=13).rows[-1]
        for level, r in enumerate(cheapest["segments"], start=3)
    ]
    assert (cheapest["error"], cheapest["cost"]) == pytest.approx(
        [sum(row[key] for row in weak) for key in ("error", "cost")]
    )

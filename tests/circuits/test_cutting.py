import itertools

import pytest
import stim
from hypothesis import given, settings
from references.branch_tree import enumerate_tree
from references.compare import assert_near
from references.random_codes import random_codes

import wtsim
from wtsim import gf2
from wtsim.codes.catalog import load_code
from wtsim.stim_text import instructions
from wtsim.theory.partition import most_parts, verify_partition
from wtsim.theory.spreading import spread_partition


def pairs_in(circuit):
    """The couplers that are used after the noiseless start."""
    items = list(instructions(circuit))
    start = next(index for index, item in enumerate(items) if item.name.startswith("DEPOLARIZE"))
    gates = (item for item in items[start - 1 :] if stim.gate_data(item.name).is_unitary)
    groups = (
        tuple(sorted(t.value for t in group if t.is_qubit_target)) for item in gates for group in item.target_groups()
    )
    return {group for group in groups if len(group) == 2}


@pytest.mark.parametrize(
    "layout",
    [
        {"code": "surface:7", "parts": 3, "cut": "spread"},
        {"code": "surface:5", "parts": 1, "pauli": "Y"},
        {"code": "xzzx:5", "parts": 3, "two_qubit_gate": "cz"},
        {"code": "color:5", "parts": 3, "pauli": "X", "cut": "spread"},
        {"code": "five-qubit", "parts": 1},
        {"code": "bb:72", "parts": 3},
        {"code": "toric:4", "parts": 1, "pauli": "Z0*X1"},
    ],
    ids=str,
)
def test_ancilla_gates_keep_to_the_tanner_graph_and_to_the_branch_law(layout):
    code = load_code(layout["code"])
    edges = {(qubit, code.n + index) for index, check in enumerate(code.checks) for qubit in check.legs.values()}
    assert pairs_in(wtsim.circuit(physical_angle=0.1, rotation_gates="ancilla", **layout)) == edges
    result = wtsim.run(angle=0.2, attempts=2, p=0, rotation_gates="ancilla", shots=1e5, seed=1, **layout)
    assert_near(result.infidelity, enumerate_tree(0.2, layout["parts"], (0,), 2)[0])


def test_a_part_can_pass_through_qubits_that_hold_data(tmp_path):
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=4)
    circuit.to_file(path := tmp_path / "mine.stim")
    own = pairs_in(stim.Circuit("R 0\nDEPOLARIZE1(0.1) 0") + circuit)
    layout = {"circuit": path, "parts": 1, "rotation_gates": "ancilla"}
    assert pairs_in(wtsim.circuit(physical_angle=0.1, **layout)) == own
    assert wtsim.run(angle=0.2, p=0, shots=100, **layout).diamond.value == 0


def test_no_two_errors_imitate_a_part_of_a_spread_cut():
    code = load_code("surface:7")
    singles = [0, *code.columns(stim.PauliString("Z" * code.n)).values()]
    pairs = {first ^ second for first, second in itertools.combinations(singles, 2)}
    assert not pairs & {
        gf2.total(code.columns(part).values()) for part in spread_partition(code, code.logical_zs[0], 3)
    }


@settings(max_examples=15)
@given(random_codes(7))
def test_a_spread_cut_is_a_partition_of_the_same_logical_operator(code):
    logical, product = code.logical_zs[0], stim.PauliString(code.n)
    parts = spread_partition(code, logical, min(3, most_parts(code, logical)))
    for part in parts:
        product *= part
    verify_partition(code, product, parts)
    simulator = stim.TableauSimulator()
    simulator.set_state_from_stabilizers(
        [c.pauli for c in code.checks], allow_redundant=True, allow_underconstrained=True
    )
    assert simulator.peek_observable_expectation(product * logical) == 1
    assert all((product * logical).commutes(other) for other in (*code.logical_xs, *code.logical_zs))

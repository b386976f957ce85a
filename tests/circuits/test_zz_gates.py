"""A native two-qubit rotation: its circuit, its noise, its export, and the gate that it makes."""

import math

import pytest
import stim
from qiskit import qasm3
from qiskit.quantum_info import Operator, Pauli
from references.compare import close
from scipy.linalg import expm

import wtsim
from wtsim.building import build_rotation
from wtsim.circuits.formats.reading import parse_circuit
from wtsim.circuits.zz_gates import PairRotation, with_whole_gates
from wtsim.noise.adding import layers_of
from wtsim.stim_text import qubits_of


def gadget(**settings):
    return build_rotation(wtsim.Experiment(**{"rotation_gates": "zz", "parts": 3, **settings}))[1].gadgets[0]


def pairs(circuit):
    return [item for item in with_whole_gates(circuit) if isinstance(item, PairRotation)]


def rotating_layer(block):
    return next(layer for layer in layers_of(block.labelled) if any(item.tag == "native-zz" for item in layer))


CASES = [
    {"code": "surface:5", "pauli": "Y"},
    {"code": "surface:7", "cut": "spread", "parts": 1},
    {"code": "xzzx:5", "pauli": "X"},
    {"code": "five-qubit", "parts": 1},
    {"code": "color:5"},
    {"code": "toric:4", "pauli": "Z0*X1"},
    {"code": "bb:72"},
    {"circuit": stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=5), "parts": 1},
]


@pytest.mark.parametrize("gates", ["zz", "ancilla-zz"])
@pytest.mark.parametrize("settings", CASES, ids=lambda case: case.get("code", "a circuit"))
def test_without_noise_it_turns_any_axis_exactly(settings, gates):
    settings = {"parts": 3, "rotation_gates": gates, **settings}
    assert pairs(gadget(**settings).circuit)
    result = wtsim.run(**settings, angle=0.3, p=0, attempts=200, shots=200, seed=1)
    assert result.diamond.value < 1e-9


@pytest.mark.parametrize("code", ["surface:5", "color:5", "bb:72"])
def test_through_ancillas_every_gate_is_on_a_coupler_of_the_round(code):
    blocks = build_rotation(wtsim.Experiment(code=code, rotation_gates="ancilla-zz", parts=3))[1]

    def couplers(block):
        gates = (item for item in block.circuit.without_noise() if stim.gate_data(item.name).is_two_qubit_gate)
        return {frozenset(target.value for target in pair) for item in gates for pair in item.target_groups()}

    assert couplers(blocks.gadgets[0]) == couplers(blocks.plain)


def test_the_gate_takes_one_layer_in_which_the_others_idle():
    block = gadget(code="surface:5", p=1e-3)
    noise = {item.tag: set(qubits_of(item)) for item in rotating_layer(block) if item.gate_args_copy()}
    assert noise["two_qubit"] == {qubit for pair in pairs(block.circuit) for qubit in pair.qubits} == {0, 1, 3, 4}
    assert noise["rotation"] == {2}
    assert noise["idle"] == set(range(5, 49))
    assert block.layers == gadget(code="surface:5", rotation_gates="ladder").layers - 2


def test_its_own_table_sets_its_noise_and_no_other_gates(caplog):
    model = {"base": "uniform", "zz": {"depolarize": "0.34*p"}}
    rates = {
        item.tag: item.gate_args_copy()[0]
        for item in gadget(code="surface:7", p=1e-3, noise=model).labelled
        if item.name == "DEPOLARIZE2"
    }
    assert rates == pytest.approx({"zz": 3.4e-4, "two_qubit": 1e-3})
    assert not caplog.text
    gadget(noise=model, rotation_gates="ladder")
    assert "[zz] has no effect" in caplog.text


@pytest.mark.parametrize(("code", "is_used"), [("surface:5", True), ("surface:9", False)])
def test_native_gates_take_its_table_only_on_pairs(code, is_used, caplog):
    noise = {"zz": {"depolarize": 0.03}}
    circuit = wtsim.circuit(code=code, parts=3, rotation_gates="native", physical_angle=0.1, noise=noise)
    assert ("DEPOLARIZE2(0.03)" in str(circuit)) == is_used == ("[zz] has no effect" not in caplog.text)


def test_one_part_errs_as_often_as_its_gate_has_faults_along_the_axis():
    only_zz = {"zz": {"pauli": {"ZZ": 0.2}}}
    settings = {"code": "surface:5", "parts": 1, "decoder": "one-step", "rotation_gates": "zz", "noise": only_zz}
    result = wtsim.run(**settings, angle=0.3, shots=1e5, seed=1)
    assert result.infidelity.value == pytest.approx(0.2, abs=4 * result.infidelity.stderr)


def test_hardware_with_cz_gets_zz_alone():
    assert {pair.axis for pair in pairs(gadget(code="surface:5", pauli="Y").circuit)} != {"ZZ"}
    assert {pair.axis for pair in pairs(gadget(code="surface:5", pauli="Y", two_qubit_gate="cz").circuit)} == {"ZZ"}


def test_parts_of_one_qubit_have_no_use_for_it():
    result = wtsim.run(code="surface:3", rotation_gates="zz", angle=0.1, shots=10)
    assert any("zz has no effect" in text for text in result.warnings)


def test_a_fold_inside_a_round_becomes_the_gate():
    sites = {"after_layer": 0, "sites": ["3,1", "5,1", "9,1"], "folds": [["1,1", "3,1"], ["7,1", "9,1"]]}
    orders = {"X": "NW NE SW SE", "Z": "NW SW NE SE"}
    doped = {"code": "surface:5", "schedule": {"version": 2, "default": orders, "rotations": sites}}
    ladder = gadget(**doped, rotation_gates="ladder")
    block = gadget(**doped)
    assert pairs(block.circuit)
    assert block.layers == ladder.layers - 2
    assert wtsim.run(**doped, rotation_gates="zz", angle=0.3, p=0, attempts=200, shots=200).diamond.value < 1e-9


@pytest.mark.parametrize("fold", ["CX 1 0", "ZCX 0 1", "XCY 0 1", "XCZ 0 1", "ZCY 0 1"])
@pytest.mark.parametrize("letter", "XYZ")
def test_it_is_exported_as_one_gate_with_the_same_unitary(fold, letter):
    name, _, qubits = fold.partition(" ")
    tagged = f"{name}[native-zz] {qubits}"
    circuit = stim.Circuit(f"{tagged}\nI[R_{letter}(theta=0.3*pi)] 0\n{tagged}")
    product = stim.PauliString(f"{letter}_").after(stim.Circuit(fold))
    if product.weight < 2:
        with pytest.raises(wtsim.InputError, match="must come twice"):
            wtsim.export_circuit(circuit, "clifft")
        return
    label = str(product)[1:][::-1]
    expected = expm(-0.15j * math.pi * product.sign * Pauli(label).to_matrix())
    loaded = qasm3.loads(wtsim.export_circuit(circuit, "qasm3"))
    assert len(loaded.data) == 1
    assert Operator(loaded).equiv(expected)

    (text,) = wtsim.export_circuit(circuit, "clifft").splitlines()
    again = qasm3.loads(wtsim.export_circuit(parse_circuit(text), "qasm3"))
    assert Operator(again).equiv(expected)


@pytest.mark.parametrize("between", ["H 1\nCX[native-zz] 1 0", "CZ[native-zz] 1 0", ""])
def test_tagged_gates_that_spell_no_rotation_are_not_exported_as_one(between):
    circuit = stim.Circuit(f"CX[native-zz] 1 0\nI[R_Z(theta=0.3*pi)] 0\n{between}")
    with pytest.raises(wtsim.InputError, match="must come twice"):
        wtsim.export_circuit(circuit, "clifft")


@pytest.mark.parametrize("gates", ["zz", "ancilla-zz"])
def test_aer_agrees_at_distance_three_with_large_noise(gates):
    settings = {"parts": 1, "rotation_gates": gates, "angle": 0.6, "p": 0.02, "decoder": "one-step", "pauli": "Y"}
    found = wtsim.verify(code="surface:3", **settings, shots=150, frame_shots=1e5, seed=1)
    assert found.agree, found.differences


def test_it_lowers_the_error_of_injection_and_of_a_program():
    state = {"protocol": "state", "code": "surface:5", "parts": 1, "angle": 0.1, "p": 1e-3, "shots": 2e5, "seed": 1}
    ladder, zz = (wtsim.run(**state, rotation_gates=gates).infidelity for gates in ("ladder", "zz"))
    assert zz.value < ladder.value
    assert not close(zz, ladder)

    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; rx(0.4) q; rz(0.4) q;'
    only_gates = {"zz": {"pauli": {"ZZ": 0.1, "XX": 0.1}}}
    program = wtsim.program(text, rotation_gates="zz", parts=1, decoder="one-step", noise=only_gates, shots=500, seed=1)
    assert program.error_probability.value > 0.15

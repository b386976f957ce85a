"""Programs against Qiskit, against real rotations, and against a decoder of the whole circuit."""

import functools
import math

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Pauli, Statevector
from references.real_rotations import logical_paulis

import wtsim
from wtsim.codes.catalog import load_code
from wtsim.programs.simulation import ProgramSimulation
from wtsim.programs.transversal import GateLayer
from wtsim.settings import ProgramExperiment


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {}),
        (1, {"code": "steane", "schedule": "auto"}),
        (2, {"code": "surface:3x5", "parts": "3,1"}),
        (3, {"decoder": "two-step", "parts": "3,1", "latency": 2, "rounds_per_gate": 2}),
    ],
)
def test_without_noise_a_random_circuit_gives_qiskits_state(seed, settings):
    circuit = random_circuit(3, 3, max_operands=2, seed=seed)
    result = wtsim.program(circuit, p=0, observables=["Z0", "X1*Y2", "Y0*Z1*X2"], shots=30, seed=1, **settings)
    for found, letters in zip(result.observables.values(), ("IIZ", "YXI", "XZY"), strict=True):
        assert found.value == pytest.approx(Statevector(circuit).expectation_value(Pauli(letters)), abs=1e-9)
    assert result.infidelity.value < 1e-18
    assert result.rotations > 5


def both_ways():
    """No Clifford is at either end, and the rotations do not commute."""
    circuit = QuantumCircuit(2)
    circuit.rx(0.9, 0)
    circuit.rx(-0.5, 1)
    circuit.cx(0, 1)
    circuit.rz(1.1, 1)
    circuit.h(0)
    circuit.cx(1, 0)
    circuit.rx(1.1, 0)
    circuit.rz(-1.1, 1)
    circuit.cx(0, 1)
    circuit.cx(1, 0)
    return circuit


LOUD = {"p": 3e-3, "decoder": "one-step"}


@functools.cache
def real_values(parts, shots):
    machine = ProgramSimulation(ProgramExperiment(program=both_ways(), parts=parts, **LOUD)).machine
    return logical_paulis(machine, shots, seed=0)


def distance_from_real(parts, shots):
    """The largest difference, in standard errors, over the infidelity and all 15 logical Paulis."""
    real = real_values(parts, shots)
    names = {
        "*".join(f"{a}{q}" for q, a in enumerate(letters) if a != "I"): letters for letters in real if letters != "II"
    }
    ours = wtsim.program(both_ways(), parts=parts, observables=list(names), shots=2e4, seed=1, **LOUD)
    fidelities = (1 + sum(ours.observables[name].ideal * real[letters] for name, letters in names.items())) / 4
    pairs = [(ours.infidelity, 1 - fidelities), *((ours.observables[name], real[key]) for name, key in names.items())]
    return max(
        abs(found.value - sample.mean()) / math.hypot(found.stderr, sample.std() / shots**0.5)
        for found, sample in pairs
    )


@pytest.mark.parametrize(
    ("parts", "shots"),
    [(1, 1000), pytest.param(1, 10_000, marks=pytest.mark.slow), pytest.param(3, 10_000, marks=pytest.mark.slow)],
)
def test_with_large_noise_it_agrees_with_real_rotations(parts, shots):
    assert distance_from_real(parts, shots) < 3.5


@pytest.mark.parametrize("dropped", ["sign", "detector"])
def test_that_check_fails_if_a_cnot_does_not_copy(dropped, monkeypatch):
    real_values(1, 1000)
    apply = GateLayer.apply

    def without_the_copy(self, carries):
        found = apply(self, carries)
        word = -1 if dropped == "sign" else 0
        found[:, word] = self.apply_alone(carries)[:, word]
        return found

    monkeypatch.setattr(GateLayer, "apply", without_the_copy)
    assert distance_from_real(1, 1000) > 3.5


def whole_circuit(name, layers, patches, p):
    """Transversal CNOTs with a round after each layer, from |0> to a noiseless readout, as one Stim circuit."""
    code = load_code(name)
    count, width = len(code.checks), code.n + len(code.checks)
    plain = ProgramSimulation(ProgramExperiment(program=QuantumCircuit(1), code=name, p=p)).machine.idle.blocks.plain

    def one_round(noisy, layer):
        circuit = stim.Circuit()
        for patch in range(patches):
            for item in plain.circuit if noisy else plain.circuit.without_noise():
                if item.name not in ("DETECTOR", "SHIFT_COORDS"):
                    circuit.append(
                        item.name, [t.value + patch * width for t in item.targets_copy()], item.gate_args_copy()
                    )
        for patch, index in np.ndindex(patches, count) if layer is not None else ():
            earlier = [patch, *(control for control, target in layer if target == patch)]
            if code.checks[index].kind == "Z":
                places = [(patch - patches) * count, *((other - 2 * patches) * count for other in earlier)]
                circuit.append("DETECTOR", [stim.target_rec(place + index) for place in places])
        return circuit

    circuit = one_round(False, None)
    for layer in layers:
        pairs = [patch * width + qubit for pair in layer for qubit in range(code.n) for patch in pair]
        idle = [patch * width + qubit for patch in range(patches) for qubit in range(code.n)]
        circuit.append("CX", pairs)
        circuit.append("DEPOLARIZE2", pairs, p)
        circuit.append("DEPOLARIZE1", sorted(set(idle) - set(pairs)), p)
        circuit += one_round(True, layer)
    circuit += one_round(False, [])
    for patch in range(patches):
        support = code.logical_zs[0].pauli_indices()
        circuit.append("M", [patch * width + qubit for qubit in support])
        circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1 - i) for i in range(len(support))], patch)
    return circuit


@pytest.mark.parametrize(
    ("code", "p", "shots"), [("surface:3", 2e-3, 4000), pytest.param("surface:5", 2e-3, 20_000, marks=pytest.mark.slow)]
)
def test_on_a_clifford_circuit_it_is_near_a_decoder_of_the_whole(code, p, shots):
    layers = [[(0, 1)], [(1, 2)], [(1, 0)], [(2, 1)], [(0, 2)], [(2, 0)]] * 2
    circuit = QuantumCircuit(3)
    for (pair,) in layers:
        circuit.cx(*pair)
    circuit.measure_all()
    counts = wtsim.program(circuit, code=code, p=p, shots=5 * shots, seed=1).counts
    whole = wtsim.memory(circuit=whole_circuit(code, layers, 3, p), memory_decoder="bposd", shots=shots, seed=1)
    assert 0.5 < (1 - counts["000"] / (5 * shots)) / whole.logical_error.value < 2


def test_a_hadamard_is_decoded_as_well_as_a_round_without_one():
    errors = []
    for gate in ("h", "id"):
        circuit = QuantumCircuit(1)
        for _ in range(12):
            circuit.barrier()
            getattr(circuit, gate)(0)
        circuit.barrier()
        circuit.x(0)
        rounds = 0 if gate == "h" else 12
        errors.append(
            wtsim.program(circuit, code="surface:5", p=2e-3, rounds_before=rounds, shots=2e4, seed=1).error_probability
        )
    assert 0.8 < errors[0] / errors[1] < 2.2


def test_one_rotation_errs_as_it_does_in_run():
    circuit = QuantumCircuit(1)
    circuit.rz(-0.2, 0)
    settings = {
        "code": "surface:5",
        "p": 1e-3,
        "rounds_before": 3,
        "decoder": "adaptive",
        "parts": "3,1",
        "shots": 6e4,
        "seed": 1,
    }
    alone, inside = wtsim.run(angle=0.1, **settings), wtsim.program(circuit, **settings)
    difference = alone.infidelity - inside.error_probability
    assert abs(difference.value) < 3.5 * difference.stderr
    assert inside.mean_rounds.value == pytest.approx(alone.mean_rounds.value, rel=0.05)

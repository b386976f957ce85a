"""The logical pass: the program with the angles that a shot really turned, and the Pauli error that it left."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim.circuits.program import ROTATIONS, Operation, Program
from wtsim.errors import InputError
from wtsim.jit import Floats, Words

MAX_STATE_QUBITS = 16
"""Wider programs run on Aer's matrix product states."""
MAX_CROSSINGS = 12
"""There, the CNOTs over any cut of the line of qubits. Each can double the size of the state."""
_AMPLITUDES = 1 << 18
"""In the states that are worked on at once."""
_MATRICES = {
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]]),
    "H": np.array([[1, 1], [1, -1]]) / math.sqrt(2),
}
States = NDArray[np.complex128]


class Readings(NamedTuple):
    """By shot."""

    infidelities: Floats | None
    values: Floats
    """And by observable."""
    outcomes: list[str]
    """As Qiskit writes them, with the last bit first. It is empty if nothing is measured."""


def logical_pass(program: Program, observables: Sequence[str]) -> "StateVectors | MatrixProductStates":
    paulis = [_pauli(text, program.qubits) for text in observables]
    return (StateVectors if program.qubits <= MAX_STATE_QUBITS else MatrixProductStates)(program, paulis)


def _pauli(text: str, qubits: int) -> stim.PauliString:
    pauli = stim.PauliString(qubits)
    for factor in text.split("*"):
        if (qubit := int(factor[1:])) >= qubits:
            raise InputError(f"The observable {text} names qubit {qubit}, but the program's are 0 to {qubits - 1}.")
        pauli[qubit] = factor[0]
    return pauli


def _ideal(program: Program) -> tuple[Floats, Words]:
    angles = np.array([[operation.angle for operation in program.rotations]])
    return angles, np.zeros((1, program.qubits), dtype=np.uint64)


def _outcome(program: Program, basis_state: int) -> str:
    bits = sum((basis_state >> qubit & 1) << bit for bit, qubit in program.measured.items())
    return f"{bits:0{program.bits}b}"


class StateVectors:
    def __init__(self, program: Program, observables: list[stim.PauliString]) -> None:
        self._program = program
        self._observables = observables
        self._ideal = self._states(*_ideal(program))
        self.ideal_values: list[float] = self._values(self._ideal)[0].tolist()
        self.work = len(program.body) * 2**program.qubits
        """For each shot, in amplitudes."""

    def ideal_probabilities(self) -> dict[str, float] | None:
        chances: dict[str, float] = {}
        for basis_state, chance in enumerate(np.abs(self._ideal[0]) ** 2):
            if self._program.measured and chance > 1e-12:
                outcome = _outcome(self._program, basis_state)
                chances[outcome] = chances.get(outcome, 0.0) + float(chance)
        return chances or None

    def read(self, angles: Floats, flips: Words, rng: np.random.Generator) -> Readings:
        infidelities, values, outcomes = [], [], []
        step = max(1, _AMPLITUDES >> self._program.qubits)
        for start in range(0, len(angles), step):
            states = self._states(angles[start : start + step], flips[start : start + step])
            # The part that is left over keeps its digits, where one minus the overlap would not.
            stray = states - (states @ self._ideal.conj().T) * self._ideal
            infidelities.append((np.abs(stray) ** 2).sum(axis=1))
            values.append(self._values(states))
            if self._program.measured:
                totals = (np.abs(states) ** 2).cumsum(axis=1)
                drawn = (totals < rng.random((len(states), 1)) * totals[:, -1:]).sum(axis=1)
                outcomes += [_outcome(self._program, basis_state) for basis_state in drawn.tolist()]
        return Readings(np.concatenate(infidelities), np.concatenate(values), outcomes)

    def _states(self, angles: Floats, flips: Words) -> States:
        program = self._program
        states = np.zeros((len(angles), 2**program.qubits), dtype=np.complex128)
        states[:, 0] = 1
        turned = iter(angles.T)
        for operation in program.start:
            states = _applied(states, operation, operation.angle)
        for operation in program.body:
            states = _applied(states, operation, next(turned) if operation.name in ROTATIONS else 0.0)
        for qubit in range(program.qubits):
            for bit, letter in enumerate("ZX"):
                if len(rows := np.flatnonzero(flips[:, qubit] >> np.uint64(bit) & np.uint64(1))):
                    states[rows] = _applied(states[rows], Operation(letter, (qubit,)), 0.0)
        for operation in program.end:
            states = _applied(states, operation, operation.angle)
        return states

    def _values(self, states: States) -> Floats:
        values = np.empty((len(states), len(self._observables)))
        for index, pauli in enumerate(self._observables):
            moved = states
            for qubit in pauli.pauli_indices():
                moved = _applied(moved, Operation("IXYZ"[pauli[qubit]], (qubit,)), 0.0)
            values[:, index] = (states.conj() * moved).sum(axis=1).real
        return values


def _applied(states: States, operation: Operation, angles: Any) -> States:
    """Qubit q is bit q of an amplitude's index."""
    if operation.name == "BARRIER":
        return states
    if operation.name == "CX":
        control, target = operation.qubits
        indices = np.arange(states.shape[1])
        return states.take(indices ^ (indices >> control & 1) << target, axis=1)
    if operation.name in ROTATIONS:
        angles = np.reshape(angles, (-1, 1, 1))
        matrices = np.cos(angles) * np.eye(2) + 1j * np.sin(angles) * _MATRICES[operation.name[1]]
    else:
        matrices = _MATRICES[operation.name][None]
    halves = states.reshape(len(states), -1, 2, 1 << operation.qubits[0])
    found = matrices[:, None, :, :1] * halves[:, :, :1] + matrices[:, None, :, 1:] * halves[:, :, 1:]
    return found.reshape(states.shape)


class MatrixProductStates:
    """It gives no infidelity, and has nothing to do unless something is observed or measured."""

    def __init__(self, program: Program, observables: list[stim.PauliString]) -> None:
        self._program = program
        self._observables = observables
        self._is_needed = bool(observables or program.measured)
        crossings = np.zeros(program.qubits, dtype=np.int64)
        for operation in program.body:
            if operation.name == "CX":
                crossings[min(operation.qubits) : max(operation.qubits)] += 1
        cuts = np.arange(1, program.qubits + 1)
        most = int(np.minimum(crossings, np.minimum(cuts, program.qubits - cuts)).max())
        if self._is_needed and most > MAX_CROSSINGS:
            raise InputError(
                f"This program's state is too large to simulate: it has over {MAX_STATE_QUBITS} qubits, and "
                f"{crossings.max()} CNOTs cross one cut, where the limit is {MAX_CROSSINGS}. Without observables and "
                "measurements, it still gives error_probability."
            )
        self.work = self._is_needed * len(program.body) * (4000 + 4**most)
        self.ideal_values: list[float] = self.read(*_ideal(program), np.random.default_rng(0)).values[0].tolist()

    def ideal_probabilities(self) -> dict[str, float] | None:
        return None

    def read(self, angles: Floats, flips: Words, rng: np.random.Generator) -> Readings:
        values = np.empty((len(angles), len(self._observables)))
        outcomes = []
        if self._is_needed:
            from qiskit_aer import AerSimulator

            simulator = AerSimulator(method="matrix_product_state", max_parallel_threads=1)
            for shot in range(len(angles)):
                circuit = self._circuit(angles[shot], flips[shot])
                result = simulator.run(circuit, shots=1, seed_simulator=int(rng.integers(2**62))).result()
                values[shot] = [result.data()[str(index)] for index in range(len(self._observables))]
                outcomes += list(result.get_counts()) if self._program.measured else []
        return Readings(None, values, outcomes)

    def _circuit(self, angles: Floats, flips: Words) -> Any:
        from qiskit import QuantumCircuit
        from qiskit.quantum_info import Pauli

        program = self._program
        turned = iter(angles.tolist())
        body = [op._replace(angle=next(turned)) if op.name in ROTATIONS else op for op in program.body]
        errors = [Operation("IZXY"[flip], (qubit,)) for qubit, flip in enumerate(flips.tolist()) if flip]
        circuit = QuantumCircuit(program.qubits, program.bits)
        for operation in (*program.start, *body, *errors, *program.end):
            arguments = [-2 * operation.angle] if operation.name in ROTATIONS else []
            getattr(circuit, operation.name.lower())(*arguments, *operation.qubits)
        for index, pauli in enumerate(self._observables):
            qubits = pauli.pauli_indices()
            letters = "".join("IXYZ"[pauli[qubit]] for qubit in reversed(qubits))
            circuit.save_expectation_value(Pauli(letters), qubits, label=str(index))
        for bit, qubit in program.measured.items():
            circuit.measure(qubit, bit)
        return circuit

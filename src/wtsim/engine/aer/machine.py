"""Building and running Qiskit circuits on Aer."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, pauli_error

from wtsim import gf2
from wtsim.circuits.formats.lowering import Operation
from wtsim.errors import InputError
from wtsim.noise.beyond_pauli import Channel

TRUNCATION_THRESHOLD = 1e-16
"""The squared Schmidt weight that Aer may drop at each step. Bonds have no cap."""
MAX_QUBITS = 400

_STANDARD = get_standard_gate_name_mapping()


class Machine:
    """Aer's simulator, with Stim's qubits laid out in a given order. Noise is inserted explicitly."""

    def __init__(self, order: Sequence[int]) -> None:
        self.place = {qubit: index for index, qubit in enumerate(order)}
        self._simulator = AerSimulator(
            method="matrix_product_state",
            matrix_product_state_truncation_threshold=TRUNCATION_THRESHOLD,
            max_parallel_threads=1,
        )

    def new_circuit(self, results: int) -> QuantumCircuit:
        return QuantumCircuit(len(self.place), max(results, 1), metadata={"misreads": [0.0] * max(results, 1)})

    def append(self, circuit: QuantumCircuit, operations: Iterable[Operation], first_result: int = 0) -> None:
        for operation in operations:
            name = operation.name
            value = operation.value
            qubits = [circuit.qubits[self.place[qubit]] for qubit in operation.qubits]
            if name == "measure":
                bit = first_result + (operation.bit or 0)
                circuit.measure(qubits[0], bit)
                circuit.metadata["misreads"][bit] = value
            elif name == "pauli_error":
                if qubits and any(value.values()):
                    circuit.append(CircuitInstruction(_pauli_error(tuple(value.items())), qubits), copy=False)
            elif name == "channel":
                circuit.append(CircuitInstruction(_channel(value), qubits), copy=False)
            elif name == "annotation":
                continue
            elif operation.bit is not None:
                with circuit.if_test((circuit.clbits[first_result + operation.bit], True)):
                    circuit.append(_STANDARD[name], qubits)
            else:
                circuit.append(_STANDARD[name] if value is None else type(_STANDARD[name])(value), qubits, copy=False)

    def run(
        self, circuit: QuantumCircuit, shots: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.bool_], dict[str, Any]]:
        """The measurement results of every shot, and what the circuit saved."""
        # Aer counts seeds up from shot to shot, so neighbouring seeds would share shots.
        seed = int(rng.integers(2**62))
        result = self._simulator.run(circuit, shots=shots, memory=True, seed_simulator=seed).result()
        if not result.success:
            raise InputError(f"Aer could not run this circuit: {result.status}")
        saved = result.data(0)
        records = (int(word, 16) for word in saved.get("memory", ["0x0"] * shots))
        results = gf2.unpack(gf2.to_words(records, gf2.word_count(circuit.num_clbits)), circuit.num_clbits)
        # Aer fails on a readout error written into a circuit, and a misreading is classical anyway.
        return results ^ (rng.random(results.shape) < circuit.metadata["misreads"]), saved


def check_width(qubits: int) -> None:
    if qubits > MAX_QUBITS:
        raise InputError(
            f"aer-mps takes at most {MAX_QUBITS} qubits, and this circuit has {qubits:,}. "
            "On a code that large, one shot would take an estimated many years."
        )


@lru_cache(maxsize=4096)
def _pauli_error(chances: tuple[tuple[str, float], ...]) -> Instruction:
    # Qiskit writes the first qubit last.
    terms = [(word[::-1], chance) for word, chance in chances]
    rest = max(0.0, 1 - sum(chance for _, chance in terms))
    return pauli_error([*terms, ("I" * len(terms[0][0]), rest)]).to_instruction()


@lru_cache(maxsize=4096)
def _channel(channel: Channel) -> Instruction:
    if not channel.axis:
        return amplitude_damping_error(channel.strength).to_instruction()
    axis = Pauli(channel.axis[::-1]).to_matrix()
    return UnitaryGate(np.cos(channel.strength) * np.eye(len(axis)) + 1j * np.sin(channel.strength) * axis)

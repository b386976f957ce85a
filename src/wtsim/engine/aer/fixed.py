"""Sampling a fixed circuit on Aer."""

from collections.abc import Iterator

import numpy as np
import stim

from wtsim.circuits.formats.lowering import Operation, lower
from wtsim.engine.aer.layout import chain_order, seconds_per_shot
from wtsim.engine.aer.machine import Machine, check_width
from wtsim.engine.parities import Bits, Parities
from wtsim.errors import InputError

MAX_MEASUREMENTS = 20_000


class AerCircuitSampler:
    """Samples the detectors and observables of any circuit that `parse_circuit` accepts."""

    batch_size = 256

    def __init__(self, circuit: stim.Circuit) -> None:
        if circuit.num_measurements > MAX_MEASUREMENTS:
            raise InputError(f"aer-mps takes at most {MAX_MEASUREMENTS:,} measurements a shot.")
        operations = list(_with_misreads_before_feedback(list(lower(circuit)), spare=circuit.num_qubits + 1))
        qubits = sorted({qubit for operation in operations for qubit in operation.qubits}) or [0]
        check_width(len(qubits))
        order = chain_order(operations, qubits, circuit.get_final_qubit_coordinates())
        self.seconds_per_shot = seconds_per_shot(circuit, operations, order)
        self._machine = Machine(order)
        self._parities = Parities(circuit)
        self._results = circuit.num_measurements
        self._circuit = self._machine.new_circuit(self._results)
        self._machine.append(self._circuit, operations)

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        """One row per shot: the detectors, then the observables."""
        records, _ = self._machine.run(self._circuit, shots, rng)
        return self._parities.reported(records[:, : self._results])


def _with_misreads_before_feedback(operations: list[Operation], spare: int) -> Iterator[Operation]:
    """A result that controls a gate must be misread inside the circuit, so read it from a noisy copy."""
    controls = {op.bit for op in operations if op.name in ("x", "y", "z")}
    for op in operations:
        if op.name == "measure" and op.value and op.bit in controls:
            yield Operation("cx", (*op.qubits, spare))
            yield Operation("pauli_error", (spare,), {"X": op.value})
            yield Operation("measure", (spare,), 0.0, op.bit)
            yield Operation("reset", (spare,))
        else:
            yield op

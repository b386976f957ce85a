"""The `aer-mps` backend: each shot's state is carried from attempt to attempt.

The rotated logical qubit starts maximally entangled with a reference qubit, so the final state
holds the whole logical channel, and metrics come from exact expectation values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli

from wtsim import gf2
from wtsim.backends.aer.layout import chain_order, seconds_per_shot
from wtsim.backends.aer.machine import Machine, check_width
from wtsim.circuits.beyond_pauli import first_channel
from wtsim.circuits.faults import fault_table
from wtsim.circuits.lowering import lower
from wtsim.circuits.rotations import bind_angle
from wtsim.circuits.rounds import RotationCircuit
from wtsim.codes.code import letter_at
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import TRANSFER_ENTRIES, Scores, score_transfer


class AerBackend:
    """Runs the real rotations, with any noise. It shares none of the frame backend's reasoning."""

    def __init__(self, circuit: RotationCircuit) -> None:
        self.circuit = circuit
        reference = circuit.plain.num_qubits
        check_width(reference + 1)
        self.faults = fault_table(circuit.as_pauli_noise)
        self.unknown_metrics: tuple[str, ...] = ()
        if len(circuit.observables) > 2:  # the other logical qubits have no reference
            self.unknown_metrics = ("diamond", "infidelity", "coherent")
        elif first_channel(circuit.rotating):  # the formula holds for Pauli noise only
            self.unknown_metrics = ("diamond",)

        q, p = circuit.observables[:2]
        rounds = list(lower(circuit.rotating))
        order = chain_order(rounds, range(reference), circuit.prepare.get_final_qubit_coordinates())
        order.insert(min(map(order.index, p.pauli_indices())), reference)
        self.machine = Machine(order)
        self._order = order

        # From Q = +1, a reference in |+> that controls P leaves Q Z and P X at +1.
        entangle = [f"H {reference}", *(f"C{letter_at(p, qubit)} {reference} {qubit}" for qubit in p.pauli_indices())]
        self._prepare = circuit.prepare + stim.Circuit("\n".join(entangle + [f"Z {reference}"] * (p.sign == -1)))
        logical = {"P": p, "Q": q, "T": 1j * p * q}
        transposed = {"I": "+I", "P": "+X", "Q": "+Z", "T": "-Y"}
        self._probes = [
            self._placed(logical[out] * (stim.PauliString(reference) + stim.PauliString(transposed[into])))
            for out, into in map(tuple, TRANSFER_ENTRIES)
        ]

    def batch_size(self, attempts: int, rounds: int) -> int:
        return 64

    def seconds_per_shot(self, rounds: int) -> float:
        """A rough cost of one attempt."""
        attempt = self.circuit.rotating + self.circuit.plain * (rounds - 1) + self.circuit.closing
        return seconds_per_shot(self._prepare + attempt, list(lower(attempt)), self._order)

    def start(self, shots: int, rng: np.random.Generator) -> "AerShots":
        circuit = self.machine.new_circuit(self._prepare.num_measurements)
        self.machine.append(circuit, lower(self._prepare))
        circuit.save_matrix_product_state(label="state")
        record, saved = self.machine.run(circuit, 1, rng)
        nothing = np.zeros((1, 0))
        return AerShots(self, rng, np.array([shots]), [saved["state"]], record, nothing.astype(np.uint64), nothing)

    def step(
        self, state: Any, last: NDArray[np.bool_], angle: float, rounds: int, shots: int, rng: np.random.Generator
    ) -> tuple[list[Any], NDArray[np.bool_], Words, Floats]:
        """Run shots on from one state: their states, last results, events and final expectation values.

        The closing round is run at once on a copy, as most shots stop here. Its events come last.
        """
        pieces, per_round = self.circuit, self.circuit.plain.num_measurements
        first = pieces.plain if np.isnan(angle) else bind_angle(pieces.rotating, angle)
        noisy = first + pieces.plain * (rounds - 1)
        circuit = self.machine.new_circuit((rounds + 1) * per_round)
        circuit.set_matrix_product_state(state)
        self.machine.append(circuit, lower(noisy))
        circuit.save_matrix_product_state(label="state", pershot=True)
        self.machine.append(circuit, lower(pieces.closing), rounds * per_round)
        for index, (_, pauli, qubits) in enumerate(self._probes):
            circuit.save_expectation_value(pauli, qubits, label=f"probe{index}", pershot=True)

        record, saved = self.machine.run(circuit, shots, rng)
        converter = (pieces.prepare + noisy + pieces.closing).compile_m2d_converter(skip_reference_sample=True)
        events = converter.convert(
            measurements=np.hstack([np.tile(last, (shots, 1)), record]), append_observables=False
        )
        values = np.array([sign * np.real(saved[f"probe{index}"]) for index, (sign, _, _) in enumerate(self._probes)])
        last_results = record[:, (rounds - 1) * per_round : rounds * per_round]
        return saved["state"], last_results, gf2.pack(events.reshape(shots, rounds + 1, -1)), values.T

    def _placed(self, pauli: stim.PauliString) -> tuple[float, Pauli, list[int]]:
        support = sorted(pauli.pauli_indices(), key=self.machine.place.__getitem__)
        label = "".join(letter_at(pauli, qubit) for qubit in reversed(support))
        return pauli.sign.real, Pauli(label), [self.machine.place[qubit] for qubit in support]


@dataclass
class AerShots:
    backend: AerBackend
    rng: np.random.Generator
    counts: Indices
    states: list[Any]
    last_results: NDArray[np.bool_]
    closing_events: Words
    expectations: Floats

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["AerShots", Indices, Words]:
        steps = [
            self.backend.step(self.states[row], self.last_results[row], angle, rounds, int(self.counts[row]), self.rng)
            for row, angle in zip(rows, angles.tolist(), strict=True)
        ]
        by_field = list(zip(*steps, strict=True))
        states = [state for group in by_field[0] for state in group]
        results, events, values = map(np.concatenate, by_field[1:])
        shots = AerShots(
            self.backend, self.rng, np.ones(len(states), dtype=np.int64), states, results, events[:, -1:], values
        )
        return shots, np.repeat(np.arange(len(rows)), self.counts[rows]), events[:, :-1].copy()

    def close(self, rows: Indices) -> Words:
        return self.closing_events[rows]

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        return score_transfer(target, self.expectations[rows], corrections)

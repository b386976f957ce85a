"""The `aer-mps` backend: each shot's state is carried from attempt to attempt.

The rotated logical qubit starts maximally entangled with a reference qubit, so the final state
holds the whole logical channel, and metrics come from exact expectation values.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit.quantum_info import Pauli

from wtsim import gf2
from wtsim.circuits.blocks import Blocks
from wtsim.circuits.faults import block_tables
from wtsim.circuits.formats.lowering import lower
from wtsim.codes.code import letter_at
from wtsim.engine.aer.layout import chain_order, seconds_per_shot
from wtsim.engine.aer.machine import Machine, check_width
from wtsim.engine.backend import Moves
from wtsim.engine.choi import entangling, probes
from wtsim.errors import InputError
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores, score_transfer

_BATCH_SIZE = 64


class _Shot(NamedTuple):
    state: Any
    last_results: NDArray[np.bool_]
    """Those that the next round's detectors compare with."""
    closing_events: Words | None = None
    expectations: Floats | None = None
    """After the closing round, for `TRANSFER_ENTRIES`."""


class AerBackend:
    """Runs the real rotations, with any noise. It shares none of the frame backend's reasoning."""

    shares_rows = False

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        reference = blocks.qubits
        check_width(reference + 1)
        self.tables = block_tables(blocks.as_pauli_noise)
        self.unknown_metrics: tuple[str, ...] = ()
        if len(blocks.observables) > 2:  # the other logical qubits have no reference
            self.unknown_metrics = ("diamond", "infidelity", "coherent")
        elif blocks.as_pauli_noise is not blocks:  # the formula holds for Pauli noise only
            self.unknown_metrics = ("diamond",)

        q, p = blocks.observables[:2]
        rounds = [operation for gadget in blocks.gadgets for operation in lower(gadget.circuit)]
        has_padding = any(item.name == "MPAD" for item in blocks.plain.circuit)
        if has_padding or any((operation.bit or 0) < 0 for operation in rounds):
            raise InputError("aer-mps cannot run a round with MPAD, or with feedback from an earlier round. Use frame.")
        order = chain_order(rounds, range(reference), blocks.prepare.get_final_qubit_coordinates())
        order.insert(min(map(order.index, p.pauli_indices())), reference)
        self.machine = Machine(order)
        self._order = order

        # From Q = +1, a reference in |+> that controls P leaves Q Z and P X at +1.
        self._prepare = blocks.prepare + entangling(p, reference)
        self._probes = [self._placed(probe) for probe in probes(q, p, reference)]

    def batch_size(self, attempts: int, rounds: int, plain_rounds: int) -> int:
        return _BATCH_SIZE

    def seconds_per_shot(self, rounds: int) -> float:
        attempt = self.blocks.run_of(0, [1.0], rounds) + self.blocks.closing
        return seconds_per_shot(self._prepare + attempt, list(lower(attempt)), self._order)

    def start(self, counts: Indices, rng: np.random.Generator) -> "AerShots":
        circuit = self.machine.new_circuit(self._prepare.num_measurements)
        self.machine.append(circuit, lower(self._prepare))
        circuit.save_matrix_product_state(label="state")
        record, saved = self.machine.run(circuit, 1, rng)
        (start,), _ = self.step(_Shot(saved["state"], record[0]), stim.Circuit(), 1, rng)
        return AerShots(self, rng, counts, [start] * len(counts))

    def step(self, old: _Shot, noisy: stim.Circuit, shots: int, rng: np.random.Generator) -> tuple[list[_Shot], Words]:
        """Run shots on from one state through these rounds. Returns them, and their events.

        The closing round is run at once on a copy, as most shots stop here.
        """
        blocks = self.blocks
        results = noisy.num_measurements
        circuit = self.machine.new_circuit(results + blocks.closing.num_measurements)
        circuit.set_matrix_product_state(old.state)
        self.machine.append(circuit, lower(noisy))
        circuit.save_matrix_product_state(label="state", pershot=True)
        self.machine.append(circuit, lower(blocks.closing), results)
        for index, (_, pauli, qubits) in enumerate(self._probes):
            circuit.save_expectation_value(pauli, qubits, label=f"probe{index}", pershot=True)

        record, saved = self.machine.run(circuit, shots, rng)
        record = np.hstack([np.tile(old.last_results, (shots, 1)), record])
        kept = len(old.last_results)
        converter = (blocks.prepare + noisy + blocks.closing).compile_m2d_converter()
        fired = converter.convert(measurements=record, append_observables=False)
        events = gf2.pack(fired.reshape(shots, -1, blocks.detectors_per_round))
        values = np.array([sign * np.real(saved[f"probe{index}"]) for index, (sign, _, _) in enumerate(self._probes)])
        new = map(_Shot, saved["state"], record[:, results : results + kept], events[:, -1:], values.T)
        return list(new), events[:, :-1]

    def _placed(self, pauli: stim.PauliString) -> tuple[float, Pauli, list[int]]:
        support = sorted(pauli.pauli_indices(), key=self.machine.place.__getitem__)
        label = "".join(letter_at(pauli, qubit) for qubit in reversed(support))
        return pauli.sign.real, Pauli(label), [self.machine.place[qubit] for qubit in support]


@dataclass
class AerShots:
    backend: AerBackend
    rng: np.random.Generator
    counts: Indices
    shots: list[_Shot]

    def advance(self, moves: Moves) -> tuple["AerShots", Indices, Words]:
        backend = self.backend
        counts = self.counts[moves.rows]
        words = gf2.word_count(backend.blocks.detectors_per_round)
        new: list[_Shot] = []
        events = np.zeros((counts.sum(), moves.rounds.max(), words), dtype=np.uint64)
        for row, block, rounds, angles, count in zip(*(column.tolist() for column in (*moves, counts)), strict=True):
            shots, fired = backend.step(self.shots[row], backend.blocks.run_of(block, angles, rounds), count, self.rng)
            events[len(new) : len(new) + count, :rounds] = fired
            new += shots
        parents = np.repeat(np.arange(len(counts)), counts)
        return AerShots(backend, self.rng, np.ones(len(new), dtype=np.int64), new), parents, events

    def close(self, rows: Indices) -> Words:
        return np.array([self.shots[row].closing_events for row in rows])

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        return score_transfer(target, np.array([self.shots[row].expectations for row in rows]), corrections)

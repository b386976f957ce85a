"""The `clifft` backend. Clifft cannot feed results back, so each shot is sampled whole and then shown step by step.

The steps are learnt from a rehearsal in which no detector fires. Each logical qubit starts entangled with a reference.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import stim

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Blocks
from wtsim.circuits.faults import block_tables
from wtsim.codes.code import pauli_targets
from wtsim.engine.backend import Backend, Moves, Shots
from wtsim.engine.choi import entangling, probes, with_reference
from wtsim.engine.clifft.fixed import ClifftSampler
from wtsim.engine.controller import Action
from wtsim.engine.loop import Ending, Loop, Recorder
from wtsim.errors import InputError
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores, beyond, score_transfer

NEEDS_FEEDBACK = (
    "Clifft cannot feed results back into the circuit, and this protocol does. It runs --decoder one-step, and "
    "--postselect. For the others, use --backend aer-mps."
)


class _Move(NamedTuple):
    block: int
    angles: tuple[float, ...]
    rounds: int


Script = tuple[_Move, ...]


def _one_move(moves: Moves) -> _Move:
    angles = moves.angles * (moves.blocks != PLAIN)[:, None]
    if any((column != column[0]).any() for column in (moves.blocks, angles, moves.rounds)):
        raise InputError(NEEDS_FEEDBACK)
    return _Move(int(moves.blocks[0]), tuple(angles[0].tolist()), int(moves.rounds[0]))


class ClifftBackend:
    shares_rows = False

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.tables = block_tables(blocks.as_pauli_noise)
        # Its formula holds for Pauli noise only.
        self.unknown_metrics: tuple[str, ...] = () if blocks.as_pauli_noise is blocks else ("diamond",)
        self.sampler = cache(self._make_sampler)

    def seconds_per_shot(self, rounds: int) -> float:
        return self._attempt(rounds).seconds_per_shot

    def batch_size(self, attempts: int, rounds: int, plain_rounds: int) -> int:
        return self._attempt(rounds).batch_size

    def start(self, counts: Indices, rng: np.random.Generator) -> "_Rehearsal":
        """Real shots come from `sampled`."""
        return _Rehearsal(gf2.word_count(self.blocks.detectors_per_round), counts)

    def sampled(self, script: Script, shots: int, rng: np.random.Generator) -> "_Sampled":
        parities, entries = self.sampler(script).probed(shots, rng)
        detectors, others = np.split(parities, [parities.shape[1] - len(self.blocks.observables) + 2], axis=1)
        events = gf2.pack(detectors.reshape(shots, -1, self.blocks.detectors_per_round))
        return _Sampled(script, np.arange(shots), events, entries, gf2.pack(np.pad(others, ((0, 0), (2, 0)))))

    def _attempt(self, rounds: int) -> ClifftSampler:
        return self.sampler((_Move(0, (0.1,), rounds),))

    def _make_sampler(self, script: Script) -> ClifftSampler:
        """Its observables say whether each other logical qubit is still entangled as it was."""
        blocks = self.blocks
        q, p, *others = blocks.observables
        circuit = blocks.prepare.copy()
        for index, axis in enumerate(blocks.observables[1::2]):
            circuit += entangling(axis, blocks.qubits + index)
        for move in script:
            circuit += blocks.run_of(*move)
        circuit += blocks.closing
        for index, operator in enumerate(others):
            pair = with_reference(operator, "ZX"[index % 2], blocks.qubits + 1 + index // 2)
            circuit += stim.Circuit(f"MPP {'*'.join(pauli_targets(pair))}\nOBSERVABLE_INCLUDE({index}) rec[-1]")
        return ClifftSampler(circuit, probes(q, p, blocks.qubits))


class ScriptedLoop(Loop):
    def run(self, backend: Backend, count: int, rng: np.random.Generator, recorder: Recorder) -> None:
        assert isinstance(backend, ClifftBackend)
        for arm, shots in enumerate(rng.multinomial(count, self.controller.arms).tolist()):
            if shots:
                rehearsal = backend.start(np.ones(1, dtype=np.int64), rng)
                self.begin(backend, rehearsal, np.array([arm]), rehearsal)
                sampled = backend.sampled(tuple(rehearsal.script), shots, rng)
                self.begin(backend, sampled, np.full(shots, arm), recorder)


@dataclass
class _Rehearsal:
    """One silent shot, which notes its moves. It is its own recorder."""

    words: int
    counts: Indices
    script: list[_Move] = field(default_factory=list)

    def advance(self, moves: Moves) -> tuple["_Rehearsal", Indices, Words]:
        self.script.append(move := _one_move(moves))
        return self, np.zeros(1, dtype=np.int64), np.zeros((1, move.rounds, self.words), dtype=np.uint64)

    def close(self, rows: Indices) -> Words:
        return np.zeros((1, 1, self.words), dtype=np.uint64)

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        raise AssertionError("A rehearsal has no result.")

    def answered(self, shots: Shots, action: Action) -> None:
        pass

    def ended(self, shots: Shots, ending: Ending) -> None:
        pass


class _Sampled(NamedTuple):
    """Shots that have run to their end, with the moves and the rounds that the loop has yet to see."""

    script: Script
    places: Indices
    """Of the live rows, in the arrays that follow."""
    events: Words
    entries: Floats
    flips: Words
    """Of the other logical qubits."""

    @property
    def counts(self) -> Indices:
        return np.ones_like(self.places)

    def advance(self, moves: Moves) -> tuple["_Sampled", Indices, Words]:
        if self.script[:1] != (move := _one_move(moves),):
            raise InputError(NEEDS_FEEDBACK)
        places = self.places[moves.rows]
        rest = self._replace(script=self.script[1:], places=places, events=self.events[:, move.rounds :])
        return rest, np.arange(len(places)), self.events[places, : move.rounds]

    def close(self, rows: Indices) -> Words:
        if self.script:
            raise InputError(NEEDS_FEEDBACK)
        return self.events[self.places[rows]]

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        places = self.places[rows]
        own = score_transfer(target, self.entries[places], corrections)
        is_stray = beyond(self.flips[places] ^ corrections, 1)
        return own._replace(s=own.s * ~is_stray, c=own.c * ~is_stray, q=np.maximum(own.q, is_stray))

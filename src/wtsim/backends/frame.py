"""The frame backend: a shot is a Pauli frame and one angle, which is exact for Pauli noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.backends.exactness import exact_fault_table
from wtsim.backends.fault_sampler import FaultSampler, Mechanisms, fault_sampler
from wtsim.backends.frame_kernel import REVERSES_LATER, REVERSES_NOW, advance, new_rows
from wtsim.circuits.faults import Fault
from wtsim.circuits.rounds import RotationCircuit
from wtsim.decoders.memory.method import power_of_two
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores, score_shots


class Step(NamedTuple):
    """The faults of a run of rounds, and the flips of its parts, in the kernel's layout."""

    mechanisms: Mechanisms
    faults: FaultSampler
    parts: Words


class FrameBackend:
    """Runs any circuit that passes the checks of `exact_fault_table`."""

    unknown_metrics: tuple[str, ...] = ()

    def __init__(self, circuit: RotationCircuit) -> None:
        self.faults = exact_fault_table(circuit)
        self.frame_words = 1 + gf2.word_count(self.faults.observables)
        self.round_words = gf2.word_count(self.faults.detectors_per_round)
        self._rotating, self._plain = (
            Mechanisms.of([(fault.probability, self._bits(fault)) for fault in faults])
            for faults in (self.faults.rotating, self.faults.plain)
        )
        self._steps: dict[tuple[bool, int], Step] = {}

    def seconds_per_shot(self, rounds: int) -> float:
        return 0.0

    def _hits(self, rounds: int) -> float:
        """The mean number of faults in an attempt."""
        return float(self._rotating.rates.sum() + (rounds - 1) * self._plain.rates.sum())

    def batch_size(self, attempts: int, rounds: int) -> int:
        return batch_size(attempts * (self._hits(rounds) + 1 / 16), self.frame_words + rounds * self.round_words)

    def room(self, rounds: int) -> int:
        """The rows that a step reserves at first. A grown batch has far more shots, but seldom more rows."""
        return self.batch_size(1, rounds) + 1

    def start(self, shots: int, rng: np.random.Generator) -> "FrameShots":
        frames, pending = (np.zeros((1, words), np.uint64) for words in (self.frame_words, self.round_words))
        return FrameShots(self, rng, np.array([shots]), np.zeros(1), frames, pending)

    def step(self, rotates: bool, rounds: int) -> Step:
        if (rotates, rounds) not in self._steps:
            plain, stride = self._plain, (self._plain.bits >= 64 * self.frame_words) * 64 * self.round_words
            later = [plain._replace(bits=plain.bits + stride * index) for index in range(1, rounds)]
            mechanisms = Mechanisms.joined([self._rotating if rotates else plain, *later])
            parts = [gf2.from_positions(self._bits(part)) for part in self.faults.parts if rotates]
            width = self.frame_words + (rounds + 1) * self.round_words
            self._steps[rotates, rounds] = Step(
                mechanisms, fault_sampler(mechanisms, width), gf2.to_words(parts, width)
            )
        return self._steps[rotates, rounds]

    def _bits(self, fault: Fault) -> list[int]:
        count = self.faults.detectors_per_round
        return [
            *[REVERSES_NOW] * fault.reverses_now,
            *[REVERSES_LATER] * fault.reverses_later,
            *(64 + observable for observable in gf2.ones(fault.observables)),
            *(64 * (self.frame_words + d // count * self.round_words) + d % count for d in fault.detectors),
        ]


def batch_size(hits_per_shot: float, words_per_row: int) -> int:
    """The largest power of two whose rows and event log stay within a few hundred megabytes."""
    limit = min(2**21 / max(hits_per_shot, 1.0), 2**23 / (words_per_row + 12))
    return power_of_two(limit, 1, 2**21)


def by_kind(angles: Floats) -> Iterator[tuple[bool, Indices]]:
    """The positions that rotate, and then those that wait, where there are any."""
    waits = np.isnan(angles)
    for rotates, chosen in ((True, ~waits), (False, waits)):
        if len(positions := chosen.nonzero()[0]):
            yield rotates, positions


@dataclass
class FrameShots:
    """Each row's state is (its Pauli frame) exp(i angle P) (the input state)."""

    backend: FrameBackend
    rng: np.random.Generator
    counts: Indices
    angles: Floats
    frames: Words
    pending: Words
    """What past faults will fire in the next round."""

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["FrameShots", Indices, Words]:
        words, old = self.backend.round_words, (self.counts, self.angles, self.frames, self.pending)
        room, stream = min(int(self.counts[rows].sum()) + 1, self.backend.room(rounds)), self.rng.bit_generator.state
        while True:
            new, parents, events = new_rows(old, room, rounds * words)
            size = 0
            for rotates, positions in by_kind(angles):
                _, faults, parts = self.backend.step(rotates, rounds)
                size = advance(self.rng, faults, parts, positions, rows, angles, old, new, parents, events, size)
            if size < room:
                break
            # Repeat the same draws, as fresh ones would favour steps with few faults.
            room, self.rng.bit_generator.state = 4 * room, stream
        shots = FrameShots(self.backend, self.rng, new[0][:size], new[1][:size], new[2][:size], new[3][:size])
        return shots, parents[:size], events[:size].reshape(size, rounds, words)

    def close(self, rows: Indices) -> Words:
        return self.pending.take(rows, axis=0)[:, None, :]

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        return score_shots(target, self.angles[rows], self.frames.take(rows, axis=0)[:, 1:] ^ corrections)

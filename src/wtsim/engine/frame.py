"""The frame backend: a shot is a Pauli frame and one angle, which is exact for Pauli noise."""

from dataclasses import dataclass

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, Blocks
from wtsim.circuits.faults import Fault
from wtsim.decoders.method import power_of_two
from wtsim.engine.backend import Moves
from wtsim.engine.exactness import exact_tables
from wtsim.engine.fault_sampler import Mechanisms, fault_sampler
from wtsim.engine.frame_kernel import REVERSES_NOW, Rows, Run, advance
from wtsim.jit import Indices, Words
from wtsim.rows import groups
from wtsim.theory.metrics import Scores, score_shots

_MOST_HITS, _MOST_WORDS = 2**21, 2**23
"""In a batch's event log, and in its rows. They keep it within a few hundred megabytes."""
_WORDS_OF_UPKEEP = 12
"""About what the loop and the scores keep for a row, beside its own words."""
_ROWS_PER_ATTEMPT = 1 / 16
"""Allowed for each shot even without faults, as branches split rows too."""


class FrameBackend:
    """Runs any blocks that pass the checks of `exact_tables`.

    With `labels`, each row also keeps a word for its last branch, and then a bit for each fault of its last run.
    """

    unknown_metrics: tuple[str, ...] = ()
    shares_rows = True

    def __init__(self, blocks: Blocks, labels: bool = False) -> None:
        self.blocks = blocks
        self.tables = exact_tables(blocks)
        self._labels = labels
        self.frame_words = 1 + gf2.word_count(len(blocks.observables))
        self._count = blocks.detectors_per_round
        self.round_words = gf2.word_count(self._count)
        self._pending_rounds = 2 if blocks.pieces else 1
        """A piece runs before its step's round, so its faults reach one round further."""
        self._mechanisms = [
            Mechanisms.of([[(fault.probability, self._bits(fault)) for fault in site] for site in table.sites])
            for table in self.tables
        ]
        self._hits = [float(mechanisms.rates.sum()) for mechanisms in self._mechanisms]
        self._runs: dict[tuple[int, int], Run] = {}

    def without_faults(self) -> "FrameBackend":
        """The same blocks, with none of their noise drawn, and no labels."""
        clean = object.__new__(FrameBackend)
        vars(clean).update(vars(self), _labels=False)
        clean._mechanisms = [Mechanisms.of([])] * len(self.tables)
        clean._runs = {}
        return clean

    def seconds_per_shot(self, rounds: int) -> float:
        return 0.0

    def batch_size(self, attempts: int, rounds: int, plain_rounds: int) -> int:
        per_attempt = max(self._hits) + (rounds - 1) * self._hits[PLAIN] + _ROWS_PER_ATTEMPT
        round_words = self.round_words + self._label_words(max(len(each.sizes) for each in self._mechanisms))
        words = self.frame_words + max(rounds, plain_rounds) * round_words
        return batch_size(attempts * per_attempt + plain_rounds * self._hits[PLAIN], words)

    def room(self, rounds: int) -> int:
        """The rows that a step reserves at first. A grown batch has far more shots, but seldom more rows."""
        return self.batch_size(1, max(rounds, 1), 0) + 1

    def start(self, counts: Indices, rng: np.random.Generator) -> "FrameShots":
        return FrameShots(self, rng, Rows.fresh(counts, self.frame_words, self._pending_rounds * self.round_words))

    def run(self, block: int, rounds: int) -> Run:
        if (block, rounds) not in self._runs:
            plain = self._mechanisms[PLAIN]
            stride = np.where(plain.bits >= 64 * self.frame_words, 64 * self.round_words, 0)
            later = [plain._replace(bits=plain.bits + stride * index) for index in range(1, rounds)]
            first = self._mechanisms[block] if rounds or block != PLAIN else Mechanisms.of([])
            mechanisms = Mechanisms.joined([first, *later])
            table = self.tables[block]
            parts = [gf2.from_positions(self._bits(part)) for part in table.parts]
            width = self.frame_words + (rounds + self._pending_rounds) * self.round_words
            if self._labels:
                parts = [flips | 1 << 64 * width + part for part, flips in enumerate(parts)]
                mechanisms = mechanisms.numbered_from(64 * (width + 1))
                width += self._label_words(len(mechanisms.sizes))
            scales = np.array([abs(rotation.scale) for rotation in table.block.rotations], dtype=float)
            self._runs[block, rounds] = Run(
                fault_sampler(mechanisms, width),
                gf2.to_words(parts, width),
                scales,
                table.sign,
                rounds * self.round_words,
            )
        return self._runs[block, rounds]

    def _label_words(self, faults: int) -> int:
        return 1 + gf2.word_count(faults) if self._labels else 0

    def _bits(self, fault: Fault) -> list[int]:
        count = self._count
        return [
            *gf2.ones(fault.reverses_later | fault.reverses_now << REVERSES_NOW),
            *(64 + observable for observable in gf2.ones(fault.observables)),
            *(64 * (self.frame_words + d // count * self.round_words) + d % count for d in fault.detectors),
        ]


def batch_size(hits_per_shot: float, words_per_row: int) -> int:
    limit = min(_MOST_HITS / max(hits_per_shot, 1.0), _MOST_WORDS / (words_per_row + _WORDS_OF_UPKEEP))
    return power_of_two(limit, 1, _MOST_HITS)


@dataclass
class FrameShots:
    backend: FrameBackend
    rng: np.random.Generator
    rows: Rows

    @property
    def counts(self) -> Indices:
        return self.rows.counts

    def advance(self, moves: Moves) -> tuple["FrameShots", Indices, Words]:
        backend = self.backend
        rounds = int(moves.rounds.max())
        runs = [(backend.run(*key), positions) for key, positions in groups(moves.blocks, moves.rounds)]
        room = min(int(self.counts[moves.rows].sum()) + 1, backend.room(rounds))
        new = advance(self.rng, runs, moves, self.rows, room)
        events = new.events.reshape(len(new.counts), rounds, backend.round_words)
        return FrameShots(backend, self.rng, new), new.parents, events

    def close(self, rows: Indices) -> Words:
        return self.rows.pending.take(rows, axis=0)[:, None, : self.backend.round_words]

    def flips(self, rows: Indices, corrections: Words) -> Words:
        """What the logical error left after these corrections flips."""
        return self.rows.frames.take(rows, axis=0)[:, 1:] ^ corrections

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        return score_shots(target, self.rows.angles[rows], self.flips(rows, corrections))

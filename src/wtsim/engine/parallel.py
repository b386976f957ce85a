"""The frame backend for several axes: a shot is a Pauli frame, and an angle for each.

A step runs each axis's piece in turn, with no round, and then the shared piece with the step's rounds.
"""

from dataclasses import dataclass

import numpy as np

from wtsim.circuits.blocks import PLAIN, SHARED
from wtsim.engine.backend import Backend, Moves
from wtsim.engine.frame import FrameBackend, FrameShots
from wtsim.engine.frame_kernel import Rows
from wtsim.jit import ONE, Floats, Indices, Words
from wtsim.theory.metrics import Scores, score_axes


def with_axes(backend: Backend) -> Backend:
    """The backend itself, unless its blocks are in pieces."""
    return ParallelBackend(backend) if isinstance(backend, FrameBackend) and backend.blocks.pieces else backend


class ParallelBackend:
    """A move's block is the longest gadget that it runs. Its angles hold, for each axis, a gadget and then its angles."""

    unknown_metrics: tuple[str, ...] = ()
    shares_rows = True

    def __init__(self, frame: FrameBackend) -> None:
        self._frame = frame
        self.blocks = blocks = frame.blocks
        self.tables = frame.tables
        self.pieces = np.full((len(blocks.all), blocks.axes + 1, len(blocks.all)), PLAIN)
        """By the longest gadget, the axis and its own gadget."""
        for number, piece in enumerate(blocks.pieces):
            self.pieces[piece.longest, piece.axis, piece.gadget] = number
        self.signs = np.array([table.sign if table.parts else 0 for table in self.tables], dtype=np.uint64)

    def seconds_per_shot(self, rounds: int) -> float:
        return 0.0

    def batch_size(self, attempts: int, rounds: int, plain_rounds: int) -> int:
        """The frame backend counts one piece, and the axes' pieces have about as many faults again."""
        return self._frame.batch_size(2 * attempts, rounds, plain_rounds)

    def start(self, counts: Indices, rng: np.random.Generator) -> "ParallelShots":
        return ParallelShots(self, self._frame.start(counts, rng), np.zeros((len(counts), self.blocks.axes)))


@dataclass
class ParallelShots:
    backend: ParallelBackend
    frames: FrameShots
    """Its one angle is the sum of all the turns."""
    angles: Floats

    @property
    def counts(self) -> Indices:
        return self.frames.counts

    @property
    def rows(self) -> Rows:
        return self.frames.rows

    def advance(self, moves: Moves) -> tuple["ParallelShots", Indices, Words]:
        backend = self.backend
        shots = self.frames
        rows = moves.rows
        origins = np.arange(len(rows))
        signs = shots.rows.frames[rows, 0]
        turns = []
        for axis in range(backend.blocks.axes) if (moves.blocks != PLAIN).any() else ():
            asked = moves.angles.reshape(len(moves.rows), backend.blocks.axes, -1)[origins, axis]
            pieces = backend.pieces[moves.blocks[origins], axis, asked[:, 0].astype(np.int64)]
            # An earlier piece's fault reaches this axis only in the round, which is after its rotation.
            is_early = (signs[origins] ^ shots.rows.frames[rows, 0]) >> backend.signs[pieces] & ONE
            angles = np.where(is_early[:, None], -asked[:, 1:], asked[:, 1:])
            before = shots.rows.angles[rows]
            shots, parents, _ = shots.advance(Moves(rows, pieces, np.zeros_like(rows), angles))
            turns.append((axis, parents, shots.rows.angles - before[parents]))
            rows = np.arange(len(parents))
            origins = origins[parents]

        shared = backend.pieces[moves.blocks[origins], SHARED, PLAIN]
        shots, places, events = shots.advance(Moves(rows, shared, moves.rounds[origins], np.zeros((len(rows), 1))))
        origins = origins[places]
        angles = self.angles[moves.rows[origins]]
        for axis, parents, turn in reversed(turns):
            angles[:, axis] += turn[places]
            places = parents[places]
        return ParallelShots(backend, shots, angles), origins, events

    def close(self, rows: Indices) -> Words:
        return self.frames.close(rows)

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        return self.scores(rows, corrections, target)["mean"]

    def scores(self, rows: Indices, corrections: Words, target: float) -> dict[str, Scores]:
        return score_axes(target, self.angles[rows], self.frames.flips(rows, corrections))

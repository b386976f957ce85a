"""The noisy rounds before a rotation."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import Blocks
from wtsim.circuits.faults import BlockTable
from wtsim.decoders.decoder import MemoryDecoder
from wtsim.decoders.tracker import FrameTracker
from wtsim.decoders.window import PLAIN_ROUND, WindowDecoder
from wtsim.engine.backend import Backend, Moves, Shots
from wtsim.engine.frame import FrameBackend, FrameShots
from wtsim.engine.parallel import ParallelBackend, ParallelShots
from wtsim.jit import Indices, Words

_LEAST_BUFFER = 5


def buffer_of(blocks: Blocks) -> int:
    """The rounds that the tracker leaves uncommitted: about the code's distance."""
    return max(min(operator.weight for operator in blocks.observables[:2]), _LEAST_BUFFER)


def sign_masks(tables: Sequence[BlockTable], detectors: int) -> Words | None:
    """For each gadget and axis, the bits of an error's carry whose parity says that it reverses that gadget.

    The parts multiply to the axis times some checks. So those are the axis's bit, and the syndrome on those checks. It
    is None if the detectors do not tell that syndrome.
    """
    faults = list(chain.from_iterable((*table.faults, *table.parts) for table in tables))
    columns = [0] * detectors
    for index, fault in enumerate(faults):
        for detector in fault.detectors:
            columns[detector % detectors] ^= 1 << index
    span = gf2.Span(columns)
    words = gf2.word_count(detectors)
    masks = []
    for sign, axis in sorted({(table.sign, table.axis) for table in tables if table.parts}):
        own = 2 * axis + 1
        differs = (i for i, fault in enumerate(faults) if (fault.reverses_later >> sign ^ fault.observables >> own) & 1)
        missing, checks = span.reduce(gf2.from_positions(differs))
        if missing:
            return None
        masks.append(checks | 1 << 64 * words + own)
    return gf2.to_words(masks, words + 1)


class History:
    """A short history goes to the controller whole."""

    def __init__(self, rounds: int) -> None:
        self.seen = rounds
        """The rounds whose events the controller and the memory decoder get."""

    @property
    def compile_seconds(self) -> float:
        return 0.0

    def run(self, shots: Shots) -> tuple[Shots, Indices, Words]:
        """As `Shots.advance`."""
        rows = np.arange(len(shots.counts))
        return shots.advance(Moves.plain(rows, np.full(len(rows), self.seen)))


class TrackedHistory(History):
    """The frame tracker commits all but the last rounds of a long one.

    Its correction goes into the simulator's Pauli frame. That is the same as negating the angles that it would reverse,
    so every controller has the right sign without knowing of it.
    """

    def __init__(self, rounds: int, blocks: Blocks, memory: MemoryDecoder, masks: Words) -> None:
        super().__init__(buffer_of(blocks))
        self._rounds = rounds
        self._masks = masks
        sizes = (blocks.detectors_per_round, len(blocks.observables))
        self._decoder = WindowDecoder(memory.method, *sizes, memory.mechanisms(0))

    @property
    def compile_seconds(self) -> float:
        return self._decoder.compile_seconds

    def run(self, shots: Shots) -> tuple[Shots, Indices, Words]:
        origins = np.arange(len(shots.counts))
        tracker = FrameTracker(self._decoder, len(origins), self.seen)
        syndrome = np.zeros((len(origins), self._decoder.words), dtype=np.uint64)
        for done in range(0, self._rounds, self.seen):
            shots, parents, events = History(min(self.seen, self._rounds - done)).run(shots)
            origins = origins[parents]
            syndrome = syndrome[parents] ^ np.bitwise_xor.reduce(events, axis=1)
            tracker.take(parents)
            for index in range(events.shape[1]):
                tracker.add_round(events[:, index], np.full(len(origins), PLAIN_ROUND))
        flips, events = tracker.settle(self.seen)
        syndrome ^= np.bitwise_xor.reduce(events, axis=1)
        assert isinstance(shots, FrameShots | ParallelShots)
        shots.rows.frames[:, 0] ^= gf2.parities(np.hstack([syndrome, flips[:, :1]]), self._masks)
        shots.rows.frames[:, 1:] ^= flips
        return shots, origins, events


def history_of(rounds: int, backend: Backend, memory: MemoryDecoder, may_track: bool) -> History | None:
    blocks = backend.blocks
    has_frames = isinstance(backend, FrameBackend | ParallelBackend)
    if may_track and rounds > buffer_of(blocks) and has_frames and memory.method.can_track:
        masks = sign_masks(backend.tables, blocks.detectors_per_round)
        if masks is not None:
            return TrackedHistory(rounds, blocks, memory, masks)
    return History(rounds) if rounds else None

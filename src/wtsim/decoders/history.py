"""The memory detection events of a batch, kept until each shot ends."""

import numpy as np
from numpy.typing import NDArray

from wtsim.jit import ONE, Indices, Words, kernel, lowest_one

NO_EVENTS = -1


class EventLog:
    """Events as linked lists that run back in time, so rows with a common past share it.

    A row's history is its `tail`: the index of its latest event, or `NO_EVENTS`.
    """

    def __init__(self, detectors_per_round: int) -> None:
        self._per_round = detectors_per_round
        self.nodes = np.empty((1024, 2), dtype=np.int32)
        """Pairs of a detector and the node before it."""
        self.size = 0

    def extend(self, tails: Indices, events: Words, first_round: int | Indices) -> None:
        """Append events, indexed [row, round, word], and move `tails` on in place."""
        row = 0
        firsts = np.full(len(tails), first_round * self._per_round, dtype=np.int64)
        while True:
            row, self.size = _append(self.nodes, self.size, tails, events, row, firsts, self._per_round)
            if row == len(tails):
                return
            grown = np.empty((4 * len(self.nodes), 2), dtype=np.int32)
            grown[: self.size] = self.nodes[: self.size]
            self.nodes = grown

    def bit_packed(self, tails: Indices, detectors: int) -> NDArray[np.uint8]:
        """Whole histories, packed as Stim packs detection events."""
        packed = np.zeros((len(tails), (detectors + 7) // 8), dtype=np.uint8)
        _fill(self.nodes, tails, packed)
        return packed


@kernel
def _append(
    nodes: NDArray[np.int32],
    size: int,
    tails: Indices,
    events: Words,
    start: int,
    first_detectors: Indices,
    per_round: int,
) -> tuple[int, int]:
    """Stops early, at the row returned, when `nodes` might overflow."""
    rows, rounds, words = events.shape
    for row in range(start, rows):
        if size + rounds * per_round > len(nodes):
            return row, size
        tail = tails[row]
        for index in range(rounds):
            for word in range(words):
                bits = events[row, index, word]
                while bits:
                    nodes[size, 0] = first_detectors[row] + index * per_round + 64 * word + lowest_one(bits)
                    nodes[size, 1] = tail
                    tail = size
                    size += 1
                    bits &= bits - ONE
        tails[row] = tail
    return rows, size


@kernel
def _fill(nodes: NDArray[np.int32], tails: Indices, packed: NDArray[np.uint8]) -> None:
    for row in range(len(tails)):
        node = tails[row]
        while node != NO_EVENTS:
            packed[row, nodes[node, 0] >> 3] ^= 1 << (nodes[node, 0] & 7)
            node = nodes[node, 1]

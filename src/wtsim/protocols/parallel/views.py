"""What each axis's controller sees: the events without the other axes' branches, and the faults of the whole block."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, SHARED, Blocks
from wtsim.circuits.faults import BlockTable, Fault, FaultTable, fault_table
from wtsim.jit import Indices, Words


class Views:
    def __init__(self, blocks: Blocks, tables: Sequence[BlockTable]) -> None:
        self._blocks = blocks
        self._plain = tables[PLAIN]
        self._tables = {
            (piece.axis, piece.longest): table
            for piece, table in zip(blocks.pieces, tables, strict=False)
            if piece.gadget == piece.longest or piece.axis == SHARED
        }
        self.parts = [
            [self._tables[axis, gadget].parts for gadget in range(len(blocks.gadgets))] for axis in range(blocks.axes)
        ]
        """By axis and by gadget."""
        self._owners = [
            (axis, gadget) for axis, own in enumerate(self.parts) for gadget, parts in enumerate(own) for _ in parts
        ]
        self._all = [part for own in self.parts for part in chain(*own)]
        patterns = [gf2.from_positions(part.detectors) for part in self._all]
        words = gf2.word_count(blocks.detectors_per_round)
        self._patterns = gf2.to_words(patterns, words)
        self._tests = gf2.to_words(_tests(patterns), words)

    def events(self, events: Words, gadgets: Indices) -> list[Words]:
        """For each axis, given the gadget that each ran in each row.

        Linear algebra finds the branches exactly if no fault struck, but a fault can lead it far astray. So a search
        starts both from there and from no branch at all, and whichever leaves fewer events is kept.
        """
        if (gadgets == PLAIN).all():
            return [events] * len(self.parts)
        rows = np.flatnonzero(events[:, 0].any(axis=1))
        fired = events[rows, 0]
        ran = gadgets[rows]
        shares, solved = np.zeros((2, len(self.parts), *fired.shape), dtype=np.uint64)
        for (axis, _), pattern, test in zip(self._owners, self._patterns, self._tests, strict=True):
            has_part = np.bitwise_count(np.bitwise_xor.reduce(fired & test, axis=1)) % 2 == 1
            solved[axis, has_part & (ran[:, axis] != PLAIN)] ^= pattern
        is_better = self._descend(fired, ran, solved) < self._descend(fired, ran, shares)
        shares[:, is_better] = solved[:, is_better]
        left = fired ^ np.bitwise_xor.reduce(shares)
        views = [events.copy() for _ in shares]
        for view, share in zip(views, shares, strict=True):
            view[rows, 0] = left ^ share
        return views

    def _descend(self, fired: Words, gadgets: Indices, shares: Words) -> Indices:
        """Toggle parts in the axes' shares of these events, where that leaves fewer. Returns how many are left."""
        left = fired ^ np.bitwise_xor.reduce(shares)
        for (axis, gadget), pattern in 2 * list(zip(self._owners, self._patterns, strict=True)):
            ran = np.flatnonzero(gadgets[:, axis] == gadget)
            toggled = ran[2 * np.bitwise_count(left[ran] & pattern).sum(axis=1) > np.bitwise_count(pattern).sum()]
            shares[axis, toggled] ^= pattern
            left[toggled] ^= pattern
        return np.bitwise_count(left).sum(axis=1, dtype=np.int64)

    def whole(self) -> FaultTable:
        """The parts of every axis and gadget in turn, as those of one gadget."""
        blocks = self._blocks
        return FaultTable(blocks.detectors_per_round, len(blocks.observables), (), (), tuple(self._all))

    def tables(self, axis: int) -> tuple[FaultTable, ...]:
        """For each gadget, as if all the axes ran it."""
        plain = self._seen(axis, self._plain.faults)
        found = []
        for gadget, parts in enumerate(self.parts[axis]):
            own = self._tables[axis, gadget].faults
            tables = (table for (other, longest), table in self._tables.items() if longest == gadget and other != axis)
            others = (fault._replace(reverses_now=False) for table in tables for fault in table.faults)
            rotating = self._seen(axis, chain(own, others))
            found.append(fault_table(self._blocks, gadget, rotating, plain, self._seen(axis, parts)))
        return tuple(found)

    def _seen(self, axis: int, faults: Iterable[Fault]) -> tuple[Fault, ...]:
        """This axis's (Q, P) trade places with the first's, and only its own signs are kept."""
        axes = self._blocks.axes
        gadgets = range(len(self._blocks.gadgets))

        def seen(fault: Fault) -> Fault:
            differing = (fault.observables ^ fault.observables >> 2 * axis) & 3
            flips = fault.observables ^ differing ^ differing << 2 * axis
            signs = sum((fault.reverses_later >> gadget * axes + axis & 1) << gadget for gadget in gadgets)
            return Fault(fault.probability, fault.detectors, flips, fault.reverses_now, signs)

        return tuple(map(seen, faults))


def _tests(patterns: Sequence[int]) -> list[int]:
    """For each pattern, the detectors whose parity says whether a sum of the patterns includes it."""
    span = gf2.Span(patterns)
    sums = {pivot: span.reduce(1 << pivot)[1] for pivot in span.pivots}
    return [gf2.from_positions(pivot for pivot in sums if sums[pivot] >> index & 1) for index in range(len(patterns))]

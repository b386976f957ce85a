"""What each axis's controller sees: events and faults modulo the other axes' parts, as any branch of theirs may come."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import PLAIN, SHARED, Blocks
from wtsim.circuits.faults import BlockTable, Fault, FaultTable, fault_table
from wtsim.jit import Words


class Views:
    """The parts' patterns are independent, so any round's events are a sum of some of them and a remainder."""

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
        self._owners = [axis for axis, own in enumerate(self.parts) for _ in chain(*own)]
        self._all = [part for own in self.parts for part in chain(*own)]
        patterns = [gf2.from_positions(part.detectors) for part in self._all]
        span = gf2.Span(patterns)
        self._sums = {pivot: span.reduce(1 << pivot)[1] for pivot in span.pivots}
        """The parts that an event on each pivot adds to the sum."""
        words = gf2.word_count(blocks.detectors_per_round)
        self._patterns = gf2.to_words(patterns, words)
        tests = (
            gf2.from_positions(pivot for pivot, parts in self._sums.items() if parts >> part & 1)
            for part in range(len(patterns))
        )
        self._tests = gf2.to_words(tests, words)

    def events(self, events: Words) -> list[Words]:
        """For each axis."""
        shares = [np.zeros_like(events) for _ in self.parts]
        for axis, test, pattern in zip(self._owners, self._tests, self._patterns, strict=True):
            if test.any():
                has_part = np.bitwise_count(np.bitwise_xor.reduce(events & test, axis=2)) & 1 == 1
                shares[axis][has_part] ^= pattern
        remainder = events ^ np.bitwise_xor.reduce(shares)
        return [remainder ^ share for share in shares]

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
        count = self._blocks.detectors_per_round
        axes = self._blocks.axes
        gadgets = range(len(self._blocks.gadgets))

        @cache
        def removed(detector: int) -> tuple[set[int], int]:
            parts = [self._all[i] for i in gf2.ones(self._sums[detector % count]) if self._owners[i] != axis]
            events = gf2.total(gf2.from_positions(part.detectors) for part in parts)
            return set(gf2.ones(events << detector // count * count)), gf2.total(part.observables for part in parts)

        def seen(fault: Fault) -> Fault:
            detectors = set(fault.detectors)
            flips = fault.observables
            for detector in fault.detectors:
                if detector % count in self._sums:
                    detectors ^= removed(detector)[0]
                    flips ^= removed(detector)[1]
            differing = (flips ^ flips >> 2 * axis) & 3
            flips ^= differing ^ differing << 2 * axis
            signs = gf2.from_positions(gadget for gadget in gadgets if fault.reverses_later >> gadget * axes + axis & 1)
            return Fault(fault.probability, tuple(sorted(detectors)), flips, fault.reverses_now, signs)

        return tuple(map(seen, faults))

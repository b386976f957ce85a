"""The frame tracker: the memory decoder on a sliding window, which commits old rounds and forgets them.

Across a transversal CNOT it still decodes patch by patch. What a patch's faults carry over the gate is copied to its
partner, as the gate copied the faults, and the partner is decoded again until nothing changes.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wtsim.decoders.window import ABSENT, CLOSING_ROUND, WindowDecoder
from wtsim.jit import Indices, Words
from wtsim.rows import Mask

_MOST_PASSES = 6
_WINDOW = 2.5
"""Its greatest length, in buffers."""


class Gates(Protocol):
    """A layer of transversal gates, as a linear map on the carries of all rows."""

    def apply(self, carries: Words) -> Words: ...

    def apply_alone(self, carries: Words) -> Words:
        """The part of that which stays on each patch."""

    def mark(self, kinds: Indices, decoder: WindowDecoder) -> Indices:
        """The kinds of the round before it, as its own patch's decoder must see them."""


@dataclass
class _Round:
    """By row. Once a row has committed it, it is absent there."""

    events: Words
    kinds: Indices
    copied: Words
    """The next round's events that are put down to other patches' faults."""
    gates: Gates | None = None
    """Those that follow it."""

    def take(self, rows: Indices) -> "_Round":
        return _Round(self.events[rows], self.kinds[rows], self.copied[rows], self.gates)


class FrameTracker:
    """A round is committed once `buffer` later ones have been seen. Gates must be followed by a round on every row."""

    def __init__(self, decoder: WindowDecoder, rows: int, buffer: int) -> None:
        self._decoder = decoder
        self._words = decoder.words
        self._buffer = buffer
        self._rounds: list[_Round] = []
        self._committed = np.zeros((rows, decoder.carry_words), dtype=np.uint64)
        """The carry of all that is committed."""

    def take(self, rows: Indices) -> None:
        """Follow rows as they split."""
        self._committed = self._committed[rows]
        self._rounds = [each.take(rows) for each in self._rounds]

    def add_round(self, events: Words, kinds: Indices) -> None:
        self._rounds.append(_Round(events.copy(), kinds.copy(), np.zeros_like(events)))
        most = _WINDOW * self._buffer
        if len(self._rounds) > most and self._present().sum(axis=1).max() > most:
            self.settle(0)

    def add_gates(self, gates: Gates) -> None:
        """The last round must be present on every row."""
        if self._rounds:
            last = self._rounds[-1]
            last.gates = gates
            last.kinds = gates.mark(last.kinds, self._decoder)

    def plain_tail(self, most: int) -> int:
        """How many of the latest rounds every row has, with no gate between."""
        count = 0
        for each in reversed(self._rounds[-most:]):
            if each.gates or (each.kinds == ABSENT).any():
                break
            count += 1
        return count

    def settle(self, tail: int) -> tuple[Words, Words]:
        """Commit old rounds, and give the best guess at the logical flips before the last `tail` rounds.

        With it come the events of those rounds that are still unexplained, by row and round.
        """
        words = self._words
        rounds = list(self._rounds)
        carries = self._carried()
        guess = carries[len(rounds) - tail]
        events = np.zeros((len(guess), tail, words), dtype=np.uint64)
        for index in range(tail):
            events[:, index] = rounds[index - tail].events
        events[:, :1] ^= guess[:, None, :words]
        self._commit(carries, self._buffer)
        return guess[:, words:], events

    def close(self, events: Words) -> Words:
        """The logical flips, given the events of a last, noiseless round."""
        closing = np.full(len(events), CLOSING_ROUND)
        self._rounds.append(_Round(events, closing, np.zeros_like(events)))
        before = self._carried()[-2]
        left = events ^ before[:, : self._words]
        last = self._decoder.carries(left[:, None], closing[:, None])[:, 0]
        return (before ^ last)[:, self._words :]

    def _present(self) -> Mask:
        return np.stack([each.kinds != ABSENT for each in self._rounds], axis=1)

    def _carried(self) -> list[Words]:
        """The carry of everything before each round, and after the last."""
        words = self._words
        carries = [self._committed]
        if not self._rounds:
            return carries
        decoded = self._decoded()
        # Patches that never came to agree leave events unexplained. Those are carried on, as wrong results would be.
        unexplained = np.zeros_like(self._committed[:, :words])
        for index, each in enumerate(self._rounds):
            is_present = (each.kinds != ABSENT)[:, None]
            carry = decoded[:, index].copy()
            carry[:, :words] ^= unexplained
            carry[:, words:] ^= carries[-1][:, words:]
            if each.gates:
                carry = each.gates.apply(carry)
                assumed = each.gates.apply_alone(decoded[:, index])[:, :words] ^ each.copied
                unexplained = np.where(is_present, carry[:, :words] ^ assumed, unexplained)
            carries.append(np.where(is_present, carry, carries[-1]))
        return carries

    def _decoded(self) -> Words:
        """What each round's own faults carry, by row and round."""
        kinds = np.stack([each.kinds for each in self._rounds], axis=1)
        events = np.stack([each.events for each in self._rounds], axis=1)
        is_present = kinds != ABSENT
        events[np.arange(len(kinds)), is_present.argmax(axis=1)] ^= self._committed[:, : self._words]
        with_gates = [(index, each) for index, each in enumerate(self._rounds) if each.gates]
        for index, each in with_gates:
            events[:, index + 1] ^= each.copied
        decoded = self._decoder.carries(events, kinds)
        for _ in range(_MOST_PASSES):
            is_changed = np.zeros(len(kinds), dtype=np.bool_)
            for index, each in with_gates:
                assert each.gates
                copied = (each.gates.apply(decoded[:, index]) ^ each.gates.apply_alone(decoded[:, index]))[
                    :, : self._words
                ]
                is_changed |= (copied != each.copied).any(axis=1)
                events[:, index + 1] ^= copied ^ each.copied
                each.copied = copied
            if not len(rows := np.flatnonzero(is_changed)):
                break
            decoded[rows] = self._decoder.carries(events[rows], kinds[rows])
        return decoded

    def _commit(self, carries: list[Words], keep: int) -> None:
        if len(self._rounds) <= keep:
            return
        is_present = self._present()
        later = is_present[:, ::-1].cumsum(axis=1)[:, ::-1] - is_present
        for index, each in enumerate(self._rounds):
            rows = np.flatnonzero(is_present[:, index] & (later[:, index] >= keep))
            self._committed[rows] = carries[index + 1][rows]
            each.kinds[rows] = ABSENT
            each.events[rows] = 0
            each.copied[rows] = 0
        self._rounds = [each for each in self._rounds if (each.kinds != ABSENT).any()]

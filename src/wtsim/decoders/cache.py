"""Remembers a memory decoder's answers to common syndromes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.jit import Indices, Words, inlined, kernel

_KEY_LOW, _KEY_HIGH, _EVENTS, _AWAITED, _ANSWER = range(5)


class _Misses(NamedTuple):
    """The questions for the decoder."""

    tails: Indices
    slots: Indices
    awaited: Indices
    """By row, the question whose answer it needs, or -1."""


class SyndromeCache:
    """A table of fixed size, keyed by a 128-bit hash. In a clash the syndrome with fewer events stays.

    Decoders are deterministic, so what it holds never changes a result.
    """

    def __init__(self, answer_words: int, slots: int = 1 << 18) -> None:
        self._table = np.zeros((slots, _ANSWER + answer_words), dtype=np.uint64)

    def answers(self, model: int, log: EventLog, tails: Indices, decode: Callable[[Indices], Words]) -> Words:
        """Each history's logical flips. `decode` gets the tails of those not seen under this model."""
        answers = np.zeros((len(tails), self._table.shape[1] - _ANSWER), dtype=np.uint64)
        misses = _Misses._make(np.empty((3, len(tails)), dtype=np.int64))
        count = _look_up(self._table, model, log.nodes, tails, answers, misses)
        _store(self._table, decode(misses.tails[:count]) if count else answers[:0], answers, misses)
        return answers


@inlined
def _mix(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _look_up(
    table: Words, model: int, nodes: NDArray[np.int32], tails: Indices, answers: Words, misses: _Misses
) -> int:
    """Fill in known answers. Other rows await a question, and repeats await the same one."""
    asked, slots, awaited = misses
    count = 0
    seed_low = _mix(np.uint64(2 * model + 1))
    seed_high = _mix(np.uint64(2 * model + 2))
    for row in range(len(tails)):
        awaited[row] = -1
        node = tails[row]
        if node == NO_EVENTS:
            continue
        low = seed_low
        high = seed_high
        events = 0
        while node != NO_EVENTS:
            low = _mix(low + np.uint64(nodes[node, 0]))
            high = _mix(high ^ np.uint64(nodes[node, 0]))
            events += 1
            node = nodes[node, 1]
        slot = np.int64(low & np.uint64(len(table) - 1))
        if table[slot, _KEY_LOW] == low and table[slot, _KEY_HIGH] == high:
            awaited[row] = np.int64(table[slot, _AWAITED]) - 1
            for word in range(answers.shape[1]):
                answers[row, word] = table[slot, _ANSWER + word]
            continue
        asked[count] = tails[row]
        slots[count] = slot
        awaited[row] = count
        count += 1
        if not 0 < np.int64(table[slot, _EVENTS]) < events:
            table[slot, _KEY_LOW] = low
            table[slot, _KEY_HIGH] = high
            table[slot, _EVENTS] = events
            table[slot, _AWAITED] = count
    return count


@kernel
def _store(table: Words, decoded: Words, answers: Words, misses: _Misses) -> None:
    _, slots, awaited = misses
    for row in range(len(answers)):
        if awaited[row] >= 0:
            for word in range(answers.shape[1]):
                answers[row, word] = decoded[awaited[row], word]
    for question in range(len(decoded)):
        slot = slots[question]
        if np.int64(table[slot, _AWAITED]) == question + 1:
            table[slot, _AWAITED] = 0
            for word in range(answers.shape[1]):
                table[slot, _ANSWER + word] = decoded[question, word]

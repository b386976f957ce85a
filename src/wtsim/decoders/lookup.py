"""The local lookup that splits an attempt's detection events into branch and memory."""

from collections import defaultdict
from functools import reduce
from operator import or_

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, padded_mask
from wtsim.decoders.interface import DecodingTask, Events
from wtsim.jit import ONE, Indices, Words, count_ones, kernel, lowest_one


class BranchLookup:
    """Reads the branch from the detectors that the parts fire, and from their neighbours.

    Events that are exactly a branch's are taken as that branch. Otherwise they are explained by as
    few faults as a greedy cover finds, preferring the lighter branch and then the likelier fault.
    The table has at most one entry per fault near the parts, however many checks there are.
    """

    def __init__(self, task: DecodingTask) -> None:
        per_round = task.faults.detectors_per_round
        rounds = min(task.rounds, task.faults.branch_rounds + 2)
        parts = [padded_mask(part.detectors, per_round) for part in task.faults.parts]
        faults = _faults_in_attempt(task.faults, rounds)
        window = neighbourhood(task.faults, rounds)
        # A later round tells a wrong result in this one from a fault that came earlier.
        stride = 64 * gf2.word_count(per_round)
        window = gf2.from_positions(
            {bit % stride + index * stride for bit in gf2.ones(window) for index in range(rounds)}
        )

        # Any pattern is one branch plus a remainder, which only faults can explain.
        span = gf2.Span(parts)
        chances: dict[tuple[int, int], float] = defaultdict(float)
        for fault, probability in faults.items():
            remainder, branch = span.reduce(fault & window)
            if remainder:
                chances[remainder, branch] += probability
        entries = sorted(chances, key=lambda e: (e[0] & -e[0], -e[0].bit_count(), -chances[e]))
        first_bits = [next(gf2.ones(remainder)) for remainder, _ in entries]

        words = max(1, gf2.word_count(window.bit_length()))
        self._table = (
            task.parts,
            gf2.to_words([window], words)[0],
            *pivot_tables(span, words),
            np.searchsorted(first_bits, np.arange(64 * words + 1)),
            gf2.to_words((remainder for remainder, _ in entries), words),
            np.array([branch for _, branch in entries], dtype=np.uint64),
        )

    def read(self, events: Events) -> Words:
        """A mask of flipped parts per row, of weight at most (M - 1) / 2."""
        rows, rounds, words = events.packed.shape
        branches = np.zeros(rows, dtype=np.uint64)
        _read(events.packed.reshape(rows, rounds * words), branches, *self._table)
        return branches


def pivot_tables(span: gf2.Span, words: int) -> tuple[Indices, Words, Words]:
    """What a kernel needs to take a branch out of events: each pivot, its pattern, and the parts that make it."""
    splits = [span.reduce(1 << pivot) for pivot in span.pivots]
    return (
        np.array(span.pivots, dtype=np.int64),
        gf2.to_words((rest ^ 1 << pivot for (rest, _), pivot in zip(splits, span.pivots, strict=True)), words),
        np.array([branch for _, branch in splits], dtype=np.uint64),
    )


def neighbourhood(table: FaultTable, rounds: int) -> int:
    """The detectors that a part fires, and those that share a fault with them, as a mask of packed events."""
    parts = [padded_mask(part.detectors, table.detectors_per_round) for part in table.parts]
    fired = reduce(or_, parts)
    return reduce(or_, (fault for fault in _faults_in_attempt(table, rounds) if fault & fired), fired)


def _faults_in_attempt(table: FaultTable, rounds: int) -> dict[int, float]:
    """The probability of each pattern that a fault leaves in an attempt's first rounds."""
    per_round = table.detectors_per_round
    chances: dict[int, float] = defaultdict(float)
    # Round -1 is the end of the attempt before, whose faults reach into this one.
    for index in range(-1, rounds):
        for fault in table.plain if index else table.rotating:
            shifted = (detector + index * per_round for detector in fault.detectors)
            seen = tuple(detector for detector in shifted if 0 <= detector < rounds * per_round)
            chances[padded_mask(seen, per_round)] += fault.probability
    return chances


@kernel
def _read(
    events: Words,
    branches: Words,
    parts: int,
    window: Words,
    pivots: Indices,
    pivot_events: Words,
    pivot_branches: Words,
    first_entry: Indices,
    entry_events: Words,
    entry_branches: Words,
) -> None:
    words = len(window)
    left = np.empty(words, dtype=np.uint64)
    for row in range(len(events)):
        seen = np.uint64(0)
        for word in range(words):
            left[word] = events[row, word] & window[word]
            seen |= left[word]
        if not seen:
            continue

        branch = np.uint64(0)
        for index in range(len(pivots)):
            if left[pivots[index] >> 6] >> np.uint64(pivots[index] & 63) & ONE:
                branch ^= pivot_branches[index]
                for word in range(words):
                    left[word] ^= pivot_events[index, word]

        for at in range(words):
            while left[at]:
                bit = 64 * at + lowest_one(left[at])
                best, best_size, best_weight = -1, 0, parts
                for entry in range(first_entry[bit], first_entry[bit + 1]):
                    size = outside = 0
                    for word in range(at, words):
                        size += count_ones(entry_events[entry, word])
                        outside += count_ones(entry_events[entry, word] & ~left[word])
                    if size < best_size:
                        break
                    weight = count_ones(branch ^ entry_branches[entry])
                    weight = min(weight, parts - weight)
                    if not outside and weight < best_weight:
                        best, best_size, best_weight = entry, size, weight
                if best < 0:
                    left[at] &= left[at] - ONE
                    continue
                branch ^= entry_branches[best]
                for word in range(at, words):
                    left[word] ^= entry_events[best, word]

        if 2 * count_ones(branch) > parts:
            branch ^= (ONE << np.uint64(parts)) - ONE
        branches[row] = branch

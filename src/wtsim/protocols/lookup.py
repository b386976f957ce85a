"""The local lookup that splits an attempt's detection events into branch and memory."""

from collections import defaultdict
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable, padded_mask
from wtsim.engine.task import DecodingTask, Events
from wtsim.jit import ONE, Indices, Words, count_ones, kernel, lowest_one
from wtsim.protocols.branches import BranchBasis, branch_span, take_branch
from wtsim.theory.compiled_law import lighter


class _Table(NamedTuple):
    """An entry is a fault's remainder and branch. Entries are sorted by their first event."""

    parts: int
    window: Words
    basis: BranchBasis
    first_entry: Indices
    entry_events: Words
    entry_branches: Words


class BranchLookup:
    """Reads the branch from the detectors that the parts fire, and from their neighbours.

    Events that are exactly a branch's are taken as that branch. Otherwise they are explained by as
    few faults as a greedy cover finds, preferring the lighter branch and then the likelier fault.
    The table has at most one entry per fault near the parts, however many checks there are.
    """

    def __init__(self, task: DecodingTask) -> None:
        per_round = task.faults.detectors_per_round
        rounds = min(task.rounds, task.faults.branch_rounds + 2)
        faults = _faults_in_attempt(task.faults, rounds)
        window = neighbourhood(task.faults, rounds)
        # A later round tells a wrong result in this one from a fault that came earlier.
        stride = 64 * gf2.word_count(per_round)
        window = gf2.from_positions(
            {bit % stride + index * stride for bit in gf2.ones(window) for index in range(rounds)}
        )

        span = branch_span(task.faults)
        chances: dict[tuple[int, int], float] = defaultdict(float)
        for fault, probability in faults.items():
            remainder, branch = span.reduce(fault & window)
            if remainder:
                chances[remainder, branch] += probability
        entries = sorted(chances, key=lambda e: (e[0] & -e[0], -e[0].bit_count(), -chances[e]))
        first_bits = [next(gf2.ones(remainder)) for remainder, _ in entries]

        words = max(1, gf2.word_count(window.bit_length()))
        self._table = _Table(
            parts=task.parts,
            window=gf2.to_words([window], words)[0],
            basis=BranchBasis.of(span, words),
            first_entry=np.searchsorted(first_bits, np.arange(64 * words + 1)),
            entry_events=gf2.to_words((remainder for remainder, _ in entries), words),
            entry_branches=np.array([branch for _, branch in entries], dtype=np.uint64),
        )

    def read(self, events: Events) -> Words:
        """A mask of flipped parts per row, of weight at most (M - 1) / 2."""
        rows, rounds, words = events.packed.shape
        branches = np.zeros(rows, dtype=np.uint64)
        flat = events.packed.reshape(rows, rounds * words)
        if (short := len(self._table.window) - rounds * words) > 0:  # a block with fewer rounds than an attempt
            flat = np.pad(flat, ((0, 0), (0, short)))
        _read(flat, branches, self._table)
        return branches


def neighbourhood(table: FaultTable, rounds: int) -> int:
    """The detectors that a part fires, and those that share a fault with them, as a mask of packed events."""
    parts = [padded_mask(part.detectors, table.detectors_per_round) for part in table.parts]
    fired = reduce(or_, parts)
    return reduce(or_, (fault for fault in _faults_in_attempt(table, rounds) if fault & fired), fired)


def checks_near_parts(table: FaultTable) -> Words:
    """The packed detectors of any one round that `neighbourhood` holds in some round."""
    rounds = table.branch_rounds + 1
    words = gf2.word_count(table.detectors_per_round)
    return np.bitwise_or.reduce(gf2.to_words([neighbourhood(table, rounds)], rounds * words).reshape(rounds, words))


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
def _read(events: Words, branches: Words, table: _Table) -> None:
    parts, window, basis, first_entry, entry_events, entry_branches = table
    words = len(window)
    left = np.empty(words, dtype=np.uint64)
    for row in range(len(events)):
        seen = np.uint64(0)
        for word in range(words):
            left[word] = events[row, word] & window[word]
            seen |= left[word]
        if not seen:
            continue

        branch = take_branch(basis, left)
        for at in range(words):
            while left[at]:
                bit = 64 * at + lowest_one(left[at])
                best = -1
                best_size = 0
                best_weight = parts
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
                        best = entry
                        best_size = size
                        best_weight = weight
                if best < 0:
                    left[at] &= left[at] - ONE
                    continue
                branch ^= entry_branches[best]
                for word in range(at, words):
                    left[word] ^= entry_events[best, word]

        branches[row] = lighter(branch, parts)

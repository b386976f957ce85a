"""The likeliest explanation of a syndrome by at most three faults, by exhaustive search.

At low noise nearly every syndrome has one, and finding it takes microseconds where belief
propagation takes milliseconds.
"""

from typing import Any, NamedTuple

import numpy as np

from wtsim.jit import Floats, Indices, Words, inlined, kernel

SILENT_ROUNDS = 2
"""Events further apart than this many silent rounds are explained separately.
Only three faults in a row could have joined them."""


class _Lists(NamedTuple):
    """A sparse matrix's rows, end to end."""

    starts: Indices
    entries: Indices


class _Table(NamedTuple):
    """Faults are numbered from the likeliest."""

    flips: Words
    rounds: Indices
    detector_keys: Indices
    fault_keys: Indices
    slots: Indices
    costs: Floats
    by_fault: _Lists
    by_detector: _Lists
    most: int


class FewFaults:
    def __init__(self, checks: Any, flips: Words, probabilities: Floats, rounds: Indices, most: int = 3) -> None:
        """A sparse matrix of detectors by fault, each fault's logical flips, and the round of each detector.

        An explanation has at most `most` faults, which is 2 or 3.
        """
        order = np.argsort(-probabilities, kind="stable")
        by_fault = checks.tocsc()[:, order]
        by_fault.sort_indices()
        by_detector = by_fault.tocsr()
        by_detector.sort_indices()
        # A syndrome's key is the XOR of its detectors' keys, so a last fault is found by one lookup.
        detector_keys = np.random.default_rng(0).integers(1, 2**63, checks.shape[0])
        fault_keys = np.bitwise_xor.reduceat(detector_keys[by_fault.indices], by_fault.indptr[:-1])
        slots = np.full(1 << (4 * len(order)).bit_length(), -1, dtype=np.int64)
        _fill(slots, fault_keys)
        self._table = _Table(
            flips[order],
            rounds,
            detector_keys,
            fault_keys,
            slots,
            np.log((1 - probabilities[order]) / probabilities[order]),
            _Lists(by_fault.indptr.astype(np.int64), by_fault.indices.astype(np.int64)),
            _Lists(by_detector.indptr.astype(np.int64), by_detector.indices.astype(np.int64)),
            most,
        )

    def explain(self, syndromes: Any, flips: Words) -> list[tuple[int, int, int]]:
        """Add the logical flips of each dense syndrome to `flips`.

        Returns the bursts of events that it could not explain: the row, the first detector and the last.
        """
        return _explain(syndromes, flips, self._table)


@kernel
def _fill(slots: Indices, keys: Indices) -> None:
    for fault in range(len(keys)):
        slot = keys[fault] & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = fault


@inlined
def _find(slots: Indices, keys: Indices, key: int) -> int:
    """The likeliest fault with this key, or -1."""
    slot = key & (len(slots) - 1)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return int(slots[slot])


@kernel
def _explain(syndromes: Any, flips: Words, table: _Table) -> list[tuple[int, int, int]]:
    fault_flips, rounds, detector_keys, fault_keys, slots, costs, by_fault, by_detector, most = table
    fault_starts, fault_detectors = by_fault
    detector_starts, detector_faults = by_detector
    unexplained = []
    widest = 0
    for fault in range(len(costs)):
        widest = max(widest, fault_starts[fault + 1] - fault_starts[fault])
    events = np.empty(syndromes.shape[1], dtype=np.int64)
    for row in range(len(syndromes)):
        count = 0
        for detector in range(syndromes.shape[1]):
            if syndromes[row, detector]:
                events[count] = detector
                count += 1

        start = 0
        while start < count:
            stop = start + 1
            key = detector_keys[events[start]]
            while stop < count and rounds[events[stop]] - rounds[events[stop - 1]] <= SILENT_ROUNDS:
                key ^= detector_keys[events[stop]]
                stop += 1

            best = (_find(slots, fault_keys, key), -1, -1)
            best_cost = costs[best[0]] if best[0] >= 0 else np.inf
            lowest = events[start]
            for depth in range(2, most + 1):
                if stop - start > depth * widest:
                    continue
                # Some fault must fire the first event, and then the first that is left.
                for first in detector_faults[detector_starts[lowest] : detector_starts[lowest + 1]]:
                    if costs[first] + (depth - 1) * costs[0] >= best_cost:
                        break
                    rest = key ^ fault_keys[first]
                    if depth == 2:
                        last = _find(slots, fault_keys, rest)
                        if last >= 0 and costs[first] + costs[last] < best_cost:
                            best = (first, last, -1)
                            best_cost = costs[first] + costs[last]
                        continue
                    if not rest:
                        continue
                    mine = start
                    theirs = fault_starts[first]
                    end = fault_starts[first + 1]
                    while mine < stop and theirs < end and events[mine] == fault_detectors[theirs]:
                        mine = mine + 1
                        theirs = theirs + 1
                    if theirs == end or (mine < stop and events[mine] < fault_detectors[theirs]):
                        left = events[mine]
                    else:
                        left = fault_detectors[theirs]
                    for at in range(detector_starts[left], detector_starts[left + 1]):
                        second = detector_faults[at]
                        if costs[first] + costs[second] + costs[0] >= best_cost:
                            break
                        last = _find(slots, fault_keys, rest ^ fault_keys[second])
                        if last >= 0 and costs[first] + costs[second] + costs[last] < best_cost:
                            best = (first, second, last)
                            best_cost = costs[first] + costs[second] + costs[last]

            if best[0] < 0:
                unexplained.append((row, events[start], events[stop - 1]))
            for fault in best:
                if fault >= 0:
                    for word in range(flips.shape[1]):
                        flips[row, word] ^= fault_flips[fault, word]
            start = stop
    return unexplained

"""Proof that no logical fault is lighter than some weight, by trying every connected set of faults.

A lightest logical fault has a member that flips an observable. Start there, and always add a fault that turns off the
first detector still lit. The search meets in the middle: a table holds the syndromes of all small sets of faults, so a
branch is dropped a few faults before its end.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.jit import Indices, Words, count_ones, kernel, lowest_one

_TABLED_SETS = 1 << 23
_SLOTS_PER_SET = 8
_STEPS_AT_ONCE = 1 << 21
_GOING, _FOUND, _EXHAUSTED = range(3)


class _Faults(NamedTuple):
    syndromes: Words
    flips: Words
    keys: Indices
    """A linear hash of each syndrome."""
    starts: Indices
    choices: Indices
    """The faults at each detector, end to end, and then those that flip an observable."""
    fewest: Any
    """By the low bits of a key: at least how many faults have that syndrome."""
    tabled: int
    widest: int


class _Path(NamedTuple):
    """By depth: where the search stands in its list of choices, and the sum of the faults above."""

    first: Indices
    at: Indices
    stop: Indices
    syndromes: Words
    flips: Words
    keys: Indices
    is_banned: Any
    """By fault: the depth, from 1, at which every set that holds it has been tried."""
    depth: Indices


class Exhaustion:
    """Raises `at_least` one weight at a time, until it has `found` a logical fault of that weight."""

    def __init__(self, symptoms: Sequence[Symptom], at_least: int = 1) -> None:
        self.at_least = at_least
        self.found: tuple[int, ...] | None = None
        rows = {detector: row for row, detector in enumerate(sorted({d for s in symptoms for d in s.detectors}))}
        detectors = [[rows[detector] for detector in symptom.detectors] for symptom in symptoms]
        lists: list[list[int]] = [[] for _ in range(len(rows) + 1)]
        for index, symptom in enumerate(symptoms):
            for row in (*detectors[index], -1) if symptom.observables else detectors[index]:
                lists[row].append(index)
        hashes = np.random.default_rng(0).integers(1, 2**63, len(rows)).tolist()
        keys = np.array([gf2.total(hashes[row] for row in own) for own in detectors], dtype=np.int64)
        tabled = max(size for size in (1, 2, 3) if size == 1 or math.comb(len(keys), size) <= _TABLED_SETS)
        sets = sum(math.comb(len(keys), size) for size in range(tabled + 1))
        fewest = np.full(1 << (_SLOTS_PER_SET * sets).bit_length(), tabled + 1, dtype=np.uint8)
        _tabulate(keys, fewest, tabled)
        observables = [symptom.observables for symptom in symptoms]
        self._faults = _Faults(
            gf2.to_words(map(gf2.from_positions, detectors), gf2.word_count(len(rows) + 1)),
            gf2.to_words(observables, gf2.word_count(max(observables).bit_length() + 1)),
            keys,
            np.cumsum([0, *map(len, lists)]),
            np.array([index for faults in lists for index in faults], dtype=np.int64),
            fewest,
            tabled,
            max(map(len, detectors)),
        )
        self._path = self._fresh_path()

    def advance(self) -> None:
        """Work for a moment."""
        path = self._path
        state = _search(self._faults, self._path, _STEPS_AT_ONCE)
        if state == _FOUND:
            self.found = tuple(sorted(self._faults.choices[path.at[: path.depth[0] + 1] - 1].tolist()))
        elif state == _EXHAUSTED:
            self.at_least += 1
            self._path = self._fresh_path()

    def _fresh_path(self) -> _Path:
        faults = self._faults
        weight = self.at_least
        first, at, stop = (np.full(weight, faults.starts[end]) for end in (-2, -2, -1))
        syndromes, flips = (np.zeros((weight + 1, a.shape[1]), np.uint64) for a in (faults.syndromes, faults.flips))
        keys, is_banned, depth = (np.zeros(size, np.int64) for size in (weight + 1, len(faults.keys), 1))
        return _Path(first, at, stop, syndromes, flips, keys, is_banned, depth)


@kernel
def _tabulate(keys: Indices, fewest: Any, tabled: int) -> None:
    """The largest sets come first, so that smaller ones overwrite them."""
    mask = len(fewest) - 1
    for size in range(tabled, 0, -1):
        for a in range(len(keys)):
            if size == 1:
                fewest[keys[a] & mask] = 1
            for b in range(a if size > 1 else 0):
                if size == 2:
                    fewest[(keys[a] ^ keys[b]) & mask] = 2
                for c in range(b if size > 2 else 0):
                    fewest[(keys[a] ^ keys[b] ^ keys[c]) & mask] = 3
    fewest[0] = 0


@kernel
def _search(faults: _Faults, path: _Path, steps: int) -> int:
    syndromes, flips, keys, starts, choices, fewest, tabled, widest = faults
    first, at, stop, lit, flipped, key, is_banned, saved_depth = path
    depth = saved_depth[0]
    state = _GOING
    for _ in range(steps):
        if at[depth] == stop[depth]:
            for place in range(first[depth], stop[depth]):
                if is_banned[choices[place]] == depth + 1:
                    is_banned[choices[place]] = 0
            depth -= 1
            if depth < 0:
                return _EXHAUSTED
            continue
        fault = choices[at[depth]]
        left = len(at) - depth - 1
        at[depth] += 1
        if is_banned[fault]:
            continue
        is_banned[fault] = depth + 1
        key[depth + 1] = key[depth] ^ keys[fault]
        if left <= tabled and fewest[key[depth + 1] & (len(fewest) - 1)] > left:
            continue

        count = 0
        lowest = 0
        is_logical = False
        for word in range(lit.shape[1] - 1, -1, -1):
            lit[depth + 1, word] = bits = lit[depth, word] ^ syndromes[fault, word]
            if bits:
                count = count + count_ones(bits)
                lowest = 64 * word + lowest_one(bits)
        for word in range(flips.shape[1]):
            flipped[depth + 1, word] = flipped[depth, word] ^ flips[fault, word]
            is_logical |= flipped[depth + 1, word] != 0
        if is_logical and not count:
            state = _FOUND
            break
        # A silent set that flips nothing is no part of a lightest logical fault.
        if 0 < count <= left * widest:
            depth += 1
            first[depth] = at[depth] = starts[lowest]
            stop[depth] = starts[lowest + 1]
    saved_depth[0] = depth
    return state

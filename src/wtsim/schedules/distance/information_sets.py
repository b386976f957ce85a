"""Light logical faults, by information-set decoding.

Take a basis of the faults' syndromes. Any other fault, with the basis faults that have its syndrome, fires no detector.
A random walk swaps one fault of the basis at each step (Canteaut and Chabaud), and notes the light sets that it meets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.jit import ONE, Floats, Indices, Words, count_ones, kernel, lowest_one

_STEPS_AT_ONCE = 256
_MOST_AT_ONCE = 4096
"""Sets noted in those steps."""


class _State(NamedTuple):
    basis: Indices
    others: Indices
    sums: Words
    """For each of the others, the basis faults that add up to its syndrome."""
    flips: Words
    """The observables that it flips together with those."""
    sizes: Indices
    """By fault, how many detectors it fires."""


class Walk:
    """The same faults and steps give the same sets on every run."""

    def __init__(self, symptoms: Sequence[Symptom]) -> None:
        span = gf2.Span()
        basis = list[int]()
        others = []
        sums = []
        flips = []
        for index, symptom in enumerate(symptoms):
            remainder, used = span.reduce(syndrome := gf2.from_positions(symptom.detectors))
            if remainder:
                span.add(syndrome)
                basis.append(index)
            else:
                others.append(index)
                sums.append(used)
                flips.append(symptom.observables ^ gf2.total(symptoms[basis[i]].observables for i in gf2.ones(used)))
        self.has_logical = any(flips)
        self._rng = np.random.default_rng(0)
        self._state = _State(
            np.array(basis, dtype=np.int64),
            np.array(others, dtype=np.int64),
            gf2.to_words(sums, gf2.word_count(len(basis) + 1)),
            gf2.to_words(flips, gf2.word_count(max(flips, default=0).bit_length() + 1)),
            np.array([len(symptom.detectors) for symptom in symptoms], dtype=np.int64),
        )

    def light(self, steps: int, heaviest: int) -> set[tuple[int, ...]]:
        """The logical faults up to this weight that so many more steps meet, as places in `symptoms`."""
        return self._advance(steps, heaviest, narrowing=False)

    def lightest(self, steps: int, heaviest: int | None = None) -> tuple[int, ...] | None:
        limit = len(self._state.basis) + 1 if heaviest is None else heaviest
        return min(self._advance(steps, limit, narrowing=True), key=lambda fault: (len(fault), fault), default=None)

    def _advance(self, steps: int, heaviest: int, narrowing: bool) -> set[tuple[int, ...]]:
        found: set[tuple[int, ...]] = set()
        for done in range(0, steps if self.has_logical else 0, _STEPS_AT_ONCE):
            if heaviest < 1:
                break
            noted = np.empty((min(_MOST_AT_ONCE, heaviest) if narrowing else _MOST_AT_ONCE, heaviest), dtype=np.int64)
            draws = self._rng.random((min(_STEPS_AT_ONCE, steps - done), 3))
            count = _walk(self._state, draws, noted, narrowing)
            for row in set(map(tuple, np.sort(noted[:count]).tolist())):
                found.add(row[row.count(-1) :])
            if narrowing and found:
                heaviest = min(map(len, found)) - 1
        return found


@kernel
def _walk(state: _State, draws: Floats, noted: Indices, narrowing: bool) -> int:
    """Writes each set as a row, padded with -1. With `narrowing`, each is lighter than the last."""
    basis, others, sums, flips, sizes = state
    count = 0
    heaviest = noted.shape[1]
    for step in range(len(draws)):
        # A fault that fires many detectors does the work of several, so light sets hold more than their share of such.
        first = int(draws[step, 1] * len(others))
        second = int(draws[step, 2] * len(others))
        entering = first if sizes[others[first]] >= sizes[others[second]] else second
        choices = 0
        for word in range(sums.shape[1]):
            choices += count_ones(sums[entering, word])
        skipped = int(draws[step, 0] * choices)
        leaving = 0
        bit = np.uint64(0)
        for word in range(sums.shape[1]):
            rest = sums[entering, word]
            while rest and skipped >= 0:
                leaving = 64 * word + lowest_one(rest)
                bit = ONE << np.uint64(lowest_one(rest))
                rest = rest & (rest - ONE)
                skipped = skipped - 1
        if choices:
            basis[leaving], others[entering] = others[entering], basis[leaving]

        for other in range(len(others)):
            if other != entering and sums[other, leaving >> 6] & bit:
                for word in range(sums.shape[1]):
                    sums[other, word] ^= sums[entering, word]
                for word in range(flips.shape[1]):
                    flips[other, word] ^= flips[entering, word]
                sums[other, leaving >> 6] |= bit
            elif step:  # it is as it was when last looked at
                continue
            weight = 1
            is_logical = False
            for word in range(sums.shape[1]):
                weight += count_ones(sums[other, word])
            for word in range(flips.shape[1]):
                is_logical |= flips[other, word] != 0
            if is_logical and weight <= heaviest and count < len(noted):
                noted[count] = -1
                at = 1
                noted[count, 0] = others[other]
                for word in range(sums.shape[1]):
                    rest = sums[other, word]
                    while rest:
                        noted[count, at] = basis[64 * word + lowest_one(rest)]
                        rest = rest & (rest - ONE)
                        at = at + 1
                count += 1
                if narrowing:
                    heaviest = weight - 1
    return count

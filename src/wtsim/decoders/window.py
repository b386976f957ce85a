"""The memory decoder on a window of rounds, telling for each round what its faults pass on.

That is a *carry*: the detectors that they fire in the next round, and then the logical operators that they flip, in one
row of words. An error belongs to the round of its earliest detector.
"""

import time
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.circuits.error_model import Mechanism, Symptom, write_mechanisms
from wtsim.decoders.method import Decode, Method
from wtsim.jit import Indices, Words

PLAIN_ROUND, CLOSING_ROUND, ABSENT = 0, 1, -1
"""Kinds of round. The closing one has no noise, and an absent one is a place that only other rows have."""
_MOST_DECODERS = 400
_GRAIN = 4
"""Windows are padded with quiet rounds to a multiple of this, so that more of them share a decoder."""


class RoundKind(NamedTuple):
    mechanisms: Sequence[Mechanism]
    """Their detectors are numbered on into the next round."""
    relabel: Callable[[Words], Words] | None = None
    """What a gate after this round does to a carry of the same patch."""


class WindowDecoder:
    def __init__(self, method: Method, detectors: int, observables: int, plain: Sequence[Mechanism]) -> None:
        self.words = gf2.word_count(detectors)
        self.carry_words = self.words + gf2.word_count(observables)
        self.compile_seconds = 0.0
        self._method = method
        self._detectors = detectors
        self._kinds = [RoundKind(plain), RoundKind([])]
        self._tile = cache(self._make_tile)
        self._decoder = lru_cache(_MOST_DECODERS)(self._compile)
        self.relabelled = cache(self._relabelled)

    def kind(self, mechanisms: Sequence[Mechanism]) -> int:
        """The number of a new kind of round."""
        self._kinds.append(RoundKind(mechanisms))
        return len(self._kinds) - 1

    def _relabelled(self, kind: int, relabel: Callable[[Words], Words]) -> int:
        self._kinds.append(self._kinds[kind]._replace(relabel=relabel))
        return len(self._kinds) - 1

    def carries(self, events: Words, kinds: Indices) -> Words:
        """All three are indexed by row and round. The future is left open, unless the last round is the closing one."""
        found = np.zeros((*kinds.shape, self.carry_words), dtype=np.uint64)
        rows = np.flatnonzero(events.any(axis=(1, 2)))
        # Each row's own rounds move to the end, so that rows whose gaps differ can share a decoder.
        places = np.argsort(kinds[rows] != ABSENT, axis=1, kind="stable")
        patterns = np.take_along_axis(kinds[rows], places, axis=1).astype(np.int32)
        for same in _alike(patterns):
            pattern = [kind for kind in patterns[same[0]].tolist() if kind != ABSENT]
            own = (rows[same, None], places[same, -len(pattern) :])
            found[own] = self._decoded(events[own], pattern)
        return found

    def _decoded(self, events: Words, pattern: list[int]) -> Words:
        # At least one quiet round goes first, for the faults before the window that fire only inside it.
        padding = _GRAIN - len(pattern) % _GRAIN
        padded = np.pad(events, ((0, 0), (padding, 0), (0, 0)))
        carries = np.zeros((*padded.shape[:2], self.carry_words), dtype=np.uint64)
        if decode := self._decoder((PLAIN_ROUND,) * padding + tuple(pattern)):
            answers = decode(padded.reshape(len(events), -1).view(np.uint8))
            carries.reshape(len(events), -1).view(np.uint8)[:, : answers.shape[1]] = answers
        carries[:, padding, self.words :] ^= np.bitwise_xor.reduce(carries[:, :padding, self.words :], axis=1)
        return carries[:, padding:]

    def _compile(self, pattern: tuple[int, ...]) -> Decode | None:
        started = time.perf_counter()
        period = 64 * self.words
        model = stim.DetectorErrorModel(f"detector D{len(pattern) * period - 1}")
        for place, kind in enumerate(pattern):
            model += self._tile(kind, place, place == len(pattern) - 1)
        decode = self._method.compile(model, period) if model.num_errors else None
        self.compile_seconds += time.perf_counter() - started
        return decode

    def _make_tile(self, kind: int, place: int, is_last: bool) -> stim.DetectorErrorModel:
        mechanisms, relabel = self._kinds[kind]
        period = 64 * self.words
        stride = 64 * self.carry_words

        @cache
        def placed(symptom: Symptom) -> Symptom:
            own = [detector for detector in symptom.detectors if detector < self._detectors]
            later = gf2.from_positions(
                detector - self._detectors for detector in symptom.detectors if detector not in own
            )
            carry = later | symptom.observables << period
            if is_last:  # it is never committed
                return Symptom(tuple(place * period + detector for detector in own), 0)
            moved = carry if relabel is None else gf2.from_words(relabel(gf2.to_words([carry], self.carry_words)))
            detectors = [*own, *(period + detector for detector in gf2.ones(moved % (1 << period)))]
            told = carry << place * stride if own else moved >> period << period + (place + 1) * stride
            return Symptom(tuple(place * period + detector for detector in detectors), told)

        chances: dict[tuple[Symptom, ...], float] = {}
        for mechanism in mechanisms:
            if components := tuple(symptom for symptom in map(placed, mechanism.components) if symptom.detectors):
                earlier = chances.get(components, 0.0)
                chances[components] = earlier + mechanism.probability - 2 * earlier * mechanism.probability
        return write_mechanisms(Mechanism(chance, components) for components, chance in chances.items())


def _alike(patterns: NDArray[np.int32]) -> list[Indices]:
    """The rows of each distinct pattern."""
    if not len(patterns):
        return []
    keys = np.ascontiguousarray(patterns).view(f"V{patterns.itemsize * patterns.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1)

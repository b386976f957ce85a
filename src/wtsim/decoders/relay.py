"""Relay-BP (Müller et al., arXiv:2506.01779): min-sum BP with memory, restarted with random memory strengths.

Each restart, or leg, begins from the last one's marginals. Many shots run side by side, one in each lane of
a vector. A lane takes the next shot as soon as its own is solved.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtsim.decoders.method import BitPacked
from wtsim.jit import Floats, Indices, Words, borrowing, kernel
from wtsim.lanes import LANES, filled, if_less, load, store
from wtsim.rows import Mask

FIRST_STRENGTH, FIRST_ITERATIONS, LEGS, ITERATIONS, STRENGTHS = SETTINGS = 0.1, 80, 60, 60, (-0.24, 0.66)
"""Those that its authors give for the gross code."""
_CERTAIN = np.float32(1e15)
"""The largest message, which keeps sums finite."""

Singles = NDArray[np.float32]


class _Model(NamedTuple):
    starts: Indices
    faults: Indices
    """Of each detector in turn."""
    priors: Singles
    strengths: Singles
    """By leg, and then by fault."""
    flips: Words


class _Lanes(NamedTuple):
    """The last axis of each runs over the lanes. Beliefs are log odds against a fault."""

    signs: Singles
    """By detector: -1 if it fired, and else 1."""
    messages: Singles
    """From a detector to a fault."""
    beliefs: Singles
    totals: Singles
    """The next beliefs: each fault's prior, drawn towards its last belief, and the messages so far."""
    strengths: Singles
    kept: Singles
    """One row: 0 where a leg starts, and else 1."""
    unmet: Singles
    """One row: 0 where the beliefs explain the syndrome."""


class Relay:
    def __init__(self, checks: Any, flips: Words, chances: Floats) -> None:
        """A sparse matrix with a row for each detector; and each fault's logical flips and probability."""
        strengths = np.random.default_rng(0).uniform(*STRENGTHS, (LEGS + 1, len(chances))).astype(np.float32)
        strengths[0] = FIRST_STRENGTH
        priors = np.log((1 - chances) / chances).astype(np.float32)
        self._model = _Model(checks.indptr.astype(np.int64), checks.indices.astype(np.int64), priors, strengths, flips)

    def decode(self, syndromes: BitPacked) -> tuple[Words, Mask]:
        """For rows with a byte to a detector: the logical flips, and whether any leg found an explanation."""
        return _decode(syndromes, self._model)


@kernel
def _decode(syndromes: BitPacked, model: _Model) -> tuple[Words, Mask]:
    flips = np.zeros((len(syndromes), model.flips.shape[1]), np.uint64)
    is_solved = np.zeros(len(syndromes), np.bool_)
    by_fault = np.zeros((3, len(model.priors), LANES), np.float32)
    lanes = _Lanes(
        np.ones((syndromes.shape[1], LANES), np.float32),
        np.zeros((len(model.faults), LANES), np.float32),
        by_fault[0],
        by_fault[1],
        by_fault[2],
        np.zeros((1, LANES), np.float32),
        np.zeros((1, LANES), np.float32),
    )
    rows = np.full(LANES, -1)
    ages = np.zeros(LANES, np.int64)
    taken = 0
    kept = lanes.kept[0]
    unmet = lanes.unmet[0]
    while taken < len(syndromes) or rows.max() >= 0:
        for lane in range(LANES):
            if rows[lane] < 0 and taken < len(syndromes):
                rows[lane] = taken
                ages[lane] = 0
                taken = taken + 1
                for detector in range(syndromes.shape[1]):
                    lanes.signs[detector, lane] = -1 if syndromes[rows[lane], detector] else 1
                _set_lane(lanes.beliefs, lane, model.priors)
            later, step = divmod(ages[lane] - FIRST_ITERATIONS, ITERATIONS)
            kept[lane] = rows[lane] >= 0 and ages[lane] > 0 and (later < 0 or step > 0)
            if rows[lane] >= 0 and not kept[lane]:
                _set_lane(lanes.strengths, lane, model.strengths[max(later + 1, 0)])
        _iterate(model, lanes)
        ages += 1
        for lane in range(LANES):
            if rows[lane] < 0:
                continue
            is_solved[rows[lane]] = not unmet[lane]
            for fault in range(0 if unmet[lane] else len(model.priors)):
                if lanes.beliefs[fault, lane] < 0:
                    for word in range(flips.shape[1]):
                        flips[rows[lane], word] ^= model.flips[fault, word]
            if not unmet[lane] or ages[lane] == FIRST_ITERATIONS + LEGS * ITERATIONS:
                rows[lane] = -1
    return flips, is_solved


@borrowing
def _set_lane(array: Singles, lane: int, values: Singles) -> None:
    for index in range(len(values)):
        array[index, lane] = values[index]


@borrowing
def _iterate(model: _Model, lanes: _Lanes) -> None:
    """One iteration in every lane."""
    signs, messages, beliefs, totals, strengths, kept, unmet = lanes
    zero = filled(0)
    one = filled(1)
    minus_one = filled(-1)
    goes_on = load(kept, 0)
    for fault in range(len(beliefs)):
        prior = filled(model.priors[fault])
        memory = load(beliefs, fault) - prior
        store(totals, fault, prior + load(strengths, fault) * memory)
        store(beliefs, fault, prior + goes_on * memory)
    for detector in range(len(signs)):
        least = filled(_CERTAIN)
        second = filled(_CERTAIN)
        sign = load(signs, detector)
        for edge in range(model.starts[detector], model.starts[detector + 1]):
            value = load(beliefs, model.faults[edge]) - goes_on * load(messages, edge)
            store(messages, edge, value)
            own_sign = if_less(value, zero, minus_one, one)
            size = own_sign * value
            larger = if_less(size, least, least, size)
            least = if_less(size, least, size, least)
            second = if_less(larger, second, larger, second)
            sign = sign * own_sign
        for edge in range(model.starts[detector], model.starts[detector + 1]):
            value = load(messages, edge)
            own_sign = if_less(value, zero, minus_one, one)
            message = sign * own_sign * if_less(least, own_sign * value, least, second)
            store(messages, edge, message)
            store(totals, model.faults[edge], load(totals, model.faults[edge]) + message)
    for fault in range(len(beliefs)):
        store(beliefs, fault, load(totals, fault))
    count = zero
    for detector in range(len(signs)):
        sign = load(signs, detector)
        for edge in range(model.starts[detector], model.starts[detector + 1]):
            sign = sign * if_less(load(beliefs, model.faults[edge]), zero, minus_one, one)
        count = count + one - sign
    store(unmet, 0, count)

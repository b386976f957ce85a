"""The compiled inner loop of the frame backend.

A shot's scratch row is one word of sign bits, its logical frame, then a run of words for the
detectors of each round, the round after the last included.
"""

import math

import numpy as np

from wtsim.backends.fault_sampler import FaultSampler
from wtsim.jit import ONE, Floats, Indices, Words, count_ones, inlined, kernel, lowest_one

REVERSES_LATER, REVERSES_NOW = 0, 1
"""Bit positions in the sign word."""


Rows = tuple[Indices, Floats, Words, Words]
"""Counts, logical angles, frames (the sign word first), and the next round's detection events."""


def new_rows(old: Rows, most: int, event_words: int) -> tuple[Rows, Indices, Words]:
    """Room for rows, their parents and their events. Pages that stay unused cost nothing."""
    counts, parents = np.empty((2, most), dtype=np.int64)
    frames, pending, events = (np.empty((most, n), np.uint64) for n in (old[2].shape[1], old[3].shape[1], event_words))
    return (counts, np.empty(most), frames, pending), parents, events


@kernel
def _binomial(rng: np.random.Generator, trials: int, chance: float) -> int:
    if trials > 8:
        return rng.binomial(trials, chance)
    hits = 0
    for _ in range(trials):
        hits += rng.random() < chance
    return hits


@inlined
def _draw(rng: np.random.Generator, cumulative: Floats, guide: Indices) -> int:
    point = rng.random()
    mechanism = guide[int(point * len(guide))]
    while cumulative[mechanism] <= point:
        mechanism += 1
    return int(mechanism)


@inlined
def _apply(row: Words, starts: Indices, bits: Indices, mechanism: int) -> None:
    for at in range(starts[mechanism], starts[mechanism + 1]):
        row[bits[at] >> 6] ^= ONE << np.uint64(bits[at] & 63)


@kernel
def advance(
    rng: np.random.Generator,
    faults: FaultSampler,
    forced: FaultSampler,
    is_forced: bool,
    part_flips: Words,
    positions: Indices,
    rows: Indices,
    old_counts: Indices,
    physical: Floats,
    old: Rows,
    new: Rows,
    parents: Indices,
    events: Words,
    size: int,
) -> int:
    """Split `rows[positions]` by branch and by faults, into `new` from row `size` on. Returns the new size.

    Shots with no fault, or with the same single fault, stay in one row. If `is_forced`, every shot
    also gets one or more of the `forced` faults.
    """
    hazard, cumulative, guide, starts, bits, certain = faults
    _, old_angles, old_frames, old_pending = old
    counts, angles, frames, pending = new
    parts, head, width = len(part_flips), frames.shape[1], len(certain)
    template = np.empty(width, dtype=np.uint64)
    scratch = np.empty(width, dtype=np.uint64)
    row_with_fault = np.full(len(cumulative), -1, dtype=np.int64)
    stack = np.empty((parts + 1, 3), dtype=np.int64)
    turns = np.empty(parts // 2 + 1)
    theta, tangent, flip_chance = math.nan, 0.0, 0.0

    for position in positions:
        row = rows[position]
        if parts and physical[position] != theta:
            theta = physical[position]
            tangent = math.tan(theta)
            flip_chance = tangent * tangent / (1 + tangent * tangent)
            for weight in range(len(turns)):
                turns[weight] = math.nan

        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, old_counts[position]
        depth = 1
        while depth:
            # Walk down the binary tree of branches, leaving the flipped side for later.
            depth -= 1
            first_part, mask, left = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            for part in range(first_part, parts):
                flipped = _binomial(rng, left, flip_chance)
                if flipped == left:
                    mask |= 1 << part
                elif flipped:
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = part + 1, mask | 1 << part, flipped
                    depth += 1
                    left -= flipped

            # A branch and its complement are one state. The lighter keeps small angles small.
            branch = np.uint64(mask)
            if 2 * count_ones(branch) > parts:
                branch ^= (ONE << np.uint64(parts)) - ONE
            weight = count_ones(branch)
            turn = 0.0
            if parts:
                if math.isnan(turns[weight]):
                    turns[weight] = math.atan(tangent ** (parts - 2 * weight)) * (1 - 2 * ((parts // 2 - weight) & 1))
                turn = turns[weight]
            if old_frames[row, 0] >> np.uint64(REVERSES_LATER) & ONE:
                turn = -turn

            for word in range(width):
                template[word] = certain[word]
            for word in range(head):
                template[word] ^= old_frames[row, word]
            for word in range(pending.shape[1]):
                template[head + word] ^= old_pending[row, word]
            while branch:
                for word in range(width):
                    template[word] ^= part_flips[lowest_one(branch), word]
                branch &= branch - ONE

            hits = 0
            while left:
                shots = _binomial(rng, left, hazard[hits])
                left -= shots
                first_row = size
                apart = hits > 0 or is_forced
                for _ in range(shots if apart else min(shots, 1)):
                    mechanism = _draw(rng, cumulative, guide) if hits else 0
                    if hits == 1 and shots > 1 and not is_forced:
                        if row_with_fault[mechanism] >= first_row:
                            counts[row_with_fault[mechanism]] += 1
                            continue
                        row_with_fault[mechanism] = size
                    for word in range(width):
                        scratch[word] = template[word]
                    for hit in range(hits):
                        if hit:
                            mechanism = _draw(rng, cumulative, guide)
                        _apply(scratch, starts, bits, mechanism)
                    extra = 0
                    while is_forced and (not extra or rng.random() >= forced.hazard[extra]):
                        _apply(scratch, forced.starts, forced.bits, _draw(rng, forced.cumulative, forced.guide))
                        extra += 1

                    reversed_now = scratch[0] >> np.uint64(REVERSES_NOW) & ONE
                    scratch[0] &= ONE << np.uint64(REVERSES_LATER)
                    counts[size] = 1 if apart else shots
                    parents[size] = position
                    angles[size] = old_angles[row] + (-turn if reversed_now else turn)
                    for word in range(head):
                        frames[size, word] = scratch[word]
                    for word in range(events.shape[1]):
                        events[size, word] = scratch[head + word]
                    for word in range(pending.shape[1]):
                        pending[size, word] = scratch[head + events.shape[1] + word]
                    size += 1
                hits += 1
    return size

"""The compiled inner loop of the frame backend.

A shot's scratch row is one word of sign bits, its logical frame, then a run of words for the
detectors of each round, the round after the last included.
"""

import math

import numpy as np

from wtsim.backends.fault_sampler import FaultSampler
from wtsim.jit import ONE, Floats, Indices, Words, count_ones, inlined, kernel, lowest_one
from wtsim.theory.compiled_law import lighter, turn_of_weight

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
def binomial(rng: np.random.Generator, trials: int, chance: float) -> int:
    if trials > 8:
        return rng.binomial(trials, chance)
    hits = 0
    for _ in range(trials):
        hits += rng.random() < chance
    return hits


@inlined
def draw(rng: np.random.Generator, cumulative: Floats, guide: Indices) -> int:
    point = rng.random()
    mechanism = guide[int(point * len(guide))]
    while cumulative[mechanism] <= point:
        mechanism += 1
    return int(mechanism)


@inlined
def apply_fault(row: Words, starts: Indices, bits: Indices, mechanism: int) -> None:
    for at in range(starts[mechanism], starts[mechanism + 1]):
        row[bits[at] >> 6] ^= ONE << np.uint64(bits[at] & 63)


@inlined
def next_branch(
    rng: np.random.Generator, stack: Indices, depth: int, parts: int, flip_chance: float
) -> tuple[np.uint64, int, int]:
    """Walk down the binary tree of branches, leaving the flipped side for later.

    `stack` holds (first part, mask, shots). Returns a branch, its shots, and the stack's new depth.
    """
    depth -= 1
    first_part, mask, left = stack[depth, 0], stack[depth, 1], stack[depth, 2]
    for part in range(first_part, parts):
        flipped = binomial(rng, left, flip_chance)
        if flipped == left:
            mask |= 1 << part
        elif flipped:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = part + 1, mask | 1 << part, flipped
            depth += 1
            left -= flipped

    return lighter(np.uint64(mask), parts), left, depth


@inlined
def begin_row(
    scratch: Words, certain: Words, frames: Words, pending: Words, row: int, part_flips: Words, branch: np.uint64
) -> None:
    """What a row's past and its branch leave, before any random fault."""
    head = frames.shape[1]
    for word in range(len(scratch)):
        scratch[word] = certain[word]
    for word in range(head):
        scratch[word] ^= frames[row, word]
    for word in range(pending.shape[1]):
        scratch[head + word] ^= pending[row, word]
    while branch:
        for word in range(len(scratch)):
            scratch[word] ^= part_flips[lowest_one(branch), word]
        branch &= branch - ONE


@inlined
def store_row(scratch: Words, frames: Words, pending: Words, events: Words, row: int) -> int:
    """Returns -1 if this step's faults reversed its rotation, and else 1."""
    head, reversed_now = frames.shape[1], scratch[0] >> np.uint64(REVERSES_NOW) & ONE
    scratch[0] &= ONE << np.uint64(REVERSES_LATER)
    for word in range(head):
        frames[row, word] = scratch[word]
    for word in range(events.shape[1]):
        events[row, word] = scratch[head + word]
    for word in range(pending.shape[1]):
        pending[row, word] = scratch[head + events.shape[1] + word]
    return -1 if reversed_now else 1


@inlined
def direction(frames: Words, row: int) -> int:
    """-1 if the row's frame reverses rotations, and else 1."""
    return -1 if frames[row, 0] >> np.uint64(REVERSES_LATER) & ONE else 1


@kernel
def advance(
    rng: np.random.Generator,
    faults: FaultSampler,
    part_flips: Words,
    positions: Indices,
    rows: Indices,
    physical: Floats,
    old: Rows,
    new: Rows,
    parents: Indices,
    events: Words,
    size: int,
) -> int:
    """Split `rows[positions]` by branch and by faults, into `new` from row `size` on. Returns the new size.

    Shots with no fault, or with the same single fault, stay in one row. If `new` fills up, it stops there.
    """
    hazard, cumulative, guide, starts, bits, certain = faults
    old_counts, old_angles, old_frames, old_pending = old
    counts, angles, frames, pending = new
    parts, width = len(part_flips), len(certain)
    template = np.empty(width, dtype=np.uint64)
    scratch = np.empty(width, dtype=np.uint64)
    row_with_fault = np.full(len(cumulative), -1, dtype=np.int64)
    stack = np.empty((parts + 1, 3), dtype=np.int64)
    turns = np.zeros(parts // 2 + 1)
    theta, tangent, flip_chance = math.nan, 0.0, 0.0

    for position in positions:
        row = rows[position]
        if parts and physical[position] != theta:
            theta = physical[position]
            tangent = math.tan(theta)
            flip_chance = tangent * tangent / (1 + tangent * tangent)
            for weight in range(len(turns)):
                turns[weight] = math.nan

        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, old_counts[row]
        depth = 1
        while depth:
            branch, left, depth = next_branch(rng, stack, depth, parts, flip_chance)
            weight = count_ones(branch)
            if math.isnan(turns[weight]):
                turns[weight] = turn_of_weight(tangent, parts, weight)
            turn = turns[weight] * direction(old_frames, row)
            begin_row(template, certain, old_frames, old_pending, row, part_flips, branch)

            hits = 0
            while left:
                shots = binomial(rng, left, hazard[hits])
                left -= shots
                first_row = size
                for _ in range(shots if hits else min(shots, 1)):
                    if size == len(counts):
                        return size
                    mechanism = draw(rng, cumulative, guide) if hits else 0
                    if hits == 1 and shots > 1:
                        if row_with_fault[mechanism] >= first_row:
                            counts[row_with_fault[mechanism]] += 1
                            continue
                        row_with_fault[mechanism] = size
                    for word in range(width):
                        scratch[word] = template[word]
                    for hit in range(hits):
                        if hit:
                            mechanism = draw(rng, cumulative, guide)
                        apply_fault(scratch, starts, bits, mechanism)

                    angles[size] = old_angles[row] + turn * store_row(scratch, frames, pending, events, size)
                    counts[size] = 1 if hits else shots
                    parents[size] = position
                    size += 1
                hits += 1
    return size

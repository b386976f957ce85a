"""The compiled inner loop of the frame backend. It steps shots through any block.

A shot's scratch row is one word of signs, its logical frame, a run of words for the detectors of each round, the
round after the last included, and then any labels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wtsim.engine.backend import Moves
from wtsim.engine.fault_sampler import ALONE, FaultSampler
from wtsim.jit import ONE, Floats, Indices, Words, borrowing, count_ones, inlined, lean_kernel, lowest_one
from wtsim.theory.compiled_law import lighter, turn_of_branch, turn_of_weight

REVERSES_NOW = 63
"""The bit of the sign word for this step's rotation. Bit g says that the frame reverses gadget g from then on."""
_FEW_TRIALS = 8
"""Up to this many, one draw for each is quicker than a binomial one."""


class Run(NamedTuple):
    """A block and the plain rounds after it, in the layout of the scratch row."""

    faults: FaultSampler
    part_flips: Words
    scales: Floats
    """The angle of each part, for each radian asked."""
    gadget: int
    event_words: int


class Rows(NamedTuple):
    """Each row's state is (its Pauli frame) exp(i angle P) (the input state)."""

    counts: Indices
    angles: Floats
    frames: Words
    """The sign word, and then the logical frame."""
    pending: Words
    """What past faults will fire in the next round."""
    parents: Indices
    events: Words
    labels: Words
    """Bits of the last run's faults and parts that only a trace reads."""

    @staticmethod
    def fresh(counts: Indices, frame_words: int, round_words: int) -> "Rows":
        frames, pending, nothing = (np.zeros((len(counts), n), np.uint64) for n in (frame_words, round_words, 0))
        return Rows(counts, np.zeros(len(counts)), frames, pending, np.zeros_like(counts), nothing, nothing)


class _Work(NamedTuple):
    template: Words
    """A scratch row before any random fault."""
    scratch: Words
    row_with_fault: Indices
    row_with_site: Indices
    """The last row in which each site was hit."""
    stack: Indices
    flipped: Indices
    law: Floats


_Source = tuple[Moves, Indices, Rows]
"""The moves, the positions among them to take, and the old rows."""


def advance(rng: np.random.Generator, runs: Sequence[tuple[Run, Indices]], moves: Moves, old: Rows, room: int) -> Rows:
    """Take the moves at these positions through each run. `room` is a guess at the rows that this makes."""
    frame_words = old.frames.shape[1]
    round_words = old.pending.shape[1]
    stream = rng.bit_generator.state
    event_words = max(run.event_words for run, _ in runs)
    label_words = max(len(run.faults.certain) - run.event_words for run, _ in runs) - frame_words - round_words
    while True:
        # Pages that stay unused cost nothing.
        counts, parents = np.empty((2, room), dtype=np.int64)
        frames, pending, events, labels = (
            np.empty((room, words), np.uint64) for words in (frame_words, round_words, event_words, label_words)
        )
        new = Rows(counts, np.empty(room), frames, pending, parents, events, labels)
        size = 0
        for run, positions in runs:
            size = _advance(rng, run, (moves, positions, old), new, size)
        if size < room:
            return Rows._make(column[:size] for column in new)
        # Repeat the same draws, as fresh ones would favour steps with few faults.
        room = 4 * room
        rng.bit_generator.state = stream


@borrowing
def binomial(rng: np.random.Generator, trials: int, chance: float) -> int:
    if trials > _FEW_TRIALS:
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
def _set_angles(asked: Floats, position: int, scales: Floats, law: Floats) -> bool:
    """Fill in each part's angle, its tangent and its chance to flip. Returns whether all the angles are equal."""
    are_equal = True
    for part in range(len(scales)):
        angle = asked[position, min(part, asked.shape[1] - 1)] * scales[part]
        if part and angle == law[0, part - 1]:
            law[0, part], law[1, part], law[2, part] = angle, law[1, part - 1], law[2, part - 1]
        elif angle != law[0, part]:  # neighbouring rows often agree
            tangent = math.tan(angle)
            law[0, part] = angle
            law[1, part] = tangent
            law[2, part] = tangent * tangent / (1 + tangent * tangent)
        are_equal &= angle == law[0, 0]
    return are_equal


@inlined
def _next_branch(rng: np.random.Generator, stack: Indices, depth: int, chances: Floats) -> tuple[np.uint64, int, int]:
    """Walk down the binary tree of branches, leaving the flipped side for later.

    `stack` holds (first part, mask, shots). Returns a branch, its shots, and the stack's new depth.
    """
    depth -= 1
    first_part = stack[depth, 0]
    mask = stack[depth, 1]
    left = stack[depth, 2]
    for part in range(first_part, len(chances)):
        flipped = binomial(rng, left, chances[part])
        if flipped == left:
            mask |= 1 << part
        elif flipped:
            stack[depth, 0] = part + 1
            stack[depth, 1] = mask | 1 << part
            stack[depth, 2] = flipped
            depth += 1
            left -= flipped
    return lighter(np.uint64(mask), len(chances)), left, depth


@inlined
def _begin_row(scratch: Words, frames: Words, pending: Words, row: int, part_flips: Words, branch: np.uint64) -> None:
    """Add what a row's past and its branch leave."""
    head = frames.shape[1]
    for word in range(head):
        scratch[word] ^= frames[row, word]
    for word in range(pending.shape[1]):
        scratch[head + word] ^= pending[row, word]
    while branch:
        for word in range(len(scratch)):
            scratch[word] ^= part_flips[lowest_one(branch), word]
        branch &= branch - ONE


@inlined
def _copy_out(scratch: Words, start: int, stop: int, target: Words, row: int) -> None:
    for word in range(target.shape[1]):
        target[row, word] = scratch[start + word] if start + word < stop else np.uint64(0)


def _advance(rng: np.random.Generator, run: Run, source: _Source, new: Rows, size: int) -> int:
    parts = len(run.scales)
    width = len(run.faults.certain)
    work = _Work(
        np.empty(width, dtype=np.uint64),
        np.empty(width, dtype=np.uint64),
        np.full(len(run.faults.cumulative), -1, dtype=np.int64),
        np.full(len(run.faults.cumulative), -1, dtype=np.int64),
        np.empty((parts + 1, 3), dtype=np.int64),
        np.empty(parts, dtype=np.int64),
        np.full((3, parts), np.nan),
    )
    return _split_rows(rng, run, source, new, size, work)


@lean_kernel
def _split_rows(rng: np.random.Generator, run: Run, source: _Source, new: Rows, size: int, work: _Work) -> int:
    """Split rows by branch and by faults, into `new` from row `size` on. Returns the new size.

    Shots with no fault, or with the same single fault, stay in one row. If `new` fills up, it stops there.
    """
    moves, positions, old = source
    template, scratch, row_with_fault, row_with_site, stack, flipped, law = work
    hazard, cumulative, guide, starts, bits, certain, places = run.faults
    counts, angles, frames, pending, parents, events, labels = new
    parts = len(run.scales)
    width = len(certain)
    head = frames.shape[1]
    events_end = head + run.event_words
    pending_end = events_end + pending.shape[1]
    tangents = law[1]
    chances = law[2]

    for position in positions:
        row = moves.rows[position]
        are_equal = _set_angles(moves.angles, position, run.scales, law)
        stack[0, 0] = 0
        stack[0, 1] = 0
        stack[0, 2] = old.counts[row]
        depth = 1
        while depth:
            branch, left, depth = _next_branch(rng, stack, depth, chances)
            turn = 0.0
            if not are_equal:
                for part in range(parts):
                    flipped[part] = branch >> np.uint64(part) & ONE
                turn = turn_of_branch(tangents, flipped)
            elif parts:
                turn = turn_of_weight(tangents[0], parts, count_ones(branch))
            if parts and old.frames[row, 0] >> np.uint64(run.gadget) & ONE:
                turn = -turn
            for word in range(width):
                template[word] = certain[word]
            _begin_row(template, old.frames, old.pending, row, run.part_flips, branch)

            hits = 0
            while left:
                shots = binomial(rng, left, hazard[hits])
                left -= shots
                first_row = size
                for _ in range(shots if hits else min(shots, 1)):
                    if size == len(counts):
                        return size
                    mechanism = _draw(rng, cumulative, guide) if hits else 0
                    if hits == 1 and shots > 1:
                        if row_with_fault[mechanism] >= first_row:
                            counts[row_with_fault[mechanism]] += 1
                            continue
                        row_with_fault[mechanism] = size
                    for word in range(width):
                        scratch[word] = template[word]
                    for hit in range(hits):
                        if hit:
                            mechanism = _draw(rng, cumulative, guide)
                        if hits > 1 and places[mechanism] != ALONE:
                            site = mechanism - places[mechanism]
                            if row_with_site[site] == size:
                                continue
                            row_with_site[site] = size
                        for at in range(starts[mechanism], starts[mechanism + 1]):
                            scratch[bits[at] >> 6] ^= ONE << np.uint64(bits[at] & 63)

                    angles[size] = old.angles[row] + (-turn if scratch[0] >> np.uint64(REVERSES_NOW) else turn)
                    scratch[0] &= ~(ONE << np.uint64(REVERSES_NOW))
                    _copy_out(scratch, 0, head, frames, size)
                    _copy_out(scratch, head, events_end, events, size)
                    _copy_out(scratch, events_end, pending_end, pending, size)
                    _copy_out(scratch, pending_end, width, labels, size)
                    counts[size] = 1 if hits else shots
                    parents[size] = position
                    size += 1
                hits += 1
    return size

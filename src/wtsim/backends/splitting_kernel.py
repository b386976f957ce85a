"""The compiled loops of splitting: which children of each row to follow, and their states.

A child is a row's shots that share a branch and faults. Each has a window, the fewest shots worth a row of
its own. Smaller children are pooled until they fill a window, and one of them, drawn by its count, then
stands for them all. That keeps every expectation, and the number of shots exactly.

Pooled shots are no longer independent. So each small child joins a replica at random, for good, and pools
only within it. The spread among replicas then measures their variance.
"""

import math

import numpy as np

from wtsim.backends.fault_sampler import FaultSampler
from wtsim.backends.frame_kernel import (
    Rows,
    apply_fault,
    begin_row,
    binomial,
    branch_turn,
    direction,
    draw,
    next_branch,
    store_row,
)
from wtsim.backends.ranking import BRANCHED, FATAL, NEXT_RIVALS, PENDING, Ranking, combined, windows_for
from wtsim.backends.rivals import danger
from wtsim.decoders.adaptive.accounts import fill_law
from wtsim.jit import Floats, Indices, Words, count_ones, inlined, kernel, lowest_one

REPLICAS = 48
UNPOOLED = REPLICAS
"""In place of a replica, for a row whose shots are still independent."""
_PIECES = 8
"""The most replicas that one child is shared among."""
_IDLE_BUNDLE = 8

POSITION, BRANCH, COUNT, REPLICA, MARKS, WINDOW, WINDOW_NOW, FIRST_HIT, HITS = range(9)
"""The columns of the table of children. `WINDOW` is handed down."""


@kernel
def _with_room(table: Indices, rows: int) -> Indices:
    grown = np.empty((2 * rows, *table.shape[1:]), dtype=np.int64)
    grown[: len(table)] = table
    return grown


@kernel
def _single_faults(
    rng: np.random.Generator, shots: int, cumulative: Floats, guide: Indices, struck: Indices, tallies: Indices
) -> int:
    """Share shots among the mechanisms. Lists those hit in `struck`, and returns how many there are."""
    found = 0
    if shots < 8 * len(cumulative):
        for _ in range(shots):
            mechanism = draw(rng, cumulative, guide)
            if not tallies[mechanism]:
                struck[found] = mechanism
                found += 1
            tallies[mechanism] += 1
        return found
    for mechanism in range(len(cumulative) - 1, -1, -1):
        below = cumulative[mechanism - 1] if mechanism else 0.0
        count = binomial(rng, shots, 1 - below / cumulative[mechanism])
        if count:
            struck[found], tallies[mechanism] = mechanism, count
            found += 1
            shots -= count
    return found


@inlined
def _offer(
    rng: np.random.Generator, child: tuple[int, ...], children: Indices, size: int, pools: Indices
) -> tuple[int, bool]:
    """Give a child a place of its own, or pool it. Returns the table's new size, and whether it is in the table."""
    left, window, is_kept = child[COUNT], child[WINDOW_NOW], False
    is_small, pool = 2 * left <= window, lowest_one(np.uint64(window))
    while left:
        place, count, replica = size, left, child[REPLICA]
        if is_small:
            if replica == UNPOOLED:
                # Independent shots that all joined one replica would pass for a larger variance.
                count, replica = min(left, max(window // (2 * _PIECES), 1)), int(rng.random() * REPLICAS)
            if pools[replica, pool] < 0:
                pools[replica, pool] = size
            place = pools[replica, pool]
        left -= count
        total = count if place == size else count + children[place, COUNT]
        if place == size or rng.random() * total < count:
            for column in range(len(child)):
                children[place, column] = child[column]
            is_kept = True
        children[place, COUNT], children[place, REPLICA] = total, replica
        size += place == size
        if is_small and total >= window:
            pools[replica, pool] = -1
    return size, is_kept


@kernel
def choose_children(
    rng: np.random.Generator,
    faults: FaultSampler,
    ranking: Ranking,
    parts: int,
    positions: Indices,
    rows: Indices,
    physical: Floats,
    lineage: tuple[Indices, Indices, Indices, Indices],
) -> tuple[Indices, Indices]:
    """The table of the children of `rows[positions]`, and the mechanisms that it points into."""
    hazard, cumulative, guide = faults.hazard, faults.cumulative, faults.guide
    counts, replicas, old_marks, old_windows = lineage
    rivals, law = ranking.rivals, np.empty((2, parts + 1))
    children, mechanisms = np.empty((4 * len(positions), HITS + 1), np.int64), np.empty(len(positions), np.int64)
    size = used = 0
    pools = np.full((REPLICAS, 16), -1, dtype=np.int64)  # the child that fills each, by the logarithm of its window
    stack = np.empty((parts + 2, 3), dtype=np.int64)
    struck, tallies = np.zeros(len(cumulative), dtype=np.int64), np.zeros(len(cumulative), dtype=np.int64)

    for position in positions:
        row = rows[position]
        flip_chance, awaited = math.sin(physical[position]) ** 2, old_marks[row] >> NEXT_RIVALS if parts else 0
        if parts and len(rivals.odds):
            fill_law(law, physical[position])
        # A pooled row's children are pooled again, so it is enough to draw branches for a few bundles of its shots.
        bundle = counts[row] // 5 + 1 if parts and replicas[row] != UNPOOLED and not awaited else counts[row]
        bundles = (counts[row] - 1) // bundle
        # The last bundle holds what is left over, and lies at the bottom of the stack.
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, 1 if bundles else counts[row]
        stack[1, 0], stack[1, 1], stack[1, 2] = 0, 0, bundles
        depth, last_bundle = (2, counts[row] - bundles * bundle) if bundles else (1, 1)
        while depth:
            each = bundle if depth > 1 and bundles else last_bundle
            branch, left, depth = next_branch(rng, stack, depth, parts, flip_chance)
            left *= each
            setting = (2 if branch else 0) + (1 if old_marks[row] & BRANCHED and (branch or not parts) else 0)
            carried = old_marks[row] >> PENDING & FATAL | (BRANCHED if branch else 0)
            hits, old_danger = 0, danger(rivals, awaited, branch, law)
            while left:
                shots = binomial(rng, left, hazard[hits])
                left -= shots
                # With no branch to misread, shots with several faults need not be drawn one by one.
                step = _IDLE_BUNDLE if hits > 1 and not parts and old_windows[row] >= 4 * _IDLE_BUNDLE else 1
                groups = (shots + step - 1) // step if hits else min(shots, 1)
                if hits == 1 and shots:
                    groups = _single_faults(rng, shots, cumulative, guide, struck, tallies)

                for group in range(groups):
                    if size + _PIECES > len(children):
                        children = _with_room(children, size + _PIECES)
                    if used + hits > len(mechanisms):
                        mechanisms = _with_room(mechanisms, used + hits)
                    count = min(step, shots - group * step) if hits else shots
                    replica = int(rng.random() * REPLICAS) if step > 1 and replicas[row] == UNPOOLED else replicas[row]
                    for hit in range(used, used + hits):
                        mechanisms[hit] = struck[group] if hits == 1 else draw(rng, cumulative, guide)
                    if hits == 1:
                        count, tallies[struck[group]] = tallies[struck[group]], 0

                    marks, worst = combined(
                        ranking, mechanisms, used, used + hits, carried, old_danger, setting, branch, law
                    )
                    window, now = windows_for(ranking, marks, setting, worst, old_windows[row])
                    child = (position, int(np.int64(branch)), count, replica, marks, window, now, used, hits)
                    size, is_kept = _offer(rng, child, children, size, pools)
                    used += hits * is_kept
                hits += 1
    return children[:size], mechanisms


@kernel
def build_children(
    faults: FaultSampler,
    part_flips: Words,
    children: Indices,
    mechanisms: Indices,
    rows: Indices,
    physical: Floats,
    old: Rows,
    new: Rows,
    events: Words,
    size: int,
) -> int:
    """Write the children's states into `new`, from row `size` on. Returns the new size."""
    starts, bits, certain = faults.starts, faults.bits, faults.certain
    _, old_angles, old_frames, old_pending = old
    counts, angles, frames, pending = new
    parts, scratch = len(part_flips), np.empty(len(certain), dtype=np.uint64)
    for child in range(len(children)):
        position, branch = children[child, POSITION], np.uint64(children[child, BRANCH])
        row, first = rows[position], children[child, FIRST_HIT]
        begin_row(scratch, certain, old_frames, old_pending, row, part_flips, branch)
        for hit in range(first, first + children[child, HITS]):
            apply_fault(scratch, starts, bits, mechanisms[hit])
        turn = branch_turn(math.tan(physical[position]), parts, count_ones(branch)) if parts else 0.0
        turn *= direction(old_frames, row) * store_row(scratch, frames, pending, events, size + child)
        counts[size + child], angles[size + child] = children[child, COUNT], old_angles[row] + turn
    return size + len(children)

"""The filter's compiled step: a search for the sets of faults that explain each row's events."""

import math
from typing import NamedTuple

import numpy as np

from wtsim.decoders.adaptive.accounts import (
    BRANCHES,
    CHANCE,
    DRAFT,
    FIRST_FOUND,
    KEPT,
    MISSING,
    MOST_FOUND,
    PENDING,
    PLAINEST,
    REVERSED,
    WEIGHT,
    add_draft,
    close_account,
    copy_account,
    fill_law,
    keep_best,
)
from wtsim.decoders.adaptive.coverts import Coverts, add_likely, add_unlikely
from wtsim.jit import ONE, Floats, Indices, Words, borrowing, count_ones, inlined, kernel, lowest_one

_DEPTH, _NODES = 24, 400

_Progress = tuple[int, float, float]
"""The end of the list of accounts, the best weight so far, and the least that is worth listing."""


class Reader(NamedTuple):
    """What takes a branch out of a step's events."""

    parts: int
    typical_fault: float
    watched: Words
    pivots: Indices
    pivot_events: Words
    pivot_branches: Words


class Effects(NamedTuple):
    """The faults that are not covert."""

    starts: Indices
    bits: Words
    """Events, and then pending events."""
    branches: Words
    signs: Words
    chances: Floats


class _Stack(NamedTuple):
    """Of the search. By depth: the events left and then those pending, and the product of the faults so far."""

    bits: Words
    branches: Words
    signs: Words
    weights: Floats
    cursors: Indices
    """The next fault to try, or -1 at a node not yet seen."""
    ends: Indices


class _Found(NamedTuple):
    """A step's accounts, as words and as numbers."""

    accounts: Words
    numbers: Floats
    strongest: Floats
    """The weight of the likeliest explanation merged into each."""


@kernel
def update(
    accounts: Words, events: Words, angles: Floats, earlier: Floats, reader: Reader, effects: Effects, coverts: Coverts
) -> Floats:
    """`earlier` holds the last step's angles. Returns the doubts."""
    size, families, doubts = accounts.shape[2], len(coverts.branches), np.empty(len(angles))
    olds = np.empty((KEPT + 1 + len(coverts.chances), size), dtype=np.uint64)
    news = np.zeros((MOST_FOUND + families, size), dtype=np.uint64)
    bits = np.empty((_DEPTH + 1, effects.bits.shape[1]), dtype=np.uint64)
    masks, indices = np.empty((2, len(bits)), dtype=np.uint64), np.empty((2, len(bits)), dtype=np.int64)
    stack = _Stack(bits, masks[0], masks[1], np.empty(len(bits)), indices[0], indices[1])
    found = _Found(news, news.view(np.float64), np.empty(len(news)))
    room = (
        olds,
        olds.view(np.float64),
        np.empty((2, reader.parts + 1)),
        np.empty((2, reader.parts + 1)),
        np.empty(families),
    )
    _update(accounts.reshape(-1, size), events, angles, earlier, doubts, reader, effects, coverts, stack, found, room)
    return doubts


@borrowing
def _update(
    carried: Words,
    events: Words,
    angles: Floats,
    earlier: Floats,
    doubts: Floats,
    reader: Reader,
    effects: Effects,
    coverts: Coverts,
    stack: _Stack,
    found: _Found,
    room: tuple[Words, Floats, Floats, Floats, Floats],
) -> None:
    (olds, old_numbers, law, earlier_law, left), news, typical = room, found.accounts, reader.typical_fault
    theta = earlier_theta = math.inf
    for row in range(len(angles)):
        rotates, home, plainest = not math.isnan(angles[row]), row * (len(carried) // len(angles)), 0
        if (angles[row] if rotates else 0.0) != theta:
            theta = angles[row] if rotates else 0.0
            fill_law(law, theta)
        while plainest < KEPT and carried[home + plainest, WEIGHT]:
            copy_account(carried, home + plainest, olds, plainest)
            plainest += 1
        copy_account(carried, home + KEPT, olds, plainest)

        end, best, least, old, old_end = FIRST_FOUND, 0.0, 0.0, 0, plainest + 1
        found.numbers[PLAINEST, WEIGHT] = 0
        while old < old_end:
            if old_numbers[old, WEIGHT] > least:
                digest = _begin(reader, stack, events, row, olds, old_numbers, old, rotates)
                if old != plainest:
                    end, best, least = _search(
                        effects, stack, found, olds, old, law, rotates, typical, (end, best, least)
                    )
                else:
                    if earlier[row] != earlier_theta:
                        earlier_theta = earlier[row]
                        fill_law(earlier_law, earlier_theta)
                    shown = coverts.digests[int(rotates)]
                    old_end = add_unlikely(
                        coverts, olds, old_numbers, old, earlier_law, shown, digest, least, least / typical
                    )
            old += 1
        if rotates:
            end = add_likely(coverts, news, found.numbers, found.strongest, end, law, left)
        doubts[row] = keep_best(news, found.numbers, end, end + len(left) * rotates, found.strongest, carried, home)


@inlined
def _begin(
    reader: Reader, stack: _Stack, events: Words, row: int, olds: Words, numbers: Floats, old: int, rotates: bool
) -> np.uint64:
    """Start from the events that neither this old account nor a branch explains. Returns the XOR of their words."""
    bits, width, branch, digest = stack.bits, len(reader.watched), np.uint64(0), np.uint64(0)
    for word in range(width):
        bits[0, word] = events[row, word] & reader.watched[word]
    for word in range(olds.shape[1] - PENDING):
        bits[0, word] ^= olds[old, PENDING + word]
        bits[0, width + word] = 0
    for index in range(len(reader.pivots) * rotates):
        if bits[0, reader.pivots[index] >> 6] >> np.uint64(reader.pivots[index] & 63) & ONE:
            branch ^= reader.pivot_branches[index]
            for word in range(width):
                bits[0, word] ^= reader.pivot_events[index, word]
    stack.branches[0], stack.signs[0] = branch, np.uint64(3) * olds[old, REVERSED]
    stack.weights[0], stack.cursors[0] = numbers[old, WEIGHT], -1
    for word in range(width):
        digest ^= bits[0, word]
    return digest


@inlined
def _search(
    effects: Effects,
    stack: _Stack,
    found: _Found,
    olds: Words,
    old: int,
    law: Floats,
    rotates: bool,
    typical: float,
    progress: _Progress,
) -> _Progress:
    """Cover the events with faults, the first event first, and list each account that this gives."""
    bits, branches, signs, weights, cursors, ends = stack
    end, best, least = progress
    width = bits.shape[1] - (olds.shape[1] - PENDING)
    no_event, depth, nodes = 64 * width, 0, 0
    while depth >= 0:
        if cursors[depth] < 0:
            nodes, first = nodes + 1, no_event
            for word in range(width - 1, -1, -1):
                if bits[depth, word]:
                    first = 64 * word + lowest_one(bits[depth, word])
            place = (no_event + 1) * rotates + first
            cursors[depth], ends[depth] = effects.starts[place], effects.starts[place + 1]
            if first == no_event or depth == _DEPTH:
                ends[depth] = ends[depth] if first == no_event else cursors[depth]
                end, best, least = _list(
                    effects, stack, depth, found, olds, old, law, rotates, typical, (end, best, least)
                )
                depth -= 1
                continue
            if weights[depth] * typical <= least:
                depth -= 1
                continue
            if not _any_inside(effects.bits, cursors[depth], ends[depth], bits, depth, width):
                # No single fault fits, so write the event off as two that overlap.
                bits[depth, first >> 6] ^= ONE << np.uint64(first & 63)
                weights[depth], cursors[depth] = max(weights[depth] * typical * typical, 1e-200), -1
                depth -= weights[depth] <= least
                continue

        entry = cursors[depth]
        if entry >= ends[depth] or (nodes > _NODES and best):
            depth -= 1
            continue
        cursors[depth] += 1
        weight = max(weights[depth] * effects.chances[entry], 1e-200)
        if weight > least and _any_inside(effects.bits, entry, entry + 1, bits, depth, width):
            for word in range(bits.shape[1]):
                bits[depth + 1, word] = bits[depth, word] ^ effects.bits[entry, word]
            branches[depth + 1] = branches[depth] ^ effects.branches[entry]
            signs[depth + 1] = signs[depth] ^ effects.signs[entry]
            weights[depth + 1], cursors[depth + 1] = weight, -1
            depth += 1
    return end, best, least


@inlined
def _list(
    effects: Effects,
    stack: _Stack,
    depth: int,
    found: _Found,
    olds: Words,
    old: int,
    law: Floats,
    rotates: bool,
    typical: float,
    progress: _Progress,
) -> _Progress:
    """The account at this depth as it stands, and then with each fault that leaves no event."""
    news, numbers, strongest = found
    end, best, least = progress
    for entry in range(stack.cursors[depth] - 1, stack.ends[depth]):
        weight, branch, signs = stack.weights[depth], stack.branches[depth], stack.signs[depth]
        if entry >= stack.cursors[depth]:
            weight *= effects.chances[entry]
            branch, signs = branch ^ effects.branches[entry], signs ^ effects.signs[entry]
        if weight <= least:
            break
        is_plainest = rotates and weight > numbers[PLAINEST, WEIGHT]
        if not is_plainest and weight * law[CHANCE, count_ones(branch)] <= least:
            continue
        numbers[DRAFT, WEIGHT], news[DRAFT, MISSING] = weight, olds[old, MISSING]
        news[DRAFT, REVERSED], news[DRAFT, BRANCHES] = signs, branch
        for lag in range(BRANCHES + 1, PENDING):
            news[DRAFT, lag] = olds[old, lag - 1]
        for word in range(1, news.shape[1] - PENDING + 1):
            news[DRAFT, -word] = stack.bits[depth, -word]
        if is_plainest:
            copy_account(news, DRAFT, news, PLAINEST)
        close_account(news, numbers, DRAFT, law)
        if numbers[DRAFT, WEIGHT] > best:
            best, least = numbers[DRAFT, WEIGHT], _negligible(numbers[DRAFT, WEIGHT], typical)
        end = add_draft(news, numbers, strongest, end)
    return end, best, least


@inlined
def _negligible(best: float, typical: float) -> float:
    """The weight of an account too unlikely to keep. Rarer events need less care, as fewer shots meet them."""
    return min(1e-3 * best, 1e-4 * typical * math.sqrt(best))


@inlined
def _any_inside(entry_bits: Words, start: int, stop: int, bits: Words, depth: int, width: int) -> bool:
    """Whether some of these entries fires only events that are still unexplained."""
    for entry in range(start, stop):
        outside = np.uint64(0)
        for word in range(width):
            outside |= entry_bits[entry, word] & ~bits[depth, word]
        if not outside:
            return True
    return False

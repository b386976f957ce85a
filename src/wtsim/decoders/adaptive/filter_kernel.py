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
from wtsim.jit import ONE, Floats, Indices, Words, count_ones, inlined, kernel, lowest_one

_DEPTH, _NODES = 24, 400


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


class Coverts(NamedTuple):
    """Covert faults, in families that share a branch and signs. Each family is listed likeliest first."""

    starts: Indices
    branches: Words
    signs: Words
    family_chances: Floats
    chances: Floats
    pending: Words
    digests: Words
    """The XOR of the words that each would show in a wait, and in an attempt."""


@kernel
def update(
    accounts: Words, events: Words, angles: Floats, earlier: Floats, reader: Reader, effects: Effects, coverts: Coverts
) -> Floats:
    parts, typical, watched, pivots, pivot_events, pivot_branches = reader
    first_entry, entry_bits, entry_branches, entry_signs, entry_chances = effects
    family_starts, family_branches, family_signs, family_chances, covert_chances, covert_pending, digests = coverts
    width, size, doubts = len(watched), accounts.shape[2], np.empty(len(angles))
    words, no_event = size - PENDING, 64 * len(watched)
    carried, stride = accounts.reshape(-1, size), accounts.shape[1]
    olds = np.empty((KEPT + 1 + len(covert_chances), size), dtype=np.uint64)
    found = np.zeros((MOST_FOUND + len(family_chances), size), dtype=np.uint64)
    old_numbers, numbers, strongest = olds.view(np.float64), found.view(np.float64), np.empty(len(found))
    # The search's stack: events left then events pending, and the faults' product so far.
    bits = np.empty((_DEPTH + 1, width + words), dtype=np.uint64)
    branches, signs, weights = np.empty(_DEPTH + 1, np.uint64), np.empty(_DEPTH + 1, np.uint64), np.empty(_DEPTH + 1)
    cursors, ends = np.empty(_DEPTH + 1, np.int64), np.empty(_DEPTH + 1, np.int64)
    law, earlier_law = np.empty((2, parts + 1)), np.empty((2, parts + 1))
    left, theta, earlier_theta = np.empty(len(family_chances)), math.inf, math.inf

    for row in range(len(angles)):
        rotates = not math.isnan(angles[row])
        if (angles[row] if rotates else 0.0) != theta:
            theta = angles[row] if rotates else 0.0
            fill_law(law, theta)
        home, plainest = row * stride, 0
        while plainest < KEPT and carried[home + plainest, WEIGHT]:
            copy_account(carried, home + plainest, olds, plainest)
            plainest += 1
        copy_account(carried, home + KEPT, olds, plainest)
        places, old_count = (no_event + 1) * rotates, plainest + 1
        end, best, negligible, old = FIRST_FOUND, 0.0, 0.0, -1
        numbers[PLAINEST, WEIGHT] = 0

        while old + 1 < old_count:
            old += 1
            if old_numbers[old, WEIGHT] <= negligible:
                continue
            for word in range(width):
                bits[0, word] = events[row, word] & watched[word]
            for word in range(words):
                bits[0, word] ^= olds[old, PENDING + word]
                bits[0, width + word] = 0
            branches[0], signs[0], weights[0], cursors[0] = (
                0,
                np.uint64(3) * olds[old, REVERSED],
                old_numbers[old, WEIGHT],
                -1,
            )
            for index in range(len(pivots) * rotates):
                if bits[0, pivots[index] >> 6] >> np.uint64(pivots[index] & 63) & ONE:
                    branches[0] ^= pivot_branches[index]
                    for word in range(width):
                        bits[0, word] ^= pivot_events[index, word]

            if old == plainest:
                # The last step's covert faults, on its plainest account. One that does not fit needs another fault.
                if earlier[row] != earlier_theta:
                    earlier_theta = earlier[row]
                    fill_law(earlier_law, earlier_theta)
                digest, apparent = np.uint64(0), olds[old, BRANCHES]
                for word in range(width):
                    digest ^= bits[0, word]
                for family in range(len(family_chances)):
                    prior = earlier_law[CHANCE, count_ones(apparent ^ family_branches[family])]
                    for entry in range(family_starts[family], family_starts[family + 1]):
                        weight = old_numbers[old, WEIGHT] * covert_chances[entry] * prior
                        if weight <= negligible:
                            break
                        if digests[int(rotates), entry] != digest and weight * typical <= negligible:
                            continue
                        if covert_chances[entry] * prior <= earlier_law[CHANCE, count_ones(apparent)]:
                            _with_family(
                                olds,
                                old_numbers,
                                old,
                                old_count,
                                family_branches[family],
                                family_signs[family],
                                covert_chances[entry],
                                earlier_law,
                            )
                            for word in range(words):
                                olds[old_count, PENDING + word] ^= covert_pending[entry, word]
                            old_count += 1
                continue

            depth = nodes = 0
            while depth >= 0:
                if cursors[depth] < 0:  # a node seen for the first time
                    nodes += 1
                    first = no_event
                    for word in range(width - 1, -1, -1):
                        if bits[depth, word]:
                            first = 64 * word + lowest_one(bits[depth, word])
                    cursors[depth], ends[depth] = first_entry[places + first], first_entry[places + first + 1]
                    if first == no_event or depth == _DEPTH:
                        # The account as it stands, and then with each fault that leaves no event.
                        stop = ends[depth] if first == no_event else cursors[depth]
                        for entry in range(cursors[depth] - 1, stop):
                            weight, branch, sign = weights[depth], branches[depth], signs[depth]
                            if entry >= cursors[depth]:
                                weight *= entry_chances[entry]
                                branch, sign = branch ^ entry_branches[entry], sign ^ entry_signs[entry]
                            if weight <= negligible:
                                break
                            is_plainest = rotates and weight > numbers[PLAINEST, WEIGHT]
                            if not is_plainest and weight * law[CHANCE, count_ones(branch)] <= negligible:
                                continue
                            copy_account(olds, old, found, DRAFT)
                            numbers[DRAFT, WEIGHT], found[DRAFT, REVERSED], found[DRAFT, BRANCHES] = (
                                weight,
                                sign,
                                branch,
                            )
                            for lag in range(BRANCHES + 1, PENDING):
                                found[DRAFT, lag] = olds[old, lag - 1]
                            for word in range(words):
                                found[DRAFT, PENDING + word] = bits[depth, width + word]
                            if is_plainest:
                                copy_account(found, DRAFT, found, PLAINEST)
                            close_account(found, numbers, DRAFT, law)
                            if numbers[DRAFT, WEIGHT] > best:
                                best = numbers[DRAFT, WEIGHT]
                                negligible = _negligible(best, typical)
                            end = add_draft(found, numbers, strongest, end)
                        depth -= 1
                        continue
                    if weights[depth] * typical <= negligible:
                        depth -= 1
                        continue
                    if not _any_inside(entry_bits, cursors[depth], ends[depth], bits, depth, width):
                        # No single fault fits, so write the event off as two that overlap.
                        bits[depth, first >> 6] ^= ONE << np.uint64(first & 63)
                        weights[depth] = max(weights[depth] * typical * typical, 1e-200)
                        cursors[depth] = -1
                        depth -= weights[depth] <= negligible
                        continue

                entry = cursors[depth]
                if entry >= ends[depth] or (nodes > _NODES and best):
                    depth -= 1
                    continue
                cursors[depth] += 1
                weight = max(weights[depth] * entry_chances[entry], 1e-200)
                if weight > negligible and _any_inside(entry_bits, entry, entry + 1, bits, depth, width):
                    for word in range(width + words):
                        bits[depth + 1, word] = bits[depth, word] ^ entry_bits[entry, word]
                    branches[depth + 1] = branches[depth] ^ entry_branches[entry]
                    signs[depth + 1] = signs[depth] ^ entry_signs[entry]
                    weights[depth + 1], cursors[depth + 1] = weight, -1
                    depth += 1

        # A covert fault that is likelier than none gets its account now. The others count only toward the doubt.
        families = len(family_chances) * rotates
        for family in range(families):
            prior = law[CHANCE, count_ones(found[PLAINEST, BRANCHES] ^ family_branches[family])]
            left[family] = family_chances[family]
            for entry in range(family_starts[family], family_starts[family + 1]):
                if covert_chances[entry] * prior <= law[CHANCE, count_ones(found[PLAINEST, BRANCHES])]:
                    break
                _with_family(
                    found,
                    numbers,
                    PLAINEST,
                    DRAFT,
                    family_branches[family],
                    family_signs[family],
                    covert_chances[entry],
                    law,
                )
                for word in range(words):
                    found[DRAFT, PENDING + word] ^= covert_pending[entry, word]
                end = add_draft(found, numbers, strongest, end)
                left[family] = max(left[family] - covert_chances[entry], 0)
        for family in range(families):
            _with_family(
                found, numbers, PLAINEST, end + family, family_branches[family], family_signs[family], left[family], law
            )
        doubts[row] = keep_best(found, numbers, end, end + families, strongest, carried, home)
    return doubts


@inlined
def _negligible(best: float, typical: float) -> float:
    """The weight of an account too unlikely to keep. Rarer events need less care, as fewer shots meet them."""
    return min(1e-3 * best, 1e-4 * typical * math.sqrt(best))


@inlined
def _with_family(
    table: Words,
    numbers: Floats,
    source: int,
    target: int,
    branch: np.uint64,
    signs: np.uint64,
    chance: float,
    law: Floats,
) -> None:
    """Close a copy of an open account, with one more fault."""
    copy_account(table, source, table, target)
    numbers[target, WEIGHT] *= chance
    table[target, BRANCHES] ^= branch
    table[target, REVERSED] ^= signs
    close_account(table, numbers, target, law)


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

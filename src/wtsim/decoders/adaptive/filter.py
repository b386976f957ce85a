"""A few likely accounts of each shot so far, updated step by step.

An account holds its probability, the angle still missing, whether its frame reverses rotations,
the events that its faults will fire next, and its latest branches. Accounts that predict the same
future are merged, so the missing angle is a posterior mean.
"""

import math
from typing import Any

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import FaultTable
from wtsim.decoders.adaptive.steps import StepReader, branch_span, watched_detectors
from wtsim.decoders.lookup import pivot_tables
from wtsim.jit import ONE, Floats, Indices, Words, count_ones, inlined, kernel, lowest_one

KEPT = 8
"""Accounts carried between steps."""
LAGS = 3
"""Steps for which a branch can still be revised."""

WEIGHT, MISSING, REVERSED, BRANCHES = range(4)
PENDING = BRANCHES + LAGS
_CANDIDATES, _DEPTH, _NODES = 32, 24, 400


class Filter:
    def __init__(self, table: FaultTable, rounds: int) -> None:
        self._words = gf2.word_count(table.detectors_per_round)
        self.account_words = PENDING + self._words
        watched, width = watched_detectors(table), rounds * self._words
        by_step = [StepReader(table, rounds, rotates, watched).effects() for rotates in (False, True)]
        self.typical_fault = max((chance for effects in by_step for chance in effects.values()), default=0.0)

        # Effects are listed by step, by their first event (none comes last), then largest and likeliest first.
        def place(kind: int, events: int) -> int:
            return kind * (64 * width + 1) + (next(gf2.ones(events)) if events else 64 * width)

        entries = [
            (place(kind, e.events), e, chance) for kind, effects in enumerate(by_step) for e, chance in effects.items()
        ]
        entries.sort(key=lambda entry: (entry[0], -entry[1].events.bit_count(), -entry[2]))
        effects = [effect for _, effect, _ in entries]
        self._table: tuple[Any, ...] = (
            len(table.parts),
            max(self.typical_fault, 1e-12),
            np.tile(gf2.to_words([watched], self._words)[0], rounds),
            *pivot_tables(branch_span(table, True), width),
            np.searchsorted([entry[0] for entry in entries], np.arange(2 * (64 * width + 1) + 1)),
            gf2.to_words((e.events | e.pending << 64 * width for e in effects), width + self._words),
            np.array([e.branch for e in effects], dtype=np.uint64),
            np.array([e.reverses_now + 2 * e.reverses_later for e in effects], dtype=np.int64),
            np.array([chance for _, _, chance in entries], dtype=np.float64),
        )

    def first_accounts(self, missing: float) -> Words:
        accounts = np.zeros((KEPT, self.account_words))
        accounts[0, WEIGHT], accounts[0, MISSING] = 1, missing
        return accounts.view(np.uint64)

    def update(self, accounts: Words, events: Words, angles: Floats) -> Floats:
        """Advance `accounts[row, account]` in place, likeliest first; a NaN angle is a wait.

        Returns each row's doubt: the expected error that one more step without a rotation would remove.
        """
        doubts = np.empty(len(angles))
        _update(accounts, accounts.view(np.float64), events.reshape(len(angles), -1), angles, doubts, *self._table)
        return doubts


@inlined
def _wrapped(angle: float) -> float:
    return angle - math.pi / 2 * math.floor(angle / (math.pi / 2) + 0.5)


@kernel
def _update(
    accounts: Words,
    numbers: Floats,
    events: Words,
    angles: Floats,
    doubts: Floats,
    parts: int,
    typical: float,
    watched: Words,
    pivots: Indices,
    pivot_events: Words,
    pivot_branches: Words,
    first_entry: Indices,
    entry_bits: Words,
    entry_branches: Words,
    entry_signs: Indices,
    entry_chances: Floats,
) -> None:
    width, size = len(watched), accounts.shape[2]
    words = size - PENDING
    found = np.empty((_CANDIDATES, size), dtype=np.uint64)
    found_numbers = found.view(np.float64)
    strongest = np.empty(_CANDIDATES)
    # The search's stack: events left then events pending, and the faults' product so far.
    bits = np.empty((_DEPTH + 1, width + words), dtype=np.uint64)
    branches, signs, weights = np.empty(_DEPTH + 1, np.uint64), np.empty(_DEPTH + 1, np.int64), np.empty(_DEPTH + 1)
    cursors, ends, firsts = (
        np.empty(_DEPTH + 1, np.int64),
        np.empty(_DEPTH + 1, np.int64),
        np.empty(_DEPTH + 1, np.int64),
    )
    priors, turns, theta = np.empty(parts + 1), np.empty(parts + 1), math.inf
    everything = (ONE << np.uint64(parts)) - ONE

    for row in range(len(angles)):
        rotates = not math.isnan(angles[row])
        if rotates and angles[row] != theta:
            theta = angles[row]
            tangent = math.tan(theta)
            flip = tangent * tangent / (1 + tangent * tangent)
            for weight in range(parts // 2 + 1):
                both = flip**weight * (1 - flip) ** (parts - weight) + flip ** (parts - weight) * (1 - flip) ** weight
                priors[weight] = max(both, 1e-60)
                turns[weight] = math.atan(tangent ** (parts - 2 * weight)) * (1 - 2 * ((parts // 2 - weight) & 1))
        base = (64 * width + 1) * rotates
        count, best = 0, 0.0

        for old in range(KEPT):
            if numbers[row, old, WEIGHT] == 0:
                break
            for word in range(width):
                bits[0, word] = events[row, word] & watched[word]
            for word in range(words):
                bits[0, word] ^= accounts[row, old, PENDING + word]
                bits[0, width + word] = 0
            branches[0], signs[0], weights[0], cursors[0] = 0, 0, numbers[row, old, WEIGHT], -1
            for index in range(len(pivots) * rotates):
                if bits[0, pivots[index] >> 6] >> np.uint64(pivots[index] & 63) & ONE:
                    branches[0] ^= pivot_branches[index]
                    for word in range(width):
                        bits[0, word] ^= pivot_events[index, word]

            depth = nodes = 0
            while depth >= 0:
                if cursors[depth] < 0:  # a node seen for the first time
                    nodes += 1
                    first = 64 * width
                    for word in range(width - 1, -1, -1):
                        if bits[depth, word]:
                            first = 64 * word + lowest_one(bits[depth, word])
                    is_whole = first == 64 * width or depth == _DEPTH
                    after_silent = depth > 0 and firsts[depth - 1] == 64 * width
                    firsts[depth], cursors[depth] = first, first_entry[base + first]
                    ends[depth] = cursors[depth] if after_silent or depth == _DEPTH else first_entry[base + first + 1]
                    if is_whole:
                        branch = branches[depth]
                        if 2 * count_ones(branch) > parts:
                            branch ^= everything
                        weight_here = weights[depth] * (priors[count_ones(branch)] if rotates else 1.0)
                        if weight_here > best * typical * 1e-4:
                            best = max(best, weight_here)
                            was_reversed = np.int64(accounts[row, old, REVERSED])
                            missing = numbers[row, old, MISSING]
                            if rotates:
                                missing -= turns[count_ones(branch)] * (1 - 2 * (was_reversed ^ (signs[depth] & 1)))
                            is_reversed = np.uint64(was_reversed ^ (signs[depth] >> 1))

                            slot, weakest = count, 0
                            for other in range(count):
                                same = found[other, REVERSED] == is_reversed
                                for word in range(words):
                                    same &= found[other, PENDING + word] == bits[depth, width + word]
                                if same:
                                    slot = other
                                if found_numbers[other, WEIGHT] < found_numbers[weakest, WEIGHT]:
                                    weakest = other
                            merged = 0.0
                            if slot < count:
                                merged = found_numbers[slot, WEIGHT]
                            elif count < _CANDIDATES:
                                count += 1
                            else:
                                slot = weakest if found_numbers[weakest, WEIGHT] < weight_here else -1
                            if slot >= 0:
                                total = merged + weight_here
                                if merged and strongest[slot] >= weight_here:
                                    found_numbers[slot, MISSING] += (
                                        weight_here / total * _wrapped(missing - found_numbers[slot, MISSING])
                                    )
                                else:
                                    if merged:
                                        missing += merged / total * _wrapped(found_numbers[slot, MISSING] - missing)
                                    found_numbers[slot, MISSING], strongest[slot] = missing, weight_here
                                    found[slot, REVERSED], found[slot, BRANCHES] = is_reversed, branch
                                    for lag in range(1, LAGS):
                                        found[slot, BRANCHES + lag] = accounts[row, old, BRANCHES + lag - 1]
                                    for word in range(words):
                                        found[slot, PENDING + word] = bits[depth, width + word]
                                found_numbers[slot, WEIGHT] = total
                    elif not _any_inside(entry_bits, cursors[depth], ends[depth], bits, depth, width):
                        # No single fault fits, so write the event off as two that overlap.
                        bits[depth, first >> 6] ^= ONE << np.uint64(first & 63)
                        weights[depth] = max(weights[depth] * typical * typical, 1e-200)
                        cursors[depth] = -1
                        if weights[depth] <= best * typical * 1e-4 and count:
                            depth -= 1
                        continue

                entry = cursors[depth]
                if entry >= ends[depth] or (nodes > _NODES and count):
                    depth -= 1
                    continue
                cursors[depth] += 1
                if weights[depth] * entry_chances[entry] <= best * typical * 1e-4:
                    continue
                if _any_inside(entry_bits, entry, entry + 1, bits, depth, width):
                    for word in range(width + words):
                        bits[depth + 1, word] = bits[depth, word] ^ entry_bits[entry, word]
                    branches[depth + 1], signs[depth + 1] = (
                        branches[depth] ^ entry_branches[entry],
                        signs[depth] ^ entry_signs[entry],
                    )
                    weights[depth + 1], cursors[depth + 1] = max(weights[depth] * entry_chances[entry], 1e-200), -1
                    depth += 1

        doubts[row] = _keep_best(found, found_numbers, count, accounts, numbers, row)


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


@inlined
def _keep_best(found: Words, found_numbers: Floats, count: int, accounts: Words, numbers: Floats, row: int) -> float:
    """Move the likeliest candidates into the row's accounts, and return the doubt."""
    total, leader, doubt = 0.0, 0, 0.0
    for other in range(count):
        total += found_numbers[other, WEIGHT]
        if found_numbers[other, WEIGHT] > found_numbers[leader, WEIGHT]:
            leader = other
    for other in range(count):
        differs, loss = False, _wrapped(found_numbers[other, MISSING] - found_numbers[leader, MISSING]) ** 2
        for word in range(PENDING, found.shape[1]):
            differs |= found[other, word] != found[leader, word]
        for lag in range(BRANCHES, PENDING):
            # The memory decoder can mend one misread part, but takes two for their complement.
            if count_ones(found[other, lag] ^ found[leader, lag]) > 1:
                loss = 1.0
        doubt += differs * loss * found_numbers[other, WEIGHT] / total

    for place in range(KEPT):
        for other in range(count):
            if found_numbers[other, WEIGHT] > found_numbers[leader, WEIGHT]:
                leader = other
        for word in range(found.shape[1]):
            accounts[row, place, word] = found[leader, word] if place < count else 0
        numbers[row, place, WEIGHT] /= total
        found_numbers[leader, WEIGHT] = 0
    return doubt

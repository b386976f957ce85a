"""Accounts of a shot, and the compiled operations on them.

An account is a row of words: its probability, the angle still missing, whether its frame reverses rotations,
its latest branches, and the events that its faults will fire next. Each function takes a table of accounts
twice, as words and as a view of them as numbers.

An open account has its step's faults but not yet its turn. Its weight lacks the branch's probability, and
`REVERSED` holds two bits: for this rotation, and for later ones.
"""

import math

import numpy as np

from wtsim.jit import ONE, Floats, Words, count_ones, inlined

KEPT = 16
"""The most accounts carried between steps. A weight of zero ends a shorter list."""
LAGS = 3
"""Steps for which a branch can still be revised."""

WEIGHT, MISSING, REVERSED, BRANCHES = range(4)
PENDING = BRANCHES + LAGS

DRAFT, PLAINEST, FIRST_FOUND = range(3)
"""Rows of a step's table: the account being written, the open one that needs the likeliest faults, and the rest."""
MOST_FOUND = FIRST_FOUND + 48
_LEAST_STAKE = 0.02
"""Forgetting an account loses its events too, even if it agrees on the angle. Fitted on surface:7."""

CHANCE, TURN = range(2)


@inlined
def fill_law(law: Floats, angle: float) -> None:
    """By a branch's weight, the probability and the turn of it or its complement."""
    parts, tangent = law.shape[1] - 1, math.tan(angle)
    flip = tangent * tangent / (1 + tangent * tangent)
    for light in range(parts // 2 + 1):
        heavy = parts - light
        both = flip**light * (1 - flip) ** heavy + flip**heavy * (1 - flip) ** light
        law[CHANCE, light] = law[CHANCE, heavy] = max(both, 1e-60)
        law[TURN, light] = math.atan(tangent ** (heavy - light)) * (1 - 2 * ((parts // 2 - light) & 1))


@inlined
def copy_account(source: Words, start: int, target: Words, end: int) -> None:
    for word in range(source.shape[1]):
        target[end, word] = source[start, word]


@inlined
def close_account(table: Words, numbers: Floats, index: int, law: Floats) -> None:
    parts = law.shape[1] - 1
    if 2 * count_ones(table[index, BRANCHES]) > parts:
        table[index, BRANCHES] ^= (ONE << np.uint64(parts)) - ONE
    weight = count_ones(table[index, BRANCHES])
    numbers[index, WEIGHT] *= law[CHANCE, weight]
    numbers[index, MISSING] -= -law[TURN, weight] if table[index, REVERSED] & ONE else law[TURN, weight]
    table[index, REVERSED] >>= ONE


@inlined
def _wrapped(angle: float) -> float:
    return angle - math.pi / 2 * math.floor(angle / (math.pi / 2) + 0.5)


@inlined
def add_draft(found: Words, numbers: Floats, strongest: Floats, end: int) -> int:
    """Merge the draft with the account that predicts the same future, or list it. Returns the list's new end."""
    weight, slot, weakest = numbers[DRAFT, WEIGHT], end, FIRST_FOUND
    for other in range(FIRST_FOUND, end):
        same = found[other, REVERSED] == found[DRAFT, REVERSED]
        for word in range(PENDING, found.shape[1]):
            same &= found[other, word] == found[DRAFT, word]
        if same:
            slot = other
            break
        if numbers[other, WEIGHT] < numbers[weakest, WEIGHT]:
            weakest = other

    if slot < end:
        total = numbers[slot, WEIGHT] + weight
        shift = _wrapped(numbers[DRAFT, MISSING] - numbers[slot, MISSING])
        if weight > strongest[slot]:
            numbers[DRAFT, MISSING] -= numbers[slot, WEIGHT] / total * shift
            copy_account(found, DRAFT, found, slot)
            strongest[slot] = weight
        else:
            numbers[slot, MISSING] += weight / total * shift
        numbers[slot, WEIGHT] = total
    elif end < MOST_FOUND or numbers[weakest, WEIGHT] < weight:
        slot = end if end < MOST_FOUND else weakest
        copy_account(found, DRAFT, found, slot)
        strongest[slot] = weight
    return max(end, slot + 1) if slot < MOST_FOUND else end


@inlined
def keep_best(found: Words, numbers: Floats, end: int, last: int, stakes: Floats, kept: Words, home: int) -> float:
    """Carry over the likeliest account, those costliest to forget, and the plainest. Returns the doubt.

    Rows from `end` to `last` count toward the doubt, but are not kept.
    """
    total, leader, doubt = 0.0, FIRST_FOUND, 0.0
    for other in range(FIRST_FOUND, last):
        total += numbers[other, WEIGHT]
        if other < end and numbers[other, WEIGHT] > numbers[leader, WEIGHT]:
            leader = other
    for other in range(PLAINEST, last):
        numbers[other, WEIGHT] /= total
    for other in range(FIRST_FOUND, last):
        differs, loss = other >= end, _wrapped(numbers[other, MISSING] - numbers[leader, MISSING]) ** 2
        for word in range(PENDING, found.shape[1]):
            differs |= found[other, word] != found[leader, word]
        for lag in range(BRANCHES, PENDING):
            # The memory decoder can mend one misread part, but takes two for their complement.
            if count_ones(found[other, lag] ^ found[leader, lag]) > 1:
                loss = 1.0
        doubt += differs * loss * numbers[other, WEIGHT]
        stakes[other] = numbers[other, WEIGHT] * (loss + _LEAST_STAKE)

    if end - FIRST_FOUND < KEPT:
        kept[home + end - FIRST_FOUND, WEIGHT] = 0
    for place in range(home, home + min(end - FIRST_FOUND, KEPT)):
        copy_account(found, leader, kept, place)
        stakes[leader] = -1
        for other in range(FIRST_FOUND, end):
            if stakes[other] > stakes[leader]:
                leader = other
    copy_account(found, PLAINEST, kept, home + KEPT)
    return doubt

"""Hypotheses about a shot, and the compiled operations on them.

A hypothesis is a row of words: its probability, the angle still missing, the gadgets that its frame reverses,
its latest branches, and the events that its faults will fire next.

An open hypothesis has its step's faults but not yet its turn. Its weight lacks the branch's probability, and
`REVERSED` holds one more bit, the lowest, for this rotation.
"""

import math
from typing import NamedTuple

import numpy as np

from wtsim.jit import ONE, Floats, Words, borrowing, count_ones, inlined
from wtsim.theory.compiled_law import chance_of_branch, lighter, turn_of_weight

BEAM_WIDTH = 16
"""The most hypotheses carried between steps. A weight of zero ends a shorter list."""
LAGS = 3
"""Steps for which a branch can still be revised."""

WEIGHT, MISSING, REVERSED, BRANCHES = range(4)
PENDING = BRANCHES + LAGS

CANDIDATE, FALLBACK, FIRST_FOUND = range(3)
"""Rows of a step's table: the hypothesis being written, the open one with the likeliest faults, and the rest."""
MOST_FOUND = FIRST_FOUND + 3 * BEAM_WIDTH
_LEAST_LOSS = 0.02
"""Dropping a hypothesis loses its events too, even if it agrees on the angle. Fitted on surface:7."""
_LEAST_CHANCE = 1e-60
"""Of a branch. Weights are divided by it, and must stay finite."""

CHANCE, TURN = range(2)


class Table(NamedTuple):
    """A row for each hypothesis. `words` and `numbers` are two views of the same memory."""

    words: Words
    numbers: Floats
    scores: Floats
    """While listing, the weight of the likeliest explanation merged into each row. While pruning, its priority."""


def new_table(rows: int, size: int) -> Table:
    words = np.zeros((rows, size), dtype=np.uint64)
    return Table(words, words.view(np.float64), np.empty(rows))


@borrowing
def fill_law(law: Floats, angle: float) -> None:
    """By a branch's weight, the probability and the turn of it or its complement."""
    parts = law.shape[1] - 1
    tangent = math.tan(angle)
    for light in range(parts // 2 + 1):
        law[CHANCE, light] = law[CHANCE, parts - light] = max(chance_of_branch(angle, parts, light), _LEAST_CHANCE)
        law[TURN, light] = turn_of_weight(tangent, parts, light)


@inlined
def copy_row(source: Words, start: int, target: Words, end: int) -> None:
    for word in range(source.shape[1]):
        target[end, word] = source[start, word]


@borrowing
def close_hypothesis(table: Table, index: int, law: Floats) -> None:
    """Give an open hypothesis its branch's probability and turn."""
    words, numbers, _ = table
    words[index, BRANCHES] = lighter(words[index, BRANCHES], law.shape[1] - 1)
    weight = count_ones(words[index, BRANCHES])
    numbers[index, WEIGHT] *= law[CHANCE, weight]
    numbers[index, MISSING] -= -law[TURN, weight] if words[index, REVERSED] & ONE else law[TURN, weight]
    words[index, REVERSED] >>= ONE


@inlined
def _wrapped(angle: float) -> float:
    return angle - math.pi / 2 * math.floor(angle / (math.pi / 2) + 0.5)


@borrowing
def add_candidate(found: Table, end: int) -> int:
    """Merge the candidate with the hypothesis that predicts the same future, or list it. Returns the list's new end."""
    words, numbers, strongest = found
    weight = numbers[CANDIDATE, WEIGHT]
    slot = end
    weakest = FIRST_FOUND
    for other in range(FIRST_FOUND, end):
        same = words[other, REVERSED] == words[CANDIDATE, REVERSED]
        for word in range(PENDING, words.shape[1]):
            same &= words[other, word] == words[CANDIDATE, word]
        if same:
            slot = other
            break
        if numbers[other, WEIGHT] < numbers[weakest, WEIGHT]:
            weakest = other

    if slot < end:
        total = numbers[slot, WEIGHT] + weight
        shift = _wrapped(numbers[CANDIDATE, MISSING] - numbers[slot, MISSING])
        if weight > strongest[slot]:
            numbers[CANDIDATE, MISSING] -= numbers[slot, WEIGHT] / total * shift
            copy_row(words, CANDIDATE, words, slot)
            strongest[slot] = weight
        else:
            numbers[slot, MISSING] += weight / total * shift
        numbers[slot, WEIGHT] = total
    elif end < MOST_FOUND or numbers[weakest, WEIGHT] < weight:
        slot = end if end < MOST_FOUND else weakest
        copy_row(words, CANDIDATE, words, slot)
        strongest[slot] = weight
    return max(end, slot + 1) if slot < MOST_FOUND else end


@borrowing
def prune(found: Table, end: int, last: int, beam: Words, home: int) -> float:
    """Carry over the likeliest hypothesis, those costliest to drop, and the fallback. Returns the value of waiting.

    That is the expected error which one more step would remove. Rows from `end` to `last` count only toward it.
    """
    words, numbers, priorities = found
    total = 0.0
    leader = FIRST_FOUND
    value = 0.0
    for other in range(FIRST_FOUND, last):
        total += numbers[other, WEIGHT]
        if other < end and numbers[other, WEIGHT] > numbers[leader, WEIGHT]:
            leader = other
    for other in range(FALLBACK, last):
        numbers[other, WEIGHT] /= total
    for other in range(FIRST_FOUND, last):
        differs = other >= end
        loss = _wrapped(numbers[other, MISSING] - numbers[leader, MISSING]) ** 2
        for word in range(PENDING, words.shape[1]):
            differs |= words[other, word] != words[leader, word]
        for lag in range(BRANCHES, PENDING):
            # The memory decoder can mend one misread part, but takes two for their complement.
            if count_ones(words[other, lag] ^ words[leader, lag]) > 1:
                loss = 1.0
        if differs:
            value += loss * numbers[other, WEIGHT]
        priorities[other] = numbers[other, WEIGHT] * (loss + _LEAST_LOSS)

    if end - FIRST_FOUND < BEAM_WIDTH:
        beam[home + end - FIRST_FOUND, WEIGHT] = 0
    for place in range(home, home + min(end - FIRST_FOUND, BEAM_WIDTH)):
        copy_row(words, leader, beam, place)
        priorities[leader] = -1
        for other in range(FIRST_FOUND, end):
            if priorities[other] > priorities[leader]:
                leader = other
    copy_row(words, FALLBACK, beam, home + BEAM_WIDTH)
    return value

"""Independent logical operators of a CSS code that share no qubit, from a seeded search."""

import heapq
import random
from collections.abc import Iterator
from itertools import combinations, islice

import stim

from wtsim import gf2
from wtsim.codes.code import Code, pauli_on

_MOST_TRIALS, _MOST_PAIRS, _MOST_KEPT = 400, 1_500_000, 4000
"""Information sets, sums of two of their rows in all, and the lightest operators that are kept."""
_RESTARTS, _STEPS, _WEIGHTS, _SETS = 60, 300, 4, 12
"""For each of so many limits on the weight, searches of so many steps, until so many sets are found."""

_Operator = tuple[int, int]
"""Masks of its qubits, and of the logical qubits that it acts on."""


def disjoint_sets(code: Code, letter: str, count: int) -> list[list[stim.PauliString]]:
    """Some sets of `count` operators made of this letter, the lightest first."""
    shuffler = random.Random(0)
    operators = _light_logicals(code, letter, code.n // count, shuffler)
    weights = sorted({qubits.bit_count() for qubits, _ in operators})
    found: dict[frozenset[_Operator], None] = {}
    for limit in sorted({*weights[: _WEIGHTS - 1], *weights[-1:]}):
        light = [each for each in operators if each[0].bit_count() <= limit]
        for _ in range(_RESTARTS):
            steps = islice(_packings([], shuffler.sample(light, len(light)), count), _STEPS)
            if packing := next(filter(None, steps), None):
                found[frozenset(packing)] = None
            if len(found) == _SETS:
                break
        if len(found) == _SETS:
            break
    return [[pauli_on(code.n, letter, gf2.ones(qubits)) for qubits, _ in sorted(each)] for each in found]


def _light_logicals(code: Code, letter: str, heaviest: int, shuffler: random.Random) -> list[_Operator]:
    """By Lee and Brickell's method: undetected errors with one or two qubits outside a random set of pivots."""
    columns = code.columns(pauli_on(code.n, letter, range(code.n)))
    partners = code.logical_xs if letter == "Z" else code.logical_zs
    acts_on = [gf2.from_positions(i for i, partner in enumerate(partners) if partner[qubit]) for qubit in range(code.n)]
    found = set[_Operator]()
    free = code.n - gf2.Span(columns.values()).rank
    for _ in range(max(1, min(_MOST_TRIALS, 2 * _MOST_PAIRS // free**2))):
        order = shuffler.sample(range(code.n), code.n)
        supports = ([order[i] for i in gf2.ones(rows)] for rows in gf2.Span(columns[q] for q in order).relations)
        basis = [(gf2.from_positions(qubits), gf2.total(acts_on[q] for q in qubits)) for qubits in supports]
        sums = ((a ^ b, x ^ y) for (a, x), (b, y) in combinations([(0, 0), *basis], 2) if x != y)
        found.update(each for each in sums if each[0].bit_count() <= heaviest)
    return heapq.nsmallest(_MOST_KEPT, found, key=lambda each: (each[0].bit_count(), each))


def _packings(chosen: list[_Operator], free: list[_Operator], count: int) -> Iterator[list[_Operator] | None]:
    """Depth first. None marks a step."""
    yield chosen if len(chosen) == count else None
    span = gf2.Span(logical for _, logical in chosen)
    for index, (qubits, logical) in enumerate(free):
        if len(chosen) + len(free) - index < count:
            return
        if span.reduce(logical)[0]:
            others = [other for other in free[index + 1 :] if not other[0] & qubits]
            yield from _packings([*chosen, (qubits, logical)], others, count)

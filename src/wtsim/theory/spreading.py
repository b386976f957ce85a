"""Cuts whose parts no two errors can imitate.

With three parts, one fault that looks like a part makes one branch read as another, which is a logical error. So does a
pair of likely faults whose product is that part: either one, beside a branch, looks like the other beside another
branch. A part of two qubits is such a pair. Bending the logical operator by stabilizers makes every part longer.
"""

import math
import random
from collections import Counter
from functools import cache
from itertools import pairwise

import stim

from wtsim import gf2
from wtsim.codes.code import Code
from wtsim.theory.partition import balanced_partition, restricted, support_path, tells_apart

_STEPS = 1500
_SPARE_QUBITS = 4
"""The most by which the operator may grow."""
_COST_OF_A_QUBIT = 0.1
"""Against that of one confusable pair, as each qubit adds gates, and a chance that the rotation is reversed."""
_TEMPERATURE = 0.4

_found: dict[object, tuple[stim.PauliString, ...]] = {}


def spread_parts(has_zz_gate: bool) -> set[int]:
    """The M that are spread. With more parts, longer ones cost more in gates than they save.

    One part moves away from the boundary, which is worth a seventh of its error with a ZZ gate, and half that without.
    """
    return {1, 3} if has_zz_gate else {3}


def spread_partition(code: Code, logical: stim.PauliString, parts: int) -> tuple[stim.PauliString, ...]:
    if (key := (str(logical), parts, *(str(check.pauli) for check in code.checks))) not in _found:
        _found[key] = _search(code, logical, parts)
    return _found[key]


def _search(code: Code, logical: stim.PauliString, parts: int) -> tuple[stim.PauliString, ...]:
    """From a seeded random walk over the operator's forms. It is the balanced cut unless another has fewer such pairs."""
    cost = _Confusions(code, logical).of
    best = balanced_partition(code, logical, parts)
    least = now = cost([part.pauli_indices() for part in best], logical)
    if least <= _COST_OF_A_QUBIT * logical.weight:
        return best
    letters = set(logical)
    shuffler = random.Random(0)
    current = logical
    checks = [
        check.pauli for check in code.checks if not code.is_css or len(letters) > 2 or set(check.pauli) <= letters
    ]
    touching = [[check for check in checks if check[qubit]] for qubit in range(code.n)]

    @cache
    def cut(form: str) -> tuple[list[list[int]], float]:
        """The walk comes back to most forms many times."""
        operator = stim.PauliString(form)
        path = support_path(code, operator)
        runs = [path[a:b] for a, b in pairwise(round(index * len(path) / parts) for index in range(parts + 1))]
        return runs, cost(runs, operator) if tells_apart(code.columns(operator), runs) else math.inf

    for _ in range(_STEPS):
        near = touching[shuffler.choice(current.pauli_indices())]
        bent = current * shuffler.choice(near) if near else current
        if not parts <= bent.weight <= logical.weight + _SPARE_QUBITS:
            continue
        runs, found = cut(str(bent))
        if found <= now - _TEMPERATURE * math.log(1 - shuffler.random()):
            current = bent
            now = found
            if found < least - _COST_OF_A_QUBIT / 2:
                best = restricted(bent, runs)
                least = found
    return best


class _Confusions:
    def __init__(self, code: Code, logical: stim.PauliString) -> None:
        self._code = code
        errors = (stim.PauliString(letter * code.n) for letter in "XYZ")
        self._singles = Counter(syndrome for error in errors for syndrome in code.columns(error).values() if syndrome)
        degrees = [syndrome.bit_count() for syndrome in code.columns(stim.PauliString("Y" * code.n)).values()]
        self._lacking = [max(degrees) - degree for degree in degrees]

    def of(self, runs: list[list[int]], logical: stim.PauliString) -> float:
        columns = self._code.columns(logical)
        singles = self._singles
        if len(runs) == 1:
            # A fault in the ladder is told from its complement by the checks around it, and a boundary has fewer.
            lacking = sum(self._lacking[qubit] for qubit in columns)
            return _COST_OF_A_QUBIT * lacking + logical.weight
        syndromes = [gf2.total(columns[qubit] for qubit in run) for run in runs]
        pairs = sum(one ^ syndrome in singles for syndrome in syndromes for one in singles) / 2
        return pairs + 2 * sum(syndrome in singles for syndrome in syndromes) + _COST_OF_A_QUBIT * logical.weight

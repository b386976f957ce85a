"""Trees that pass through check ancillas, so that every gate lies on an edge of the Tanner graph."""

from collections import defaultdict
from collections.abc import Sequence

import stim

from wtsim.circuits.gadgets.builder import Fold, Tree, widened
from wtsim.codes.code import Code


def carried_trees(code: Code, parts: Sequence[stim.PauliString]) -> list[Tree] | None:
    """None if checks do not connect the qubits of some part. Every fold runs as early as it can."""
    taken: set[int] = set()
    trees = []
    # Heavy parts have the fewest checks to choose from, so they choose first.
    for number, part in sorted(enumerate(parts), key=lambda item: -item[1].weight):
        if (parents := _parents(code, part, taken)) is None:
            return None
        root, *others = parents
        free_from: dict[int, int] = defaultdict(int)
        folds = []
        for node in reversed(others):
            step = max(free_from[node], free_from[parents[node]])
            folds.append(Fold(-step, node, parents[node]))
            free_from[parents[node]] = step + 1
        trees.append(Tree(number, widened(part, parents), root, folds))
    return sorted(trees, key=lambda tree: tree.number)


def _parents(code: Code, part: stim.PauliString, taken: set[int]) -> dict[int, int] | None:
    """Each node's parent, the root first and parents before children. Its ancillas join `taken`."""
    missing = set(part.pauli_indices())
    if len(missing) == 1:
        return dict.fromkeys(missing, -1)
    parents: dict[int, int] = {}
    while missing:
        supports = {
            code.n + i: set(check.legs.values()) for i, check in enumerate(code.checks) if code.n + i not in taken
        }
        usable = [
            ancilla
            for ancilla, qubits in supports.items()
            if qubits & missing and (not parents or qubits & parents.keys())
        ]
        if not usable:
            return None
        ancilla = max(usable, key=lambda a: len(supports[a] & missing))
        taken.add(ancilla)
        parents[ancilla] = min(supports[ancilla] & parents.keys(), default=-1)
        parents |= dict.fromkeys(sorted(supports[ancilla] & missing), ancilla)
        missing -= supports[ancilla]
    return parents

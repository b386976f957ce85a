"""Multi-qubit rotations carried by check ancillas, so that every gate lies on an edge of the Tanner graph."""

from collections import defaultdict
from collections.abc import Sequence

import stim

from wtsim.circuits.extraction import NO_TICK
from wtsim.circuits.gadgets.ladder import fold_gate
from wtsim.codes.code import Code, letter_at
from wtsim.rotations import Rotation
from wtsim.stim_text import line


def carried_layers(code: Code, parts: Sequence[stim.PauliString]) -> list[list[str]] | None:
    """Layers like `rotation_layers`, or None if checks do not connect the qubits of some part.

    An ancilla in |0> joins a part as a factor Z that changes nothing, and the part then folds along
    a tree of Tanner edges. For a part inside one check, that is its parity gathered on the ancilla.
    """
    taken: set[int] = set()
    folds: dict[int, list[str]] = defaultdict(list)
    rotations = []
    # Heavy parts have the fewest checks to choose from, so they choose first.
    trees = {
        index: _tree(code, parts[index], taken) for index in sorted(range(len(parts)), key=lambda i: -parts[i].weight)
    }
    for index, part in enumerate(parts):
        if (tree := trees[index]) is None:
            return None
        widened = part + stim.PauliString(len(code.checks))
        for node in tree:
            widened[node] = widened[node] or "Z"
        root, *others = tree
        free_from: dict[int, int] = defaultdict(int)
        for node in reversed(others):
            layer = max(free_from[node], free_from[tree[node]])
            folds[layer].append(fold_gate(widened, node, tree[node]))
            free_from[tree[node]] = layer + 1
        rotations.append(Rotation(root, letter_at(widened, root), part.sign.real).tagged())
    folding = [folds[layer] for layer in sorted(folds)]
    # These ancillas have rested since their measurement, so their reset needs no layer of its own.
    reset = [[line("R", sorted(taken)), NO_TICK]] if taken else []
    return [*reset, *folding, rotations, *folding[::-1]]


def _tree(code: Code, part: stim.PauliString, taken: set[int]) -> dict[int, int] | None:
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

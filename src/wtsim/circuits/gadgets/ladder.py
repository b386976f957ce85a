"""Trees that run along a part's own qubits."""

from collections.abc import Sequence

import stim

from wtsim.circuits.gadgets.builder import Fold, Tree
from wtsim.codes.code import Code
from wtsim.theory.partition import support_path


def ladder_trees(code: Code, parts: Sequence[stim.PauliString]) -> list[Tree]:
    """Both halves fold towards the middle, so one fault spreads along a run and no further."""
    trees = []
    for number, part in enumerate(parts):
        path = support_path(code, part)
        middle = len(path) // 2
        folds = []
        # The halves take turns on the middle qubit, in the last two layers before the rotation.
        for last_layer, outwards in enumerate((path[middle::-1], path[middle:])):
            folds += [Fold(last_layer + step, outwards[step + 1], outwards[step]) for step in range(len(outwards) - 1)]
        trees.append(Tree(number, part, path[middle], folds))
    return trees

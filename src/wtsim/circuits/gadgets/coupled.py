"""Multi-qubit rotations whose gates all lie on given couplers, such as those between checks and their data qubits.

Each part folds along a tree of couplers onto the tree's centre. Every fold runs as late as it can: a qubit that holds
the parity of several others must not idle, since one fault there is an error on all of them.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import stim

from wtsim.circuits.gadgets.ladder import fold_gate
from wtsim.codes.code import Code, letter_at
from wtsim.rotations import Rotation
from wtsim.stim_text import line

Tree = dict[int, list[int]]
"""The neighbours of each node."""
Gate = tuple[int, int]
"""A qubit, and the one that it folds into."""


class Couplers(NamedTuple):
    neighbours: Mapping[int, Sequence[int]]
    spare: Collection[int]
    """Qubits that hold nothing before a round. Reset to |0>, one joins a part as a factor Z that changes nothing."""

    @staticmethod
    def of_code(code: Code) -> "Couplers":
        neighbours = defaultdict(list)
        for index, check in enumerate(code.checks):
            for qubit in check.legs.values():
                neighbours[qubit].append(code.n + index)
                neighbours[code.n + index].append(qubit)
        return Couplers(neighbours, range(code.n, code.n + len(code.checks)))


def coupled_layers(couplers: Couplers, parts: Sequence[stim.PauliString]) -> list[list[str]] | None:
    """Layers like `rotation_layers`, or None if the parts cannot each be connected without crossing."""
    taken = {qubit for part in parts for qubit in part.pauli_indices()}
    before_rotation: dict[int, list[str]] = defaultdict(list)
    rotations = {}
    # Heavy parts have the fewest routes to choose from, so they choose first.
    for index, part in sorted(enumerate(parts), key=lambda item: -item[1].weight):
        if (tree := _steiner_tree(couplers, set(part.pauli_indices()), taken)) is None:
            return None
        taken |= tree.keys()
        widened = part + stim.PauliString(max(max(tree) + 1 - len(part), 0))
        for node in tree:
            widened[node] = widened[node] or "Z"
        # A qubit in between that holds something joins the part first, by the reverse of a fold.
        joins = _joins(tree, {node for node in tree if node in couplers.spare or (node < len(part) and part[node])})
        plans = {root: _as_late_as_possible([*joins, *_folds(tree, root)[1]]) for root in tree}
        root = min(tree, key=lambda node: max(plans[node], default=(0,))[0])
        for layer, (source, into) in plans[root]:
            before_rotation[layer].append(fold_gate(widened, source, into))
        rotations[index] = Rotation(root, letter_at(widened, root), part.sign.real).tagged()
    unfolding = [before_rotation[layer] for layer in sorted(before_rotation)]
    reset = [[line("R", used)]] if (used := sorted(taken.intersection(couplers.spare))) else []
    return [*reset, *unfolding[::-1], [rotations[index] for index in sorted(rotations)], *unfolding]


def _steiner_tree(couplers: Couplers, wanted: set[int], taken: set[int]) -> Tree | None:
    """Grown by shortest paths. Among those, the one whose last step touches the most qubits still missing."""
    tree: Tree = {min(wanted): []}
    while missing := wanted - tree.keys():
        parents, queue = dict.fromkeys(tree, -1), deque((node, 0) for node in tree)
        ends: list[tuple[int, int, int]] = []
        while queue and not (ends and queue[0][1] > ends[0][0]):
            node, steps = queue.popleft()
            if reached := missing.intersection(couplers.neighbours.get(node, ())):
                ends.append((steps, -len(reached), node))
            for other in couplers.neighbours.get(node, ()):
                if other not in parents and other not in taken:
                    parents[other] = node
                    queue.append((other, steps + 1))
        if not ends:
            return None
        _, _, node = min(ends)
        edges = [(min(missing.intersection(couplers.neighbours[node])), node)]
        while parents[node] >= 0:
            edges.append((node, node := parents[node]))
        for child, parent in reversed(edges):
            tree[child] = [parent]
            tree[parent].append(child)
    return tree


def _joins(tree: Tree, members: set[int]) -> list[Gate]:
    joins, queue = [], deque(sorted(members))
    while queue:
        for other in tree[node := queue.popleft()]:
            if other not in members:
                members.add(other)
                queue.append(other)
                joins.append((other, node))
    return joins


def _folds(tree: Tree, node: int, parent: int = -1) -> tuple[int, list[Gate]]:
    """The layers and the gates that fold everything beyond this node into it, the quickest branch first."""
    depth, gates = 0, list[Gate]()
    for (layers, below), child in sorted((_folds(tree, child, node), child) for child in tree[node] if child != parent):
        depth, gates = max(depth, layers) + 1, [*gates, *below, (child, node)]
    return depth, gates


def _as_late_as_possible(gates: list[Gate]) -> list[tuple[int, Gate]]:
    """Each gate's layer, counted back from the rotation."""
    free: dict[int, int] = defaultdict(int)
    placed = []
    for source, into in reversed(gates):
        layer = max(free[source], free[into])
        free[source] = free[into] = layer + 1
        placed.append((layer, (source, into)))
    return placed


def checking_round(gadget: list[list[str]], plain: list[list[str]]) -> list[list[str]]:
    """The round after such a gadget. Its ancillas are back in |0>, and are not reset again.

    So an error that one of them picked up, which may have reversed the rotation, flips its check's result.
    """
    used = set(gadget[0][0].split()[1:]) if gadget[0][0].startswith("R ") else set()
    resets = [text for text in plain[0] if text.split()[1] not in used]
    turns = [line("H", [qubit]) for name, qubit, *_ in map(str.split, plain[0]) if name == "RX" and qubit in used]
    return [[*turns, *resets], *plain[1:]]

"""Trees whose gates all lie on given couplers, such as those between checks and their data qubits.

Each part folds along a tree of couplers onto the tree's centre. Every fold runs as late as it can: a qubit that holds
the parity of several others must not idle, since one fault there is an error on all of them.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import stim

from wtsim.circuits.gadgets.builder import Fold, Tree, widened
from wtsim.codes.code import Code

Graph = dict[int, list[int]]
"""The neighbours of each node."""
Pair = tuple[int, int]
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

    def without(self, qubits: Collection[int]) -> "Couplers":
        kept = {node: [other for other in others if other not in qubits] for node, others in self.neighbours.items()}
        return Couplers(kept, self.spare)


def coupled_trees(couplers: Couplers, parts: Sequence[stim.PauliString]) -> list[Tree] | None:
    """None if the parts cannot each be connected without crossing."""
    taken = {qubit for part in parts for qubit in part.pauli_indices()}
    trees = []
    # Heavy parts have the fewest routes to choose from, so they choose first.
    for number, part in sorted(enumerate(parts), key=lambda item: -item[1].weight):
        own = set(part.pauli_indices())
        if (graph := _steiner_tree(couplers, own, taken)) is None:
            return None
        taken |= graph.keys()
        # A qubit in between that holds something joins the part first, by the reverse of a fold.
        joins = _joins(graph, {node for node in graph if node in couplers.spare or node in own})
        plans = {root: _as_late_as_possible([*joins, *_folds(graph, root)[1]]) for root in graph}
        root = min(graph, key=lambda node: max((fold.layer for fold in plans[node]), default=0))
        trees.append(Tree(number, widened(part, graph), root, plans[root]))
    return trees


def _steiner_tree(couplers: Couplers, wanted: set[int], taken: set[int]) -> Graph | None:
    """Grown by shortest paths. Among those, the one whose last step touches the most qubits still missing."""
    tree: Graph = {min(wanted): []}
    while missing := wanted - tree.keys():
        parents = dict.fromkeys(tree, -1)
        queue = deque((node, 0) for node in tree)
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


def _joins(tree: Graph, members: set[int]) -> list[Pair]:
    joins = []
    queue = deque(sorted(members))
    while queue:
        for other in tree[node := queue.popleft()]:
            if other not in members:
                members.add(other)
                queue.append(other)
                joins.append((other, node))
    return joins


def _folds(tree: Graph, node: int, parent: int = -1) -> tuple[int, list[Pair]]:
    """The layers and the gates that fold everything beyond this node into it, the quickest branch first."""
    depth = 0
    gates = list[Pair]()
    for (layers, below), child in sorted((_folds(tree, child, node), child) for child in tree[node] if child != parent):
        depth = max(depth, layers) + 1
        gates = [*gates, *below, (child, node)]
    return depth, gates


def _as_late_as_possible(gates: list[Pair]) -> list[Fold]:
    free: dict[int, int] = defaultdict(int)
    placed = []
    for source, into in reversed(gates):
        layer = max(free[source], free[into])
        free[source] = free[into] = layer + 1
        placed.append(Fold(layer, source, into))
    return placed

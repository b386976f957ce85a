"""Translations of a code, found from its checks alone.

They are automorphisms of the Tanner graph, found by colour refinement and individualization. A group that moves every
node, as the shifts of a torus do, lets one check stand for many.
"""

import random
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from wtsim.codes.code import Code

Permutation = tuple[int, ...]
"""Of the data qubits, and then the checks."""
Colours = NDArray[np.int64]

_MOST_REFINEMENTS = 3000
_TRIES = 8


def free_groups(code: Code) -> list[frozenset[Permutation]]:
    """Some groups in which only the identity fixes any node, the largest first. The trivial group is left out."""
    found = filter(None, islice(_Graph(code).automorphisms(), _MOST_REFINEMENTS))
    moving = [element for element in found if _moves_all(element)]
    shuffler = random.Random(0)
    trivial = frozenset([tuple(range(len(code.all_positions)))])
    groups = []
    for _ in range(_TRIES if moving else 0):
        group = trivial
        generators = list[Permutation]()
        for element in shuffler.sample(moving, len(moving)):
            if element not in group and (larger := _generated(trivial, [*generators, element])):
                groups.append(group := larger)
                generators.append(element)
    return sorted(dict.fromkeys(groups), key=len, reverse=True)


def _moves_all(element: Permutation) -> bool:
    return all(node != image for node, image in enumerate(element))


def _generated(trivial: frozenset[Permutation], generators: list[Permutation]) -> frozenset[Permutation] | None:
    """None as soon as one of its elements fixes a node."""
    group = set(trivial)
    fresh = list(trivial)
    while fresh:
        element = fresh.pop()
        for generator in generators:
            if (product := tuple(generator[node] for node in element)) not in group:
                if not _moves_all(product):
                    return None
                group.add(product)
                fresh.append(product)
    return frozenset(group)


class _Graph:
    def __init__(self, code: Code) -> None:
        legs = [(code.n + i, q, check.pauli[q]) for i, check in enumerate(code.checks) for q in check.legs.values()]
        checks, qubits, letters = np.array(legs).T
        self._ends = np.concatenate([checks, qubits])
        self._other_ends = np.concatenate([qubits, checks])
        self._letters = np.concatenate([letters, letters])
        self._start = (np.arange(len(code.all_positions)) >= code.n).astype(np.int64)
        self._hashes = np.random.default_rng(0).integers(2**62, size=(len(self._start) + 1, 5))

    def automorphisms(self) -> Iterator[Permutation | None]:
        """Yields once for each refinement, so that the caller can limit the work."""
        colours, _ = self._refined(self._start)
        return self._matchings(colours, colours)

    def _matchings(self, source: Colours, target: Colours) -> Iterator[Permutation | None]:
        sizes = np.bincount(source)
        if sizes.max() == 1:
            yield tuple(np.argsort(target)[source].tolist())
            return
        yield None
        cell = sizes.argmax()
        finer, signature = self._singled_out(source, int(np.argmax(source == cell)))
        for node in np.flatnonzero(target == cell).tolist():
            other, other_signature = self._singled_out(target, node)
            yield from self._matchings(finer, other) if np.array_equal(signature, other_signature) else [None]

    def _singled_out(self, colours: Colours, node: int) -> tuple[Colours, Colours]:
        return self._refined(np.where(np.arange(len(colours)) == node, len(colours), colours))

    def _refined(self, colours: Colours) -> tuple[Colours, Colours]:
        """Split the colours until nodes of one colour have like neighbours. Equal colourings have equal signatures."""
        while True:
            sums = self._hashes[colours, 4]
            np.add.at(sums, self._ends, self._hashes[colours[self._other_ends], self._letters])
            distinct, finer = np.unique(sums, return_inverse=True)
            if len(distinct) == len(np.unique(colours)):
                return finer, np.sort(sums)
            colours = finer

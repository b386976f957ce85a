"""Finding where M single-qubit rotations act as a logical rotation, with no extra gate.

They must lie on an undetectable logical error of one instant, of which no smaller set is undetectable.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import stim

from wtsim import gf2
from wtsim.circuits.blocks import blocks_of_code
from wtsim.circuits.extraction import extraction_layers
from wtsim.circuits.faults import BlockTable, Fault
from wtsim.circuits.layers import Gate, Layer, rotation_gate
from wtsim.circuits.schedule import Schedule, Sites
from wtsim.codes.code import Code, letter_at
from wtsim.noise.adding import Noise
from wtsim.rotations import ZZ_TAG, Rotation

SEARCH_STEPS = 30_000
"""For each instant and M."""


class Site(NamedTuple):
    qubit: int
    detectors: int
    observables: int


def uniform_letter(pauli: stim.PauliString) -> str | None:
    """`X` or `Z` for an operator made of that Pauli alone."""
    letters = {letter_at(pauli, qubit) for qubit in pauli.pauli_indices()}
    return letters.pop() if letters in ({"X"}, {"Z"}) else None


def layers_with(sites: Sites, plain: list[Layer], has_zz_gate: bool = False) -> list[Layer]:
    """A round's layers, with the rotation layer put in. The first layer is the reset."""
    rotations = [rotation_gate(Rotation(qubit, sites.letter, 1.0)) for qubit in sites.qubits]
    pairs = [qubit for fold in sites.folds for qubit in (fold if sites.letter == "Z" else reversed(fold))]
    if not pairs:
        added = [Layer(rotations)]
    elif has_zz_gate:
        added = [Layer([Gate("CX", pairs, ZZ_TAG), *rotations, Gate("CX", pairs, ZZ_TAG)])]
    else:
        added = [Layer([Gate("CX", pairs)]), Layer(rotations), Layer([Gate("CX", pairs)])]
    return [*plain[: sites.after_layer + 1], *added, *plain[sites.after_layer + 1 :]]


def folded(code: Code, sites: Sites, parts: int) -> Sites:
    """Pair off neighbours along the row of sites until so many are left. They must be at most twice as many."""
    places = [code.all_positions[qubit] for qubit in sites.qubits]
    along = max((0, 1), key=lambda axis: len({place[axis] for place in places}))
    row = sorted(sites.qubits, key=lambda qubit: code.all_positions[qubit][along])

    @cache
    def shortest(start: int, count: int) -> tuple[float, tuple[tuple[int, int], ...]]:
        if not count or start + 2 * count > len(row):
            return (math.inf if count else 0.0), ()
        (source, into) = row[start : start + 2]
        (length, rest) = shortest(start + 2, count - 1)
        length += math.dist(code.all_positions[source], code.all_positions[into])
        return min((length, ((source, into), *rest)), shortest(start + 1, count))

    _, folds = shortest(0, len(row) - parts)
    return sites._replace(qubits=tuple(qubit for qubit in sites.qubits if qubit not in dict(folds)), folds=folds)


class SiteFinder:
    """Reads from the circuit what an error at each qubit and instant does, and searches among those."""

    def __init__(self, code: Code, schedule: Schedule, basis: tuple[stim.PauliString, ...]) -> None:
        self.letter = uniform_letter(basis[1]) if code.is_css else None
        self.complete = True
        """False once a search has run out of steps, so that "not found" no longer means "impossible"."""
        self._instants: list[list[Site]] = []
        if self.letter is None:
            return
        qubits = tuple(range(code.n + len(code.checks)))
        plain = everywhere = extraction_layers(code, schedule)
        for instant in reversed(range(schedule.depth)):
            everywhere = layers_with(Sites(self.letter, instant, qubits), everywhere)
        effects = iter(BlockTable(blocks_of_code(code, basis, [everywhere, plain], Noise()), 0, with_signs=False).parts)
        self._instants = [distinct_sites(qubits, effects) for _ in range(schedule.depth)]

    def find(self, parts: int) -> Sites | None:
        """Sites at the earliest instant that has any."""
        for instant, sites in enumerate(self._instants):
            found, is_complete = find_sites(sites, parts)
            if found and self.letter:
                return Sites(self.letter, instant, tuple(sorted(site.qubit for site in found)))
            self.complete &= is_complete
        return None


def distinct_sites(qubits: Iterable[int], effects: Iterator[Fault]) -> list[Site]:
    """Takes the next effect for each qubit, and keeps the first qubit with each effect that does anything."""
    distinct: dict[tuple[int, int], int] = {}
    for qubit, fault in zip(qubits, effects, strict=False):
        distinct.setdefault((gf2.from_positions(fault.detectors), fault.observables), qubit)
    return [Site(qubit, *effect) for effect, qubit in distinct.items() if any(effect)]


def find_sites(sites: list[Site], parts: int) -> tuple[list[Site], bool]:
    """M of one instant's sites that multiply to the axis, or none; and whether the search ran to its end."""
    for steps, found in enumerate(_search(sites, parts)):
        if found or steps == SEARCH_STEPS:
            return found or [], bool(found)
    return [], True


def _search(sites: list[Site], parts: int) -> Iterator[list[Site] | None]:
    """Grow sets from each site that flips Q, always cancelling a lit detector. Yields once a step."""
    touching = defaultdict(list)
    for site in sites:
        for detector in gf2.ones(site.detectors):
            touching[1 << detector].append(site)
    widest = max((site.detectors.bit_count() for site in sites), default=1) or 1
    is_graph = widest <= 2

    def grow(chosen: list[Site], lit: int, flips: int, passed: int) -> Iterator[list[Site] | None]:
        left = parts - len(chosen)
        if not lit:
            exact = not left and flips == 1 and gf2.Span(site.detectors for site in chosen).rank == parts - 1
            yield chosen if exact else None
            return
        yield None
        needed = steps.get((lit ^ anchor, flips & 1), parts) if is_graph else -(-lit.bit_count() // widest)
        if needed > left:
            return
        # On a graph the set is a path. One end stays at the anchor, and the other never doubles back.
        head = lit & ~anchor or lit
        head &= -head
        for site in touching[head]:
            if site not in chosen and site.qubit not in tried and not (is_graph and site.detectors & passed):
                yield from grow([*chosen, site], lit ^ site.detectors, flips ^ site.observables, passed | head)

    tried: set[int] = set()
    for start in (site for site in sites if site.observables & 1):
        anchor = start.detectors & (start.detectors - 1) if is_graph else 0
        steps = _steps_to(anchor, sites) if is_graph else {}
        yield from grow([start], start.detectors, start.observables, 0)
        tried.add(start.qubit)


def _steps_to(anchor: int, sites: list[Site]) -> dict[tuple[int, int], int]:
    """The fewest sites from each (detector, parity of Q) to the anchor with Q flipped. Zero is the boundary."""
    neighbours = defaultdict(list)
    for site in sites:
        low = site.detectors & -site.detectors
        for end in {low, site.detectors ^ low}:
            neighbours[end].append((end ^ site.detectors, site.observables & 1))
    steps = {(anchor, 1): 0}
    queue = deque(steps)
    while queue:
        node, parity = state = queue.popleft()
        for other, flip in neighbours[node]:
            if (other, parity ^ flip) not in steps:
                steps[other, parity ^ flip] = steps[state] + 1
                queue.append((other, parity ^ flip))
    return steps

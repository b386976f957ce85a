"""What every code provides."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import stim

from wtsim import gf2

Position = tuple[float, float]
Order = tuple[str | None, ...]
"""The leg that a check visits in each CNOT layer, or None where it rests."""


def pauli_on(n: int, letter: str, qubits: Iterable[int]) -> stim.PauliString:
    """The same Pauli on each of `qubits`."""
    pauli = stim.PauliString(n)
    for qubit in qubits:
        pauli[qubit] = letter
    return pauli


def letter_at(pauli: stim.PauliString, qubit: int) -> str:
    return "IXYZ"[pauli[qubit]]


def vector(pauli: stim.PauliString) -> int:
    """Over GF(2), without its sign. Qubit q has bits 2q and 2q + 1."""
    return sum(pauli[qubit] << 2 * qubit for qubit in pauli.pauli_indices())


@dataclass(frozen=True)
class Check:
    """A stabilizer that is measured every round, by an ancilla of its own."""

    pauli: stim.PauliString
    position: Position
    legs: Mapping[str, int]
    """Its data qubits, under the names that a schedule uses for them."""
    order: Order | None = None
    """Its standard order, where its kind does not tell."""

    @cached_property
    def kind(self) -> str:
        """`X` or `Z` for a check made of that Pauli alone, else `mixed`."""
        letters = {letter_at(self.pauli, qubit) for qubit in self.legs.values()}
        return letters.pop() if letters in ({"X"}, {"Z"}) else "mixed"


@dataclass(frozen=True)
class Code:
    """A stabilizer code. Data qubits are 0..n-1, and check i has ancilla n + i."""

    name: str
    positions: tuple[Position, ...]
    checks: tuple[Check, ...]
    logical_xs: tuple[stim.PauliString, ...]
    logical_zs: tuple[stim.PauliString, ...]
    orders: Mapping[str, Order] = field(default_factory=dict)
    """The standard CNOT order of each kind of check, if the code has one of its own."""
    distance: int | None = None
    """Against the errors that the code is meant to correct, where known."""
    default_axis: str = "Z"
    default_parts: int = 3
    tanner_edges_only: bool = False
    """Whether its hardware couples a data qubit to nothing but its checks' ancillas."""
    is_rectangle: bool = False
    """Whether its two axes have lengths of their own."""
    needs_relay: bool = False
    """Whether its memories decode best with Relay-BP, whose settings were tuned for it."""
    spelling: str = ""
    """The `--code` value, where that is too long to serve as the name."""

    @property
    def spec(self) -> str:
        return self.spelling or self.name

    @property
    def n(self) -> int:
        return len(self.positions)

    @property
    def k(self) -> int:
        return len(self.logical_xs)

    @cached_property
    def is_css(self) -> bool:
        return all(check.kind != "mixed" for check in self.checks)

    @cached_property
    def all_positions(self) -> tuple[Position, ...]:
        """Of the data qubits, then the ancillas."""
        return (*self.positions, *(check.position for check in self.checks))

    @cached_property
    def leg_names(self) -> set[str]:
        return {leg.upper() for check in self.checks for leg in check.legs}

    def qubit_name(self, qubit: int | None) -> str:
        return "none" if qubit is None else "q{} ({:g},{:g})".format(qubit, *self.all_positions[qubit])

    def check_name(self, index: int) -> str:
        check = self.checks[index]
        return "{} check c{} ({:g},{:g})".format(check.kind, index, *check.position)

    @cached_property
    def _flipped_by(self) -> list[list[int]]:
        """Per qubit, the mask of checks that anticommute with I, X, Y and Z there."""
        masks = [[0] * 4 for _ in range(self.n)]
        for index, check in enumerate(self.checks):
            for qubit in check.legs.values():
                for error in {1, 2, 3} - {check.pauli[qubit]}:
                    masks[qubit][error] |= 1 << index
        return masks

    @cached_property
    def is_matchable(self) -> bool:
        """Whether each qubit's errors are made of two that are edges, in two graphs that share no check."""
        group = list(range(len(self.checks)))

        def root(check: int) -> int:
            while group[check] != check:
                group[check] = group[group[check]]
                check = group[check]
            return check

        edges = [
            [list(gf2.ones(mask)) for mask in sorted(masks[1:], key=int.bit_count)[:2]] for masks in self._flipped_by
        ]
        for ends in (ends for pair in edges for ends in pair if ends):
            group[root(ends[0])] = root(ends[-1])
        return all(len(b) <= 2 and not (a and root(a[0]) == root(b[0])) for a, b in edges)

    @cached_property
    def colours(self) -> list[int] | None:
        """For a colour code, each check's colour: 0, 1 or 2. Else None."""
        faces = {kind: [frozenset(c.legs.values()) for c in self.checks if c.kind == kind] for kind in "XZ"}
        if not self.is_css or set(faces["X"]) != set(faces["Z"]):
            return None
        around: dict[int, list[frozenset[int]]] = {qubit: [] for qubit in range(self.n)}
        for face in faces["X"]:
            for qubit in face:
                around[qubit].append(face)
        # Two colours at a corner of three faces fix the third.
        busiest = max(around, key=lambda qubit: len(around[qubit]))
        colour = dict(zip(around[busiest], range(3), strict=False))
        while corners := [c for c in around.values() if len(c) == 3 and sum(face in colour for face in c) == 2]:
            for corner in corners:
                free = {0, 1, 2} - {colour[face] for face in corner if face in colour}
                colour |= {face: min(free) for face in corner if face not in colour}
        if any(len({colour.get(face) for face in corner} - {None}) < len(corner) for corner in around.values()):
            return None
        return [colour[frozenset(check.legs.values())] for check in self.checks] if len(colour) >= 3 else None

    def columns(self, pauli: stim.PauliString) -> dict[int, int]:
        """The syndrome of each single-qubit factor of `pauli`, as a mask of checks, by qubit."""
        return {qubit: self._flipped_by[qubit][pauli[qubit]] for qubit in pauli.pauli_indices()}


def pauli_targets(pauli: stim.PauliString) -> list[str]:
    return [f"{letter_at(pauli, qubit)}{qubit}" for qubit in pauli.pauli_indices()]

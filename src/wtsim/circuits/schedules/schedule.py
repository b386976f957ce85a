"""The order in which checks visit their data qubits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from wtsim.codes.code import Code, Order

Visits = tuple[int | None, ...]
"""The data qubit that a check visits in each CNOT layer, or None where it rests."""


class Sites(NamedTuple):
    """Single-qubit rotations about X or Z, all in one layer inside the round."""

    letter: str
    after_layer: int
    """How many CNOT layers come first."""
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class Schedule:
    """The visits of each check of a code, all of one length, and optionally where rotations sit."""

    visits: tuple[Visits, ...]
    sites: Sites | None = None

    @property
    def depth(self) -> int:
        return len(self.visits[0])

    @cached_property
    def layers(self) -> list[list[tuple[int, int]]]:
        """The (check, data qubit) pairs of each CNOT layer."""
        columns = zip(*self.visits, strict=True)
        return [[(check, qubit) for check, qubit in enumerate(column) if qubit is not None] for column in columns]


def visits_of(legs: Mapping[str, int], order: Order) -> Visits:
    """A check rests where its order names a leg that it lacks, as on a boundary."""
    return tuple(legs.get(leg or "") for leg in order)


def overlaps(code: Code) -> dict[tuple[int, int], list[int]]:
    """For each two checks that share data qubits, those of the qubits on which they anticommute."""
    users = defaultdict(list)
    for index, check in enumerate(code.checks):
        for qubit in check.legs.values():
            users[qubit].append((index, check.pauli[qubit]))
    found: dict[tuple[int, int], list[int]] = defaultdict(list)
    for qubit in sorted(users):
        for (first, first_letter), (second, second_letter) in combinations(users[qubit], 2):
            found[first, second] += [qubit] * (first_letter != second_letter)
    return found


def collisions(first: Visits, second: Visits) -> list[int]:
    """The layers, from 0, in which two checks want the same qubit."""
    return [layer for layer, qubit in enumerate(first) if qubit is not None and qubit == second[layer]]


def leads(first: Visits, second: Visits, qubits: list[int]) -> list[int]:
    """The qubits that the first check reaches before the second. An odd number entangles their ancillas."""
    return [qubit for qubit in qubits if first.index(qubit) < second.index(qubit)]


def problems(code: Code, schedule: Schedule) -> Iterator[str]:
    """Why the schedule does not measure the checks, one sentence for each cause."""
    for (a, b), shared in overlaps(code).items():
        first, second = schedule.visits[a], schedule.visits[b]
        names = code.check_name(a), code.check_name(b)
        for layer in (clashes := collisions(first, second)):
            yield f"Collision in layer {layer + 1}: {names[0]} and {names[1]} both use qubit {code.qubit_name(first[layer])}."
        if not clashes and len(ahead := leads(first, second, shared)) % 2:
            behind = [qubit for qubit in shared if qubit not in ahead]
            lists = [", ".join(map(code.qubit_name, qubits)) for qubits in (ahead, behind)]
            yield (
                f"{names[0]} and {names[1]} fail to commute: the first goes first on qubit {lists[0]}, and second "
                f"on qubit {lists[1]}. It must go first on an even number of them."
            )

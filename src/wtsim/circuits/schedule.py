"""The order in which checks visit their data qubits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from wtsim.codes.code import Check, Code, Order

Visits = tuple[int | None, ...]
"""The data qubit that a check visits in each CNOT layer, or None where it rests."""
Leg = tuple[int, int]
"""A check, and one of its data qubits."""
Precedence = tuple[tuple[Leg, Leg], ...]
"""Pairs of legs, the first of each coming first."""


class Sites(NamedTuple):
    """Single-qubit rotations about X or Z, all in one layer inside the round."""

    letter: str
    after_layer: int
    """How many CNOT layers come first."""
    qubits: tuple[int, ...]
    folds: tuple[tuple[int, int], ...] = ()
    """A further qubit, and the site whose part it joins. A CNOT between them comes before and after the rotations."""
    pauli: str | None = None
    """The logical axis that they turn, where it is not that letter on logical qubit 0."""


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


def spelt(check: Check, visits: Visits) -> tuple[str, ...]:
    """As a schedule file has it: a leg's name, or - for a rest."""
    legs = {qubit: leg for leg, qubit in check.legs.items()}
    return tuple("-" if qubit is None else legs[qubit] for qubit in visits)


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


class Problem(NamedTuple):
    """Two checks that spoil each other."""

    checks: tuple[int, int]
    layer: int | None
    """Of a collision, counted from 0. It is None if they fail to commute."""
    qubits: list[int]
    """The one that both want, or those on which they anticommute."""


def all_problems(code: Code, schedule: Schedule) -> Iterator[Problem]:
    for (a, b), shared in overlaps(code).items():
        first = schedule.visits[a]
        second = schedule.visits[b]
        clashes = [(layer, q) for layer, q in enumerate(first) if q is not None and q == second[layer]]
        yield from (Problem((a, b), layer, [qubit]) for layer, qubit in clashes)
        if not clashes and sum(first.index(qubit) < second.index(qubit) for qubit in shared) % 2:
            yield Problem((a, b), None, shared)


def problems(code: Code, schedule: Schedule) -> Iterator[str]:
    """Why the schedule does not measure the checks. A mistake that repeats across the patch is said once."""

    def seen_by(index: int, qubits: list[int]) -> tuple[str, list[tuple[int, str]]]:
        visits = schedule.visits[index]
        words = spelt(code.checks[index], schedule.visits[index])
        return code.checks[index].kind, sorted((visits.index(q), words[visits.index(q)]) for q in qubits)

    alike = defaultdict(list)
    for problem in all_problems(code, schedule):
        alike[str(sorted(seen_by(index, problem.qubits) for index in problem.checks))].append(problem)
    for first, *others in alike.values():
        more = f"{len(others)} more pairs" if len(others) > 1 else "1 more pair"
        yield _describe(code, schedule, first) + (f" The same happens with {more} of checks." if others else "")


def _describe(code: Code, schedule: Schedule, problem: Problem) -> str:
    names = " and ".join(map(code.check_name, problem.checks))
    (first, second) = problem.checks
    if problem.layer is not None:
        return f"Collision in layer {problem.layer + 1}: {names} both use qubit {code.qubit_name(problem.qubits[0])}."
    ahead = [q for q in problem.qubits if schedule.visits[first].index(q) < schedule.visits[second].index(q)]
    lists = [
        ", ".join(map(code.qubit_name, qubits)) for qubits in (ahead, [q for q in problem.qubits if q not in ahead])
    ]
    return (
        f"{names} fail to commute: the first goes first on qubit {lists[0]}, and second on qubit {lists[1]}. "
        "It must go first on an even number of them."
    )

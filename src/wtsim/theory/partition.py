"""Disjoint support partitions: a logical operator cut into M parts that the syndrome tells apart."""

import random
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, pairwise

import stim

from wtsim import gf2
from wtsim.codes.code import Code
from wtsim.errors import InputError
from wtsim.theory.branch_law import MAX_PARTS, check_parts

_COVER_STEPS = 2000
_GROWTH_TRIES = 200


def most_parts(code: Code, logical: stim.PauliString) -> int:
    """The largest odd M for which this operator has a partition."""
    return min(gf2.Span(code.columns(logical).values()).rank // 2 * 2 + 1, MAX_PARTS)


def pivot_partition(code: Code, logical: stim.PauliString, parts: int) -> tuple[stim.PauliString, ...]:
    """The paper's Algorithm 1: M - 1 single qubits with independent syndromes, and the rest."""
    return restricted(logical, _pivot_groups(code, logical, parts))


def balanced_partition(code: Code, logical: stim.PauliString, parts: int) -> tuple[stim.PauliString, ...]:
    """Parts of nearly equal weight, each inside one check if possible, else a run of qubits that share checks.

    >>> from wtsim.codes.repetition import repetition_code
    >>> [str(part) for part in balanced_partition(repetition_code(5), stim.PauliString("XXXXX"), 3)]
    ['+XX___', '+__X__', '+___XX']
    """
    groups = _pivot_groups(code, logical, parts)
    columns = code.columns(logical)

    path = support_path(code, logical)
    cuts = [round(index * len(path) / parts) for index in range(parts + 1)]
    runs = [path[start:stop] for start, stop in pairwise(cuts)]
    supports = [set(check.legs.values()) & columns.keys() for check in code.checks]
    if not all(len(run) == 1 or any(set(run) <= support for support in supports) for run in runs):
        # A part inside one check can be carried by that check's ancilla.
        covers = islice(
            _covers(path, sorted(map(len, runs)), [support for support in supports if support]), _COVER_STEPS
        )
        if cover := next((cover for cover in covers if cover and tells_apart(columns, cover)), None):
            return restricted(logical, cover)
    if tells_apart(columns, runs):
        return restricted(logical, runs)

    # The support holds a smaller undetectable set, so level out Algorithm 1's large part instead.
    *small, large = groups
    for qubit in list(large):
        for group in sorted(small, key=len):
            if len(group) + 1 >= len(large):
                break
            group.append(qubit)
            large.remove(qubit)
            if tells_apart(columns, groups):
                break
            large.append(group.pop())
    return restricted(logical, groups)


def connected_partitions(code: Code, logical: stim.PauliString, parts: int) -> Iterator[tuple[stim.PauliString, ...]]:
    """Other valid partitions, in which checks connect each part: grown from seeded random qubits, smallest first."""
    columns = code.columns(logical)
    shuffler = random.Random(0)
    neighbours: dict[int, set[int]] = {qubit: set() for qubit in columns}
    for check in code.checks:
        for qubit in (shared := set(check.legs.values()) & columns.keys()):
            neighbours[qubit] |= shared
    for _ in range(_GROWTH_TRIES):
        waiting = shuffler.sample(sorted(columns), len(columns))
        groups = [[waiting.pop()] for _ in range(parts)]
        while moves := [
            (group, qubit) for group in groups for qubit in waiting if neighbours[qubit].intersection(group)
        ]:
            group, qubit = min(moves, key=lambda move: len(move[0]))
            group.append(qubit)
            waiting.remove(qubit)
        if not waiting and tells_apart(columns, groups):
            yield restricted(logical, groups)


def verify_partition(code: Code, logical: stim.PauliString, parts: Sequence[stim.PauliString]) -> None:
    """Raise `InputError`, with the reason, unless `parts` is a disjoint support partition."""
    check_parts(len(parts))
    _check_logical(code, logical)
    owner: dict[int, int] = {}
    product = stim.PauliString(code.n)
    for index, part in enumerate(parts):
        if part.sign not in (1, -1):
            raise InputError(f"Part {index} is not Hermitian: {part}.")
        for qubit in part.pauli_indices():
            if owner.setdefault(qubit, index) != index:
                raise InputError(f"Parts {owner[qubit]} and {index} overlap on qubit {qubit}.")
        product *= part
    if product != logical:
        raise InputError(f"The parts multiply to {product}, not to the logical operator {logical}.")
    for relation in gf2.Span(gf2.total(code.columns(part).values()) for part in parts).relations:
        if relation.bit_count() < len(parts):
            raise InputError(f"The product of parts {list(gf2.ones(relation))} flips no check.")


def support_path(code: Code, pauli: stim.PauliString) -> list[int]:
    """The support, ordered so that neighbours flip a common check wherever they can."""
    columns = code.columns(pauli)
    # A string's ends have the fewest neighbours.
    degree = {q: sum(bool(column & other) for other in columns.values()) for q, column in columns.items()}
    waiting = sorted(columns, key=lambda qubit: (degree[qubit], qubit))
    path: list[int] = []
    syndrome = 0
    while waiting:
        qubit = max(waiting, key=lambda q: (columns[q] & syndrome).bit_count())
        waiting.remove(qubit)
        path.append(qubit)
        syndrome ^= columns[qubit]
    return path


def tells_apart(columns: dict[int, int], groups: list[list[int]]) -> bool:
    return gf2.Span(gf2.total(columns[qubit] for qubit in group) for group in groups).rank == len(groups) - 1


def _covers(qubits: list[int], sizes: list[int], supports: list[set[int]]) -> Iterator[list[list[int]] | None]:
    """Ways to split qubits into groups of these sizes, each inside a support of its own. None marks a step."""
    yield None if qubits else []
    for size in sorted(set(sizes), reverse=True):
        other_sizes = list(sizes)
        other_sizes.remove(size)
        for support in (support for support in supports if qubits[0] in support):
            for mates in combinations([qubit for qubit in qubits[1:] if qubit in support], size - 1):
                left = [qubit for qubit in qubits[1:] if qubit not in mates]
                for cover in _covers(left, other_sizes, [other for other in supports if other is not support]):
                    yield None if cover is None else [[qubits[0], *mates], *cover]


def _check_logical(code: Code, logical: stim.PauliString) -> None:
    if len(logical) != code.n or logical.sign not in (1, -1):
        raise InputError(f"{logical} is not a Hermitian Pauli on the {code.n} qubits of {code.name}.")
    if syndrome := gf2.total(code.columns(logical).values()):
        raise InputError(f"{logical} is not a logical operator: it flips check {next(gf2.ones(syndrome))}.")
    if all(logical.commutes(other) for other in (*code.logical_xs, *code.logical_zs)):
        raise InputError(f"{logical} is a stabilizer, so a rotation about it does nothing.")


def _pivot_groups(code: Code, logical: stim.PauliString, parts: int) -> list[list[int]]:
    check_parts(parts)
    _check_logical(code, logical)
    columns = code.columns(logical)
    span = gf2.Span()
    pivots = [qubit for qubit, column in columns.items() if span.rank < parts - 1 and span.add(column)]
    if len(pivots) < parts - 1:
        raise InputError(
            f"This logical operator of {code.name} cannot be cut into M = {parts} parts that the "
            f"syndrome tells apart. The largest M that works is {most_parts(code, logical)}."
        )
    return [*([qubit] for qubit in pivots), sorted(columns.keys() - set(pivots))]


def restricted(logical: stim.PauliString, groups: Sequence[Sequence[int]]) -> tuple[stim.PauliString, ...]:
    """The operator on each group. The first part takes its sign, which sets the direction of rotation."""
    parts = [stim.PauliString(len(logical)) for _ in groups]
    for part, group in zip(parts, groups, strict=True):
        for qubit in group:
            part[qubit] = logical[qubit]
    parts[0].sign = logical.sign
    return tuple(parts)

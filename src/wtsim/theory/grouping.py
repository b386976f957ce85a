"""Which rotations can share one attempt."""

from collections.abc import Callable, Sequence

import stim

from wtsim import gf2
from wtsim.codes.code import Code

_SEARCH_STEPS = 20_000


def can_share(code: Code, partitions: Sequence[Sequence[stim.PauliString]]) -> bool:
    """Whether their supports are disjoint, and one syndrome reveals all of their branches."""
    parts = [part for partition in partitions for part in partition]
    qubits = [qubit for part in parts for qubit in part.pauli_indices()]
    if len(set(qubits)) < len(qubits):
        return False
    return gf2.Span(gf2.total(code.columns(part).values()) for part in parts).rank == len(parts) - len(partitions)


def simultaneous_groups(
    code: Code,
    partitions: Sequence[Sequence[stim.PauliString]],
    fits: Callable[[tuple[int, ...]], bool] = lambda members: True,
) -> list[list[int]]:
    """The rotations' indices, in few groups that can each run at once, and that pass any further test.

    The search is exhaustive for a dozen or so rotations, and stops early for many more.
    """
    best = [[index] for index in range(len(partitions))]
    stack: list[list[list[int]]] = [[]]
    for _ in range(_SEARCH_STEPS // max(1, len(partitions) // 10) + len(partitions)):
        if not stack:
            break
        groups = stack.pop()
        index = sum(map(len, groups))
        if len(groups) >= len(best):
            continue
        if index == len(partitions):
            best = groups
            continue
        stack.append([*groups, [index]])
        for at, group in reversed(list(enumerate(groups))):
            if can_share(code, [partitions[member] for member in (*group, index)]) and fits((*group, index)):
                stack.append([*groups[:at], [*group, index], *groups[at + 1 :]])
    return best

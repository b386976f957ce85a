"""Asking the solver for a schedule that holds M rotations in place."""

from collections import defaultdict
from collections.abc import Sequence

import stim

from wtsim.circuits.schedule import Leg
from wtsim.schedules.clauses import ScheduleProblem


def require_sites(
    problem: ScheduleProblem, letter: str, basis: Sequence[stim.PauliString], parts: int, after_layer: int
) -> None:
    """Errors of this letter on M qubits at this instant must flip no result, and leave the axis on the data.

    A site is a data qubit, or the ancilla of a check of that letter, whose error spreads over its later legs.
    """
    code = problem.code
    sites = [problem.variable() for _ in range(code.n)]
    hooks: dict[int, list[tuple[Leg, int]]] = defaultdict(list)
    for index, check in enumerate(code.checks):
        if check.kind == letter:
            sites.append(site := problem.variable())
            done = {qubit: problem.by((index, qubit), after_layer - 1) for qubit in check.legs.values()}
            problem.add([-site, *done.values()], [-site, *(-literal for literal in done.values())])
            for qubit, is_done in done.items():
                hooks[qubit].append(((index, qubit), problem.both(site, -is_done)))
    problem.exactly(sites, parts)

    left = [problem.variable() for _ in range(code.n)]
    for qubit, error in enumerate(left):
        problem.parity([error, sites[qubit], *(hook for _, hook in hooks[qubit])])
    for index, check in enumerate(code.checks):
        if check.kind != letter:
            problem.parity(left[qubit] for qubit in check.legs.values())
            seen = []
            for leg in ((index, qubit) for qubit in check.legs.values()):
                seen.append(problem.both(sites[leg[1]], -problem.by(leg, after_layer - 1)))
                seen += [problem.both(hook, problem.before(source, leg)) for source, hook in hooks[leg[1]]]
            problem.parity(seen)
    for number, operator in enumerate(basis):
        clashing = operator.pauli_indices("XYZ".replace(letter, ""))
        problem.parity((left[qubit] for qubit in clashing), is_odd=number == 0)

"""Steering hook errors: find a light logical error, forbid the order of gates that allows it, and solve again."""

from collections.abc import Iterator, Mapping

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.circuits.schedule import Precedence, Schedule
from wtsim.codes.code import Code, letter_at, pauli_on
from wtsim.schedules.clauses import ScheduleProblem
from wtsim.schedules.distance.information_sets import Walk

_EFFORT, _FEWEST_REFINEMENTS = 3000, 20
"""One target gets the effort divided by the number of qubits, as a refinement's time grows with them."""
_STEPS, _FINAL_STEPS = 256, 4096
"""Of the walk that looks for light logical errors: while refining, and to confirm a distance."""
_MOST_FORBIDDEN = 300
"""In one refinement, the lightest first."""


class DataErrors:
    """What single faults leave on the data: an error on one qubit, or a hook, which is the rest of a check.

    Every circuit fault is one of these, so their distance is a lower bound on the circuit's. A sector is the letters
    of the errors that are counted together: X and Z apart for a CSS code, and else XYZ.
    """

    def __init__(self, code: Code) -> None:
        self._code = code
        self._single: dict[tuple[str, int], tuple[int, int]] = {}
        for letter in "XYZ":
            for qubit in range(code.n):
                pauli = pauli_on(code.n, letter, [qubit])
                flips = (i for i, op in enumerate((*code.logical_xs, *code.logical_zs)) if not op.commutes(pauli))
                self._single[letter, qubit] = (code.columns(pauli)[qubit], gf2.from_positions(flips))
        sectors = ["X", "Z"] if code.is_css else ["XYZ"]
        self._sectors = [s for s in sectors if any(self._single[x, q][0] for x in s for q in range(code.n))]
        self.full = self.distances(None)
        """The code's own distance in each sector that it protects."""

    def distances(self, schedule: Schedule | None) -> dict[str, int]:
        """The lightest that a walk finds."""
        walks = {sector: Walk(list(self._errors(schedule, sector))) for sector in self._sectors}
        return {sector: len(walk.lightest(_FINAL_STEPS) or ()) for sector, walk in walks.items()}

    def refined(self, problem: ScheduleProblem, targets: Mapping[str, int]) -> Schedule | None:
        """A solution that keeps these distances, if the budget finds one."""
        for _ in range(max(_EFFORT // self._code.n, _FEWEST_REFINEMENTS)):
            if (schedule := problem.solve(targets)) is None:
                return None
            if not self.forbid_lighter(problem, schedule, targets):
                return schedule
        return None

    def forbid_lighter(self, problem: ScheduleProblem, schedule: Schedule, targets: Mapping[str, int]) -> bool:
        """Says whether the schedule has any such error."""
        found = False
        for sector, target in targets.items():
            errors = self._errors(schedule, sector)
            walk = Walk(list(errors))
            causes = list(errors.values())
            faults = walk.light(_STEPS, target - 1) or walk.light(_FINAL_STEPS, target - 1)
            for fault in sorted(faults, key=lambda fault: (len(fault), fault))[:_MOST_FORBIDDEN]:
                problem.forbid(tuple(pair for index in fault for pair in causes[index]), sector, len(fault))
                found = True
        return found

    def _errors(self, schedule: Schedule | None, letters: str) -> dict[Symptom, Precedence]:
        errors: dict[Symptom, Precedence] = {}
        for factors, order in self._products(schedule, letters):
            syndrome, flips = (gf2.total(self._single[factor][side] for factor in factors) for side in (0, 1))
            errors.setdefault(Symptom(tuple(gf2.ones(syndrome)), flips), order)
        return errors

    def _products(self, schedule: Schedule | None, letters: str) -> Iterator[tuple[list[tuple[str, int]], Precedence]]:
        yield from (([(letter, qubit)], ()) for letter in letters for qubit in range(self._code.n))
        for index, visits in enumerate(schedule.visits if schedule else ()):
            check = self._code.checks[index]
            legs = [(index, qubit) for qubit in visits if qubit is not None]
            for cut in range(1, len(legs) - 1):
                rest = [(letter_at(check.pauli, qubit), qubit) for _, qubit in legs[cut + 1 :]]
                if letters == check.kind:
                    yield rest, tuple((early, late) for early in legs[: cut + 1] for late in legs[cut + 1 :])
                elif len(letters) > 1:  # the gate that fails can leave any error on its own qubit too
                    order = (*((leg, legs[cut]) for leg in legs[:cut]), *((legs[cut], leg) for leg in legs[cut + 1 :]))
                    yield from (([*rest, *own], order) for own in ([], *([(one, legs[cut][1])] for one in letters)))

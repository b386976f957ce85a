"""`--schedule auto`: a shallow schedule that keeps the distance, from a SAT solver.

The solver gives a valid schedule. A search then finds sets of hook errors that make a light logical error, the solver
is told to avoid each set, and this repeats. Budgets count conflicts and rounds, never seconds, so the answer is the
same on every run.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from wtsim import gf2
from wtsim.circuits.error_model import Symptom
from wtsim.circuits.schedules.automatic import standard_schedule
from wtsim.circuits.schedules.light_faults import logical_faults
from wtsim.circuits.schedules.schedule import Schedule, overlaps
from wtsim.codes.code import Code, letter_at, pauli_on
from wtsim.errors import InputError

MAX_QUBITS = 300
_CONFLICTS = 30_000
"""For one call of the solver."""
_REFINEMENTS = 40
"""For one depth and one target distance."""
_TRIES, _FINAL_TRIES = 8, 100
"""Of the search for light logical errors: while refining, and to confirm a distance."""
_SPARE_LAYERS = 2
"""The most that may be spent, beyond the least depth, to gain distance."""

Leg = tuple[int, int]
"""A check, and one of its data qubits."""
Order = tuple[tuple[Leg, Leg], ...]
"""Pairs of legs, the first of each coming first."""

_found: dict[tuple[str, ...], Schedule] = {}


def solved_schedule(code: Code) -> Schedule:
    """The standard schedule is kept wherever nothing better is found."""
    if code.n > MAX_QUBITS:
        raise InputError(f"--schedule auto takes codes of up to {MAX_QUBITS} qubits, and {code.name} has {code.n}.")
    if (key := (str(code.orders), *(str(check.pauli) for check in code.checks))) not in _found:
        _found[key] = _search(code)
    return _found[key]


class _Candidate(NamedTuple):
    schedule: Schedule
    distance: int


def _search(code: Code) -> Schedule:
    errors, standard = _DataErrors(code), standard_schedule(code)
    best, full = _Candidate(standard, errors.distance(standard)), errors.distance(None)
    degrees = [sum(bool(check.pauli[qubit]) for check in code.checks) for qubit in range(code.n)]
    depth, last = max(*degrees, *(len(check.legs) for check in code.checks)), standard.depth
    while depth <= last and (best.distance < full or depth < best.schedule.depth):
        problem = _Problem(code, depth)
        if problem.solve(0):
            last = min(last, depth + _SPARE_LAYERS)
            # A shallower schedule need only tie.
            least = best.distance if depth < best.schedule.depth else best.distance + 1
            attempts = (_refined(problem, errors, target) for target in range(full, least - 1, -1))
            best = next(filter(None, attempts), best)
        depth += 1
    return best.schedule


def _refined(problem: "_Problem", errors: "_DataErrors", target: int) -> _Candidate | None:
    for _ in range(_REFINEMENTS):
        if (schedule := problem.solve(target)) is None:
            return None
        light = errors.lighter_than(target, schedule, _TRIES) or errors.lighter_than(target, schedule, _FINAL_TRIES)
        if not light:
            return _Candidate(schedule, target)
        for order, weight in light.items():
            problem.forbid(order, weight)
    return None


class _DataErrors:
    """What single faults leave on the data: an error on one qubit, or a hook, which is the rest of a check.

    Every circuit fault is one of these, so their distance is a lower bound on the circuit's.
    """

    def __init__(self, code: Code) -> None:
        self._code, self._sectors = code, ["X", "Z"] if code.is_css else ["XYZ"]
        self._single: dict[tuple[str, int], tuple[int, int]] = {}
        for letter in "XYZ":
            for qubit in range(code.n):
                pauli = pauli_on(code.n, letter, [qubit])
                flips = (i for i, op in enumerate((*code.logical_xs, *code.logical_zs)) if not op.commutes(pauli))
                self._single[letter, qubit] = (code.columns(pauli)[qubit], gf2.from_positions(flips))

    def distance(self, schedule: Schedule | None) -> int:
        """The lightest that the search finds. Without a schedule, that of the code."""
        faults = (logical_faults(list(self._errors(schedule, sector)), _FINAL_TRIES) for sector in self._protected())
        return min((fault.bit_count() for found in faults for fault in found), default=1)

    def lighter_than(self, target: int, schedule: Schedule, tries: int) -> dict[Order, int]:
        """The weight of each light logical error, by the order of legs that gives its hooks."""
        found: dict[Order, int] = {}
        for sector in self._protected():
            errors = self._errors(schedule, sector)
            orders = list(errors.values())
            for fault in logical_faults(list(errors), tries, heaviest=target - 1):
                order = tuple(sorted(pair for index in gf2.ones(fault) for pair in orders[index]))
                found[order] = min(found.get(order, target), fault.bit_count())
        return found

    def _protected(self) -> list[str]:
        return [sector for sector in self._sectors if any(self._single[sector[0], q][0] for q in range(self._code.n))]

    def _errors(self, schedule: Schedule | None, letters: str) -> dict[Symptom, Order]:
        errors: dict[Symptom, Order] = {}
        for factors, order in self._products(schedule, letters):
            syndrome, flips = (gf2.total(self._single[factor][side] for factor in factors) for side in (0, 1))
            errors.setdefault(Symptom(tuple(gf2.ones(syndrome)), flips), order)
        return errors

    def _products(self, schedule: Schedule | None, letters: str) -> Iterator[tuple[list[tuple[str, int]], Order]]:
        yield from (([(letter, qubit)], ()) for letter in letters for qubit in range(self._code.n))
        for index, visits in enumerate(schedule.visits if schedule else ()):
            check, legs = self._code.checks[index], [(index, qubit) for qubit in visits if qubit is not None]
            for cut in range(1, len(legs) - 1):
                rest = [(letter_at(check.pauli, qubit), qubit) for _, qubit in legs[cut + 1 :]]
                if letters == check.kind:
                    yield rest, tuple((early, late) for early in legs[: cut + 1] for late in legs[cut + 1 :])
                elif len(letters) > 1:  # the gate that fails can leave any error on its own qubit too
                    order = (*((leg, legs[cut]) for leg in legs[:cut]), *((legs[cut], leg) for leg in legs[cut + 1 :]))
                    yield from (([*rest, *own], order) for own in ([], *([(one, legs[cut][1])] for one in letters)))


class _Problem:
    """Valid schedules of one depth, as clauses."""

    def __init__(self, code: Code, depth: int) -> None:
        from pysat.formula import IDPool
        from pysat.solvers import Solver

        self._code, self._depth, self._ids = code, depth, IDPool()
        self._solver, self._weights = Solver("glucose4"), set[int]()
        sharing: dict[int, list[Leg]] = defaultdict(list)
        for index, check in enumerate(code.checks):
            for qubit in check.legs.values():
                sharing[qubit].append(leg := (index, qubit))
                sharing[code.n + index].append(leg)
                self._one_layer(leg)
        for legs in sharing.values():
            for first, second in combinations(legs, 2):
                self._add(*([-self._at(first, layer), -self._at(second, layer)] for layer in range(depth)))
        for (first_check, second_check), qubits in overlaps(code).items():
            self._even([self._before((first_check, qubit), (second_check, qubit)) for qubit in qubits])

    def solve(self, distance: int) -> Schedule | None:
        """One that has none of the forbidden errors lighter than this, if the budget finds any."""
        self._solver.conf_budget(_CONFLICTS)
        if not self._solver.solve_limited([self._ids.id(("avoid", w)) for w in sorted(self._weights) if w < distance]):
            return None
        true = {literal for literal in self._solver.get_model() if literal > 0}
        visits = [
            {
                layer: q
                for q in check.legs.values()
                for layer in range(self._depth)
                if self._at((index, q), layer) in true
            }
            for index, check in enumerate(self._code.checks)
        ]
        return Schedule(tuple(tuple(found.get(layer) for layer in range(self._depth)) for found in visits))

    def forbid(self, order: Order, weight: int) -> None:
        self._weights.add(weight)
        self._add([-self._ids.id(("avoid", weight)), *(-self._before(*pair) for pair in order)])

    def _add(self, *clauses: list[int]) -> None:
        self._solver.append_formula(clauses)

    def _at(self, leg: Leg, layer: int) -> int:
        return int(self._ids.id(("at", leg, layer)))

    def _by(self, leg: Leg, layer: int) -> int:
        """It runs in this layer or an earlier one."""
        return int(self._ids.id(("by", leg, layer)))

    def _one_layer(self, leg: Leg) -> None:
        self._add([-self._by(leg, -1)], [self._by(leg, self._depth - 1)])
        for layer in range(self._depth):
            at, by, earlier = self._at(leg, layer), self._by(leg, layer), self._by(leg, layer - 1)
            self._add([-earlier, by], [-at, by], [-at, -earlier], [at, -by, earlier])

    def _before(self, first: Leg, second: Leg) -> int:
        """For two legs that share a qubit, and so never a layer."""
        if first > second:
            return -self._before(second, first)
        is_new, before = (first, second) not in self._ids.obj2id, int(self._ids.id((first, second)))
        for layer in range(self._depth) if is_new else ():
            self._add(
                [-before, -self._by(second, layer), self._by(first, layer - 1)],
                [before, -self._by(first, layer), self._by(second, layer - 1)],
            )
        return before

    def _even(self, literals: list[int]) -> None:
        """An even number of these hold."""
        if not literals:
            return
        sums = [literals[0], *(self._ids.id() for _ in literals[1:])]
        for (old, new), literal in zip(pairwise(sums), literals[1:], strict=True):
            self._add([-old, -literal, -new], [old, literal, -new], [old, -literal, new], [-old, literal, new])
        self._add([-sums[-1]])

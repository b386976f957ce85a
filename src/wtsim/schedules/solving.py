"""`--schedule auto`: a shallow schedule that keeps the distance, from a SAT solver.

Budgets count conflicts and steps, never seconds, so the answer is the same on every run.
"""

from functools import cached_property, partial
from typing import NamedTuple

from wtsim.circuits.memory import memory_circuit
from wtsim.circuits.schedule import Schedule
from wtsim.codes.code import Code
from wtsim.codes.symmetry import Permutation, free_groups
from wtsim.errors import InputError
from wtsim.noise.adding import Noise, load_noise
from wtsim.schedules.automatic import standard_schedule
from wtsim.schedules.clauses import ScheduleProblem, least_depth
from wtsim.schedules.distance.union_bound import union_bound
from wtsim.schedules.hook_errors import DataErrors

MAX_QUBITS = 300
_SPARE_LAYERS = 2
"""The most that may be spent, beyond the least depth, to gain distance."""
_GROUPS = 6
"""The most symmetry groups of one size that are tried."""
_STEPS, _QUBITS_PER_WALK = 4096, 12
"""Of a walk that scores a schedule. A winner gets one more such walk for every so many qubits."""
_NOISE = load_noise("uniform", 1e-3)

_found: dict[tuple[str, ...], Schedule] = {}


class Scored(NamedTuple):
    schedule: Schedule
    distance: dict[str, int]
    """Upper bounds, by the basis of the memory."""
    error: float
    """A union bound, for ranking."""


class Solution(NamedTuple):
    """A schedule, and what it solves."""

    schedule: Schedule
    problem: ScheduleProblem
    targets: dict[str, int]


def scored(code: Code, schedule: Schedule, noise: Noise = _NOISE, steps: int = _STEPS) -> Scored:
    circuits = {basis: memory_circuit(code, schedule, basis, 1, noise, only_basis=True) for basis in "XZ"}
    scores = {basis: union_bound(circuit, steps) for basis, circuit in circuits.items()}
    return Scored(schedule, {b: s.distance for b, s in scores.items()}, sum(score.error for score in scores.values()))


def solved_schedule(code: Code) -> Schedule:
    """The standard schedule is kept wherever nothing better is found."""
    if code.n > MAX_QUBITS:
        raise InputError(f"--schedule auto takes codes of up to {MAX_QUBITS} qubits, and {code.name} has {code.n}.")
    if (key := (str(code.orders), *(str(check.pauli) for check in code.checks))) not in _found:
        _found[key] = _best(ScheduleSolver(code))
    return _found[key]


def _best(solver: "ScheduleSolver") -> Schedule:
    def rank(candidate: Scored) -> tuple[list[int], int, float]:
        return solver.weakness(candidate), candidate.schedule.depth, candidate.error

    code = solver.code
    floor = None
    careful = partial(scored, code, steps=_STEPS * (1 + code.n // _QUBITS_PER_WALK))
    best = careful(standard_schedule(code))
    depth = least_depth(code)
    last = best.schedule.depth
    while depth <= last:
        if found := solver.solutions(depth, floor):
            strongest = max(sorted(solution.targets.values()) for solution in found)
            rivals = [solution for solution in found if sorted(solution.targets.values()) == strongest]
            leader = min((scored(code, solution.schedule) for solution in rivals), key=rank)
            best = min(best, careful(leader.schedule), key=rank)
            last = min(last, depth + _SPARE_LAYERS)
            # Another layer must buy distance.
            floor = {sector: min(strongest[0] + 1, full) for sector, full in solver.errors.full.items()}
        if depth >= best.schedule.depth and all(best.distance[b] >= solver.full[b] for b in "XZ"):
            break
        depth += 1
    return best.schedule


class ScheduleSolver:
    """Schedules of any depth for one code."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.errors = DataErrors(code)

    @cached_property
    def full(self) -> dict[str, int]:
        """The code's own distance, by the basis of the memory. It is 1 where no check protects that."""
        own = self.errors.full
        return {basis: own.get(flipping, own.get("XYZ", 1)) for basis, flipping in ("XZ", "ZX")}

    def weakness(self, candidate: Scored) -> list[int]:
        """Sorts the longest distance first, going by the weaker basis. A walk may overstate it, but not beyond the code's."""
        return [-weight for weight in sorted(min(candidate.distance[basis], self.full[basis]) for basis in "XZ")]

    def solutions(self, depth: int, floor: dict[str, int] | None = None) -> list[Solution]:
        """With as much symmetry as this depth allows, which makes the problem small. Each keeps what distance it can."""
        kinds = [check.kind == "Z" for check in self.code.checks]
        can_pipeline = kinds == sorted(kinds, reverse=True) and kinds[0] and not kinds[-1]
        for groups in self._groups_by_size:
            problems = [
                ScheduleProblem(self.code, depth, group, pipelined)
                for group in groups
                for pipelined in ([False, True] if can_pipeline and not floor else [False])
            ]
            if solvable := [problem for problem in problems if problem.solve({})]:
                return [solution for problem in solvable if (solution := self.furthest(problem, floor))]
        return []

    def furthest(
        self, problem: ScheduleProblem, floor: dict[str, int] | None = None, ceilings: dict[str, int] | None = None
    ) -> Solution | None:
        """From the `floor`, raise the weakest distance by one until the solver fails, and then try the other sector."""
        if (schedule := self.errors.refined(problem, floor or {})) is None:
            return None
        targets = self.errors.distances(schedule)
        open_sectors = {**self.errors.full, **(ceilings or {})}
        while rising := [sector for sector, most in open_sectors.items() if targets[sector] < most]:
            weakest = min(rising, key=targets.__getitem__)
            if better := self.errors.refined(problem, {**targets, weakest: targets[weakest] + 1}):
                schedule = better
                targets = {**targets, weakest: targets[weakest] + 1}
            else:
                del open_sectors[weakest]
        return Solution(schedule, problem, targets)

    @cached_property
    def _groups_by_size(self) -> list[list[frozenset[Permutation]]]:
        groups = free_groups(self.code) if self.code.n <= MAX_QUBITS else []
        sizes = sorted({len(group) for group in groups}, reverse=True)
        return [[group for group in groups if len(group) == size][:_GROUPS] for size in sizes[:2]] + [[frozenset()]]

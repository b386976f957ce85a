"""Schedules worth sampling: the solver's answers at each depth, improved by small changes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wtsim.circuits.extraction import is_pipelined
from wtsim.circuits.layout import Layout
from wtsim.circuits.schedule import Schedule, Sites
from wtsim.circuits.sites import SiteFinder, folded
from wtsim.noise.adding import Noise
from wtsim.schedules.clauses import ScheduleProblem, least_depth
from wtsim.schedules.hooks import all_diagonals, doped_schedule
from wtsim.schedules.site_clauses import require_sites
from wtsim.schedules.solving import ScheduleSolver, Scored, scored

_SPARE_LAYERS = 2
"""The most that are added to reach an M."""
_FAMILIES = 4
"""How many go on to be improved."""
_TRIES_PER_CANDIDATE = 5
_REPAIRS = 3
"""How often a change that loses distance is solved again."""
_DOPINGS = 3


@dataclass
class _Family:
    """Solutions of one problem, and the best so far."""

    best: Scored
    problem: ScheduleProblem
    targets: dict[str, int]
    sites: int | None


class Candidates:
    """With `parts`, only schedules that hold so many rotations inside the round. `on_examined` is called for each."""

    def __init__(
        self,
        layout: Layout,
        parts: int | None,
        noise: Noise,
        rng: np.random.Generator,
        on_examined: Callable[[], object],
    ) -> None:
        self._layout = layout
        self._parts = parts
        self._noise = noise
        self._rng = rng
        self._on_examined = on_examined
        self._code = layout.code
        self._solver = ScheduleSolver(layout.code)
        self._seen: dict[object, Scored | None] = {}
        self._families: list[_Family] = []
        self._budget = 0
        self.is_trade = False
        """Whether the start's depth cannot hold the rotations, so that each candidate pays for them in some way."""

    @property
    def examined(self) -> int:
        return len(self._seen)

    @property
    def found(self) -> list[Scored]:
        return [candidate for candidate in self._seen.values() if candidate]

    def explore(self, depths: Sequence[int] | None, budget: int) -> None:
        start = self._layout.schedule
        self._budget = budget
        if depths is None or start.depth in depths:
            self._adopt(start, self._parts)
        if depths is not None:
            for depth in depths:
                self._seed(depth, self._parts)
        elif self._parts:
            self._seed_rotations(start.depth, self._parts)
        else:
            feasible = (depth for depth in range(least_depth(self._code), start.depth + 2) if self._seed(depth, None))
            list(islice(feasible, 2))
        leaders = self._varied([family.best for family in self._families])[:_FAMILIES]
        self._families = [family for family in self._families if family.best in leaders]
        for turn in range(_TRIES_PER_CANDIDATE * budget if self._families else 0):
            if self.examined < budget:
                self._improve(self._families[turn % len(self._families)])

    def shortlist(self, count: int) -> list[Scored]:
        """The score ranks only schedules of one depth and distance well, so the best of every such class comes first."""
        if self._parts and not self.is_trade:
            return sorted(self.found, key=self._rank)[:count]
        return self._varied(self.found)[:count]

    def _varied(self, candidates: list[Scored]) -> list[Scored]:
        """The best of each depth and distance, then the second best of each, and so on."""
        earlier = Counter[object]()
        turns = []
        for candidate in sorted(candidates, key=self._rank):
            turns.append((earlier[kind := class_of(candidate)], candidate))
            earlier[kind] += 1
        return [candidate for _, candidate in sorted(turns, key=lambda turn: turn[0])]

    def _rank(self, candidate: Scored) -> tuple[list[int], float]:
        return self._solver.weakness(candidate), candidate.error

    def _seed_rotations(self, depth: int, parts: int) -> None:
        if self._seed(depth, parts) or self.found:
            return
        self.is_trade = True
        any(self._seed(depth + spare, parts) for spare in range(1, _SPARE_LAYERS + 1))
        for sites in range(parts + 1, min(2 * parts + 1, self._layout.basis[1].weight)):
            self._seed(depth, sites)

    def _seed(self, depth: int, sites: int | None) -> bool:
        """Start families at this depth, and say whether there are any."""
        before = len(self._families)
        if sites is None:
            solutions = self._solver.solutions(depth)
        else:
            for schedule in self._dopings(depth, sites):
                self._adopt(schedule, sites)
            letter = self._layout.finder.letter or "Z"
            answers = (
                self._solver.furthest(self._problem(depth, sites, instant), None, {letter: sites})
                for instant in _middle(depth)
            )
            solutions = [answer for answer in answers if answer]
        for schedule, problem, targets in solutions:
            if candidate := self._examine(schedule, sites):
                self._families.append(_Family(candidate, problem, targets, sites))
        return len(self._families) > before

    def _adopt(self, schedule: Schedule, sites: int | None) -> None:
        """Start a family from a schedule that the solver did not make."""
        if candidate := self._examine(schedule, sites):
            found = candidate.schedule.sites
            pipelined = is_pipelined(self._code, schedule)
            problem = self._problem(schedule.depth, sites, found.after_layer if found else 0, pipelined)
            self._families.append(_Family(candidate, problem, self._solver.errors.distances(schedule), sites))

    def _problem(self, depth: int, sites: int | None, instant: int, pipelined: bool = False) -> ScheduleProblem:
        problem = ScheduleProblem(self._code, depth, pipelined=pipelined)
        if sites and (letter := self._layout.finder.letter):
            require_sites(problem, letter, self._layout.basis, sites, instant)
        problem.prefer(self._layout.schedule)
        return problem

    def _dopings(self, depth: int, sites: int) -> Iterator[Schedule]:
        """On a large surface code these keep more distance than the solver finds."""
        code = self._code
        letter = self._layout.axis
        if code.name.startswith("surface:") and depth == len(code.orders["X"]):
            diagonals = all_diagonals(code, letter)
            count = self._layout.basis[1].weight - sites
            if count > 0 and self._holds(doped_schedule(code, letter, diagonals), sites):
                runs = (diagonals[first : first + count] for first in range(len(diagonals) - count + 1))
                doped = (doped_schedule(code, letter, run) for run in runs)
                yield from islice((schedule for schedule in doped if self._holds(schedule, sites)), _DOPINGS)

    def _holds(self, schedule: Schedule, sites: int) -> Sites | None:
        return SiteFinder(self._code, schedule, self._layout.basis).find(sites)

    def _examine(self, schedule: Schedule, sites: int | None) -> Scored | None:
        """None if it was seen before, has no place for the rotations, or is beyond the budget."""
        if (key := (schedule.visits, sites)) in self._seen or self.examined >= self._budget:
            return None
        self._on_examined()
        self._seen[key] = found = None
        if sites and self._parts:
            if not (found := self._holds(schedule, sites)):
                return None
            axis = self._layout.axis if self._layout.axis[1:] not in ("", "0") else None
            found = folded(self._code, found, self._parts)._replace(pauli=axis)
        candidate = scored(self._code, Schedule(schedule.visits, found), self._noise)
        # The walk can miss the code's own logical operators, and the sites, which are a logical fault too.
        most = {
            b: min(full, sites or full) if found and b != found.letter else full
            for b, full in self._solver.full.items()
        }
        self._seen[key] = candidate._replace(distance={b: min(candidate.distance[b], most[b]) for b in "XZ"})
        return self._seen[key]

    def _improve(self, family: _Family) -> None:
        """Move one gate to another layer, and let the solver mend the rest."""
        current = family.best.schedule
        problem = family.problem
        index = int(self._rng.integers(len(self._code.checks)))
        qubit = int(self._rng.choice(list(self._code.checks[index].legs.values())))
        layers = [layer for layer, visited in enumerate(current.visits[index]) if visited != qubit]
        moved = [((index, qubit), int(self._rng.choice(layers or [0])))]
        for _ in range(_REPAIRS):
            problem.prefer(current)
            if (changed := problem.solve(family.targets, moved)) is None:
                return
            if not self._solver.errors.forbid_lighter(problem, changed, family.targets):
                family.best = min(family.best, self._examine(changed, family.sites) or family.best, key=self._rank)
                return


def class_of(candidate: Scored) -> tuple[int, tuple[int, ...], bool]:
    """What it pays: layers, distance, and extra gates."""
    sites = candidate.schedule.sites
    return candidate.schedule.depth, tuple(sorted(candidate.distance.values())), bool(sites and sites.folds)


def _middle(depth: int) -> list[int]:
    """The instants at which most ancillas hold half of their check."""
    return sorted({depth // 2, (depth + 1) // 2})

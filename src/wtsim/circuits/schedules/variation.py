"""Random valid schedules near a given one, at the same depth."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from wtsim.circuits.schedules.schedule import Schedule, Visits, collisions, leads, overlaps
from wtsim.codes.code import Code

_REPAIR_STEPS = 300


class Variation:
    """Changes one check's order, then repairs its neighbours, and theirs, until all are content."""

    def __init__(self, code: Code, rng: np.random.Generator) -> None:
        self._code, self._rng = code, rng
        self._neighbours: dict[int, list[tuple[int, list[int]]]] = defaultdict(list)
        for (a, b), shared in overlaps(code).items():
            self._neighbours[a].append((b, shared))
            self._neighbours[b].append((a, shared))

    def of(self, schedule: Schedule) -> Schedule | None:
        """A different valid schedule, or None where this try fails."""
        visits = list(schedule.visits)
        if schedule.depth < 2:
            return None
        start = int(self._rng.integers(len(visits)))
        first, second = self._rng.choice(schedule.depth, 2, replace=False)
        # Sometimes change a whole kind of check, or every check: no chain of repairs would get that far.
        scope = self._rng.choice(["one", "kind", "all"], p=[0.85, 0.1, 0.05])
        kind = self._code.checks[start].kind
        changed = {
            i
            for i, check in enumerate(self._code.checks)
            if i == start or scope == "all" or (scope, kind) == ("kind", check.kind)
        }
        for index in changed:
            visits[index] = _swapped(visits[index], first, second)
        self._steps = 0
        upset = {other for index in changed for other in self._clashes(visits, index, visits[index])}
        if upset & changed or not self._repair(visits, changed, upset) or tuple(visits) == schedule.visits:
            return None
        return Schedule(tuple(visits))

    def _clashes(self, visits: list[Visits], index: int, order: Visits) -> set[int]:
        return {
            other
            for other, shared in self._neighbours[index]
            if collisions(order, visits[other]) or len(leads(order, visits[other], shared)) % 2
        }

    def _repair(self, visits: list[Visits], settled: set[int], upset: set[int]) -> bool:
        upset = {index for index in upset if self._clashes(visits, index, visits[index])}
        if not upset:
            return True
        index = min(upset)
        before = visits[index]
        options = [(order, self._clashes(visits, index, order)) for order in self._near(before)]
        for order, clashes in sorted(
            (option for option in options if not option[1] & settled), key=lambda o: len(o[1])
        ):
            self._steps += 1
            if self._steps > _REPAIR_STEPS:
                break
            visits[index] = order
            if self._repair(visits, settled | {index}, upset - {index} | clashes):
                return True
        visits[index] = before
        return False

    def _near(self, order: Visits) -> list[Visits]:
        """The orders one swap away, and a sample of those two away."""
        swaps = list(combinations(range(len(order)), 2))
        near = [_swapped(order, *swap) for swap in swaps]
        near += [_swapped(near[i], *swaps[j]) for i, j in self._rng.integers(len(swaps), size=(16, 2))]
        distinct = [other for other in dict.fromkeys(near) if other != order]
        return [distinct[i] for i in self._rng.permutation(len(distinct))]


def _swapped(order: Visits, first: int, second: int) -> Visits:
    swapped = list(order)
    swapped[first], swapped[second] = order[second], order[first]
    return tuple(swapped)

"""Valid schedules of one depth, as a satisfiability problem."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, pairwise

from pysat.card import CardEnc
from pysat.formula import IDPool
from pysat.solvers import Solver

from wtsim.circuits.schedule import Leg, Precedence, Schedule, overlaps
from wtsim.codes.code import Code
from wtsim.codes.symmetry import Permutation

_CONFLICTS, _NEARBY_CONFLICTS = 20_000, 1000
"""For one call of the solver, and for one that asks for a small change."""


def least_depth(code: Code) -> int:
    """The gates of the busiest qubit. Checks that must commute often need more."""
    degrees = [sum(bool(check.pauli[qubit]) for check in code.checks) for qubit in range(code.n)]
    return max(*degrees, *(len(check.legs) for check in code.checks))


class ScheduleProblem:
    """Each leg has one layer, no qubit has two gates in a layer, and every two checks commute.

    Legs that an element of `group` takes to each other share their layer. With `pipelined`, Z checks rest in the last
    layer and the others in the first.
    """

    def __init__(self, code: Code, depth: int, group: Collection[Permutation] = (), pipelined: bool = False) -> None:
        self.code = code
        self.depth = depth
        self._ids = IDPool()
        self._solver = Solver("glucose4")
        self._guards: set[tuple[str, int]] = set()
        self._seen: set[tuple[int, ...]] = set()
        self._twin: dict[Leg, Leg] = {}
        sharing: dict[int, list[Leg]] = defaultdict(list)
        for index, check in enumerate(code.checks):
            for qubit in check.legs.values():
                sharing[qubit].append(leg := (index, qubit))
                sharing[code.n + index].append(leg)
                if leg not in self._twin:
                    self._twin |= {leg: leg} | {(g[code.n + index] - code.n, g[qubit]): leg for g in group}
                    self._one_layer(leg)
                if pipelined:
                    self.add([-self._at(leg, depth - 1 if check.kind == "Z" else 0)])
        for legs in sharing.values():
            for first, second in combinations(legs, 2):
                self.add(*([-self._at(first, layer), -self._at(second, layer)] for layer in range(depth)))
        for (first_check, second_check), qubits in overlaps(code).items():
            self.parity([self.before((first_check, qubit), (second_check, qubit)) for qubit in qubits])

    def solve(self, distances: Mapping[str, int], moved: Sequence[tuple[Leg, int]] = ()) -> Schedule | None:
        """One with no forbidden error lighter than its sector's distance, and these legs in these layers, if any is found."""
        guards = [self._ids.id(guard) for guard in sorted(self._guards) if guard[1] < distances.get(guard[0], 0)]
        self._solver.conf_budget(_NEARBY_CONFLICTS if moved else _CONFLICTS)
        if not self._solver.solve_limited([*guards, *(self._at(leg, layer) for leg, layer in moved)]):
            return None
        true = {literal for literal in self._solver.get_model() if literal > 0}
        visits: list[list[int | None]] = [[None] * self.depth for _ in self.code.checks]
        for (index, qubit), twin in self._twin.items():
            visits[index][next(layer for layer in range(self.depth) if self._at(twin, layer) in true)] = qubit
        return Schedule(tuple(map(tuple, visits)))

    def prefer(self, schedule: Schedule) -> None:
        """The solver tries these layers first, so that its next answer tends to lie near them."""
        layers = {(index, qubit): layer for layer, pairs in enumerate(schedule.layers) for index, qubit in pairs}
        phases = []
        for key, literal in self._ids.obj2id.items():
            match key:
                case ("at", leg, layer):
                    phases.append(literal if layers[leg] == layer else -literal)
                case ("by", leg, layer):
                    phases.append(literal if layers[leg] <= layer else -literal)
                case ("before", first, second):
                    phases.append(literal if layers[first] < layers[second] else -literal)
        self._solver.set_phases(phases)

    def forbid(self, precedence: Precedence, sector: str, weight: int) -> None:
        """These pairs of legs, each in its order, make a logical error of this weight."""
        self._guards.add((sector, weight))
        self.add([-self._ids.id((sector, weight)), *(-self.before(*pair) for pair in precedence)])

    def add(self, *clauses: list[int]) -> None:
        for clause in clauses:
            if (key := tuple(sorted(set(clause)))) not in self._seen:  # a symmetry repeats most of them
                self._seen.add(key)
                self._solver.add_clause(key)

    def variable(self) -> int:
        return int(self._ids.id())

    def both(self, first: int, second: int) -> int:
        both = self.variable()
        self.add([-both, first], [-both, second], [both, -first, -second])
        return both

    def exactly(self, literals: list[int], count: int) -> None:
        self.add(*CardEnc.equals(literals, count, vpool=self._ids).clauses)

    def parity(self, literals: Iterable[int], is_odd: bool = False) -> None:
        if not (terms := sorted(literals)) or (key := (0, is_odd, *terms)) in self._seen:
            return
        self._seen.add(key)
        sums = [terms[0], *(self.variable() for _ in terms[1:])]
        for (old, new), literal in zip(pairwise(sums), terms[1:], strict=True):
            self.add([-old, -literal, -new], [old, literal, -new], [old, -literal, new], [-old, literal, new])
        self.add([sums[-1] if is_odd else -sums[-1]])

    def by(self, leg: Leg, layer: int) -> int:
        """It runs in this layer or an earlier one."""
        return int(self._ids.id(("by", self._twin[leg], layer)))

    def before(self, first: Leg, second: Leg) -> int:
        """For two legs that share a qubit, and so never a layer."""
        first = self._twin[first]
        second = self._twin[second]
        if first > second:
            return -self.before(second, first)
        is_new, before = (key := ("before", first, second)) not in self._ids.obj2id, int(self._ids.id(key))
        for layer in range(self.depth) if is_new else ():
            self.add(
                [-before, -self.by(second, layer), self.by(first, layer - 1)],
                [before, -self.by(first, layer), self.by(second, layer - 1)],
            )
        return before

    def _at(self, leg: Leg, layer: int) -> int:
        return int(self._ids.id(("at", self._twin[leg], layer)))

    def _one_layer(self, leg: Leg) -> None:
        self.add([-self.by(leg, -1)], [self.by(leg, self.depth - 1)])
        for layer in range(self.depth):
            at = self._at(leg, layer)
            by = self.by(leg, layer)
            earlier = self.by(leg, layer - 1)
            self.add([-earlier, by], [-at, by], [-at, -earlier], [at, -by, earlier])

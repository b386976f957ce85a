"""For each fault, the others that would show the same events under another branch.

A decoder that weighs explanations, and sees enough rounds, can only be fooled by one of these.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.circuits.faults import Fault, FaultTable
from wtsim.decoders.adaptive.accounts import CHANCE, TURN
from wtsim.jit import Floats, Indices, Words, borrowing, count_ones

_BENEFIT_OF_DOUBT = 3
"""A rival this much less likely still counts in full, as a real decoder's odds are not exact."""

_Reading = tuple[int, bool]
"""The branch that a fault passes for, and whether it reverses the rotation."""
_List = tuple[tuple[int, bool, float], ...]


class Rivals(NamedTuple):
    """Lists of rivals, end to end. List 0 is empty."""

    starts: Indices
    branches: Words
    """By which a rival's branch differs from the true one. Past half of the parts, that is a logical error."""
    reverses: Indices
    odds: Floats

    @staticmethod
    def of(lists: Collection[_List]) -> "Rivals":
        rivals = [rival for found in lists for rival in found]
        return Rivals(
            np.cumsum([0, *map(len, lists)]),
            np.array([branch for branch, _, _ in rivals], dtype=np.uint64),
            np.array([reverses for _, reverses, _ in rivals], dtype=np.int64),
            np.array([odds for _, _, odds in rivals], dtype=np.float64),
        )


class RivalFinder:
    """Reads an attempt from the round before it to `later` rounds after it."""

    def __init__(self, table: FaultTable, rounds: int, later: int) -> None:
        self._table, self._count = table, table.detectors_per_round
        self._end = (1 + rounds + later) * self._count
        self._span = gf2.Span(gf2.from_positions(d + self._count for d in part.detectors) for part in table.parts)
        self._chances: dict[int, dict[_Reading, float]] = defaultdict(lambda: defaultdict(float))
        for index in range(-1, rounds + later):
            for fault in table.plain if index else table.rotating:
                events, reading = self._seen(fault, index)
                self._chances[events][reading] += fault.probability
        self._chances[0][0, False] = 1.0
        self._lists: dict[_List, int] = {(): 0}

    def number(self, fault: Fault, index: int) -> int:
        """Of the list for a fault in this round, counted from the attempt's first. It may be -1, or a later one."""
        events, mine = self._seen(fault, index)
        chances = self._chances[events]
        rivals = tuple(
            (branch ^ mine[0], reverses != mine[1], chance / max(chances.get(mine, 0.0), fault.probability))
            for (branch, reverses), chance in chances.items()
            if (branch, reverses) != mine
        )
        return self._lists.setdefault(rivals, len(self._lists))

    def lists(self) -> Rivals:
        return Rivals.of(self._lists)

    def _seen(self, fault: Fault, index: int) -> tuple[int, _Reading]:
        parts, detectors = self._table.parts, (d + (index + 1) * self._count for d in fault.detectors)
        events, branch = self._span.reduce(gf2.from_positions(d for d in detectors if d < self._end))
        if (fault.observables ^ gf2.total(parts[i].observables for i in gf2.ones(branch))) & 1:
            branch ^= (1 << len(parts)) - 1
        return events, (branch, fault.reverses_later if index < 0 else fault.reverses_now and not index)


@borrowing
def danger(rivals: Rivals, number: int, branch: np.uint64, law: Floats) -> float:
    """The most infidelity that one of these rivals would cause under this branch, if likely enough to be believed."""
    parts, weight, most = law.shape[1] - 1, count_ones(branch), 0.0
    for rival in range(rivals.starts[number], rivals.starts[number + 1]):
        other = count_ones(branch ^ rivals.branches[rival])
        belief = min(_BENEFIT_OF_DOUBT * rivals.odds[rival] * law[CHANCE, other] / law[CHANCE, weight], 1.0)
        if belief > most:
            turn = law[TURN, other] if 2 * other < parts else law[TURN, parts - other] + math.pi / 2
            most = max(most, belief * math.sin(turn - law[TURN, weight] * (1 - 2 * rivals.reverses[rival])) ** 2)
    return most


@borrowing
def blind_danger(rivals: Rivals, number: int) -> float:
    """The same without knowing the branch, taking any other as equally likely and as fatal."""
    most = 0.0
    for rival in range(rivals.starts[number], rivals.starts[number + 1]):
        if rivals.branches[rival]:
            most = max(most, min(_BENEFIT_OF_DOUBT * rivals.odds[rival], 1.0))
    return most

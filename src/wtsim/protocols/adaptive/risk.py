"""What an attempt costs in error that no decoder can remove, to first order in the faults."""

import math
from collections import defaultdict

import numpy as np

from wtsim.circuits.faults import FaultTable
from wtsim.jit import Floats
from wtsim.protocols.adaptive.steps import StepReader, look_alikes
from wtsim.theory.branch_law import chance_of_branch, turn_of_weight


class Risk:
    """Two faults, or a fault and none, that differ only by a branch cannot be told apart."""

    def __init__(self, table: FaultTable, rounds: int, confirmed: bool) -> None:
        self.parts = len(table.parts)
        groups = look_alikes(StepReader(table, rounds, rotates=True), confirmed)
        # By how many parts they differ, whether in sign, how much likelier the usual one is, and whether that is no fault.
        self._confusions: dict[tuple[int, bool, float, bool], float] = defaultdict(float)
        for key, members in groups.items():
            usual = max(members, key=members.__getitem__)
            for (branch, reverses), chance in members.items():
                if (branch, reverses) != usual:
                    odds = 2.0 ** round(math.log2(members[usual] / chance))
                    self._confusions[(branch ^ usual[0]).bit_count(), reverses != usual[1], odds, key == (0, 0)] += (
                        chance
                    )

    def of(self, physical: Floats) -> tuple[Floats, Floats, Floats]:
        """The added infidelity; and by the weight read, its probability and its mean true angle."""
        parts = self.parts
        half = self.parts // 2
        weights = np.arange(parts + 1).reshape(-1, *[1] * physical.ndim)
        both = chance_of_branch(physical, parts, weights)
        with np.errstate(divide="ignore", over="ignore"):
            # Past half of the parts, this carries the Pauli that the heavy branch differs by.
            turns = turn_of_weight(np.tan(physical), parts, weights)
        chances = np.array([math.comb(parts, weight) * both[weight] for weight in range(half + 1)])

        loss = np.zeros_like(physical)
        bias = np.zeros_like(chances)
        misread = np.zeros_like(chances)
        for (size, reverses, odds, is_silent), chance in self._confusions.items():
            for read in range(half + 1):
                for shared in range(max(0, size + read - parts), min(size, read) + 1):
                    true = read + size - 2 * shared
                    ways = chance * math.comb(size, shared) * math.comb(parts - size, read - shared)
                    miss = (-turns[true] if reverses else turns[true]) - turns[read]
                    loss += ways * np.minimum(both[true], odds * both[read]) * np.sin(miss) ** 2
                    if is_silent:
                        misread[read] += ways * both[true]
                        bias[read] += ways * both[true] * np.sin(2 * miss) / 2
        # At small angles most of what reads as a branch is a fault, so those shots must count in its probability.
        seen = chances + misread
        return loss, seen / seen.sum(axis=0), turns[: half + 1] + bias / np.maximum(seen, np.finfo(float).tiny)

"""Dynamic programming over the missing angle."""

from typing import NamedTuple

import numpy as np

from wtsim.decoders.adaptive.plan import STOP, Plan, Rules, within_an_eighth
from wtsim.decoders.adaptive.risk import Risk
from wtsim.jit import Floats, Indices
from wtsim.theory.branch_law import logical_angle, physical_angle

GRID = 1e-6 * np.sinh(np.linspace(0, np.arcsinh(np.pi / 4 / 1e-6), 1200))
_STAGES = sorted({*(2**power for power in range(10)), *(3 * 2**power for power in range(9))})
"""The attempts left at which the rules may change. Few stages keep a plan readable, at little loss."""
_TIE = 0.02
"""An action displaces its neighbour on the grid only if better by this share."""


class Outlook(NamedTuple):
    """The final s and c of a shot that misses the target by each angle of the grid."""

    s: Floats
    c: Floats

    def at(self, missing: Floats) -> tuple[Floats, Floats]:
        wrapped = within_an_eighth(missing)
        size = np.abs(wrapped)
        # Every plan stops this near to zero, whatever it does at the next point of the grid.
        stops = size < GRID[1] / 2
        s, c = np.interp(size**2, GRID**2, self.s), np.interp(size, GRID, self.c)
        return np.where(stops, size**2, s), np.sign(wrapped) * np.where(stops, -size, c)


STOPPED = Outlook(np.sin(GRID) ** 2, -np.sin(2 * GRID) / 2)


class Planner:
    def __init__(self, risk: Risk, attempt_cost: float = 0.0) -> None:
        self.risk, self._attempt_cost = risk, attempt_cost
        weights = np.arange(risk.parts // 2 + 1)[:, None]
        physical = physical_angle(GRID, risk.parts, weights)
        self._loss, self._chances, turns = risk.of(physical)
        self._landings = GRID - turns  # by the weight read, the weight aimed, and the grid
        self._biases = turns - logical_angle(physical, risk.parts, weights[:, None])

    def options(self, later: Outlook) -> Outlook:
        """The outlook for each weight to aim, then for stopping, so that `STOP` indexes it."""
        s, c = ((self._chances * values).sum(axis=0) for values in later.at(self._landings))
        return Outlook(np.vstack([s + self._loss + self._attempt_cost, STOPPED.s]), np.vstack([c, STOPPED.c]))

    def follow(self, later: Outlook, actions: Indices) -> Outlook:
        return Outlook(*(table[actions, np.arange(len(GRID))] for table in self.options(later)))

    def outlooks(self, plan: Plan, attempts: int) -> list[Outlook]:
        """By the attempts left, from none to these."""
        found = [STOPPED]
        for left in range(1, attempts + 1):
            found.append(self.follow(found[-1], plan.actions(GRID, np.full(len(GRID), left))))
        return found

    def best_plan(self, attempts: int) -> Plan:
        rules: dict[int, Rules] = {}
        found = STOPPED
        for left in range(1, max(attempts, 1) + 1):
            if left in _STAGES:
                latest = _best_rules(self.options(found).s)
                if latest not in list(rules.values())[-1:]:
                    rules[left] = latest
            found = self.follow(found, latest.at(GRID))
        return Plan(rules)

    def attempt(self, missing: Floats, aims: Indices) -> tuple[Floats, Floats, Floats]:
        """The added infidelity of aiming so. Then, along a new axis by the weight read, its chance and its angle's bias."""
        cell, share = np.divmod(np.interp(np.abs(missing), GRID, np.arange(len(GRID))).clip(max=len(GRID) - 1.001), 1)

        def between(table: Floats) -> Floats:
            below = cell.astype(np.int64)
            return np.moveaxis(table[:, aims, below] * (1 - share) + table[:, aims, below + 1] * share, 0, -1)

        loss = between(self._loss[None])[..., 0] + self._attempt_cost
        return loss, between(self._chances), between(self._biases) * np.sign(missing)[..., None]


def _best_rules(costs: Floats) -> Rules:
    bounds, actions = [], [STOP]
    for index, column in enumerate(costs.T.tolist()):
        best = min(column)
        if index and column[actions[-1]] > best * (1 + _TIE):
            bounds.append(float(f"{(GRID[index - 1] + GRID[index]) / 2:.3g}"))
            actions.append(STOP if column[STOP] == best else column.index(best))
    return Rules(tuple(bounds), tuple(actions))

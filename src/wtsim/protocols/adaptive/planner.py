"""Dynamic programming over the missing angle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wtsim.jit import Floats, Indices
from wtsim.protocols.adaptive.plan import STOP, WEIGHTS, Plan, Rules, within_an_eighth
from wtsim.protocols.adaptive.risk import Risk
from wtsim.theory.branch_law import logical_angle, physical_angle

GRID = 1e-6 * np.sinh(np.linspace(0, np.arcsinh(np.pi / 4 / 1e-6), 1200))
_STAGES = sorted({*(2**power for power in range(10)), *(3 * 2**power for power in range(9))})
"""The attempts left at which the rules may change. Few stages keep a plan readable, at little loss."""
_TIE = 0.02
"""An action displaces its neighbour on the grid only if better by this share."""


class Expectation(NamedTuple):
    """The final s and c of a shot that misses the target by each angle of the grid."""

    s: Floats
    c: Floats

    def at(self, missing: Floats) -> tuple[Floats, Floats]:
        wrapped = within_an_eighth(missing)
        size = np.abs(wrapped)
        # Every plan stops this near to zero, whatever it does at the next point of the grid.
        stops = size < GRID[1] / 2
        s = np.interp(size**2, GRID**2, self.s)
        c = np.interp(size, GRID, self.c)
        return np.where(stops, size**2, s), np.sign(wrapped) * np.where(stops, -size, c)


STOPPED = Expectation(np.sin(GRID) ** 2, -np.sin(2 * GRID) / 2)


class Planner:
    """An option is a gadget and a weight to aim. Tables go by the weight read, the option, and the grid."""

    def __init__(self, risks: Sequence[Risk], attempt_cost: float = 0.0) -> None:
        self.risks = risks
        self.attempt_cost = attempt_cost
        aims = [(gadget, weight) for gadget, risk in enumerate(risks) for weight in range(risk.parts // 2 + 1)]
        self._actions = [gadget * WEIGHTS + weight for gadget, weight in aims]
        self._options = np.full(len(risks) * WEIGHTS + 1, STOP)
        """By action. The last entry is for `STOP`."""
        self._options[self._actions] = range(len(aims))
        self._loss = np.zeros((len(aims), len(GRID)))
        self._chances, turns, self._biases = np.zeros((3, max(weight for _, weight in aims) + 1, *self._loss.shape))
        for gadget, risk in enumerate(risks):
            weights, first = np.arange(count := risk.parts // 2 + 1)[:, None], aims.index((gadget, 0))
            own = (slice(count), slice(first, first + count))
            physical = physical_angle(GRID, risk.parts, weights)
            self._loss[own[1]], self._chances[own], turns[own] = risk.of(physical)
            self._biases[own] = turns[own] - logical_angle(physical, risk.parts, weights[:, None])
        self._landings = GRID - turns

    def options(self, later: Expectation) -> Expectation:
        """The expectation for each option, then for stopping, so that `STOP` indexes it."""
        s, c = ((self._chances * values).sum(axis=0) for values in later.at(self._landings))
        return Expectation(np.vstack([s + self._loss + self.attempt_cost, STOPPED.s]), np.vstack([c, STOPPED.c]))

    def follow(self, later: Expectation, actions: Indices) -> Expectation:
        return Expectation(*(table[self._options[actions], np.arange(len(GRID))] for table in self.options(later)))

    def expectations(self, plan: Plan, attempts: int) -> list[Expectation]:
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
                latest = _best_rules(self.options(found).s, [*self._actions, STOP])
                if latest not in list(rules.values())[-1:]:
                    rules[left] = latest
            found = self.follow(found, latest.at(GRID))
        return Plan(rules)

    def attempt(self, missing: Floats, actions: Indices) -> tuple[Floats, Floats, Floats]:
        """The added infidelity of acting so. Then, along a new axis by the weight read, its chance and its mean turn."""
        aims = self._options[actions]
        turns = np.zeros((*missing.shape, len(self._chances)))
        for gadget, risk in enumerate(self.risks):
            own = actions // WEIGHTS == gadget
            weights = np.arange(risk.parts // 2 + 1)
            physical = physical_angle(missing[own], risk.parts, actions[own] % WEIGHTS)
            turns[own, : len(weights)] = logical_angle(physical[:, None], risk.parts, weights)
        cell, share = np.divmod(np.interp(np.abs(missing), GRID, np.arange(len(GRID))).clip(max=len(GRID) - 1.001), 1)

        def between(table: Floats) -> Floats:
            below = cell.astype(np.int64)
            return np.moveaxis(table[:, aims, below] * (1 - share) + table[:, aims, below + 1] * share, 0, -1)

        loss = between(self._loss[None])[..., 0] + self.attempt_cost
        return loss, between(self._chances), turns + between(self._biases) * np.sign(missing)[..., None]


def _best_rules(costs: Floats, actions: list[int]) -> Rules:
    """`actions` names each row of the costs."""
    bounds = []
    options = [STOP]
    for index, column in enumerate(costs.T.tolist()):
        best = min(column)
        if index and column[options[-1]] > best * (1 + _TIE):
            bounds.append(float(f"{(GRID[index - 1] + GRID[index]) / 2:.3g}"))
            options.append(STOP if column[STOP] == best else column.index(best))
    return Rules(tuple(bounds), tuple(actions[option] for option in options))

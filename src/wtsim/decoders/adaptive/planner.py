"""Dynamic programming over the missing angle.

The diamond distance is the length of the vector (s, c). Minimising s plus any multiple of c is the
same as minimising s alone for a shifted target, so one plan serves, and aiming off cancels c.
"""

from typing import NamedTuple

import numpy as np

from wtsim.decoders.adaptive.plan import STOP, Plan, Rules, within_an_eighth
from wtsim.decoders.adaptive.risk import Risk
from wtsim.jit import Floats, Indices
from wtsim.theory.branch_law import physical_angle

GRID = 1e-6 * np.sinh(np.linspace(0, np.arcsinh(np.pi / 4 / 1e-6), 1200))
_STAGES = sorted({*(2**power for power in range(10)), *(3 * 2**power for power in range(9))})
"""The attempts left at which the rules may change. Few stages keep a plan readable, at little loss."""
_TIE = 0.02
"""An action displaces its neighbour on the grid only if better by this share."""
_LEAST_GAIN = 0.04
"""Aiming off for a smaller share only exposes the model's own error. Fitted at p = 1e-3."""
_EDGE = 5
"""Points of the grid, each about 1% from the next."""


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
        self._risk, self._attempt_cost = risk, attempt_cost
        weights = np.arange(risk.parts // 2 + 1)[:, None]
        self._loss, self._chances, turns = risk.of(physical_angle(GRID, risk.parts, weights))
        self._landings = GRID - turns  # by the weight read, the weight aimed, and the grid

    def options(self, later: Outlook) -> Outlook:
        """The outlook for each weight to aim, then for stopping, so that `STOP` indexes it."""
        s, c = ((self._chances * values).sum(axis=0) for values in later.at(self._landings))
        return Outlook(np.vstack([s + self._loss + self._attempt_cost, STOPPED.s]), np.vstack([c, STOPPED.c]))

    def follow(self, later: Outlook, actions: Indices) -> Outlook:
        return Outlook(*(table[actions, np.arange(len(GRID))] for table in self.options(later)))

    def outlook(self, plan: Plan, attempts: int) -> Outlook:
        found = STOPPED
        for left in range(1, attempts + 1):
            found = self.follow(found, plan.actions(GRID, np.full(len(GRID), left)))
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

    def opening(self, target: float, later: Outlook, first: float | None, aim_off: float | None) -> tuple[float, float]:
        """The first physical angle and the aim-off that minimise the diamond distance, where not given."""
        parts, goal = self._risk.parts, float(within_an_eighth(np.array(target)))

        # A shot that lands at the edge of stopping could do either, and the model's blend of the two is no real policy.
        stops = later.s == STOPPED.s
        at_edge = GRID * (np.convolve(np.diff(stops, append=stops[-1]), np.ones(_EDGE), "same") > 0)

        def distances(angles: Floats, offsets: Floats) -> Floats:
            loss, chances, turns = self._risk.of(angles)
            landings = goal + offsets - turns
            s, c = ((chances * values).sum(axis=0) for values in later.at(landings))
            unsure = (chances * np.interp(np.abs(within_an_eighth(landings)), GRID, at_edge)).sum(axis=0)
            # From the shifted target back to the real one.
            s, sine, cosine = s + loss, np.sin(2 * offsets), np.cos(2 * offsets)
            return unsure + np.hypot(np.sin(offsets) ** 2 + s * cosine + c * sine, (0.5 - s) * sine + c * cosine)

        def best_angles(offsets: Floats) -> tuple[Floats, Floats]:
            if first is not None:
                return np.full(len(offsets), first), distances(np.full(len(offsets), first), offsets)
            aims = physical_angle(within_an_eighth(goal + offsets)[:, None], parts, np.arange(parts // 2 + 1))
            reach = np.minimum(2 * np.abs(aims[:, :1]), np.pi / 4)
            angles, spacing = np.hstack([aims, reach * np.linspace(-1, 1, 101)]), reach / 50
            for _ in range(6):
                scores = distances(angles, offsets[:, None])
                best = np.take_along_axis(angles, scores.argmin(axis=1)[:, None], axis=1)
                angles, spacing = best + spacing * np.linspace(-1, 1, 11), spacing / 5
            return best[:, 0], scores.min(axis=1)

        spread = np.geomspace(1e-7, 0.1, 31)
        offsets = np.concatenate([[0], spread, -spread]) if aim_off is None else np.array([aim_off])
        for _ in range(3):
            angles, scores = best_angles(offsets)
            index = int((scores * (1 + _LEAST_GAIN * (offsets != 0))).argmin())
            found = float(angles[index]), float(offsets[index])
            if aim_off is not None or not found[1]:
                break
            offsets = found[1] + np.linspace(-1, 1, 11) * np.sort(np.abs(offsets - found[1]))[1:3].max()
        return found


def _best_rules(costs: Floats) -> Rules:
    bounds, actions = [], [STOP]
    for index, column in enumerate(costs.T.tolist()):
        best = min(column)
        if index and column[actions[-1]] > best * (1 + _TIE):
            bounds.append(float(f"{(GRID[index - 1] + GRID[index]) / 2:.3g}"))
            actions.append(STOP if column[STOP] == best else column.index(best))
    return Rules(tuple(bounds), tuple(actions))

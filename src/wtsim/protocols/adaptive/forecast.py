"""The final s and c that a first attempt leads to under a plan, by the first-order model."""

import copy

import numpy as np

from wtsim.jit import Floats
from wtsim.protocols.adaptive.plan import STOP, Plan, within_an_eighth
from wtsim.protocols.adaptive.planner import GRID, STOPPED, Planner

_EDGE = 5
"""Points of the grid, each about 1% from the next."""
_WIDTH, _DEPTH = 8, 24
"""The histories that are traced at a time, and for how many attempts."""


class Forecast:
    """Both methods take first physical angles and the goals that shots aim for, and return (s, c) about those goals."""

    def __init__(self, planner: Planner, plan: Plan, attempts: int) -> None:
        self._planner = planner
        self._plan = plan
        self._outlooks = planner.expectations(plan, attempts - 1)
        self.gadgets = len(planner.risks)
        self.attempt_cost = planner.attempt_cost
        """For second-order errors. The forecasts leave it out for the first attempt, as no angle changes it."""
        self._risk = planner.risks[plan.opening]
        stops = self._outlooks[-1].s == STOPPED.s
        self._at_edge = GRID * (np.convolve(np.diff(stops, append=stops[-1]), np.ones(_EDGE), "same") > 0)

    @property
    def parts(self) -> int:
        """Of the gadget that opens."""
        return self._risk.parts

    def opening_with(self, gadget: int) -> "Forecast":
        other = copy.copy(self)
        other._risk = self._planner.risks[gadget]
        return other

    def rough(self, angles: Floats, goals: Floats) -> tuple[Floats, Floats, Floats]:
        """From the grid. Also a penalty for landing at the edge of stopping, where it blends stopping with going on."""
        loss, chances, turns = self._risk.of(angles)
        landings = goals - turns
        s, c = ((chances * values).sum(axis=0) for values in self._outlooks[-1].at(landings))
        return s + loss, c, (chances * np.interp(np.abs(within_an_eighth(landings)), GRID, self._at_edge)).sum(axis=0)

    def traced(self, angles: Floats, goals: Floats) -> tuple[Floats, Floats, Floats]:
        """Slower, and with no penalty. It follows the likeliest histories at the very angles that the decoder will see.

        The grid cannot: c jumps wherever any later attempt changes its action, often within one cell.
        """
        loss, chances, turns = self._risk.of(angles)
        chances = np.moveaxis(chances, 0, -1)
        turns = np.moveaxis(turns, 0, -1)
        # The last axis runs over histories. The filter's missing angle is a posterior mean, as these turns are.
        believed = goals[..., None] - turns
        s = loss
        c = np.zeros_like(loss)
        for depth, left in enumerate(reversed(range(len(self._outlooks)))):
            believed = within_an_eighth(believed)
            actions = self._plan.actions(np.abs(believed).ravel(), np.full(believed.size, left)).reshape(believed.shape)
            stops = (actions == STOP) | (left == 0)
            width = min(_WIDTH, (~stops).sum(axis=-1).max()) if depth < _DEPTH else 0
            kept = np.argsort(np.where(stops, 0, -chances), axis=-1, kind="stable")[..., :width]
            goes_on = np.zeros_like(stops)
            np.put_along_axis(goes_on, kept, True, axis=-1)
            goes_on &= ~stops

            miss = -believed
            (later_s, later_c) = self._outlooks[left].at(believed)
            s = s + (chances * ~goes_on * np.where(stops, np.sin(miss) ** 2, later_s)).sum(axis=-1)
            c = c + (chances * ~goes_on * np.where(stops, np.sin(2 * miss) / 2, later_c)).sum(axis=-1)
            if not width:
                break
            aims = np.take_along_axis(np.maximum(actions, 0), kept, axis=-1)
            chances, believed = (np.take_along_axis(values, kept, axis=-1) for values in (chances * goes_on, believed))
            loss, shares, turns = self._planner.attempt(believed, aims)
            s = s + (chances * loss).sum(axis=-1)
            chances, believed = (
                values.reshape(*s.shape, -1) for values in (chances[..., None] * shares, believed[..., None] - turns)
            )
        return s, c, np.zeros_like(s)

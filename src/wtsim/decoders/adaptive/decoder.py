"""The adaptive decoder."""

import math

import numpy as np

from wtsim.decoders.adaptive.filter import CARRIED, Filter
from wtsim.decoders.adaptive.forecast import Forecast
from wtsim.decoders.adaptive.hypotheses import BRANCHES, LAGS, MISSING, PENDING, REVERSED
from wtsim.decoders.adaptive.opening import best_opening
from wtsim.decoders.adaptive.plan import STOP, Plan, within_an_eighth
from wtsim.decoders.adaptive.planner import Planner
from wtsim.decoders.adaptive.risk import Risk
from wtsim.decoders.interface import Decision, Decoder, DecodingTask, Events
from wtsim.jit import Floats, Words
from wtsim.theory.branch_law import physical_angle

_DOUBT_WORTH_A_WAIT = 0.05
"""As a share of the likeliest fault's probability. Fitted: on surface:3 the error is flat from 0.01 to 0.3."""
_ATTEMPT_COST = 0.002
"""The same share, charged to every attempt for the second-order errors that `Risk` leaves out."""

_MADE, _WAITED, _ANGLE, _REPORTED = range(4)


class AdaptiveDecoder(Decoder):
    """Weighs branches against faults, waits when unsure, follows reversals, and aims off."""

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self.most_waits = task.confirmations
        self._filter = Filter(task.faults, task.rounds)
        risk = Risk(task.faults, task.rounds, confirmed=self.most_waits > 0)
        planner = Planner(risk, _ATTEMPT_COST * self._filter.typical_fault)
        self.plan = Plan.parse(task.plan) if task.plan else planner.best_plan(task.attempts - 1)
        if task.physical_angle is None or task.aim_off is None:
            forecast = Forecast(planner, self.plan, task.attempts)
            self.first_angle, self.aim_off = best_opening(forecast, task.angle, task.physical_angle, task.aim_off)
        else:
            self.first_angle, self.aim_off = task.physical_angle, task.aim_off

    def start(self) -> tuple[float, Words]:
        """The state is the filter's accounts, and one more row: counters, the last angle and the branches reported."""
        accounts = self._filter.first_beam(self.task.angle + self.aim_off)
        return self.first_angle, np.vstack([accounts, np.zeros_like(accounts[:1])])

    def decide(self, attempt: int, events: Events, angles: Floats, state: Words) -> Decision:
        task, notes, numbers = self.task, state[:, CARRIED], state.view(np.float64)
        doubts = self._filter.update(state, events.packed, angles, numbers[:, CARRIED, _ANGLE].copy(), not attempt)
        numbers[:, CARRIED, _ANGLE] = angles
        waited = np.isnan(angles)
        notes[:, _MADE] += ~waited
        notes[:, _WAITED] = (notes[:, _WAITED] + 1) * waited

        # Report the best account's branches, as changes to those reported before.
        believed, reported = state[:, 0, BRANCHES:PENDING], notes[:, _REPORTED : _REPORTED + LAGS]
        changes = believed.copy()
        changes[:, 1:] ^= reported[:, :-1]
        reported[:] = believed

        # A quarter turn is the Pauli itself: all the parts at once, which fire nothing.
        quarters = np.rint(numbers[:, 0, MISSING] / (math.pi / 2))
        turned = np.flatnonzero(quarters)
        numbers[turned, :CARRIED, MISSING] -= quarters[turned, None] * (math.pi / 2)
        changes[turned[quarters[turned] % 2 == 1], 0] ^= np.uint64((1 << task.parts) - 1)

        missing = within_an_eighth(numbers[:, 0, MISSING])
        actions = self.plan.actions(np.abs(missing), task.attempts - notes[:, _MADE].astype(np.int64))
        wait = (doubts > _DOUBT_WORTH_A_WAIT * self._filter.typical_fault) & (notes[:, _WAITED] < self.most_waits)
        aimed = physical_angle(missing, task.parts, np.maximum(actions, 0))
        return Decision(changes, (actions == STOP) & ~wait, np.where(state[:, 0, REVERSED], -aimed, aimed), state, wait)

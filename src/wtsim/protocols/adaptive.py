"""The adaptive decoder. Its filter and its planner are in `decoders/adaptive/`."""

import math
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from wtsim.circuits.blocks import PLAIN
from wtsim.decoders.adaptive.filter import CARRIED, Filter
from wtsim.decoders.adaptive.forecast import Forecast
from wtsim.decoders.adaptive.hypotheses import BRANCHES, LAGS, MISSING, PENDING, REVERSED
from wtsim.decoders.adaptive.opening import best_opening
from wtsim.decoders.adaptive.plan import STOP, Plan, within_an_eighth
from wtsim.decoders.adaptive.planner import Planner
from wtsim.decoders.adaptive.risk import Risk
from wtsim.decoders.interface import DecodingTask
from wtsim.jit import Floats, Words
from wtsim.protocols.interface import Action, Controller, Step
from wtsim.protocols.one_step import OneStep
from wtsim.rows import groups
from wtsim.theory.branch_law import physical_angle
from wtsim.theory.single_attempt import best_single_angle

_COST_OF_A_WAIT = 0.05
"""As a share of the likeliest fault's probability. Fitted: on surface:3 the error is flat from 0.01 to 0.3."""
_ATTEMPT_COST = 0.002
"""The same share, charged to every attempt for the second-order errors that `Risk` leaves out."""
_ALWAYS_STOP = ("from 1 left: stop",)

_HAS_BEGUN, _WAITED, _ANGLE, _REPORTED = range(4)
"""The state is the filter's beam, and one more row with these notes."""


class Adaptive(Controller):
    """Weighs branches against faults, waits when unsure, follows reversals, and aims off."""

    uses = ("physical_angle", "aim_off", "confirmations", "plan")
    defaults = MappingProxyType({"attempts": 60, "confirmations": 2})
    searched = ("physical_angle", "aim_off")

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self.most_waits = task.confirmations
        self._filter = Filter(task.faults, task.rounds)
        risk = Risk(task.faults, task.rounds, confirmed=self.most_waits > 0)
        planner = Planner(risk, _ATTEMPT_COST * self._filter.typical_fault)
        self.plan = Plan.parse(task.plan) if task.plan else planner.best_plan(task.attempts - 1)
        self.first_angle, self.aim_off = task.physical_angle, task.aim_off or 0.0
        if task.physical_angle is None or task.aim_off is None:
            forecast = Forecast(planner, self.plan, task.attempts)
            self.first_angle, self.aim_off = best_opening(forecast, task.angle, task.physical_angle, task.aim_off)
        self.chosen = {"physical_angle": self.first_angle, "aim_off": self.aim_off, "plan": self.plan.lines()}
        if (task.physical_angle, task.aim_off, task.plan) == (None, None, None):
            # The model is first order in p, and knows nothing of the memory error that each further round adds.
            single = best_single_angle(task.angle, task.parts)
            self.alternatives = [{"physical_angle": single, "aim_off": 0.0, "plan": _ALWAYS_STOP}]
        self._one_step = None
        if self.chosen["plan"] == _ALWAYS_STOP and not self.aim_off:
            # No reading could change what happens next, so the memory decoder gets the branch too.
            self._one_step = OneStep(replace(task, physical_angle=self.first_angle))
            self.unread_branch_probability = self._one_step.unread_branch_probability

    def start(self, step: Step) -> Action:
        if self._one_step:
            return self._one_step.start(step)
        beam = self._filter.first_beam(self.task.angle + self.aim_off)
        state = np.vstack([beam, np.zeros_like(beam[:1])])[None].repeat(len(step), axis=0)
        self._follow(state, step.events.packed)
        return Action(0, np.where(state[:, 0, REVERSED], -self.first_angle, self.first_angle), state=state)

    def decide(self, step: Step) -> Action:
        if self._one_step:
            return self._one_step.decide(step)
        task, state, waited = self.task, step.state, step.block == PLAIN
        notes, numbers = state[:, CARRIED], state.view(np.float64)
        for (rounds,), rows in groups(step.delay):
            if rounds:
                state[rows] = self._follow(state[rows], step.delay_events.packed[rows, :rounds])
        value_of_waiting = self._update(state, step.events.packed, np.where(waited, np.nan, step.angles))
        notes[:, _WAITED] = np.where(waited, notes[:, _WAITED] + 1, 0)

        # Report the best hypothesis's branches, as changes to those reported before.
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
        actions = self.plan.actions(np.abs(missing), task.attempts - step.attempts)
        wait = (value_of_waiting > _COST_OF_A_WAIT * self._filter.typical_fault) & (notes[:, _WAITED] < self.most_waits)
        aimed = physical_angle(missing, task.parts, np.maximum(actions, 0))
        angles = np.where(state[:, 0, REVERSED], -aimed, aimed)
        return Action(np.where(wait, PLAIN, 0), angles, changes, state, done=(actions == STOP) & ~wait)

    def _update(self, state: Words, events: Words, angles: Floats) -> Floats:
        last_angles, is_first = state.view(np.float64)[:, CARRIED, _ANGLE], not state[0, CARRIED, _HAS_BEGUN]
        values = self._filter.update(state, events, angles, last_angles.copy(), is_first)
        last_angles[:], state[:, CARRIED, _HAS_BEGUN] = angles, 1
        return values

    def _follow(self, state: Words, events: Words) -> Words:
        """Take in plain rounds that were no block of its own, so that the branches keep their lags."""
        for start in range(0, events.shape[1], self.task.rounds):
            self._update(state, events[:, start : start + self.task.rounds], np.full(len(state), np.nan))
            state[:, :CARRIED, BRANCHES:PENDING] = np.roll(state[:, :CARRIED, BRANCHES:PENDING], -1, axis=2)
        return state

"""The adaptive decoder. It joins the filter, which reads events, to the plan, which picks angles."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtsim.circuits.blocks import PLAIN
from wtsim.circuits.faults import FaultTable
from wtsim.engine.controller import Action, Controller, Step
from wtsim.engine.task import DecodingTask
from wtsim.jit import Floats, Indices, Words
from wtsim.protocols.adaptive.filter import CARRIED, Filter
from wtsim.protocols.adaptive.filter_kernel import Observed
from wtsim.protocols.adaptive.forecast import Forecast
from wtsim.protocols.adaptive.hypotheses import BRANCHES, LAGS, MISSING, PENDING, REVERSED
from wtsim.protocols.adaptive.opening import best_opening, corrected_angle, rough_opening
from wtsim.protocols.adaptive.plan import STOP, WEIGHTS, Plan, within_an_eighth
from wtsim.protocols.adaptive.planner import Planner
from wtsim.protocols.adaptive.risk import Risk
from wtsim.protocols.one_step import OneStep
from wtsim.rows import groups
from wtsim.theory.branch_law import physical_angle
from wtsim.theory.single_attempt import best_single_angle

_COST_OF_A_WAIT = 0.05
"""As a share of the likeliest fault's probability. Fitted: on surface:3 the error is flat from 0.01 to 0.3."""
_ATTEMPT_COST = 0.002
"""The same share, charged to every attempt for the second-order errors that `Risk` leaves out."""
_MOST_FILTERS = 16
"""To keep. Each axis of a block has its own."""
ALWAYS_STOP = ("from 1 left: stop",)

_NOTES = np.dtype(
    [
        ("has_begun", np.uint64),
        ("gadget", np.int64),  # the latest that ran
        ("waits", np.int64),  # in a row
        ("last_angle", np.float64),
        ("reported", np.uint64, LAGS),  # the latest branches, as the loop was told them
    ]
)
"""The state is the filter's beam, and one more row that starts with these."""


class Adaptive(Controller):
    """Weighs branches against faults, waits when unsure, follows reversals, picks gadgets, and aims off."""

    uses = ("physical_angle", "aim_off", "confirmations", "plan", "gadgets")
    defaults = MappingProxyType({"attempts": 60, "confirmations": 2})
    has_forecast = True
    searched = ("physical_angle", "aim_off")

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self.most_waits = task.confirmations
        self._parts = [gadget.parts for gadget in task.gadgets]
        self._filter = _filter_of(tuple(gadget.faults.joint or gadget.faults for gadget in task.gadgets), task.rounds)
        self.plan = Plan.parse(task.plan) if task.plan else self.planner.best_plan(task.attempts - 1)
        self.first_angle = task.physical_angle
        self.aim_off = task.aim_off or 0.0
        if task.physical_angle is None or task.aim_off is None:
            forecast = Forecast(self.planner, self.plan, task.attempts)
            if task.other_gadgets and task.physical_angle is None and not task.plan:
                self.plan = replace(self.plan, opening=rough_opening(forecast, task.angle, task.aim_off)[0])
                forecast = forecast.opening_with(self.plan.opening)
            self.first_angle, self.aim_off, _ = best_opening(forecast, task.angle, task.physical_angle, task.aim_off)
        self.chosen = {"physical_angle": self.first_angle, "aim_off": self.aim_off, "plan": self.plan.lines()}
        if (task.physical_angle, task.aim_off, task.plan) == (None, None, None):
            # The model is first order in p, and knows nothing of the memory error that each further round adds.
            single = best_single_angle(task.angle, task.parts)
            self.alternatives = [{"physical_angle": single, "aim_off": 0.0, "plan": ALWAYS_STOP}]
        self._one_step = None
        if self.chosen["plan"] == ALWAYS_STOP and not self.aim_off:
            # No reading could change what happens next, so the memory decoder gets the branch too.
            self._one_step = OneStep(replace(task, physical_angle=self.first_angle))
            self.unread_branch_probability = self._one_step.unread_branch_probability

    @cached_property
    def planner(self) -> Planner:
        tables = tuple(gadget.faults for gadget in self.task.gadgets)
        cost = _ATTEMPT_COST * self._filter.typical_fault
        return _planner_of(tables, self.task.rounds, self.most_waits > 0, cost)

    def corrected_angle(self, coherent: float) -> float:
        """The first physical angle that cancels this coherent error, which a run of it has shown."""
        forecast = Forecast(self.planner, self.plan, self.task.attempts)
        return corrected_angle(forecast, self.task.angle, (self.first_angle, self.aim_off), coherent)

    def start(self, step: Step) -> Action:
        if self._one_step:
            return self._one_step.start(step)
        beam = self._filter.first_beam(self.task.angle + self.aim_off)
        state = np.vstack([beam, np.zeros_like(beam[:1])])[None].repeat(len(step), axis=0)
        self._follow(state, step.events.packed)
        gadgets = np.full(len(step), self.plan.opening)
        return Action(gadgets, _signed(self.first_angle, state, gadgets), state=state)

    def decide(self, step: Step) -> Action:
        if self._one_step:
            return self._one_step.decide(step)
        state = step.state
        for (rounds,), rows in groups(step.delay):
            if rounds:
                state[rows] = self._follow(state[rows], step.delay_events.packed[rows, :rounds])
        value_of_waiting = self._update(state, step.events.packed, step.block, step.angles)
        notes = _notes(state)
        notes["waits"] = np.where(step.block == PLAIN, notes["waits"] + 1, 0)
        branches = self._report(state)

        missing = within_an_eighth(_missing(state)[:, 0])
        actions = self.plan.actions(np.abs(missing), self.task.attempts - step.attempts)
        is_unsure = value_of_waiting > _COST_OF_A_WAIT * self._filter.typical_fault
        waits = is_unsure & (notes["waits"] < self.most_waits)
        gadgets, weights = np.divmod(np.maximum(actions, 0), WEIGHTS)
        angles = np.zeros(len(step))
        for gadget, parts in enumerate(self._parts):
            rows = np.flatnonzero((gadgets == gadget) & (actions != STOP))
            angles[rows] = physical_angle(missing[rows], parts, weights[rows])
        return Action(
            block=np.where(waits, PLAIN, gadgets),
            angles=_signed(angles, state, gadgets),
            branch=branches,
            state=state,
            done=(actions == STOP) & ~waits,
        )

    def _report(self, state: Words) -> Words:
        """The best hypothesis's branches, as changes to those reported before, and any quarter turn."""
        notes = _notes(state)
        believed = state[:, 0, BRANCHES:PENDING]
        changes = believed.copy()
        changes[:, 1:] ^= notes["reported"][:, :-1]
        notes["reported"] = believed

        # A quarter turn is the Pauli itself: all the parts at once, which fire nothing.
        missing = _missing(state)
        quarters = np.rint(missing[:, 0] / (math.pi / 2))
        turned = np.flatnonzero(quarters)
        missing[turned] -= quarters[turned, None] * (math.pi / 2)
        flipped = turned[quarters[turned] % 2 == 1]
        all_parts = np.array([(1 << parts) - 1 for parts in self._parts], np.uint64)
        changes[flipped, 0] ^= all_parts[notes["gadget"][flipped]]
        return changes

    def _update(self, state: Words, events: Words, blocks: Indices, angles: Floats) -> Floats:
        """Take in one step. Returns each row's value of waiting."""
        notes = _notes(state)
        is_first = not notes["has_begun"][0]
        earlier = notes["gadget"].copy()
        gadgets = np.where(blocks == PLAIN, earlier, blocks)
        observed = Observed(events, np.where(blocks == PLAIN, np.nan, angles), notes["last_angle"].copy())
        values = np.empty(len(state))
        for (gadget, before), rows in groups(gadgets, earlier):
            if len(rows) == len(state):  # spares a copy
                values = self._filter.update(state, observed, gadget, before, is_first)
            else:
                beams = state[rows]
                own = Observed._make(column[rows] for column in observed)
                values[rows] = self._filter.update(beams, own, gadget, before, is_first)
                state[rows] = beams
        notes["has_begun"] = 1
        notes["gadget"] = gadgets
        notes["last_angle"] = observed.angles
        return values

    def _follow(self, state: Words, events: Words) -> Words:
        """Take in plain rounds that were no block of its own, so that the branches keep their lags."""
        for start in range(0, events.shape[1], self.task.rounds):
            self._update(state, events[:, start : start + self.task.rounds], np.full(len(state), PLAIN), np.zeros(1))
            state[:, :CARRIED, BRANCHES:PENDING] = np.roll(state[:, :CARRIED, BRANCHES:PENDING], -1, axis=2)
        return state


def _notes(state: Words) -> NDArray[Any]:
    """A view, with an entry for each row."""
    return state[:, CARRIED, : _NOTES.itemsize // 8].view(_NOTES)[:, 0]


def _missing(state: Words) -> Floats:
    """A view of the angle still missing, by row and hypothesis."""
    return state.view(np.float64)[:, :CARRIED, MISSING]


# Neither depends on the angle, and pilots try many angles on one circuit.
_filter_of = lru_cache(maxsize=_MOST_FILTERS)(Filter)


@lru_cache(maxsize=2)
def _planner_of(tables: tuple[FaultTable, ...], rounds: int, confirmed: bool, attempt_cost: float) -> Planner:
    return Planner([Risk(table, rounds, confirmed=confirmed) for table in tables], attempt_cost)


def _signed(angles: Floats | float, state: Words, gadgets: Indices) -> Floats:
    """Negated where the best hypothesis has a frame that reverses the gadget."""
    return np.where(state[:, 0, REVERSED] >> gadgets.astype(np.uint64) & np.uint64(1), np.negative(angles), angles)

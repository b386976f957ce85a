"""The paper's two-step decoder, which repeats until success."""

from types import MappingProxyType
from typing import Any

import numpy as np

from wtsim.engine.controller import Action, Controller, Step, for_all_rows
from wtsim.engine.task import DecodingTask
from wtsim.jit import Floats
from wtsim.protocols.lookup import BranchLookup
from wtsim.theory.branch_law import branch_angle, logical_angle, physical_angle, wrap_angle

_ROUNDING = 1e-14
"""A relative miss this small is none."""


class TwoStep(Controller):
    """Reads each branch by lookup, and aims the next attempt at the angle still missing, which is its state."""

    uses = ("targets", "physical_angle", "unequal_angles", "gadgets", "aim_off", "segments")
    overridden = MappingProxyType({"aim_off": "physical_angle"})

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self._lookups = [BranchLookup(gadget) for gadget in task.gadgets]

    def start(self, step: Step) -> Action:
        missing = np.full(len(step), wrap_angle(self.task.angle + (self.task.aim_off or 0.0)))
        return Action(0, self._aim(missing, np.arange(len(step)), attempt=0), state=missing)

    def decide(self, step: Step) -> Action:
        attempt = step.index - 1
        gadget = self._gadget(attempt)
        branch = self._lookups[gadget].read(step.events)
        weight = np.bitwise_count(branch)
        done = weight == self.task.target_weight(attempt)

        missed = np.flatnonzero(~done)
        missing = np.zeros(len(step))
        if step.angles.ndim == 2:
            # A branch that a part of angle zero rules out can still be read, and then says nothing of the turn.
            turned = np.nan_to_num(branch_angle(step.angles[missed], branch[missed]))
        else:
            turned = logical_angle(step.angles[missed], self.task.gadgets[gadget].parts, weight[missed])
        missing[missed] = wrap_angle(step.state[missed] - turned)
        # At multiples of pi/4, branches of other weights also land on the target.
        done[missed] = np.abs(missing[missed]) <= _ROUNDING * np.abs(step.state[missed])
        if step.index == self.task.attempts:
            return Action(branch=branch, done=done, capped=~done)
        return Action(self._gadget(step.index), self._aim(missing, missed, step.index), branch, missing, done)

    def _gadget(self, attempt: int) -> int:
        """Gadgets are taken by attempt, and the last repeats."""
        return min(attempt, len(self._lookups) - 1)

    def _aim(self, missing: Floats, rows: Any, attempt: int) -> Any:
        if self.task.physical_angle is not None:
            return for_all_rows(self.task.physical_angle)
        angles = np.zeros(len(missing))
        parts = self.task.gadgets[self._gadget(attempt)].parts
        angles[rows] = physical_angle(missing[rows], parts, self.task.target_weight(attempt))
        return angles

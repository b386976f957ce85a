"""The paper's two-step decoder, with its repeat-until-success controller."""

import numpy as np
from numpy.typing import ArrayLike

from wtsim.decoders.interface import Decision, Decoder, DecodingTask, Events
from wtsim.decoders.lookup import BranchLookup
from wtsim.jit import Floats
from wtsim.theory.branch_law import logical_angle, physical_angle, wrap_angle


class TwoStepDecoder(Decoder):
    """Reads each branch by lookup, and aims the next attempt at the angle still missing."""

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self._lookup = BranchLookup(task)

    def start(self) -> tuple[float, float]:
        missing = float(wrap_angle(self.task.angle + (self.task.aim_off or 0.0)))
        return float(self._aim(missing, attempt=0)), missing

    def decide(self, attempt: int, events: Events, angles: Floats, state: Floats) -> Decision:
        branch = self._lookup.read(events)
        weight = np.bitwise_count(branch)
        done = weight == self.task.target_weight(attempt)

        missed = np.flatnonzero(~done)
        missing, next_angles = np.zeros((2, len(done)))
        left = wrap_angle(state[missed] - logical_angle(angles[missed], self.task.parts, weight[missed]))
        missing[missed] = left
        next_angles[missed] = self._aim(left, attempt + 1)
        # At multiples of pi/4, branches of other weights also land on the target.
        done[missed] = np.abs(left) <= 1e-14 * np.abs(state[missed])
        return Decision(branch, done, next_angles, missing)

    def _aim(self, missing: ArrayLike, attempt: int) -> Floats:
        if self.task.physical_angle is not None:
            return np.full(np.shape(missing), self.task.physical_angle)
        return physical_angle(missing, self.task.parts, self.task.target_weight(attempt))

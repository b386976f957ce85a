"""A worked example of a decoder of your own, in plain NumPy.

    wtsim run --angle 1e-2 --targets 0,0,1 --decoder decoders.support_only:SupportOnly

It is the simplest two-step decoder: it looks only at the detectors that the parts can fire, and
believes them. The built-in `two-step` also consults their neighbours.
"""

import numpy as np

import wtsim


class SupportOnly(wtsim.Decoder):
    def __init__(self, task):
        super().__init__(task)
        if task.parts > 11:
            raise wtsim.InputError("SupportOnly tries every branch, so it takes at most 11 parts.")
        self.watched = task.part_events.any(axis=0)  # [round, detector]
        # One of each complementary pair of branches, and what it fires.
        self.branches = np.array([mask for mask in range(2**task.parts) if 2 * mask.bit_count() < task.parts])
        flipped = self.branches[:, None] >> np.arange(task.parts) & 1
        self.patterns = flipped @ task.part_events[:, self.watched] % 2

    def start(self):
        # The state of a shot is the angle that it still has to turn.
        return self.aim(self.task.angle, attempt=0), self.task.angle

    def decide(self, attempt, events, angles, state):
        seen = events.unpack()[:, self.watched].astype(np.float32)
        disagreements = seen @ (1 - self.patterns.T) + (1 - seen) @ self.patterns.T
        branch = self.branches[disagreements.argmin(axis=1)]
        weight = np.bitwise_count(branch)
        missing = state - wtsim.logical_angle(angles, self.task.parts, weight)
        done = weight == self.task.target_weight(attempt)
        return wtsim.Decision(branch, done, angle=self.aim(missing, attempt + 1), state=missing)

    def aim(self, missing, attempt):
        return wtsim.physical_angle(missing, self.task.parts, self.task.target_weight(attempt))

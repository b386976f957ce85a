"""A user's controller, written against release 3bc775b. It is never edited."""

import numpy as np

import wtsim


class Mending(wtsim.Controller):
    """Opens with the first gadget, and turns whatever is missing with the last."""

    uses = ("gadgets",)
    defaults = {"attempts": 3}  # noqa: RUF012

    def __init__(self, task):
        super().__init__(task)
        self.lookup = wtsim.BranchLookup(task.gadgets[0])

    def start(self, step):
        angle = wtsim.physical_angle(self.task.angle, self.task.parts)
        return wtsim.Action(0, angle, state=np.full((len(step), 2), self.task.angle))

    def decide(self, step):
        if step.index > 1:
            return wtsim.Action(done=True)
        branch = self.lookup.read(step.events)
        missing = step.state[:, 0] - wtsim.logical_angle(step.angles, self.task.parts, np.bitwise_count(branch))
        return wtsim.Action(len(self.task.gadgets) - 1, missing, branch, done=branch == 0)

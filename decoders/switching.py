"""A worked example of a controller of your own, which picks between two gadgets.

    wtsim run --code surface:7 --parts 3,1 --angle 1e-3 --decoder decoders/switching.py:Switching

A weak transversal gate, the first gadget, is good at small angles. Its rare other branches leave a large angle to
turn, and there a single ladder, the second gadget, errs less. After it reads such a branch the controller waits
for one more step, since a wrong measurement result shows twice and a true branch only once.
"""

import numpy as np

import wtsim

WEAK, LADDER = 0, 1
LARGEST_WEAK_ANGLE = 0.02
MISSING, PHYSICAL, BRANCH = range(3)  # the columns of a shot's state


class Switching(wtsim.Controller):
    uses = ("gadgets",)
    most_waits = 1

    def __init__(self, task):
        super().__init__(task)
        if [gadget.parts == 1 for gadget in task.gadgets] != [False, True]:
            raise wtsim.InputError("Switching needs a weak transversal gate and then a ladder, as in --parts 3,1.")
        self.parts, self.lookup = task.gadgets[WEAK].parts, wtsim.BranchLookup(task.gadgets[WEAK])

    def start(self, step):
        state = np.zeros((len(step), 3))
        state[:, MISSING] = self.task.angle
        return self.aim(state)

    def decide(self, step):
        state, seen = step.state, self.lookup.read(step.events)
        ran_weak, waited = step.block == WEAK, step.block == self.PLAIN
        waits = ran_weak & (seen != 0)

        # A wait that shows the same branch again means that the first sighting was a wrong result.
        sighted = state[:, BRANCH].astype(np.uint64)
        taken_back = np.where(waited & (seen == sighted), sighted, 0)
        branch = np.where(ran_weak, seen, sighted ^ taken_back)
        state[ran_weak, PHYSICAL], state[:, BRANCH] = step.angles[ran_weak], branch

        turned = wtsim.logical_angle(state[:, PHYSICAL], self.parts, np.bitwise_count(branch))
        state[~waits, MISSING] -= turned[~waits]
        action = self.aim(state)
        return action._replace(
            block=np.where(waits, self.PLAIN, action.block),
            branch=np.column_stack([np.where(ran_weak, seen, 0), taken_back]),
            done=(step.block == LADDER) | ~waits & (branch == 0),
        )

    def aim(self, state):
        """The gadget that suits the angle still missing, with its trivial branch aimed at that angle."""
        missing = state[:, MISSING]
        is_small = np.abs(missing) <= LARGEST_WEAK_ANGLE
        angles = np.where(is_small, wtsim.physical_angle(missing, self.parts), missing)
        return wtsim.Action(np.where(is_small, WEAK, LADDER), angles, state=state)

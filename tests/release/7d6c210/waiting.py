"""A user's decoder, written against the first release. It is never edited."""

import numpy as np

import wtsim


class Confirming(wtsim.Decoder):
    """Waits once after any branch, and takes the branch back if the wait shows the same one again."""

    most_waits = 1

    def __init__(self, task):
        super().__init__(task)
        self.lookup = wtsim.BranchLookup(task)
        assert all(len(fault) == 5 for fault in (*task.faults.rotating, *task.faults.plain, *task.faults.parts))

    def start(self):
        # The angle still missing, the last branch, its physical angle, and the steps taken.
        return self.aim(self.task.angle), np.array([self.task.angle, 0, 0, 0])

    def decide(self, attempt, events, angles, state):
        missing, last_branch, last_angle, steps = state.T[:4]
        assert np.all(steps == attempt)
        assert angles.shape == (len(events),)
        assert events.unpack().shape == (len(events), self.task.rounds, self.task.faults.detectors_per_round)
        waited, seen = np.isnan(angles), self.lookup.read(events)
        last_branch = last_branch.astype(np.uint64)
        taken_back = np.where(waited & (seen == last_branch), last_branch, 0)
        branch = np.where(waited, last_branch ^ taken_back, seen)
        angle = np.where(waited, last_angle, angles)

        wait = ~waited & (seen != 0)
        turn = wtsim.logical_angle(angle, self.task.parts, np.bitwise_count(branch))
        missing = np.where(wait, missing, missing - turn)
        # The state grows, as that of a decoder that keeps its history does.
        state = np.column_stack([missing, branch, angle, steps + 1, state[:, 4:], waited])
        return wtsim.Decision(
            branch=np.column_stack([np.where(waited, 0, seen), taken_back]),
            done=~wait & (branch == 0),
            angle=self.aim(missing),
            state=state,
            wait=wait,
            discard=waited & (seen != 0) & (seen != last_branch),
        )

    def aim(self, missing):
        return wtsim.physical_angle(missing, self.task.parts)

"""The paper's one-step decoder."""

from types import MappingProxyType

import numpy as np

from wtsim.engine.controller import Action, Controller, Step, for_all_rows
from wtsim.engine.task import DecodingTask
from wtsim.theory.single_attempt import best_single_angle


class OneStep(Controller):
    """Makes one attempt, and leaves branch and faults alike to the memory decoder."""

    uses = ("physical_angle", "unequal_angles", "aim_off", "segments")
    overridden = MappingProxyType({"aim_off": "physical_angle"})
    repeats = False

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        angle = task.physical_angle
        if angle is None:
            angle = best_single_angle(task.angle + (task.aim_off or 0.0), task.parts)
        self.chosen = {"physical_angle": angle}
        self._angles = for_all_rows(angle)
        # Lemma 1 corrects the lighter of a branch and its complement, past pi/4 too.
        self.unread_branch_probability = np.minimum(np.sin(angle) ** 2, np.cos(angle) ** 2)

    def start(self, step: Step) -> Action:
        return Action(0, self._angles)

    def decide(self, step: Step) -> Action:
        return Action(done=True)

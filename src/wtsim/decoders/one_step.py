"""The paper's one-step decoder."""

import math
from typing import Any

from numpy.typing import NDArray

from wtsim.decoders.interface import Decision, Decoder, DecodingTask, Events
from wtsim.jit import Floats
from wtsim.theory.single_attempt import best_single_angle


class OneStepDecoder(Decoder):
    """Makes one attempt, and leaves branch and faults alike to the memory decoder."""

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        fixed = task.physical_angle
        self._angle = best_single_angle(task.angle + (task.aim_off or 0.0), task.parts) if fixed is None else fixed
        # Lemma 1 corrects the lighter of a branch and its complement, past pi/4 too.
        self.unread_branch_probability = min(math.sin(self._angle) ** 2, math.cos(self._angle) ** 2)

    def start(self) -> tuple[float, float]:
        return self._angle, 0.0

    def decide(self, attempt: int, events: Events, angles: Floats, state: NDArray[Any]) -> Decision:
        return Decision(branch=0, done=True)

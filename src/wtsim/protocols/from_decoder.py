"""A `Decoder` as a controller."""

from typing import ClassVar

import numpy as np

from wtsim.circuits.blocks import PLAIN
from wtsim.engine.checking import per_row
from wtsim.engine.controller import Action, Controller, Step
from wtsim.engine.task import Decision, Decoder, DecodingTask
from wtsim.errors import InputError


class DecoderController(Controller):
    """The decoder sees its own attempts and waits. Events of other rounds go to the memory decoder alone."""

    uses = ("targets", "physical_angle", "aim_off", "confirmations", "plan")
    decoder_class: ClassVar[type[Decoder]]

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        self.decoder = self.decoder_class(task)
        self.most_waits = self.decoder.most_waits
        self.unread_branch_probability = self.decoder.unread_branch_probability

    def start(self, step: Step) -> Action:
        angle, state = self.decoder.start()
        return Action(0, angle, state=np.asarray(state)[None].repeat(len(step), axis=0))

    def decide(self, step: Step) -> Action:
        angles = np.where(step.block == PLAIN, np.nan, step.angles)
        decision = self.decoder.decide(step.index - 1, step.events, angles, step.state)
        if not isinstance(decision, Decision):
            raise InputError(f"A decoder's decide() must return a wtsim.Decision, not {type(decision).__name__}.")
        block = np.where(per_row(decision.wait, "wait", len(step)), PLAIN, 0)
        is_last = np.all(decision.done) or step.index == self.task.attempts * (1 + self.most_waits)
        next_angles = 0.0 if is_last else per_row(decision.angle, "angle", len(step))
        return Action(block, next_angles, decision.branch, decision.state, decision.done, discard=decision.discard)

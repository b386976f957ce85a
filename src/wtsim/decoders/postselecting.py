"""Postselection on the trivial branch, in one segment or several."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtsim import gf2
from wtsim.decoders.interface import Decision, Decoder, DecodingTask, Events
from wtsim.decoders.lookup import neighbourhood
from wtsim.jit import Floats
from wtsim.theory.branch_law import physical_angle, wrap_angle


class PostselectingDecoder(Decoder):
    """Each attempt is a segment that turns by an equal share of the angle.

    A shot is discarded on any event that a branch could cause, alone or with one fault. Other events
    go to the memory decoder.
    """

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        words = gf2.word_count(task.faults.detectors_per_round)
        watched = neighbourhood(task.faults, min(task.rounds, task.faults.branch_rounds + 1))
        self._watched = gf2.to_words([watched], task.rounds * words).reshape(task.rounds, words)

    def start(self) -> tuple[float, float]:
        task = self.task
        share = wrap_angle(task.angle + (task.aim_off or 0.0)) / task.attempts
        return float(physical_angle(share, task.parts)) if task.physical_angle is None else task.physical_angle, 0.0

    def decide(self, attempt: int, events: Events, angles: Floats, state: NDArray[Any]) -> Decision:
        fired = np.any(events.packed & self._watched, axis=(1, 2))
        return Decision(branch=0, done=~fired & (attempt + 1 == self.task.attempts), angle=angles, discard=fired)

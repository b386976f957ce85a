"""Postselection on the trivial branch, in one segment or several."""

from types import MappingProxyType

from wtsim import gf2
from wtsim.engine.controller import Action, Controller, Step, for_all_rows
from wtsim.engine.task import DecodingTask
from wtsim.protocols.lookup import checks_near_parts, neighbourhood
from wtsim.theory.branch_law import physical_angle, wrap_angle


class Segments(Controller):
    """Each attempt is a segment that turns by an equal share of the angle.

    A shot is discarded on any event that a branch could cause, alone or with one fault, and on any event on those
    checks between two segments. Other events go to the memory decoder.
    """

    uses = ("physical_angle", "unequal_angles", "aim_off", "segments")
    overridden = MappingProxyType({"aim_off": "physical_angle"})

    def __init__(self, task: DecodingTask) -> None:
        super().__init__(task)
        words = gf2.word_count(task.faults.detectors_per_round)
        watched = neighbourhood(task.faults, min(task.rounds, task.faults.branch_rounds + 1))
        self._watched = gf2.to_words([watched], task.rounds * words).reshape(task.rounds, words)
        self._watched_between = checks_near_parts(task.faults)
        share = wrap_angle(task.angle + (task.aim_off or 0.0)) / task.attempts
        fixed = task.physical_angle
        self._angles = physical_angle(share, task.parts) if fixed is None else for_all_rows(fixed)

    def start(self, step: Step) -> Action:
        return Action(0, self._angles)

    def decide(self, step: Step) -> Action:
        fired = (step.events.packed & self._watched).any(axis=(1, 2))
        fired |= (step.delay_events.packed & self._watched_between).any(axis=(1, 2))
        return Action(0, self._angles, done=~fired & (step.index == self.task.attempts), discard=fired)

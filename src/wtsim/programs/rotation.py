"""One rotation inside a program: the loop of `run`, on rows that have a past and go on afterwards."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wtsim import gf2
from wtsim.decoders.window import PLAIN_ROUND
from wtsim.engine.backend import Shots
from wtsim.engine.controller import Action
from wtsim.engine.frame import FrameShots
from wtsim.engine.loop import Ending, Loop, Recorder
from wtsim.engine.records import Entries, Records
from wtsim.errors import InputError
from wtsim.experiments.simulation import RotationSimulation
from wtsim.jit import Floats, Indices, Words


class Turned(NamedTuple):
    """How a rotation went, by row."""

    carries: Words
    """The detectors that fire next, and the logical flips that it added."""
    angles: Floats
    """What was really turned."""
    rounds: Indices
    waits: Indices
    """Further rounds, until its controller knows that it is done."""
    events: Words
    kinds: Indices
    """Those two are by round too. The events lack the branches that were read."""


def in_order(flips: Words, axis: str) -> Words:
    """Between a program's order of logical flips and that of a rotation about this axis, either way."""
    return flips if axis == "Z" else (flips >> np.uint64(1) | flips << np.uint64(1)) & np.uint64(3)


class Rotator(NamedTuple):
    """A gate for one axis and one size of angle."""

    simulation: RotationSimulation
    loop: "OpenLoop"
    sign_masks: Words
    kind_of: Callable[[int], int]
    """The tracker's number for a round that ran one of the gadgets in a mask."""

    def turn(self, angle: float, errors: Words, earlier: Words, rng: np.random.Generator) -> Turned:
        """Rotate each row.

        Args:
            angle: The target.
            errors: The true carries, less the logical flips that the tracker has found.
            earlier: The events that it has not explained, in the last few rounds.
            rng: The random stream.
        """
        simulation = self.simulation
        axis = simulation.experiment.pauli or "Z"
        backend = simulation.backend
        shots = backend.start(np.ones(len(errors), dtype=np.int64), rng)
        assert isinstance(shots, FrameShots)
        shots.rows.pending[:] = errors[:, :-1]
        syndrome = errors[:, :-1] ^ np.bitwise_xor.reduce(earlier, axis=1)
        signs = gf2.parities(np.hstack([syndrome, in_order(errors[:, -1:], axis)]), self.sign_masks)
        if angle * simulation.target < 0:  # negating every physical angle is the same as being reversed
            signs ^= np.uint64((1 << len(self.sign_masks)) - 1)
        shots.rows.frames[:, 0] = signs

        arms = rng.choice(len(self.loop.controller.arms), len(errors), p=self.loop.controller.arms)
        collector = Collector()
        self.loop.follow(backend, shots, arms, earlier, collector)
        turned = self._joined(collector.endings, earlier.shape[1])

        # A quarter turn is the axis itself, so it moves from the angle into the frame.
        quarters = np.rint((turned.angles - angle) / (math.pi / 2))
        turned.angles[:] -= quarters * (math.pi / 2)
        turned.carries[:, -1] = in_order(turned.carries[:, -1] ^ (quarters % 2).astype(np.uint64), axis)
        return turned

    def _joined(self, endings: list["_Ended"], before: int) -> Turned:
        """In the order in which the rows began, and without the earlier rounds."""
        entries = np.concatenate([ending.entries for ending in endings])
        order = np.argsort(entries["origin"])
        entries = entries[order]
        longest = int(entries["elapsed"].max())
        padded = [np.pad(each.events, ((0, 0), (0, longest - each.events.shape[1]), (0, 0))) for each in endings]

        since_lead = np.arange(before, longest) - entries["lead"][:, None]
        is_step = since_lead % np.maximum(entries["stride"], 1)[:, None] == 0
        is_step &= (since_lead >= 0) & (since_lead < (entries["end"] - entries["lead"])[:, None])
        gadgets = np.where(since_lead == 0, 1 << entries["first_gadget"][:, None], entries["later_gadgets"][:, None])
        gadgets *= is_step & (entries["attempts"] > 0)[:, None]
        kinds = np.full(gadgets.shape, PLAIN_ROUND)
        for mask in np.unique(gadgets[gadgets > 0]).tolist():
            kinds[gadgets == mask] = self.kind_of(mask)

        experiment = self.simulation.experiment
        could_go_on = (entries["attempts"] > 0) & (entries["attempts"] < self.simulation.task.attempts)
        return Turned(
            carries=np.concatenate([ending.carries for ending in endings])[order],
            angles=np.concatenate([ending.angles for ending in endings])[order],
            rounds=entries["elapsed"].astype(np.int64) - before,
            waits=could_go_on * (0 if experiment.pad else experiment.latency),
            events=np.concatenate(padded)[order, before:],
            kinds=kinds,
        )


class _Ended(NamedTuple):
    entries: Entries
    carries: Words
    angles: Floats
    events: Words


class Collector:
    def __init__(self) -> None:
        self.endings: list[_Ended] = []

    def answered(self, shots: Shots, action: Action) -> None:
        pass

    def ended(self, shots: Shots, ending: Ending) -> None:
        raise InputError("The decoder discarded a shot, which a program cannot do, as its data would be lost.")


class OpenLoop(Loop):
    """It leaves its rows open, with no noiseless round, and hands their events on to the frame tracker."""

    def _close(self, shots: Shots, records: Records, ending: Ending, recorder: Recorder) -> None:
        assert isinstance(shots, FrameShots)
        assert isinstance(recorder, Collector)
        shape = (len(ending.rows), int(records.entries["elapsed"].max()), self._detectors)
        logged = gf2.unpack(records.log.bit_packed(records.tails, shape[1] * shape[2]), shape[1] * shape[2])
        carries = np.hstack([shots.rows.pending[ending.rows], shots.flips(ending.rows, records.flips)])
        recorder.endings.append(
            _Ended(records.entries, carries, shots.rows.angles[ending.rows], gf2.pack(logged.reshape(shape)))
        )

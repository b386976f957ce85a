"""One controller that asks each axis's own, and joins their answers into a step of the whole block."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from wtsim.circuits.blocks import PLAIN
from wtsim.engine.controller import Action, Controller, Step
from wtsim.engine.task import Events
from wtsim.errors import InputError
from wtsim.jit import Indices, Words
from wtsim.protocols.parallel.views import Views
from wtsim.protocols.wrappers import goes_on

_MOST_ARMS = 1 << 16
_PROGRESS = np.dtype(
    [
        ("is_live", np.bool_),
        ("place", np.int64),  # in its controller's last action
        ("block", np.int64),  # of the last step
        ("attempts", np.int32),
        ("rounds", np.int32),  # once it has stopped, the round in which it ends
        ("done", np.bool_),
        ("capped", np.bool_),
    ]
)


class Parallel(Controller):
    """The axes keep in step: all wait for the longest delay, and a step has the most rounds that any asks for.

    Its state is a row's place in what it keeps itself, so that an axis which has stopped costs nothing more. The
    controllers must be wrapped, and `lengths` has the layers of each gadget.
    """

    def __init__(self, controllers: Sequence[Controller], views: Views, lengths: Sequence[int]) -> None:
        whole = views.whole()
        super().__init__(replace(controllers[0].task, faults=whole, other_gadgets=(whole,) * (len(lengths) - 1)))
        self._controllers = controllers
        self._views = views
        self._lengths = np.array([*lengths, 0])
        sizes = np.array([[len(parts) for parts in own] for own in views.parts])
        self._widest = int(sizes.max())
        self.offsets = (np.cumsum(sizes).reshape(sizes.shape) - sizes).astype(np.uint64)
        """By axis and gadget, where its parts start in a branch."""
        self._arm_counts = [len(controller.arms) for controller in controllers]
        if math.prod(self._arm_counts) > _MOST_ARMS:
            raise InputError(f"Each axis draws its own arm, and there may be at most {_MOST_ARMS:,} combinations.")
        self.arms = tuple(reduce(np.kron, (np.array(controller.arms) for controller in controllers)))

    def start(self, step: Step) -> Action:
        self.progress = np.zeros((len(step), len(self._controllers)), _PROGRESS)
        """By row and axis."""
        self.progress["is_live"] = True
        self.progress["block"] = PLAIN
        self._latest = np.zeros((*self.progress.shape, 1), np.int8)
        """By row, axis and lag: the gadget that had run last."""
        self._actions: dict[int, Action] = {}
        return self._joined(step)

    def decide(self, step: Step) -> Action:
        self.progress = self.progress[step.state]
        self._latest = self._latest[step.state]
        return self._joined(step)

    def _joined(self, step: Step) -> Action:
        count, axes = self.progress.shape
        blocks = np.full((count, axes), PLAIN)
        angles = np.zeros((count, axes, self._widest))
        rounds, delay = np.zeros((2, count), dtype=np.int64)
        discard = np.zeros(count, dtype=np.bool_)
        branch = np.zeros((count, 1), dtype=np.uint64)
        is_counted = False
        events = self._views.events(step.events.packed, self.progress["block"])
        for axis in np.flatnonzero(self.progress["is_live"].any(axis=0)).tolist():
            rows = np.flatnonzero(self.progress["is_live"][:, axis])
            action = self._asked(axis, rows, step, events[axis])
            lags = min(action.branch.shape[1], self._latest.shape[2])
            branch = np.pad(branch, ((0, 0), (0, max(lags - branch.shape[1], 0))))
            branch[rows, :lags] ^= action.branch[:, :lags] << self.offsets[axis, self._latest[rows, axis, :lags]]
            discard[rows] |= action.discard
            is_counted |= action.counted

            live = goes_on(action)
            rotates = live & (action.block != PLAIN)
            blocks[rows[rotates], axis] = action.block[rotates]
            angles[rows[rotates], axis] = action.angles.reshape(len(rows), -1)[rotates]
            rounds[rows] = np.maximum(rounds[rows], action.rounds * live)
            delay[rows] = np.maximum(delay[rows], action.delay * live)

        progress = self.progress
        progress["block"] = blocks
        progress["attempts"] += (blocks != PLAIN) & ~discard[:, None]
        latest = np.where(blocks == PLAIN, self._latest[:, :, 0], blocks).astype(np.int8)
        self._latest = np.concatenate([latest[:, :, None], self._latest], axis=2)
        stops = ~progress["is_live"].any(axis=1)
        capped = stops & progress["capped"].any(axis=1)
        return Action(
            block=blocks[np.arange(count), self._lengths[blocks].argmax(axis=1)],
            angles=np.concatenate([blocks[:, :, None], angles], axis=2),
            branch=branch,
            state=np.arange(count),
            done=stops & ~capped,
            capped=capped,
            discard=discard,
            rounds=rounds,
            delay=np.where(stops, np.maximum(progress["rounds"].max(axis=1) - step.rounds, 0), delay),
            counted=is_counted,
        )

    def _asked(self, axis: int, rows: Indices, step: Step, events: Words) -> Action:
        """An axis's action on the rows in which it is live. It notes how far they have come."""
        progress = self.progress[:, axis]
        places = progress["place"][rows]
        last = self._actions.get(axis)
        own = Step(
            index=step.index,
            events=Events(events[rows], step.events.detectors_per_round),
            block=last.block[places] if last else step.block,
            angles=last.angles[places] if last else step.angles,
            state=None if last is None or last.state is None else last.state[places],
            attempts=progress["attempts"][rows].astype(np.int64),
            rounds=step.rounds[rows],
            delay=step.delay[rows],
            delay_events=Events(step.delay_events.packed[rows], step.events.detectors_per_round),
            arm=np.unravel_index(step.arm[rows], self._arm_counts)[axis],
        )
        controller = self._controllers[axis]
        self._actions[axis] = action = controller.decide(own) if last else controller.start(own)
        progress["place"][rows] = np.arange(len(rows))
        progress["is_live"][rows] = goes_on(action)
        progress["rounds"][rows] = own.rounds + action.delay * (action.done | action.capped)
        progress["done"][rows] = action.done
        progress["capped"][rows] = action.capped
        return action

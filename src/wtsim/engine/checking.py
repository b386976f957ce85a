"""Any controller's answers, as arrays that are safe to hand to compiled code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtsim.circuits.blocks import PLAIN
from wtsim.engine.controller import Action, Controller, Step, Wrapper
from wtsim.errors import InputError
from wtsim.settings import MAX_ROUNDS


class Checked(Wrapper):
    """The innermost wrapper. It names what is wrong with a malformed action."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._parts = [gadget.parts for gadget in self.task.gadgets]
        self._least_rounds = np.array([*(gadget.faults.branch_rounds for gadget in self.task.gadgets), 1])
        self._has_one_entry: dict[object, bool] = {}
        if min(self.arms) < 0 or not np.isclose(sum(self.arms), 1):
            raise InputError(f"A controller's arms are probabilities that add up to 1; got {self.arms}.")

    def adjust(self, step: Step, action: Action) -> Action:
        if not isinstance(action, Action):
            raise InputError(f"A controller must return a wtsim.Action, not {type(action).__name__}.")
        rows = len(step)
        state = step.state if action.state is None else self._state(np.asarray(action.state), step)
        done, capped, discard = (
            per_row(getattr(action, name), name, rows).astype(np.bool_, copy=False)
            for name in ("done", "capped", "discard")
        )
        block = _counts(action.block, "block", rows, PLAIN, len(self._parts) - 1)
        rounds = _counts(self.task.rounds if action.rounds is None else action.rounds, "rounds", rows, 1, MAX_ROUNDS)
        if action.rounds is not None and (rounds < self._least_rounds[block]).any():
            raise InputError(f"A gadget's rounds must show its whole branch, which takes {self._least_rounds.max()}.")
        if not self.most_waits and (block[~(done | capped | discard)] == PLAIN).any():
            raise InputError("A decoder that waits must set most_waits, the most steps that it waits after an attempt.")
        angles = self._angles(action.angles, rows)
        branch = self._branch(action.branch, rows)
        delay = _counts(action.delay, "delay", rows, 0, MAX_ROUNDS)
        return Action(block, angles, branch, state, done, capped & ~done, discard, rounds, delay, bool(action.counted))

    def _state(self, state: NDArray[Any], step: Step) -> NDArray[Any]:
        """With an entry for each row, where it was one entry for them all."""
        rows = len(step)
        could_be_one = step.state is None or state.shape == step.state.shape[1:]
        if state.shape[:1] == (rows,):
            return state[None].repeat(rows, axis=0) if could_be_one and self._is_one_entry(state, step) else state
        if state.shape[:1] == (1,):
            return state.repeat(rows, axis=0)
        if could_be_one or not state.ndim:
            return state[None].repeat(rows, axis=0)
        raise InputError(
            f"The decoder's state needs one entry, or one for each of {rows} rows; its shape is {state.shape}."
        )

    def _is_one_entry(self, state: NDArray[Any], step: Step) -> bool:
        """Its length may match the rows by chance. If so, it is as long when there is only one row."""
        key = (step.index, state.shape[1:])
        if len(step) > 1 and key not in self._has_one_entry:
            ask = self.inner.decide if step.index else self.inner.start
            self._has_one_entry[key] = np.shape(ask(step.first_row()).state) == state.shape
        return len(step) > 1 and self._has_one_entry[key]

    def _angles(self, values: Any, rows: int) -> NDArray[np.float64]:
        if np.ndim(values) != 2:
            return per_row(values, "angle", rows).astype(np.float64, copy=False)
        if (shape := np.shape(values)) not in ((1, max(self._parts)), (rows, max(self._parts))):
            raise InputError(f"Unequal angles are indexed [row, part], as {(rows, max(self._parts))}; got {shape}.")
        return np.broadcast_to(np.asarray(values, dtype=np.float64), (rows, shape[1]))

    def _branch(self, values: Any, rows: int) -> NDArray[np.uint64]:
        branches = np.asarray(values)
        if branches.ndim != 2 or len(branches) != rows:
            branches = per_row(branches, "branch", rows)[:, None]
        if branches.dtype.kind not in "iu" or branches.min() < 0 or int(branches.max()) >> max(self._parts):
            raise InputError(f"The decoder's branch must be an integer mask of the {max(self._parts)} parts.")
        return branches.astype(np.uint64, copy=False)


def per_row(values: Any, name: str, rows: int) -> NDArray[Any]:
    values = np.asarray(values)
    if values.shape not in ((), (rows,)):
        raise InputError(
            f"The decoder's {name} needs one value, or one for each of {rows} rows; its shape is {values.shape}."
        )
    return values if values.ndim else np.full(rows, values)


def _counts(values: Any, name: str, rows: int, least: int, most: int) -> NDArray[np.int64]:
    values = np.asarray(values)
    if values.dtype.kind not in "iu" or values.min() < least or values.max() > most:
        raise InputError(f"An action's {name} must be a whole number from {least} to {most}.")
    return per_row(values, name, rows).astype(np.int64, copy=False)

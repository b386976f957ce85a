"""Any controller's answers, as arrays that are safe to hand to compiled code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtsim.circuits.blocks import PLAIN
from wtsim.circuits.settings import MAX_ROUNDS
from wtsim.engine.controller import Action, Controller, Step, Wrapper
from wtsim.errors import InputError


class Checked(Wrapper):
    """The innermost wrapper. It names what is wrong with a malformed action."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._parts = [gadget.parts for gadget in self.task.gadgets]
        self._least_rounds = np.array([*(gadget.faults.branch_rounds for gadget in self.task.gadgets), 1])
        if min(self.arms) < 0 or not np.isclose(sum(self.arms), 1):
            raise InputError(f"A controller's arms are probabilities that add up to 1; got {self.arms}.")

    def adjust(self, step: Step, action: Action) -> Action:
        if not isinstance(action, Action):
            raise InputError(f"A controller must return a wtsim.Action, not {type(action).__name__}.")
        rows = len(step)
        state = step.state if action.state is None else np.asarray(action.state)
        if action.state is not None and state.shape[:1] != (rows,):
            raise InputError(f"The decoder's state needs an entry for each of {rows} rows; its shape is {state.shape}.")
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
        angles, branch = self._angles(action.angles, rows), self._branch(action.branch, rows)
        delay = _counts(action.delay, "delay", rows, 0, MAX_ROUNDS)
        return Action(block, angles, branch, state, done, capped & ~done, discard, rounds, delay, bool(action.counted))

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

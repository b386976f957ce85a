"""What the flags of `wtsim run` add to any controller. Each wrapper is a few lines."""

from dataclasses import replace

import numpy as np

from wtsim.circuits.blocks import PLAIN
from wtsim.engine.controller import Action, Controller, Step, Wrapper
from wtsim.protocols.lookup import checks_near_parts
from wtsim.rows import Mask


def goes_on(action: Action) -> Mask:
    return ~(action.done | action.capped | action.discard)


class Cap(Wrapper):
    """Stops a shot that asks for one attempt too many, or has used up its waits."""

    def adjust(self, step: Step, action: Action) -> Action:
        is_spent = step.index >= self.task.attempts * (1 + self.most_waits)
        if step.index < self.task.attempts:
            return action
        over = is_spent | (step.attempts >= self.task.attempts) & (action.block != PLAIN)
        return action._replace(capped=action.capped | over & goes_on(action))


class Latency(Wrapper):
    """Every rotation but the first comes some rounds after the measurements that decided it."""

    def __init__(self, inner: Controller, rounds: int) -> None:
        super().__init__(inner)
        self._rounds = rounds

    def adjust(self, step: Step, action: Action) -> Action:
        is_late = goes_on(action) & (action.block != PLAIN) & (step.attempts > 0)
        return action._replace(delay=action.delay + np.where(is_late, self._rounds, 0))


class Postselection(Wrapper):
    """Discards shots that reach the cap, and those whose earlier rounds had an event near the parts."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner)
        self._watched = checks_near_parts(self.task.faults)

    def start(self, step: Step) -> Action:
        action = super().start(step)
        return action._replace(discard=action.discard | (step.events.packed & self._watched).any(axis=(1, 2)))

    def adjust(self, step: Step, action: Action) -> Action:
        return action._replace(discard=action.discard | action.capped)


class Dilution(Wrapper):
    """A share of the shots runs the protocol. The rest, a new last arm, idle for one attempt's rounds."""

    def __init__(self, inner: Controller, weight: float) -> None:
        super().__init__(inner)
        self.arms = (*(weight * arm for arm in inner.arms), 1 - weight)

    def start(self, step: Step) -> Action:
        idles = step.arm == len(self.inner.arms)
        action = self.inner.start(replace(step, arm=np.where(idles, 0, step.arm)))
        return action._replace(
            branch=np.where(idles[:, None], np.uint64(0), action.branch),
            done=action.done | idles,
            capped=action.capped & ~idles,
            discard=action.discard & ~idles,
            delay=np.where(idles, self.task.rounds, action.delay),
        )


class Padding(Wrapper):
    """A shot that stops early idles up to a fixed number of rounds."""

    def __init__(self, inner: Controller, rounds: int) -> None:
        super().__init__(inner)
        self._rounds = rounds

    def adjust(self, step: Step, action: Action) -> Action:
        padded = np.maximum(self._rounds - step.rounds, action.delay)
        return action._replace(delay=np.where(goes_on(action), action.delay, padded))

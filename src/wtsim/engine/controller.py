"""The interface between a controller and the loop."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wtsim.circuits.blocks import PLAIN
from wtsim.engine.task import DecodingTask, Events
from wtsim.jit import Floats, Indices


@dataclass(frozen=True)
class Step:
    """What a controller sees after a block. Each array has an entry per row, and a row is any number of like shots."""

    index: int
    """How many blocks this controller has run. It is 0 in `start`."""
    events: Events
    """The block's detection events. In `start` they are those of the earlier rounds, of which there may be none."""
    block: Indices
    angles: Floats
    """The block, and the physical angles asked of it."""
    state: Any
    """As the last action left it. It follows the rows as they split."""
    attempts: Indices
    """The gadgets run so far."""
    rounds: Indices
    """The rounds so far, as `mean_rounds` counts them."""
    delay: Indices
    delay_events: Events
    """The plain rounds that ran between the last action and its block, and their events."""
    arm: Indices
    """Which of `Controller.arms` the row drew."""

    def __len__(self) -> int:
        return len(self.block)

    def first_row(self) -> "Step":
        arrays = {name: value[:1].copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        events = {
            name: Events(value.packed[:1], value.detectors_per_round)
            for name, value in vars(self).items()
            if isinstance(value, Events)
        }
        return replace(self, **arrays, **events)  # type: ignore[arg-type]


class Action(NamedTuple):
    """A controller's answer. All fields but `counted` hold a value per row, or one value for all rows."""

    block: Any = PLAIN
    """What to run next: a gadget's place in `--parts`, or `Controller.PLAIN` to wait."""
    angles: Any = 0.0
    """The gadget's physical angle. Indexed [row, part], it has one for each part."""
    branch: Any = 0
    """A mask of the parts believed to have flipped in the last block. They are corrected, and their events are taken
    out of what the memory decoder sees. Indexed [row, lag], later columns are changes to earlier blocks' branches.
    A plain block counts as having the parts of the gadget before it. All the parts at once are the logical Pauli,
    which is a free quarter turn."""
    state: Any = None
    """An array with an entry per row, or one entry for all rows. The next step has it back. None keeps the old one."""
    done: Any = False
    """Whether to stop, as a success."""
    capped: Any = False
    """Whether to stop, having run out of attempts."""
    discard: Any = False
    """Whether to reject the shot."""
    rounds: Any = None
    """How many rounds to run: the block, and then plain ones. None means those of an attempt."""
    delay: Any = 0
    """Plain rounds to run first, before the block or the closing round. They cannot change this action."""
    counted: bool = True
    """Whether the block's time is in `mean_rounds` and `mean_layers`."""


class Controller(ABC):
    """Sees detection events, and answers with the next block and its angles, or stops, or discards.

    Rows split and vanish between calls, so keep per-shot memory in `Action.state`, never on `self`. Actions must be
    deterministic, as one row stands for many shots. `decoders/switching.py` in the repository is an example.
    """

    PLAIN: ClassVar[int] = PLAIN
    """The block with no rotation."""

    uses: ClassVar[Collection[str]] = ()
    """The optional settings that it reads. wtsim refuses the others: "targets", "physical_angle", "unequal_angles",
    "gadgets" (more than one), "aim_off", "confirmations" and "plan". With "segments", plain postselection runs in
    its place when `--postselect` is given with one attempt."""
    defaults: ClassVar[Mapping[str, Any]] = {}
    """For settings that are left out: `attempts`, and those of `physical_angle`, `aim_off`, `confirmations` and
    `plan` that it uses."""
    overridden: ClassVar[Mapping[str, str]] = {}
    """Settings that it ignores once another is given, each with that other. wtsim warns of them."""
    repeats: ClassVar[bool] = True
    """False if it makes only one attempt."""
    has_forecast: ClassVar[bool] = False
    """Whether it has the adaptive decoder's first-order model, and so can choose among gadgets and base angles."""
    data_files: ClassVar[Collection[str]] = ()
    """Files that it reads, named from its own folder, of up to 16 MB each. `task.files[name]` holds the bytes of each.
    In a sweep they travel with a point, and an edit to one makes a new point."""

    most_waits: int = 0
    """The most plain blocks that it runs for each attempt. A shot is capped after attempts * (1 + most_waits) steps."""
    unread_branch_probability: Any = 0.0
    """How often a part flips without being reported, faults aside: one number, or one for each part."""
    arms: tuple[float, ...] = (1.0,)
    """For a random protocol: each shot draws an arm with these probabilities, before it starts."""
    chosen: Mapping[str, Any] = {}
    """Any of `physical_angle`, `aim_off`, `confirmations` and `plan` that it worked out for itself, as in
    `self.chosen = {"aim_off": 1e-5}`. They are reported, and given to it in workers."""
    searched: ClassVar[Collection[str]] = ()
    """Those of them that came from a numerical search. A sweep stores them, as another version could differ."""
    alternatives: Sequence[Mapping[str, Any]] = ()
    """Other settings for itself. Pilot runs try each against its own choice, and the best is run."""

    def __init__(self, task: DecodingTask) -> None:
        self.task = task

    @abstractmethod
    def start(self, step: Step) -> Action:
        """The first action."""

    @abstractmethod
    def decide(self, step: Step) -> Action:
        """The action after a block."""


class Wrapper(Controller):
    """A controller that changes another's actions. Those have an array in each field."""

    def __init__(self, inner: Controller) -> None:
        super().__init__(inner.task)
        self.inner = inner
        self.arms = inner.arms
        self.most_waits = inner.most_waits

    def start(self, step: Step) -> Action:
        return self.adjust(step, self.inner.start(step))

    def decide(self, step: Step) -> Action:
        return self.adjust(step, self.inner.decide(step))

    def adjust(self, step: Step, action: Action) -> Action:
        return action


def for_all_rows(angle: float | tuple[float, ...]) -> Any:
    """A task's `physical_angle`, as an action's `angles`."""
    return [angle] if isinstance(angle, tuple) else angle

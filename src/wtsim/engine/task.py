"""What decoders and controllers are told, and the interface of a decoder that uses one gadget."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wtsim import gf2
from wtsim.circuits.faults import FaultTable


@dataclass(frozen=True)
class DecodingTask:
    """What a decoder or a controller knows before the first shot."""

    angle: float
    """The target logical angle."""
    attempts: int
    """The cap."""
    rounds: int
    """Rounds per attempt."""
    targets: tuple[int, ...]
    physical_angle: Any
    """None, a number, or for a controller that uses unequal angles, a tuple with one for each part."""
    faults: FaultTable
    """Of the first gadget."""
    aim_off: float | None = None
    """To be added to the angle, so as to cancel a known bias."""
    confirmations: int = 0
    plan: tuple[str, ...] | None = None
    other_gadgets: tuple[FaultTable, ...] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)
    """The content of each of its `data_files`, by name."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The experiment's `decoder_options`."""

    @cached_property
    def gadgets(self) -> tuple["DecodingTask", ...]:
        """A task for each gadget, in the order of `--parts`."""
        return tuple(replace(self, faults=table, other_gadgets=()) for table in (self.faults, *self.other_gadgets))

    @property
    def parts(self) -> int:
        return len(self.faults.parts)

    @cached_property
    def part_events(self) -> NDArray[np.bool_]:
        """The detectors that each part fires, indexed [part, round, detector]."""
        events = np.zeros((self.parts, self.rounds * self.faults.detectors_per_round), dtype=np.bool_)
        for row, part in zip(events, self.faults.parts, strict=True):
            row[list(part.detectors)] = True
        return events.reshape(self.parts, self.rounds, -1)

    def target_weight(self, attempt: int) -> int:
        """The weight chi to aim for in an attempt, counted from 0. The last target repeats."""
        return self.targets[min(attempt, len(self.targets) - 1)]


@dataclass(frozen=True)
class Events:
    """One attempt's detection events. A row stands for any number of shots with the same history."""

    packed: NDArray[np.uint64]
    """Indexed [row, round, word]; detector i is bit i % 64 of word i // 64."""
    detectors_per_round: int

    def __len__(self) -> int:
        return len(self.packed)

    def unpack(self) -> NDArray[np.bool_]:
        """The events, indexed [row, round, detector]."""
        return gf2.unpack(self.packed, self.detectors_per_round)


class Decision(NamedTuple):
    """A decoder's answer. All fields but `state` hold a value per row, or one value for all rows."""

    branch: ArrayLike
    """A mask of the parts believed to have flipped. They are corrected, and their events are
    taken out of what the memory decoder sees. Indexed [row, lag], later columns are changes to the
    branches of earlier steps."""
    done: ArrayLike
    """Whether to stop."""
    angle: ArrayLike = 0.0
    """The next physical angle, where not done."""
    state: NDArray[Any] | None = None
    """An array with an entry per row, handed back with the next attempt. None keeps the old one."""
    wait: ArrayLike = False
    """Whether the next step runs its rounds with no rotation. Its angle then comes back as NaN."""
    discard: ArrayLike = False
    """Whether to reject the shot."""


class Decoder(ABC):
    """Reads each attempt's branch and chooses the next angle.

    Rows split and vanish between calls, so keep per-shot memory in `state`, never on `self`.
    Decisions must be deterministic, as one row stands for many shots.
    """

    unread_branch_probability: float = 0.0
    """How often a part flips without being reported in `branch`, faults aside.
    The memory decoder then treats the parts as errors this likely."""

    most_waits: int = 0
    """The most steps that it waits for each attempt. Waits are not attempts, but `decide` counts them."""

    data_files: ClassVar[Collection[str]] = ()
    """As for a `Controller`."""

    def __init__(self, task: DecodingTask) -> None:
        self.task = task

    @abstractmethod
    def start(self) -> tuple[float, ArrayLike]:
        """The first physical angle, and the state that every shot starts with."""

    @abstractmethod
    def decide(self, attempt: int, events: Events, angles: NDArray[np.float64], state: NDArray[Any]) -> Decision:
        """Answer the events of an attempt, counted from 0, that ran at these physical angles."""

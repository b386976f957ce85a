"""The frame backend, with rows that remember where they came from and what struck them."""

from dataclasses import dataclass

import numpy as np

from wtsim import gf2
from wtsim.circuits.blocks import Blocks
from wtsim.engine.backend import Moves
from wtsim.engine.frame import FrameBackend, FrameShots
from wtsim.engine.frame_kernel import Rows
from wtsim.jit import Indices, Words


def set_bits(labels: Words) -> tuple[Indices, Indices]:
    """The row and the position of each, by row."""
    rows, words = np.divmod(np.flatnonzero(labels), labels.shape[1])
    places, bits = np.nonzero(gf2.unpack(labels[rows, words, None], 64))
    return rows[places], 64 * words[places] + bits


class LabelledBackend(FrameBackend):
    def __init__(self, blocks: Blocks) -> None:
        super().__init__(blocks, labels=True)
        self.steps: list[LabelledShots] = []
        """Of the latest batch, in the order that they ran."""

    def start(self, counts: Indices, rng: np.random.Generator) -> "LabelledShots":
        self.steps = []
        return LabelledShots(**vars(super().start(counts, rng)))


@dataclass(eq=False)
class LabelledShots(FrameShots):
    """The rows after one step."""

    lineage: "Lineage | None" = None
    """None at the start."""
    answers: Words | None = None
    """The branches that the controller reported on seeing these rows. A delay has none."""

    __hash__ = object.__hash__

    def advance(self, moves: Moves) -> tuple["LabelledShots", Indices, Words]:
        shots, parents, events = super().advance(moves)
        labels = shots.rows.labels
        lineage = Lineage(
            self, Moves._make(column[parents] for column in moves), labels[:, 0].copy(), *set_bits(labels[:, 1:])
        )
        # Copies let go of the spare room, and the loop edits the events that it is given.
        kept = Rows._make(map(np.copy, shots.rows._replace(labels=labels[:, :0])))
        assert isinstance(self.backend, LabelledBackend)
        self.backend.steps.append(step := LabelledShots(self.backend, self.rng, kept, lineage))
        return step, parents, events


@dataclass(frozen=True)
class Lineage:
    """What made each row of a step."""

    earlier: LabelledShots
    moves: Moves
    """With an entry for each new row."""
    branches: Words
    struck: Indices
    faults: Indices
    """Rows, and a fault that struck each. A run's faults are numbered through its block, and on through each plain round."""

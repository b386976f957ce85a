"""What the repeat-until-success loop asks of a simulator."""

from typing import Protocol

import numpy as np

from wtsim.circuits.faults import FaultTable
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores


class Shots(Protocol):
    """Shots in mid-run, as rows of shots that share a state."""

    counts: Indices
    """How many shots each row stands for."""

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["Shots", Indices, Words]:
        """Run these rows on: a rotating round (a plain one where the angle is NaN), then plain ones.

        Returns the new rows, the position in `rows` that each came from, and their detection
        events, indexed [row, round, word].
        """

    def close(self, rows: Indices) -> Words:
        """The detection events of a noiseless round."""

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        """Compare closed rows with the target, after a logical correction given by what it flips."""


class Backend(Protocol):
    faults: FaultTable
    """What a decoder may know of the circuit."""
    unknown_metrics: tuple[str, ...]
    """Those that its scores do not determine."""

    def seconds_per_shot(self, rounds: int) -> float:
        """A rough cost of one attempt, for backends slow enough to need a warning; else zero."""

    def batch_size(self, attempts: int, rounds: int) -> int:
        """How many shots to start at once. It depends on the experiment alone, so that seeds reproduce."""

    def start(self, shots: int, rng: np.random.Generator) -> Shots: ...

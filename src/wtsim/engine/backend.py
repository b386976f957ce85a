"""What the loop asks of a simulator."""

from typing import NamedTuple, Protocol

import numpy as np

from wtsim.circuits.blocks import PLAIN, Blocks
from wtsim.circuits.faults import BlockTable
from wtsim.jit import Floats, Indices, Words
from wtsim.theory.metrics import Scores


class Moves(NamedTuple):
    """For each of some rows: a block, and then plain ones, up to a number of rounds. That number may be zero."""

    rows: Indices
    blocks: Indices
    rounds: Indices
    angles: Floats
    """Indexed [position, part]. A single column serves every part."""

    @staticmethod
    def plain(rows: Indices, rounds: Indices) -> "Moves":
        return Moves(rows, np.full(len(rows), PLAIN), rounds, np.zeros((len(rows), 1)))


class Shots(Protocol):
    """Shots in mid-run, as rows of shots that share a state."""

    @property
    def counts(self) -> Indices:
        """How many shots each row stands for."""

    def advance(self, moves: Moves) -> tuple["Shots", Indices, Words]:
        """The new rows, the position in `moves` that each came from, and their detection events.

        Events are indexed [row, round, word], and are zero beyond a row's own rounds.
        """

    def close(self, rows: Indices) -> Words:
        """The detection events of a noiseless round."""

    def score(self, rows: Indices, corrections: Words, target: float) -> Scores:
        """Compare closed rows with the target, after a logical correction given by what it flips."""


class Backend(Protocol):
    blocks: Blocks
    tables: tuple[BlockTable, ...]
    """What a decoder may know of each block."""
    unknown_metrics: tuple[str, ...]
    """Those that its scores do not determine."""
    shares_rows: bool
    """Whether shots with the same history cost no more than one."""

    def seconds_per_shot(self, rounds: int) -> float:
        """A rough cost of one attempt, for backends slow enough to need a warning; else zero."""

    def batch_size(self, attempts: int, rounds: int, plain_rounds: int) -> int:
        """How many shots to start at once, given the attempts, the rounds of each, and the rounds outside them.

        It depends on the experiment alone, so that seeds reproduce.
        """

    def start(self, counts: Indices, rng: np.random.Generator) -> Shots: ...

"""Sums over shots, from which every metric and its uncertainty follow."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wtsim.jit import Floats, Indices, kernel
from wtsim.theory.metrics import Scores

S, C, Q, Z, Y = range(5)


@dataclass
class Tally:
    """Additive statistics of a rotation experiment."""

    stopped: Indices
    """Shots by the number of attempts that they made, from 1."""
    succeeded: Indices
    """Those of them that the decoder called done."""
    unknown: frozenset[str] = frozenset()
    """The metrics that these sums do not determine."""
    errors: int = 0
    """Shots that missed the target by more than rounding."""
    rounds: int = 0
    rounds_squared: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(5))
    """Of the scores, indexed by S, C, Q, Z, Y."""
    products: Floats = field(default_factory=lambda: np.zeros((5, 5)))

    @classmethod
    def empty(cls, attempts: int, unknown: Iterable[str] = ()) -> "Tally":
        return cls(np.zeros(attempts, dtype=np.int64), np.zeros(attempts, dtype=np.int64), frozenset(unknown))

    @property
    def shots(self) -> int:
        return int(self.stopped.sum())

    def record(self, scores: Scores, counts: Indices, attempts: int, rounds: int, tolerance: float) -> None:
        """Add rows that ended after this many attempts and rounds."""
        shots = int(counts.sum())
        self.stopped[attempts - 1] += shots
        self.rounds += shots * rounds
        self.rounds_squared += shots * rounds**2
        self.errors += _accumulate(tuple(scores), counts, tolerance**2, self.sums, self.products)

    def __iadd__(self, other: "Tally") -> "Tally":
        for name, value in vars(other).items():
            setattr(self, name, self.unknown | value if name == "unknown" else getattr(self, name) + value)
        return self


@kernel
def _accumulate(scores: tuple[Floats, ...], counts: Indices, least: float, sums: Floats, products: Floats) -> int:
    errors = 0
    for row in range(len(counts)):
        if scores[S][row] + scores[Q][row] <= least:
            continue
        errors += counts[row]
        values = (scores[S][row], scores[C][row], scores[Q][row], scores[Z][row], scores[Y][row])
        for first in range(5):
            weighted = counts[row] * values[first]
            sums[first] += weighted
            for second in range(5):
                products[first, second] += weighted * values[second]
    return errors

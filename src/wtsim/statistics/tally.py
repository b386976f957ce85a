"""Sums over shots, from which every metric and its uncertainty follow.

Each metric is a ratio of two sums over independent units. A unit is one shot or, under splitting,
one fine shot or one replica of pooled shots.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wtsim.backends.interface import Shots
from wtsim.jit import Floats, Indices, kernel
from wtsim.theory.metrics import Scores

COLUMNS = ("s", "c", "q", "z", "y", "shots", "accepted", "attempts", "rounds")
S, C, Q, Z, Y, SHOTS, ACCEPTED, ATTEMPTS, ROUNDS = range(len(COLUMNS))


@dataclass
class Tally:
    """Additive statistics of a rotation experiment. Discarded shots score zero."""

    successes: Floats
    """By attempt: the sum of the units' successes, of their squares, and of their products with `SHOTS`."""
    unknown: frozenset[str] = frozenset()
    """The metrics that these sums do not determine."""
    units: int = 0
    errors: int = 0
    """Sampled shots that missed the target by more than rounding."""
    spared: float = 0.0
    """Summed over shots, how much less than a whole shot the unseen failure of an error bar weighs."""
    rows: int = 0
    """The rows that ended. It sizes later batches, and is not stored."""
    sums: Floats = field(default_factory=lambda: np.zeros(len(COLUMNS)))
    products: Floats = field(default_factory=lambda: np.zeros((len(COLUMNS), len(COLUMNS))))
    """Kept among the scores, on the diagonal, and against `SHOTS` and `ACCEPTED`."""

    @classmethod
    def empty(cls, attempts: int, unknown: Iterable[str] = ()) -> "Tally":
        return cls(np.zeros((3, attempts)), frozenset(unknown))

    @property
    def shots(self) -> int:
        return round(self.sums[SHOTS])

    @property
    def acceptance(self) -> float:
        return float(self.sums[ACCEPTED] / self.sums[SHOTS])

    def __iadd__(self, other: "Tally") -> "Tally":
        for name, value in vars(other).items():
            setattr(self, name, self.unknown | value if name == "unknown" else getattr(self, name) + value)
        return self


class Recorder:
    """Fills a tally whose units are shots."""

    def __init__(self, tally: Tally, tolerance: float) -> None:
        self._tally, self._tolerance = tally, tolerance

    def succeeded(self, shots: Shots, rows: Indices, attempts: Indices) -> None:
        self._tally.successes += np.bincount(attempts - 1, shots.counts[rows], self._tally.successes.shape[1])

    def ended(self, shots: Shots, rows: Indices, attempts: Indices, rounds: int, scores: Scores | None) -> None:
        """Rows without scores were discarded."""
        tally, counts = self._tally, shots.counts[rows]
        sums, products = np.zeros_like(tally.sums), np.zeros_like(tally.products)
        if scores is not None:
            tally.errors += _accumulate(tuple(scores), counts, self._tolerance**2, sums, products)
        total, made = int(counts.sum()), counts * attempts
        same_for_all = {SHOTS: 1, ACCEPTED: scores is not None, ROUNDS: rounds}
        sums[ATTEMPTS], products[ATTEMPTS, ATTEMPTS] = made.sum(), made @ attempts
        for column, value in same_for_all.items():
            sums[column] = total * value
        for column, value in same_for_all.items():
            products[column] = products[:, column] = sums * value
        tally.units += total
        tally.rows += len(rows)
        tally.sums += sums
        tally.products += products

    def close(self) -> Tally:
        return self._tally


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

"""Sums over shots, from which every metric and its uncertainty follow.

Each metric is a ratio of two sums over independent units. A unit is one shot or, under splitting,
one replica of many weighted shots.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wtsim.backends.interface import Shots
from wtsim.backends.splitting import SplitShots
from wtsim.jit import Floats, Indices, kernel
from wtsim.theory.metrics import Scores

COLUMNS = ("s", "c", "q", "z", "y", "shots", "accepted", "attempts", "rounds")
S, C, Q, Z, Y, SHOTS, ACCEPTED, ATTEMPTS, ROUNDS = range(len(COLUMNS))

REPLICAS = 64
"""In a batch under splitting."""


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
    sums: Floats = field(default_factory=lambda: np.zeros(len(COLUMNS)))
    products: Floats = field(default_factory=lambda: np.zeros((len(COLUMNS), len(COLUMNS))))
    """Kept among the scores, on the diagonal, and against `SHOTS` and `ACCEPTED`."""

    @classmethod
    def empty(cls, attempts: int, unknown: Iterable[str] = ()) -> "Tally":
        return cls(np.zeros((3, attempts)), frozenset(unknown))

    @property
    def shots(self) -> int:
        return round(self.sums[SHOTS])

    def __iadd__(self, other: "Tally") -> "Tally":
        for name, value in vars(other).items():
            setattr(self, name, self.unknown | value if name == "unknown" else getattr(self, name) + value)
        return self


class ShotRecorder:
    """Fills a tally whose units are shots."""

    def __init__(self, tally: Tally, tolerance: float) -> None:
        self._tally, self._tolerance = tally, tolerance

    def succeeded(self, shots: Shots, rows: Indices, replicas: Indices, attempts: Indices) -> None:
        self._tally.successes += np.bincount(attempts - 1, shots.counts[rows], self._tally.successes.shape[1])

    def ended(
        self, shots: Shots, rows: Indices, replicas: Indices, attempts: Indices, rounds: int, scores: Scores | None
    ) -> None:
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
        tally.sums += sums
        tally.products += products

    def close(self) -> Tally:
        return self._tally


class ReplicaRecorder:
    """Fills a tally whose units are replicas of these nominal sizes."""

    def __init__(self, tally: Tally, tolerance: float, sizes: Indices) -> None:
        self._tally, self._tolerance, self._sizes = tally, tolerance, sizes
        self._totals = np.zeros((len(COLUMNS), len(sizes)))
        self._successes = np.zeros((tally.successes.shape[1], len(sizes)))

    def succeeded(self, shots: Shots, rows: Indices, replicas: Indices, attempts: Indices) -> None:
        np.add.at(self._successes, (attempts - 1, replicas), _masses(shots, rows))

    def ended(
        self, shots: Shots, rows: Indices, replicas: Indices, attempts: Indices, rounds: int, scores: Scores | None
    ) -> None:
        masses, count = _masses(shots, rows), len(self._sizes)
        shares = np.bincount(replicas, masses, count)
        self._totals[ATTEMPTS] += np.bincount(replicas, masses * attempts, count)
        self._totals[ROUNDS] += shares * rounds
        # Dividing by the weight that arrived, not the nominal size, keeps a constant exact.
        self._totals[SHOTS] += shares
        if scores is not None:
            self._totals[ACCEPTED] += shares
            missed = np.flatnonzero(scores.s + scores.q > self._tolerance**2)
            self._tally.errors += int(shots.counts[rows[missed]].sum())
            for column, values in enumerate(scores):
                self._totals[column] += np.bincount(replicas[missed], masses[missed] * values[missed], count)

    def close(self) -> Tally:
        tally, totals = self._tally, self._totals
        tally.units, tally.sums, tally.products = len(self._sizes), totals.sum(axis=1), totals @ totals.T
        tally.successes = np.array(
            [(self._successes * factor).sum(axis=1) for factor in (1, self._successes, totals[SHOTS])]
        )
        # Scaling every replica alike changes no ratio, and makes the batch count for its nominal shots.
        scale = self._sizes.sum() / tally.sums[SHOTS]
        tally.sums, tally.products = tally.sums * scale, tally.products * scale**2
        tally.successes *= np.array([[scale], [scale**2], [scale**2]])
        return tally


Recorder = ShotRecorder | ReplicaRecorder


def _masses(shots: Shots, rows: Indices) -> Floats:
    assert isinstance(shots, SplitShots)
    return shots.counts[rows] * shots.weights[rows]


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

"""Sums over shots, from which every metric and its uncertainty follow.

Each metric is a ratio of two sums over independent units. A unit is one shot or, under splitting,
one fine shot or one replica of pooled shots.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wtsim.backends.interface import Shots
from wtsim.backends.splitting import SplitShots
from wtsim.backends.splitting_kernel import REPLICAS, UNPOOLED
from wtsim.experiments.estimates import UNSEEN_WHEN_SPLIT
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


class ShotRecorder:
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


class SplitRecorder:
    """Fills a tally from fine shots, `fineness` of which make a nominal one."""

    def __init__(self, tally: Tally, tolerance: float, fineness: int) -> None:
        self._tally, self._tolerance, self._fineness = tally, tolerance, fineness
        self._totals = np.zeros((REPLICAS + 1, len(COLUMNS)))
        self._successes = np.zeros((REPLICAS + 1, tally.successes.shape[1]))

    def succeeded(self, shots: Shots, rows: Indices, attempts: Indices) -> None:
        assert isinstance(shots, SplitShots)
        np.add.at(self._successes, (shots.replicas[rows], attempts - 1), shots.counts[rows] * shots.weight)

    def ended(self, shots: Shots, rows: Indices, attempts: Indices, rounds: int, scores: Scores | None) -> None:
        assert isinstance(shots, SplitShots)
        values = np.empty((len(COLUMNS), len(rows)))
        values[:SHOTS] = scores or 0
        values[SHOTS], values[ACCEPTED], values[ATTEMPTS], values[ROUNDS] = 1, scores is not None, attempts, rounds
        counts = np.multiply(shots.counts[rows], shots.weight, dtype=np.float64)
        self._tally.errors += _add_by_replica(
            values,
            counts,
            shots.replicas[rows],
            self._tolerance**2,
            self._totals,
            self._tally.products,
        )
        self._tally.rows += len(rows)

    def close(self) -> Tally:
        tally, scale = self._tally, self._fineness
        totals, successes = (_deviations(sums[:REPLICAS]) for sums in (self._totals, self._successes))
        tally.units = round(self._totals[:, SHOTS].sum())
        tally.sums = self._totals.sum(axis=0) / scale
        tally.spared = float(tally.sums[SHOTS]) * (1 - max(1 / scale, UNSEEN_WHEN_SPLIT))
        tally.products = (tally.products + totals.T @ totals) / scale**2
        tally.successes[0] = self._successes.sum(axis=0) / scale
        for index, factor in ((1, successes), (2, totals[:, SHOTS, None])):
            tally.successes[index] = (self._successes[UNPOOLED] + (successes * factor).sum(axis=0)) / scale**2
        return tally


def _deviations(replicas: Floats) -> Floats:
    """Scaled so that their squares add up to the variance of the replicas' total."""
    return (replicas - replicas.mean(axis=0)) * math.sqrt(REPLICAS / (REPLICAS - 1))


Recorder = ShotRecorder | SplitRecorder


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


@kernel
def _add_by_replica(
    values: Floats, counts: Floats, replicas: Indices, least: float, totals: Floats, products: Floats
) -> int:
    """Only unpooled rows add to `products`. Returns how many rows missed the target."""
    errors = 0
    for row in range(len(counts)):
        missed = values[S, row] + values[Q, row] > least
        errors += missed
        start = 0 if missed else SHOTS
        for first in range(start, len(values)):
            weighted = counts[row] * values[first, row]
            totals[replicas[row], first] += weighted
            if replicas[row] == UNPOOLED:
                for second in range(start, len(values)):
                    products[first, second] += weighted * values[second, row]
    return errors

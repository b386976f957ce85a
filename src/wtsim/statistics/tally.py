"""Sums over shots, from which every metric and its uncertainty follow.

Each metric is a ratio of two sums over independent units. A unit is one shot. Stored statistics may also have
units of a fraction of a shot, or of many, so the sums are kept in that general form.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wtsim.engine.backend import Shots
from wtsim.engine.controller import Action
from wtsim.engine.loop import Ending
from wtsim.engine.records import Entries
from wtsim.jit import Floats, Indices, kernel
from wtsim.rows import Mask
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
    """Summed over shots, how much less than a whole shot a unit weighs. Only stored statistics have any."""
    timed: int = 0
    """The shots that the next four cover. Stored statistics may lack them."""
    capped: int = 0
    capped_scores: Floats = field(default_factory=lambda: np.zeros(3))
    """The part of the sums of s, c and q that capped shots gave."""
    layers: float = 0.0
    layers_squared: float = 0.0
    durations: Counter[int] = field(default_factory=Counter)
    """Shots by their layers. It is not stored."""
    rows: int = 0
    """The rows that ended. It sizes later batches, and is not stored."""
    sums: Floats = field(default_factory=lambda: np.zeros(len(COLUMNS)))
    products: Floats = field(default_factory=lambda: np.zeros((len(COLUMNS), len(COLUMNS))))
    """Kept among the scores, on the diagonal, and against `SHOTS` and `ACCEPTED`."""
    details: dict[str, "Tally"] = field(default_factory=dict)
    """Where several axes turn: one for each as `axis0` and so on, and the whole block's as `joint`."""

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
            if name not in ("unknown", "details"):
                setattr(self, name, getattr(self, name) + value)
        self.unknown |= other.unknown
        for name, detail in other.details.items():
            self.details[name] += detail
        return self


class TallyRecorder:
    """Scores shots against the target, which under dilution is not the controller's own."""

    def __init__(self, tally: Tally, target: float) -> None:
        self._tally = tally
        self._target = target

    def answered(self, shots: Shots, action: Action) -> None:
        pass

    def ended(self, shots: Shots, ending: Ending) -> None:
        scores = None if ending.corrections is None else shots.score(ending.rows, ending.corrections, self._target)
        self.enter(shots.counts[ending.rows], ending, scores)

    def enter(self, counts: Indices, ending: Ending, scores: Scores | None) -> None:
        """Rows that were discarded have no scores."""
        tally = self._tally
        sums = np.zeros_like(tally.sums)
        products = np.zeros_like(tally.products)
        is_kept = scores is not None
        if scores is not None:
            tally.errors += _add_scores(tuple(scores), counts, rounding(self._target), sums, products)
            if len(capped := np.flatnonzero(ending.capped)):
                tally.capped_scores += [counts[capped] @ score[capped] for score in scores[: Q + 1]]
        totals, squares = _add_times(ending.entries, counts, ending.done, tally.successes)
        count = int(counts.sum())
        sums[SHOTS], sums[ACCEPTED], sums[ATTEMPTS], sums[ROUNDS] = count, count if is_kept else 0, *totals[:2]
        products[ATTEMPTS, ATTEMPTS], products[ROUNDS, ROUNDS] = squares[:2]
        for column in (SHOTS, ACCEPTED) if is_kept else (SHOTS,):
            products[column] = products[:, column] = sums
        tally.sums += sums
        tally.products += products
        tally.units = tally.units + count
        tally.timed = tally.timed + count
        tally.rows = tally.rows + len(counts)
        by_layers = np.bincount(ending.entries["layers"], counts)
        tally.durations.update({int(layers): int(by_layers[layers]) for layers in np.flatnonzero(by_layers)})
        tally.capped += int(counts @ ending.capped)
        tally.layers = tally.layers + totals[2]
        tally.layers_squared = tally.layers_squared + squares[2]


def rounding(target: float) -> float:
    """The infidelity that angles which cancel can leave, and which is no error. Tiny targets get a tighter test."""
    return min(1e-13, 1e-6 * abs(target)) ** 2


@kernel
def _add_times(entries: Entries, counts: Indices, done: Mask, successes: Floats) -> tuple[Floats, Floats]:
    """The totals of attempts, rounds and layers, and of their squares. A shot that never rotated is no success."""
    totals = np.zeros(3)
    squares = np.zeros(3)
    for row in range(len(counts)):
        entry = entries[row]
        for index, value in enumerate((entry.attempts, entry.rounds, entry.layers)):
            totals[index] += float(counts[row]) * value
            squares[index] += float(counts[row]) * value * value
        if done[row] and entry.attempts:
            for line in range(len(successes)):
                successes[line, entry.attempts - 1] += counts[row]
    return totals, squares


@kernel
def _add_scores(scores: tuple[Floats, ...], counts: Indices, least: float, sums: Floats, products: Floats) -> int:
    errors = 0
    for row in range(len(counts)):
        if scores[S][row] + scores[Q][row] <= least:
            continue
        errors += counts[row]
        values = (scores[S][row], scores[C][row], scores[Q][row], scores[Z][row], scores[Y][row])
        for first in range(len(values)):
            weighted = counts[row] * values[first]
            sums[first] += weighted
            for second in range(len(values)):
                products[first, second] += weighted * values[second]
    return errors

"""Rare-event sampling on the frame backend.

A batch is a plain one with `fineness` times the shots, of which only some histories are followed. Nearly
all error comes from a fault on the parts' checks in a step that also took a branch, so those are kept, or
for `adaptive` those that could fool it. Other histories are pooled, but never beyond about one nominal shot, so
no failure can hide for much longer than it would from plain sampling.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtsim.backends.frame import FrameBackend, FrameShots, by_kind
from wtsim.backends.frame_kernel import new_rows
from wtsim.backends.ranking import WIDEST, Mistakes, rank_faults
from wtsim.backends.splitting_kernel import (
    MARKS,
    POSITION,
    REPLICA,
    REPLICAS,
    UNPOOLED,
    WINDOW,
    build_children,
    choose_children,
)
from wtsim.decoders.memory.method import power_of_two
from wtsim.jit import Floats, Indices, Words

# Fitted for speed on surface:7. They cannot change a mean.
_FEW_PARTS, _FINEST_FOR_MANY_PARTS = 9, 1 << 6
"""With many parts, few fine shots share a branch, so each costs its own time."""
_NEAR_FAULTS = 0.45
"""The most faults near the parts that the fine shots of a nominal one should meet in an attempt."""
_GAIN_FROM_RIVALS, _FINEST_FROM_RIVALS = 4, 1 << 6
"""With rivals listed, few of those faults need following, so there can be more."""
_SHOTS_PER_LAST_ROW = 512
"""Windows narrow to keep a row running for this many nominal shots, as the cap is reached by few."""

_RIVALS_OVER_PAIRS = 1.5
"""Fitted to coverage. At 1, on surface:7 at p = 5e-4, two error bars of a run to 20% cover only 90%."""

_LEAST_WEIGHT = 1e-100
"""Its square must not underflow."""


class Splitter:
    """Starts fine shots. `mistakes` and `later` are as for `rank_faults`."""

    def __init__(self, backend: FrameBackend, rounds: int, mistakes: Mistakes, later: int | None) -> None:
        self._backend = backend
        self.rankings = rank_faults(backend.faults, rounds, mistakes, later)
        rates = backend.step(True, rounds).mechanisms.rates
        rate = self.rankings[True].rate_near(rates)
        if later is not None and self.rankings[True].rate_with_rivals(rates) < _RIVALS_OVER_PAIRS * rate**2:
            # Rivals are listed for one fault, so failures by two would come seldom and heavy.
            self.rankings, later = rank_faults(backend.faults, rounds, mistakes, None), None
        finest = WIDEST if len(backend.faults.parts) <= _FEW_PARTS else _FINEST_FOR_MANY_PARTS
        affordable = _NEAR_FAULTS / rate if rate else 1
        if later is not None and rate:
            affordable = max(affordable, min(_GAIN_FROM_RIVALS * affordable, _FINEST_FROM_RIVALS))
        self.fineness = power_of_two(affordable, 1, finest)
        """The one that gives the least variance for its time."""
        self.multiplies = rate * WIDEST < _NEAR_FAULTS
        """Whether faults are so rare that the error may come from fewer shots at the cap than one fine shot."""

    def start(self, shots: int, fineness: int, rng: np.random.Generator) -> "SplitShots":
        """This many fine shots, `fineness` of which make a nominal one."""
        replicas, marks, windows = np.array([[UNPOOLED], [0], [fineness]])
        return SplitShots(
            **vars(self._backend.start(shots, rng)),
            splitter=self,
            coarseness=max(self.fineness // fineness, 1),
            least_rows=max(shots / fineness / _SHOTS_PER_LAST_ROW, 1),
            replicas=replicas,
            marks=marks,
            windows=windows,
        )


@dataclass
class SplitShots(FrameShots):
    splitter: Splitter
    coarseness: int
    """Windows narrow by this, so that no pool weighs more than it would at the splitter's own fineness."""
    least_rows: float
    replicas: Indices
    marks: Indices
    windows: Indices
    """No child of the row gets a wider one."""
    weight: float = 1.0
    """Of each of its shots, in fine shots."""

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["SplitShots", Indices, Words]:
        running = WIDEST if np.isnan(angles).all() else self.counts[rows].sum() / self.least_rows
        if running > 0.5 or not self.splitter.multiplies or self.weight < _LEAST_WEIGHT:
            return self._stepped(rows, angles, rounds, widest=power_of_two(running, 1, WIDEST))
        copied, sources = self._multiplied(rows, copies=power_of_two(1 / running, 2, WIDEST))
        shots, parents, events = copied._stepped(np.arange(len(sources)), angles[sources], rounds, widest=1)
        return shots, sources[parents], events

    def _multiplied(self, rows: Indices, copies: int) -> tuple["SplitShots", Indices]:
        """Lighter copies of these rows, and the position of each. Copies are not independent, so they join a replica."""
        is_free = self.replicas[rows] == UNPOOLED
        sources = np.repeat(np.arange(len(rows)), np.where(is_free, self.counts[rows], 1))
        columns: dict[str, Any] = {
            name: value[rows[sources]] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        copied, is_free = replace(self, **columns, weight=self.weight / copies), is_free[sources]
        copied.counts = np.where(is_free, 1, copied.counts) * copies
        copied.replicas[is_free] = self.rng.integers(REPLICAS, size=is_free.sum())
        return copied, sources

    def _stepped(self, rows: Indices, angles: Floats, rounds: int, widest: int) -> tuple["SplitShots", Indices, Words]:
        backend, rng, splitter = self.backend, self.rng, self.splitter
        lineage, kinds = (self.counts, self.replicas, self.marks, np.minimum(self.windows, widest)), []
        for rotates, positions in by_kind(angles):
            _, faults, parts = backend.step(rotates, rounds)
            ranking = splitter.rankings[rotates]._replace(coarseness=self.coarseness)
            children, hits = choose_children(rng, faults, ranking, len(parts), positions, rows, angles, lineage)
            kinds.append((faults, parts, children, hits))

        columns = np.concatenate([children.T for _, _, children, _ in kinds], axis=1)
        old, size = (self.counts, self.angles, self.frames, self.pending), 0
        new, _, events = new_rows(old, columns.shape[1], rounds * backend.round_words)
        for faults, parts, children, hits in kinds:
            size = build_children(faults, parts, children, hits, rows, angles, old, new, events, size)
        replicas, marks, windows, parents = columns[[REPLICA, MARKS, WINDOW, POSITION]]
        shots = SplitShots(
            backend, rng, *new, splitter, self.coarseness, self.least_rows, replicas, marks, windows, self.weight
        )
        return shots, parents, events.reshape(size, rounds, -1)

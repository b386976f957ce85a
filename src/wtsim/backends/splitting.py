"""Rare-event sampling on the frame backend, by splitting. Rows carry weights, and sums stay unbiased.

Nearly all error comes from faults near the parts, and from long runs of failed attempts. So a row
that has had no such fault goes on without one, and spawns lighter rows that have one; and the few
rows still running late are multiplied. Weights only ever shrink, so they cannot degenerate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wtsim.backends.frame import FrameBackend, FrameShots, Stream
from wtsim.jit import Floats, Indices, Words

_SPAWNED = 0.3
"""Rows with a near fault, per clean shot and step."""
_LEAST_RUNNING = 1 / 32
"""The share of a batch's shots that multiplying keeps running."""


@dataclass
class SplitShots(FrameShots):
    weights: Floats
    """Of each shot in the row."""
    clean: NDArray[np.bool_]
    least_running: int

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["SplitShots", Indices, Words]:
        waits, clean = np.isnan(angles), self.clean[rows]
        copies = 1 if waits.all() else max(1, self.least_running // int(self.counts[rows].sum()))
        counts = self.counts[rows] * copies

        streams, factors = [], []
        for rotates, chosen in ((True, ~waits), (False, waits)):
            if not chosen.any():
                continue
            step = self.backend.step(rotates, rounds)
            far, near, chance = step.split
            fresh, struck = np.flatnonzero(chosen & clean), np.flatnonzero(chosen & ~clean)
            share = max(chance, _SPAWNED) if chance else 0.0
            spawned = np.zeros_like(counts)
            spawned[fresh] = self.rng.binomial(counts[fresh], share)
            streams += [
                Stream(step.parts, far, None, fresh, counts),
                Stream(step.parts, far, near, np.flatnonzero(spawned), spawned),
                Stream(step.parts, step.faults, None, struck, counts),
            ]
            factors += [1 - chance, chance / (share or 1), 1.0]

        after, parents, events, sizes = self.run(streams, rows, angles, rounds)
        weights = self.weights[rows][parents] * np.repeat(factors, sizes) / copies
        stays_clean = np.repeat(np.arange(len(streams)) % 3 == 0, sizes)
        return (
            SplitShots(**vars(after), weights=weights, clean=stays_clean, least_running=self.least_running),
            parents,
            events,
        )


def start_split(backend: FrameBackend, counts: Indices, weight: float, rng: np.random.Generator) -> SplitShots:
    """One row for each count, each an independent replica."""
    plain = backend.start_rows(counts, rng)
    return SplitShots(
        **vars(plain),
        weights=np.full(len(counts), weight),
        clean=np.ones(len(counts), np.bool_),
        least_running=int(counts.sum() * _LEAST_RUNNING),
    )

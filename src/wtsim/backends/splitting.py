"""Rare-event sampling on the frame backend, by splitting. Rows carry weights, and sums stay unbiased.

Nearly all error comes from the few faults that can pass for a branch or reverse a rotation, and from
long runs of failed attempts. So a row that has had no such fault goes on without one, and spawns
lighter rows that have one; and the few rows still running late are multiplied. Weights only ever
shrink, so they cannot degenerate.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtsim.backends.fault_sampler import FaultSampler, fault_sampler
from wtsim.backends.frame import FrameBackend, FrameShots, Stream
from wtsim.circuits.faults import Fault
from wtsim.decoders.adaptive.steps import StepReader, look_alikes
from wtsim.jit import Floats, Indices, Words

# Fitted for speed. They cannot change a mean.
_SPAWNED = 1.0
"""Rows with a harmful fault, per clean shot, in an attempt at pi/4. Smaller angles do less harm, and get fewer."""
_LEAST_SPAWNED = 0.01
_LEAST_RUNNING = 1 / 1000
"""The share of a batch's shots that multiplying keeps running."""


class _Strata(NamedTuple):
    harmless: FaultSampler
    harmful: FaultSampler
    chance: float
    """Of at least one harmful hit."""


class Splitter:
    """Which faults count as harmful affects only the variance."""

    def __init__(self, backend: FrameBackend, rounds: int, confirms: bool) -> None:
        self._backend, self._rounds, self._confirms = backend, rounds, confirms
        self._reader = StepReader(backend.faults, rounds, rotates=True)
        self._groups = look_alikes(self._reader, confirmed=False)
        self._fired = {d % backend.faults.detectors_per_round for part in backend.faults.parts for d in part.detectors}
        self.strata = {rotates: self._strata(rotates) for rotates in (True, False)}

    def start(self, counts: Indices, weights: Floats, rng: np.random.Generator) -> "SplitShots":
        """One row for each count, each an independent replica."""
        return SplitShots(
            **vars(self._backend.start_rows(counts, rng)),
            splitter=self,
            weights=weights,
            clean=counts > 0,
            least_running=int(counts.sum() * _LEAST_RUNNING),
        )

    def _strata(self, rotates: bool) -> _Strata:
        table, step = self._backend.faults, self._backend.step(rotates, self._rounds)
        rounds = ((index, table.rotating if rotates and not index else table.plain) for index in range(self._rounds))
        mask = np.array(
            [self._is_harmful(fault, index, rotates) for index, faults in rounds for fault in faults], dtype=np.bool_
        )
        harmless, harmful, width = step.mechanisms.chosen(~mask), step.mechanisms.chosen(mask), step.parts.shape[1]
        return _Strata(fault_sampler(harmless, width), fault_sampler(harmful, width), -math.expm1(-harmful.rates.sum()))

    def _is_harmful(self, fault: Fault, index: int, rotates: bool) -> bool:
        if fault.probability >= 0.5:
            return False
        if not fault.detectors or fault.reverses_later:
            return True
        is_near = any(d % self._backend.faults.detectors_per_round in self._fired for d in fault.detectors)
        if self._confirms and (fault.reverses_now or is_near):
            return True  # so few single faults fool it that pairs count as much, and those are near the parts too
        own, in_next = (
            rotates and self._reader.effect(fault, index),
            index + 1 == self._rounds and self._reader.effect(fault, -1),
        )
        return any(effect and len(self._groups[effect.events, 0]) > 1 for effect in (own, in_next))


@dataclass
class SplitShots(FrameShots):
    splitter: Splitter
    weights: Floats
    """Of each shot in the row."""
    clean: NDArray[np.bool_]
    least_running: int

    def advance(self, rows: Indices, angles: Floats, rounds: int) -> tuple["SplitShots", Indices, Words]:
        waits, clean = np.isnan(angles), self.clean[rows]
        copies = 1 if waits.all() else max(1, self.least_running // int(self.counts[rows].sum()))
        counts = self.counts[rows] * copies
        shares = np.fmax(_SPAWNED * np.abs(np.sin(2 * angles)), _LEAST_SPAWNED)

        streams, factors = [], np.ones((3, len(rows)))
        for rotates, chosen in ((True, ~waits), (False, waits)):
            if chosen.any():
                step, (harmless, harmful, chance) = self.backend.step(rotates, rounds), self.splitter.strata[rotates]
                fresh, struck = np.flatnonzero(chosen & clean), np.flatnonzero(chosen & ~clean)
                share, spawned = np.maximum(shares[fresh], chance), np.zeros_like(counts)
                spawned[fresh] = self.rng.binomial(counts[fresh], share * (chance > 0))
                factors[0, fresh], factors[1, fresh] = 1 - chance, chance / share
                streams += [
                    Stream(step.parts, harmless, None, fresh, counts),
                    Stream(step.parts, harmless, harmful, np.flatnonzero(spawned), spawned),
                    Stream(step.parts, step.faults, None, struck, counts),
                ]

        after, parents, events, sizes = self.run(streams, rows, angles, rounds)
        kinds = np.repeat(np.arange(len(streams)) % 3, sizes)
        weights = (self.weights[rows] * factors / copies)[kinds, parents]
        return replace(self, **vars(after), weights=weights, clean=kinds == 0), parents, events

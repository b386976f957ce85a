"""Clifford circuits whose shots fall into a few outcomes.

Which faults strike does not depend on a rotation's angle. So only faults are sampled, and what each outcome does at any
angle is worked out afterwards.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import stim

from wtsim import gf2
from wtsim.engine.frame_memory import FrameMemory
from wtsim.jit import Floats, Indices, Words
from wtsim.noise.adding import without_labels
from wtsim.theory.doubling import FLIPS_P, FLIPS_Q

HARMLESS = 0
ERRORS = 8
"""The kinds of logical error, in the bits of `doubling`."""


class Outcomes(ABC):
    """Outcomes are numbered below `size`."""

    size: int
    batch_size: int

    def __init__(self, labelled: stim.Circuit) -> None:
        self.labelled = labelled
        self.circuit = without_labels(labelled)
        self.backend = FrameMemory(self.circuit)

    @abstractmethod
    def of_rows(self, events: Words, flips: Words) -> Indices:
        """Each row's outcome, from what its faults fire and flip."""

    def sample(self, shots: int, rng: np.random.Generator) -> Floats:
        """The share of each outcome."""
        total = np.zeros(self.size)
        for done in range(0, shots, self.batch_size):
            counts, events, flips, _ = self.backend.sample_rows(min(self.batch_size, shots - done), rng)
            total += np.bincount(self.of_rows(events, flips), counts, self.size)
        return total / shots

    @cached_property
    def of_single_faults(self) -> Indices:
        return self.of_rows(*self.backend.single_faults()) if self.backend.symptoms else np.zeros(0, dtype=np.int64)

    @cached_property
    def odds(self) -> Floats:
        """Of each outcome against the harmless one, to first order in p. It needs no sampling."""
        odds = np.bincount(self.of_single_faults, self.backend.probabilities, self.size).astype(np.float64)
        odds[HARMLESS] = 1
        return odds


def errors_of(flips: Words, basis: int, *more: int) -> Indices:
    """Each row's logical error, on a rotation basis of so many observables. Each further mask adds a higher bit."""
    masks = FLIPS_Q, FLIPS_P, (1 << basis) - 1 - FLIPS_Q - FLIPS_P, *more
    hits = [(flips & mask).any(axis=1) for mask in gf2.to_words(masks, flips.shape[1])]
    return np.asarray(np.column_stack(hits) @ (1 << np.arange(len(masks))), dtype=np.int64)

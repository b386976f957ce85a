"""Faults as a Poisson process, so that cost follows the faults drawn and not the gates.

A mechanism of probability q is hit a Poisson number of times, at rate -ln(1 - 2q) / 2, and each
hit is applied by XOR. It then ends up applied with probability exactly q.

Mechanisms that exclude each other share a site. It is hit at rate -ln(1 - their total probability), each in
proportion to its own, and only its first hit counts. That is exact too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wtsim.jit import Floats, Indices, Words

ALONE = -1
_NEARLY_ONE = 1 - 2.0**-53


class Mechanisms(NamedTuple):
    """Faults, as the bits that each flips in a row of words."""

    probabilities: Floats
    sizes: Indices
    bits: Indices
    """`sizes[i]` positions for each mechanism in turn."""
    places: Indices
    """Each one's place among those of its site, or `ALONE`."""

    @staticmethod
    def of(sites: Sequence[Sequence[tuple[float, Sequence[int]]]]) -> "Mechanisms":
        faults = [fault for site in sites for fault in site]
        return Mechanisms(
            np.array([probability for probability, _ in faults], dtype=np.float64),
            np.array([len(bits) for _, bits in faults], dtype=np.int64),
            np.array([bit for _, bits in faults for bit in bits], dtype=np.int64),
            np.array([i if len(site) > 1 else ALONE for site in sites for i in range(len(site))], dtype=np.int64),
        )

    @staticmethod
    def joined(groups: Sequence["Mechanisms"]) -> "Mechanisms":
        return Mechanisms._make(map(np.concatenate, zip(*groups, strict=True)))

    def numbered_from(self, first: int) -> "Mechanisms":
        """Each also flips a bit of its own, which shows whether it struck."""
        own = first + np.arange(len(self.sizes))
        return self._replace(sizes=self.sizes + 1, bits=np.insert(self.bits, np.cumsum(self.sizes), own))

    @property
    def rates(self) -> Floats:
        # Past one half, a fault is a sure flip and a fault of probability 1 - q.
        chance = np.minimum(self.probabilities, 1 - self.probabilities)
        alone = -np.log1p(-np.minimum(2 * chance, _NEARLY_ONE)) / 2
        sites = np.arange(len(self.places)) - np.maximum(self.places, 0)
        totals = np.bincount(sites, self.probabilities)[sites].clip(np.finfo(float).tiny, _NEARLY_ONE)
        return np.where(self.places == ALONE, alone, -np.log1p(-totals) * self.probabilities / totals)


class FaultSampler(NamedTuple):
    """The arrays from which the kernel draws."""

    hazard: Floats
    """The chance of exactly k hits, given at least k."""
    cumulative: Floats
    """The share of hits that fall on each mechanism or an earlier one."""
    guide: Indices
    """Where to start searching `cumulative`, for each equal slice of [0, 1)."""
    starts: Indices
    bits: Indices
    certain: Words
    """The flips that every shot gets."""
    places: Indices


def fault_sampler(mechanisms: Mechanisms, words: int) -> FaultSampler:
    running = np.cumsum(mechanisms.rates)
    rate = float(running[-1]) if len(running) else 0.0
    cumulative = running / (rate or 1.0)
    slices = 1 << (2 * len(running)).bit_length()

    sure = mechanisms.bits[np.repeat((mechanisms.probabilities > 0.5) & (mechanisms.places == ALONE), mechanisms.sizes)]
    certain = np.zeros(words, dtype=np.uint64)
    np.bitwise_xor.at(certain, sure >> 6, np.uint64(1) << (sure & 63).astype(np.uint64))
    return FaultSampler(
        hazard=_poisson_hazard(rate),
        cumulative=cumulative,
        guide=np.searchsorted(cumulative, np.arange(slices) / slices, side="right"),
        starts=np.concatenate([[0], np.cumsum(mechanisms.sizes)]),
        bits=mechanisms.bits,
        certain=certain,
        places=mechanisms.places,
    )


def _poisson_hazard(rate: float) -> Floats:
    if not rate:
        return np.ones(1)
    hits = np.arange(int(rate + 12 * math.sqrt(rate)) + 40)  # the tail beyond is below 1e-30
    log_weights = np.concatenate([[0.0], np.cumsum(np.log(rate) - np.log(hits[1:]))])
    return np.exp(log_weights - np.logaddexp.accumulate(log_weights[::-1])[::-1])

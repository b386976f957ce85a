"""Sharing an error out among faults.

The covariance of a shot's error with whether a fault struck it is d(error) / d(ln p) of that fault. A fault that was only
a bystander strikes failed shots no more often than others, and so gets nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wtsim.circuits.origins import Origin
from wtsim.jit import Floats, Indices

CAUSES = (
    "cap",
    "dilution",
    "accepted_miss",
    "misread_branch",
    "hidden_branch",
    "reversal",
    "single_fault",
    "memory",
    "teleportation",
)
MOMENTS = 3


@dataclass
class Blame:
    """Sums over accepted shots. `MOMENTS` runs over 1, a shot's error and its square."""

    tally: Any
    clean: Any
    """Of as many shots in which no fault strikes, or None where those cannot fail."""
    totals: Floats
    causes: Floats
    """By moment, and then by cause."""
    hits: Floats
    """By moment, and then by the fault that struck."""
    expected: Floats
    """The same, if faults had struck with no regard to the error."""
    rows: int
    work: int
    """The rows that were decoded; and rows and faults over all steps. Time follows these."""

    @property
    def shots(self) -> int:
        return int(self.tally.shots)

    @property
    def acceptance(self) -> float:
        return float(self.tally.acceptance)

    def __iadd__(self, other: "Blame") -> "Blame":
        for name, value in vars(other).items():
            if value is not None:
                total = getattr(self, name)
                total += value
                setattr(self, name, total)
        return self

    def slopes(self) -> tuple[Floats, Floats]:
        """For each fault, d(error) / d(ln p) and its variance."""
        shots = self.totals[0]
        error = self.totals[1] / self.totals[0]
        excess = self.hits - self.expected
        variances = self.hits[2] - 2 * error * self.hits[1] + error**2 * self.hits[0]
        return (excess[1] - error * excess[0]) / shots, np.maximum(variances, 0) / shots**2


def moments(counts: Any, errors: Floats) -> Floats:
    return counts * errors ** np.arange(MOMENTS)[:, None]


def sums_by(places: Indices, values: Floats, size: int) -> Floats:
    return np.array([np.bincount(places, moment, size) for moment in values])


class Place(NamedTuple):
    """One kind of noise on one qubit or pair, in one block."""

    block: str
    kind: str
    qubits: tuple[int, ...]


class Share(NamedTuple):
    slope: float
    variance: float
    costliest: Origin


def shares(blame: Blame, origins: Sequence[tuple[str, list[Origin]]]) -> tuple[dict[Place, Share], dict[str, Share]]:
    """By place and by kind. Faults with one effect are sampled as one, and divide its share by their probabilities."""
    pieces = [list(_pieces(block, found)) for block, found in origins]
    slopes, variances = (values.tolist() for values in blame.slopes())

    def grouped(key: Any) -> dict[Any, Share]:
        sums: dict[Any, list[float]] = defaultdict(lambda: [0.0, 0.0])
        costliest: dict[Any, tuple[float, Origin]] = {}
        for own, slope, variance in zip(pieces, slopes, variances, strict=True):
            weights: dict[Any, float] = defaultdict(float)
            for place, weight, origin in own:
                weights[name := key(place)] += weight
                costliest[name] = max(costliest.get(name, (-np.inf, origin)), (weight * slope, origin))
            for name, weight in weights.items():
                sums[name][0] += weight * slope
                sums[name][1] += weight**2 * variance
        return {name: Share(slope, variance, costliest[name][1]) for name, (slope, variance) in sums.items()}

    return grouped(lambda place: place), grouped(lambda place: place.kind)


def _pieces(block: str, origins: list[Origin]) -> Iterator[tuple[Place, float, Origin]]:
    total = sum(origin.probability for origin in origins)
    return ((Place(block, origin.kind, origin.qubits), origin.probability / total, origin) for origin in origins)

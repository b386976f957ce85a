"""The best physical angle when there is one attempt and no second chance."""

import numpy as np

from wtsim.theory.branch_law import branch_probability, logical_angle, physical_angle
from wtsim.theory.metrics import Floats, diamond_distance


def noiseless_diamond(physical: Floats, target: float, parts: int) -> Floats:
    """The diamond distance of one noiseless attempt, for each physical angle."""
    weights = np.arange(parts // 2 + 1)[:, None]
    chances = branch_probability(physical, parts, weights)
    misses = logical_angle(physical, parts, weights) - target
    s = (chances * np.sin(misses) ** 2).sum(axis=0)
    c = (chances * np.sin(2 * misses)).sum(axis=0) / 2
    return diamond_distance(s, c)


def best_single_angle(target: float, parts: int) -> float:
    """The physical angle that minimises that distance.

    For a small target it makes the mean logical angle hit the target: 2 phi^3 for M = 3.

    >>> round(2 * best_single_angle(1e-9, parts=3) ** 3 / 1e-9, 3)
    1.0
    """
    # Aiming the trivial branch at the target sets the scale; the optimum may have either sign.
    scale = abs(float(physical_angle(target, parts)))
    if parts == 1 or scale in (0, np.pi / 2):
        return float(physical_angle(target, parts))
    candidates = np.linspace(-1, 1, 4001) * min(4 * scale, np.pi / 2)
    for _ in range(12):
        best = int(np.argmin(noiseless_diamond(candidates, target, parts)))
        found = float(candidates[best])
        candidates = np.linspace(candidates[max(best - 1, 0)], candidates[min(best + 1, len(candidates) - 1)], 33)
    return found

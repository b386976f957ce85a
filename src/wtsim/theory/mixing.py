"""Mixtures of rotations, whose coherent errors cancel."""

import cmath
from typing import NamedTuple

from wtsim.values import parse_angle


class Mixture(NamedTuple):
    """The probability of the first rotation, and the mixture's diamond distance from the target."""

    weight: float
    diamond: float


def _miss(angle: float) -> complex:
    """s + ic of one exact rotation that misses by this angle."""
    return cmath.sin(angle) * 1j * cmath.exp(-1j * angle)


def optimal_mixture(first: float, second: float, target: float = 0.0) -> Mixture:
    """The mixture of two exact rotations that is nearest the target.

    With one on each side, the distance is at most the square of the larger of theirs.

    Args:
        first: With `second`, the angles of the two rotations.
        target: The angle wanted.

    Returns:
        The first rotation's share, and the mixture's diamond distance from the target.

    >>> [round(value, 6) for value in optimal_mixture(0.01, -0.01)]
    [0.5, 0.0001]
    """
    one, other = (_miss(parse_angle(angle) - parse_angle(target, "target")) for angle in (first, second))
    weight = min(max((other / (other - one)).real, 0.0), 1.0) if one != other else 1.0
    return Mixture(weight, abs(weight * one + (1 - weight) * other))


def cancelling_weight(rotating: float, idle: float) -> float:
    """The share of the rotating arm at which the arms' coherent errors cancel, or come nearest to it."""
    if rotating * idle > 0 or rotating == idle:
        return float(abs(rotating) < abs(idle))
    return idle / (idle - rotating)

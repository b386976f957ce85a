"""A teleported rotation: it comes out inverted half of the time, and is then tried again at twice the angle.

A *channel* here is the five means (s, c, q, q_z, q_y), along the first axis of an array. The first three are those of
`metrics`. The last two are the parts of q that flip Q and iPQ, which only `epsilon_z` and `epsilon_y` need.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wtsim.theory.metrics import Scores

FLIPS_Q, FLIPS_P, FLIPS_OTHER = 1, 2, 4
"""The bits that say which logical operators an error anticommutes with."""
MAX_LEVELS = 60
"""One rotation in 1e18 goes further."""
_CLIFFORD = math.pi / 4
_ROUNDING = 1e-13


def level_angles(target: float) -> list[float]:
    """What each level must turn by, given that Clifford corrections are free.

    >>> [angle / math.pi for angle in level_angles(math.pi / 32)]
    [0.03125, 0.0625, 0.125]
    """
    angles = []
    for level in range(MAX_LEVELS):
        whole = target * 2**level
        if abs(angle := math.remainder(whole, _CLIFFORD)) <= _ROUNDING * abs(whole):
            break
        angles.append(angle)
    return angles


def channel_of(miss: ArrayLike, flips: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each of some outcomes, given by how far it overshoots and by its logical error."""
    flips_q, flips_p, is_stray = flips & FLIPS_Q != 0, flips & FLIPS_P != 0, flips > FLIPS_Q
    sine, cosine = np.sin(miss), np.cos(miss)
    s, c = np.where(flips_q, cosine, sine) ** 2, np.where(flips_q, -sine, sine) * cosine
    return np.array([s * ~is_stray, c * ~is_stray, is_stray, is_stray & flips_q, is_stray & (flips_q ^ flips_p)])


def composed(first: Any, second: Any) -> Any:
    """Independent misses add. Two stray errors could cancel, which is left out as it is of second order in q."""
    (s, c, q, *parts), (s2, c2, q2, *parts2) = first, second
    return np.array(
        [
            s * (1 - q2) + s2 * (1 - q) - 2 * s * s2 + 2 * c * c2,
            c * (1 - q2 - 2 * s2) + c2 * (1 - q - 2 * s),
            q + q2 - q * q2,
            *(part + part2 - (part * q2 + part2 * q) / 2 for part, part2 in zip(parts, parts2, strict=True)),
        ]
    )


def chained(levels: Sequence[Any], nothing: Any) -> Any:
    """The finished rotation's channel, from that of each level. `nothing` is a channel of zeros, for its shape.

    An inverted rotation has the inverse miss, so a level's coherent error cancels between its two outcomes.
    """
    rest = nothing
    for level in reversed(levels):
        s, c, *stray = level
        rest = (level + composed(np.array([s, -c, *stray]), rest)) / 2
    return rest


def scores_of(channel: Any, target: float) -> Scores:
    s, c, q, q_z, q_y = channel
    cosine, sine = math.cos(2 * target), math.sin(2 * target)
    return Scores(s, c, q, z=(s + q_z) * cosine + c * sine, y=(s + q_y) * sine - c * cosine)

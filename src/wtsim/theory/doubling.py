"""A teleported rotation: it comes out inverted half of the time, and is then tried again at twice the angle.

A *channel* here is the three means (s, c, q) of `metrics`, along the first axis of an array. They fix the diamond
distance. `epsilon_z` and `epsilon_y` follow one state, so they also depend on when an error strikes. For them, a *map*
is the matrix that acts on that state's (<Q>, <iPQ>), on the last two axes of an array.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wtsim.theory.metrics import Scores, score_shots

FLIPS_Q, FLIPS_P = 1, 2
"""The bits that say which logical operators an error anticommutes with. The next is for any other qubit's."""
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


def scores_of(target: float, turns: ArrayLike, flips: NDArray[np.int64]) -> Scores:
    """For each of some outcomes, given by its angle and by the logical error that follows."""
    return score_shots(target, np.asarray(turns), flips[:, None].astype(np.uint64))


def composed(first: Any, second: Any) -> Any:
    """Independent misses add. Two stray errors could cancel, which is left out as it is of second order in q."""
    (s, c, q) = first
    (s2, c2, q2) = second
    return np.array(
        [
            s * (1 - q2) + s2 * (1 - q) - 2 * s * s2 + 2 * c * c2,
            c * (1 - q2 - 2 * s2) + c2 * (1 - q - 2 * s),
            q + q2 - q * q2,
        ]
    )


def chained(levels: Sequence[Any], nothing: Any) -> Any:
    """The finished rotation's channel, from that of each level. `nothing` is a channel of zeros, for its shape.

    An inverted rotation has the inverse miss, so a level's coherent error cancels between its two outcomes.
    """
    rest = nothing
    for level in reversed(levels):
        s, c, q = level
        rest = (level + composed(np.array([s, -c, q]), rest)) / 2
    return rest


def rotation_map(angle: float, z: Any = 0.0, y: Any = 0.0) -> Any:
    """Of a rotation by about this angle, with these scores."""
    cosine = math.cos(2 * angle) - 2 * z
    sine = math.sin(2 * angle) - 2 * y
    return np.moveaxis(np.array([[cosine, -sine], [sine, cosine]]), (0, 1), (-2, -1))


def error_map(flips: NDArray[np.int64], shares: Any) -> Any:
    """Of these logical errors, whose shares are along the first axis."""
    flips_q = flips & FLIPS_Q != 0
    flips_p = flips & FLIPS_P != 0
    signs = np.where([flips_q, flips_q ^ flips_p], -1, 1)
    return (signs @ shares).T[..., None] * np.eye(2)


def chained_scores(target: float, levels: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The finished rotation's z and y, from each level's maps for a success and for an inverted rotation.

    A Clifford correction is made as soon as it is known.
    """
    angles = level_angles(target)
    missing = [target, *(2 * angle for angle in angles)]
    rest = rotation_map(missing[-1])
    for (success, inverted), angle, wanted in reversed(list(zip(levels, angles, missing[:-1], strict=True))):
        rest = (success + rest @ inverted) / 2 @ rotation_map(wanted - angle)
    miss = (rotation_map(target) - rest) / 2
    return miss[..., 0, 0], miss[..., 1, 0]

"""Lemma 1: what M physical rotations and a syndrome measurement do to the logical state.

Angles are radians of exp(+i theta P). `weight` is chi, the number of parts in the correction.
Angles and weights broadcast as NumPy arrays do.

The law itself is in `signed_arctan`, `turn_of_weight`, `turn_of_branch` and `chance_of_branch`. They use only
arithmetic that both NumPy and Numba understand, so the kernels call these very functions.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wtsim.errors import InputError

MAX_PARTS = 63
"""A branch is stored as one 64-bit mask."""


def check_parts(parts: int) -> None:
    if not 1 <= parts <= MAX_PARTS:
        raise InputError(f"The number of parts M must be between 1 and {MAX_PARTS}; got {parts}.")
    if parts % 2 != 1:
        raise InputError(
            f"The number of parts M must be odd; got {parts}. With an even M the syndrome leaks "
            f"the logical state, and the result is not a rotation. Try {parts - 1}."
        )


def _checked_weight(parts: int, weight: ArrayLike) -> NDArray[np.int64]:
    check_parts(parts)
    chi = np.asarray(weight)
    if chi.size and (chi.dtype.kind not in "iu" or chi.min() < 0 or chi.max() > parts // 2):
        raise InputError(f"With M = {parts}, a weight chi is a whole number from 0 to {parts // 2}; got {chi}.")
    return chi.astype(np.int64, copy=False)


def signed_arctan(ratio: Any, parts: int, weight: Any) -> Any:
    """The angle whose tangent is `ratio` times the sign (-1)^((M - 1)/2 - weight)."""
    return np.arctan(ratio) * (1 - 2 * ((parts // 2 - weight) & 1))


def turn_of_weight(tangent: Any, parts: int, weight: Any) -> Any:
    """The logical angle of a branch, when every part's angle has this tangent."""
    return signed_arctan(tangent ** (parts - 2 * weight), parts, weight)


def turn_of_branch(tangents: Any, flipped: Any) -> Any:
    """The same for unequal angles. Both are indexed by part first, and `flipped` is 1 for a part in the branch."""
    ratio = 1.0
    weight = 0
    for part in range(len(flipped)):
        ratio = ratio * tangents[part] ** (1 - flipped[part]) / tangents[part] ** flipped[part]
        weight = weight + flipped[part]
    return signed_arctan(ratio, len(flipped), weight)


def chance_of_branch(physical: Any, parts: int, weight: Any) -> Any:
    """The probability of one branch of this weight, or of its complement, which has the same syndrome."""
    stay = np.cos(physical) ** 2
    flip = np.sin(physical) ** 2
    return stay ** (parts - weight) * flip**weight + stay**weight * flip ** (parts - weight)


def _tangent(angle: ArrayLike) -> NDArray[np.float64]:
    # The float nearest pi/2 has a tangent of only 1.6e16, and a high root of that is far from infinite.
    tangent = np.tan(angle)
    is_right = np.abs(angle) == np.pi / 2
    return np.where(is_right, np.copysign(np.inf, tangent), tangent) if is_right.any() else tangent


def logical_angle(physical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The logical angle of a branch of the given weight.

    Args:
        physical: The angle of each physical rotation, in radians. It may be an array.
        parts: M, the number of rotations, which is odd.
        weight: How many parts flipped, from 0 to (M - 1) / 2.

    >>> round(float(logical_angle(0.1, parts=3, weight=1)), 12)
    0.1
    """
    chi = _checked_weight(parts, weight)
    with np.errstate(over="ignore", under="ignore"):
        return turn_of_weight(_tangent(physical), parts, chi)


def branch_angle(physical: ArrayLike, branch: ArrayLike) -> NDArray[np.float64]:
    """The logical angle of one branch, when each part has an angle of its own.

    Args:
        physical: The angles, with the last axis running over the parts.
        branch: A bit mask of the parts that flipped.

    >>> round(math.tan(branch_angle(np.arctan([0.2, 0.3, 0.4]), 0b010)), 12)  # 0.2 * 0.4 / 0.3
    0.266666666667
    """
    tangents = np.moveaxis(np.atleast_1d(np.tan(physical)), -1, 0)
    masks = np.asarray(branch)
    check_parts(parts := len(tangents))
    if masks.size and (masks.dtype.kind not in "iu" or masks.min() < 0 or int(masks.max()) >> parts):
        raise InputError(f"A branch is an integer mask of the {parts} parts; got {branch!r}.")
    with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
        return turn_of_branch(tangents, [masks.astype(np.int64) >> part & 1 for part in range(parts)])


def physical_angle(logical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The physical angle, in [-pi/2, pi/2], at which branches of this weight turn by `logical`.

    Args:
        logical: The logical angle wanted, in radians. It may be an array.
        parts: M, the number of rotations, which is odd.
        weight: How many parts flipped, from 0 to (M - 1) / 2.

    >>> round(float(physical_angle(1e-12, parts=3)), 12)
    -0.0001
    """
    chi = _checked_weight(parts, weight)
    tangent = _tangent(logical)
    root = np.copysign(np.abs(tangent) ** (1 / (parts - 2.0 * chi)), tangent)
    return signed_arctan(root, parts, chi)


def branch_probability(physical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The probability of all branches of the given weight together.

    Args:
        physical: The angle of each physical rotation, in radians. It may be an array.
        parts: M, the number of rotations, which is odd.
        weight: How many parts flipped, from 0 to (M - 1) / 2.
    """
    chi = _checked_weight(parts, weight)
    ways = np.array([float(math.comb(parts, w)) for w in range(parts // 2 + 1)])[chi]
    return ways * chance_of_branch(physical, parts, chi)


def wrap_angle(angle: ArrayLike) -> NDArray[np.float64]:
    """The same rotation, within [-pi/2, pi/2]. Angles already there keep every digit."""
    turned = np.asarray(angle, dtype=np.float64)
    return turned - np.pi * np.rint(turned / np.pi)

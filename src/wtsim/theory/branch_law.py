"""Lemma 1: what M equal physical rotations and a syndrome measurement do to the logical state.

Angles are radians of exp(+i theta P). `weight` is chi, the number of parts in the correction.
Angles and weights broadcast as NumPy arrays do.
"""

import math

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


def _signed_power(angle: ArrayLike, exponent: ArrayLike, flips: NDArray[np.int64]) -> NDArray[np.float64]:
    """The angle whose tangent is (-1)^flips tan(angle)^exponent, with the power kept odd."""
    tangent = np.tan(angle)
    # The float nearest pi/2 has a tangent of only 1.6e16, and a high root of that is far from infinite.
    size = np.where(np.abs(angle) == np.pi / 2, np.inf, np.abs(tangent))
    with np.errstate(over="ignore", under="ignore"):
        return np.copysign(np.arctan(np.power(size, exponent)), tangent) * (1 - 2 * (flips & 1))


def logical_angle(physical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The logical angle of a branch of the given weight.

    >>> round(float(logical_angle(0.1, parts=3, weight=1)), 12)
    0.1
    """
    chi = _checked_weight(parts, weight)
    return _signed_power(physical, parts - 2.0 * chi, parts // 2 - chi)


def physical_angle(logical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The physical angle, in [-pi/2, pi/2], at which branches of this weight turn by `logical`.

    >>> round(float(physical_angle(1e-12, parts=3)), 12)
    -0.0001
    """
    chi = _checked_weight(parts, weight)
    return _signed_power(logical, 1 / (parts - 2.0 * chi), parts // 2 - chi)


def branch_probability(physical: ArrayLike, parts: int, weight: ArrayLike = 0) -> NDArray[np.float64]:
    """The probability of all branches of the given weight together."""
    chi = _checked_weight(parts, weight)
    ways = np.array([float(math.comb(parts, w)) for w in range(parts // 2 + 1)])[chi]
    stay, flip = np.cos(physical) ** 2, np.sin(physical) ** 2
    return ways * (stay ** (parts - chi) * flip**chi + stay**chi * flip ** (parts - chi))


def wrap_angle(angle: ArrayLike) -> NDArray[np.float64]:
    """The same rotation, within [-pi/2, pi/2]. Angles already there keep every digit."""
    turned = np.asarray(angle, dtype=np.float64)
    return turned - np.pi * np.rint(turned / np.pi)

"""How far a logical channel is from the target rotation.

A shot leaves a logical Pauli L and an angle. The channel is fixed by three means over shots:
q, the chance that L is neither I nor the axis P; and over the other shots, with L = P folded
into the angle and delta the miss, s = E[sin^2 delta] and c = E[sin(2 delta)] / 2.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Scores(NamedTuple):
    """Per-shot numbers whose means give every metric."""

    s: Floats
    c: Floats
    q: Floats
    z: Floats
    """Half of (ideal <Q> minus this shot's), from the +1 eigenstate of Q."""
    y: Floats
    """The same for the third axis, iPQ."""


def diamond_distance(s: ArrayLike, c: ArrayLike, q: ArrayLike = 0.0) -> Floats:
    """Half the diamond norm of the difference from the target.

    Args:
        s: The mean squared sine of the miss.
        c: Half the mean sine of twice the miss.
        q: The chance of a logical error that is not along the axis. Such shots count as zero in `s` and `c`.

    >>> float(diamond_distance(s=0.0, c=0.0, q=0.25))
    0.25
    """
    half_q = np.asarray(q) / 2
    return half_q + np.hypot(half_q + np.asarray(s), c)


def score_shots(target: float, angles: Floats, flips: NDArray[np.uint64]) -> Scores:
    """Score shots that end in L exp(i angle P).

    `flips` has a row of packed bits per shot: which operators of the rotation basis
    (Q, P, then the other logical qubits') anticommute with L.
    """
    first = flips[:, 0]
    has_axis = (first & np.uint64(1)) != 0
    reverses = (first & np.uint64(2)) != 0
    stray = (first > 1) | flips[:, 1:].any(axis=1)

    # Written as products of the miss, so that tiny errors do not drown in rounding.
    sine = np.sin(angles - target)
    cosine = np.cos(angles - target)
    s = np.where(has_axis, cosine, sine) ** 2
    c = np.where(has_axis, -sine, sine) * cosine
    cos_ideal = np.cos(2 * target)
    sin_ideal = np.sin(2 * target)
    y = s * sin_ideal - c * cos_ideal
    return Scores(
        s=np.where(stray, 0.0, s),
        c=np.where(stray, 0.0, c),
        q=stray.astype(np.float64),
        z=s * cos_ideal + c * sin_ideal,
        y=np.where(reverses, sin_ideal - y, y),
    )


def score_axes(target: float, angles: Floats, flips: NDArray[np.uint64]) -> dict[str, Scores]:
    """For shots with an angle for each axis, whose pairs (Q, P) lead the rotation basis. The keys are `with_totals`'."""
    count = angles.shape[1]
    own = (flips[:, :1] >> np.uint64(2 * axis) & np.uint64(3) for axis in range(count))
    return with_totals([score_shots(target, *pair) for pair in zip(angles.T, own, strict=True)], beyond(flips, count))


def beyond(flips: NDArray[np.uint64], axes: int) -> NDArray[np.bool_]:
    """Whether a logical qubit that does not turn has an error."""
    return (flips[:, 0] >> np.uint64(2 * axes) != 0) | flips[:, 1:].any(axis=1)


def with_totals(by_axis: Sequence[Scores], is_stray: NDArray[np.bool_]) -> dict[str, Scores]:
    """Each logical qubit's own scores as `axis0` and so on, their `mean`, and as `joint` the block's infidelity, in s."""
    joint = is_stray.astype(np.float64)
    for scores in by_axis:
        joint += (1 - joint) * (scores.s + scores.q)
    zeros = np.zeros_like(joint)
    return {
        **{f"axis{axis}": scores for axis, scores in enumerate(by_axis)},
        "mean": Scores(*(np.mean(columns, axis=0) for columns in zip(*by_axis, strict=True))),
        "joint": Scores(joint, zeros, zeros, zeros, zeros),
    }


TRANSFER_ENTRIES = ("PP", "QQ", "TT", "TQ", "QT", "QI", "TI")
"""Entries of the Pauli transfer matrix, as output then input, with T = iPQ."""


def score_transfer(target: float, entries: Floats, flips: NDArray[np.uint64]) -> Scores:
    """Score shots from their `TRANSFER_ENTRIES`, after a correction that flips these of (Q, P).

    For the channels of `score_shots` this gives the same numbers. For any other, s + q is still
    the infidelity, and c is the part of the error that is a rotation about P.
    """
    on_q, on_p = (np.where(flips[:, 0] & np.uint64(bit), -1.0, 1.0) for bit in (1, 2))
    signs = {"P": on_p, "Q": on_q, "T": on_p * on_q}
    pp, qq, tt, tq, qt, qi, ti = (
        signs[name[0]] * column for name, column in zip(TRANSFER_ENTRIES, entries.T, strict=True)
    )
    cos_ideal = np.cos(2 * target)
    sin_ideal = np.sin(2 * target)
    cosine = (qq + tt) / 2
    sine = (tq - qt) / 2
    q = (1 - pp) / 2
    s = (1 - q - cosine * cos_ideal - sine * sin_ideal) / 2
    c = (sine * cos_ideal - cosine * sin_ideal) / 2
    # Sums of numbers near 1 leave rounding, which is no error.
    s, c, q = (np.where(np.abs(value) < 1e-10, 0.0, value) for value in (s, c, q))
    return Scores(np.maximum(s, c * c), c, q, z=(cos_ideal - qq - qi) / 2, y=(sin_ideal - tq - ti) / 2)

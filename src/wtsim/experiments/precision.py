"""How many shots a relative precision takes."""

import math

from wtsim.errors import InputError
from wtsim.experiments.estimates import Estimate, unseen_failure
from wtsim.values import parse_real

MOST_SHOTS = 10**9
"""The default cap under a precision, which an error of zero would otherwise never reach."""
FIRST_SHOTS = 2048
_MARGIN = 1.3
_UNSEEN_IN_DIAMOND = 1.25
"""It enters through both s and c."""


def parse_precision(value: object) -> float:
    precision = parse_real(value, "precision", "0.05")
    if not 0 < precision < 1:
        raise InputError(f"precision is a relative standard error between 0 and 1, such as 0.05; got {precision:g}.")
    return precision


def relative_error(estimate: Estimate | None) -> float:
    return estimate.stderr / abs(estimate.value) if estimate and estimate.value else math.inf


def shots_needed(estimate: Estimate | None, shots: int, precision: float) -> int:
    """The total to aim for, given `shots` so far. It grows by steps while the estimate is too rough to trust."""
    error = relative_error(estimate)
    if shots < FIRST_SHOTS:
        return FIRST_SHOTS
    if error <= precision:
        return shots
    return (
        8 * shots if estimate is None or error > 0.5 else max(extrapolated(estimate, shots, precision), shots * 9 // 8)
    )


def extrapolated(estimate: Estimate, shots: int, precision: float) -> int:
    """The shots that this precision takes, with a margin.

    The variance from failures that were seen falls as 1/shots, and that from the unseen one as its square.
    """
    unseen = _UNSEEN_IN_DIAMOND * unseen_failure(estimate.value) ** 2
    seen, wanted = max(shots * estimate.stderr**2 - unseen / shots, 0), (precision * estimate.value) ** 2 / _MARGIN
    return math.ceil((seen + math.sqrt(seen**2 + 4 * unseen * wanted)) / (2 * wanted))

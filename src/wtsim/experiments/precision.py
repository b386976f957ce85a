"""How many shots a relative precision takes."""

import math

from wtsim.errors import InputError
from wtsim.experiments.estimates import UNSEEN_WHEN_SPLIT, Estimate, unseen_failure
from wtsim.values import parse_real

MOST_SHOTS = 10**9
"""The default cap under a precision, which an error of zero would otherwise never reach."""
FIRST_SHOTS = 2048
_MARGIN, _PLANNED_MARGIN = 1.15, 1.4
"""In variance. A run that has to go on was judged by its own shots, which biases it, so plans aim well beyond."""
_PILOT_VARIANCE = 0.15
"""The most that the relative variance of a pilot may be, as judged from the run that it plans."""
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
    if estimate is None or error > max(0.5, precision):
        return 8 * shots
    if error <= precision and shots >= _least_shots(estimate, precision):
        return shots
    return max(_extrapolated(estimate, shots, precision), shots * 9 // 8)


def planned(pilot: Estimate | None, shots: int, precision: float, cheap: int) -> int:
    """The size of a fresh run, from a pilot of these shots; or 0 if that is too rough to tell.

    A tiny error gets more than it needs, up to `cheap` shots, in which rarer failures can show.
    """
    if not pilot or not pilot.value:
        return 0
    wanted = _extrapolated(pilot, shots, precision, _PLANNED_MARGIN)
    if wanted * min(precision, 0.1) ** 2 > _PILOT_VARIANCE * shots:
        return 0
    return max(wanted, FIRST_SHOTS, int(min(1 / precision / abs(pilot.value), cheap)))


def _extrapolated(estimate: Estimate, shots: int, precision: float, margin: float = _MARGIN) -> int:
    """The shots that this precision takes.

    The variance from failures that were seen falls as 1/shots, and that from the unseen one as its square.
    """
    unseen = _UNSEEN_IN_DIAMOND * (UNSEEN_WHEN_SPLIT * unseen_failure(estimate.value)) ** 2
    seen, wanted = max(shots * estimate.stderr**2 - unseen / shots, 0), (precision * estimate.value) ** 2 / margin
    enough = (seen + math.sqrt(seen**2 + 4 * unseen * wanted)) / (2 * wanted)
    return math.ceil(max(enough, _MARGIN * _least_shots(estimate, precision)))


def _least_shots(estimate: Estimate, precision: float) -> float:
    """So many that any kind of failure that matters at this precision is expected once, even if never oversampled."""
    return unseen_failure(abs(estimate.value)) / (precision * abs(estimate.value))

"""How many shots a relative precision takes."""

import math
from typing import NamedTuple

from wtsim.errors import InputError
from wtsim.statistics.estimates import UNSEEN_FAILURES, Estimate
from wtsim.values import parse_real

MOST_SHOTS = 10**9
"""The default cap under a precision, which an error of zero would otherwise never reach."""
FIRST_SHOTS = 2048
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 8
"""From one look at the estimate to the next. Each look is a chance to stop on a fluke, so they are few."""


def parse_precision(value: object) -> float:
    precision = parse_real(value, "precision", "0.05")
    if not 1e-9 <= precision < 1:
        raise InputError(f"precision is a relative standard error between 1e-9 and 1, such as 0.05; got {precision:g}.")
    return precision


class Reading(NamedTuple):
    """Where a run to a precision stands."""

    estimate: Estimate | None
    shots: int
    precision: float
    acceptance: float

    @property
    def relative_error(self) -> float:
        return self.estimate.stderr / abs(self.estimate.value) if self.estimate and self.estimate.value else math.inf

    def shots_needed(self) -> int:
        """The total to aim for before looking again."""
        if self.shots < FIRST_SHOTS:
            return FIRST_SHOTS
        if self.relative_error <= self.precision:
            return self.shots
        if self.estimate is None or self.estimate.upper is not None:
            return _MOST_GROWTH * self.shots
        # The variance from failures that were seen falls as 1/shots, and that from unseen ones as its square.
        unseen = min(
            UNSEEN_FAILURES / (self.estimate.value * self.acceptance * self.shots) ** 2, self.relative_error**2
        )
        seen = self.relative_error**2 - unseen
        wanted = self.precision**2
        growth = (seen + math.sqrt(seen**2 + 4 * unseen * wanted)) / (2 * wanted)
        return math.ceil(self.shots * min(_LEAST_GROWTH * growth, _MOST_GROWTH))

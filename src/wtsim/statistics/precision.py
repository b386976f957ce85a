"""How many shots a relative precision takes."""

import math
from typing import NamedTuple

from wtsim.errors import InputError
from wtsim.statistics.estimates import Estimate, unseen_failure
from wtsim.values import parse_real

MOST_SHOTS = 10**9
"""The default cap under a precision, which an error of zero would otherwise never reach."""
FIRST_SHOTS = 2048
_MARGIN = 1.4
"""In variance. A run that stops just as it reaches its precision is one whose error bar came out too small."""
_SPARE = 1.15
"""Beyond the fewest shots allowed, as that number moves with the estimate."""
_PILOT_VARIANCE = 0.15
"""The most that the relative variance of a pilot may be, as judged from the run that it plans."""
_PILOT_SHARE = 1 / 16
"""Of the shots that its own spread calls for, lest one heavy failure in a short pilot plan a vast run."""
_UNSEEN_IN_DIAMOND = 1.25
"""It enters through both s and c."""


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
        return self.estimate.stderr / self._size if self.estimate and self._size else math.inf

    @property
    def thorough_shots(self) -> float:
        """So many that any failure that matters at this precision is expected once."""
        return 1 / (self.precision * self._size * self.acceptance) if self._size else math.inf

    @property
    def may_hide_failures(self) -> bool:
        """Whether it has its precision, but from too few shots to show failures far larger than those seen."""
        return self.relative_error <= self.precision and self.shots < self.thorough_shots

    def shots_needed(self, cheap: float) -> int:
        """The total to aim for. It grows by steps while the estimate is too rough to trust.

        A tiny error is sampled thoroughly only as far as `cheap` shots.
        """
        if self.shots < FIRST_SHOTS:
            return FIRST_SHOTS
        if self.relative_error > max(0.5, self.precision):
            return 8 * self.shots
        least = self._least_shots(cheap)
        if self.relative_error <= self.precision and self.shots >= least:
            return self.shots
        return math.ceil(max(self._extrapolated(), _SPARE * least, self.shots * 9 / 8))

    @property
    def pilot_shots(self) -> float:
        """The fewest from which a fresh run can be planned."""
        if not self._size:
            return math.inf
        wanted = max(self._extrapolated(), _SPARE * self._least_shots(0))
        for_spread = _PILOT_SHARE * _MARGIN * self._variances()[0] / self.precision**2
        return max(wanted * min(self.precision, 0.1) ** 2 / _PILOT_VARIANCE, for_spread)

    def plan(self, cheap: float) -> int:
        """The size of the fresh run that this pilot calls for."""
        return math.ceil(max(self._extrapolated(), _SPARE * self._least_shots(cheap), FIRST_SHOTS))

    @property
    def _size(self) -> float:
        return abs(self.estimate.value) if self.estimate else 0.0

    def _least_shots(self, cheap: float) -> float:
        return max(unseen_failure(self._size) * self.thorough_shots, min(self.thorough_shots, cheap))

    def _variances(self) -> tuple[float, float]:
        """Relative, for one shot. That from failures that were seen falls as 1/shots, the unseen one's as its square."""
        unseen = _UNSEEN_IN_DIAMOND * (unseen_failure(self._size) / self._size / self.acceptance) ** 2
        return max(self.shots * self.relative_error**2 - unseen / self.shots, 0), unseen

    def _extrapolated(self) -> float:
        (seen, unseen), wanted = self._variances(), self.precision**2 / _MARGIN
        return (seen + math.sqrt(seen**2 + 4 * unseen * wanted)) / (2 * wanted)

"""The error and duration of in-place rotations: the paper's, or those that we simulated."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wtsim.errors import InputError
from wtsim.estimates.constants import Constants

_QUOTED_ANGLE = 1e-3


class RotationCost(NamedTuple):
    error: float
    stderr: float
    cycles: float
    """Until the slowest of a layer of rotations is done."""
    source: str


def quoted_error(angle: float, constants: Constants) -> float:
    """Dilution makes the error linear in a small angle."""
    error = constants["rotation_error"] * abs(angle) / _QUOTED_ANGLE
    return (
        error
        if abs(angle) <= _QUOTED_ANGLE or math.isnan(error)
        else min(error, max(constants["rotation_error_ceiling"], constants["rotation_error"]))
    )


def fits(result: Any, code: str, angle: float, p: float) -> bool:
    """Whether a result of `run` is for this rotation, in place."""
    settings = result.settings
    same = math.isclose(abs(settings.get("angle") or 0), abs(angle), rel_tol=1e-6) and settings["p"] == p
    return same and settings["code"] == code and not settings.get("postselect", True) and result.diamond is not None


def simulated_cost(results: Sequence[Any], code: str, angle: float, p: float, abreast: int) -> RotationCost | None:
    """From the best of these results that fits, if any does."""

    def error(result: Any) -> float:
        return float(result.diamond.upper or result.diamond.value)

    if not (fitting := [result for result in results if fits(result, code, angle, p)]):
        return None
    if len(noises := sorted({result.settings["noise"] for result in fitting})) > 1:
        raise InputError(f"The rotations on {code} differ in noise ({', '.join(noises)}). Give those of one model.")
    best = min(fitting, key=error)
    source = "simulated: {decoder}, M = {parts}, {schedule}, {noise} noise".format(**best.settings)
    return RotationCost(
        error(best),
        best.diamond.stderr,
        _slowest_rounds(best, abreast),
        source + ", diluted" * bool(best.settings["dilute"]) + ", 95% bound" * bool(best.diamond.upper),
    )


def _slowest_rounds(result: Any, abreast: int) -> float:
    """The mean of the longest of several rotations, from the history of first success."""
    settings, mean_attempts = result.settings, result.mean_attempts.value
    if settings["pad"] or not mean_attempts:
        return float(result.mean_rounds.value)
    rotating = settings["dilute_weight"] or settings.get("calibrated_dilute_weight", 1.0)
    idle_rounds = settings["rounds_per_attempt"]
    per_attempt = (result.mean_rounds.value - (1 - rotating) * idle_rounds) / mean_attempts
    ended_before = np.minimum(1 - rotating + np.cumsum([0, *result.first_success[:-1]]), 1)
    return float(max(idle_rounds, per_attempt * (1 - ended_before**abreast).sum()))

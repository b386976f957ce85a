"""The error and duration of in-place rotations: the paper's, or those that we simulated."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtsim.building import build_rotation
from wtsim.errors import InputError, collected_warnings
from wtsim.noise.named import is_named
from wtsim.paper.estimates.constants import Constants
from wtsim.settings import Gadget

_QUOTED_ANGLE = 1e-3


class RotationCost(NamedTuple):
    error: float
    stderr: float
    cycles: float
    layers: float
    """Rounds, and layers of gates, until the slowest of some simultaneous rotations is done."""
    source: str
    at_once: int | None = None
    """How many of a block's qubits turned together in its simulation, if it had several axes."""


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
    if getattr(result, "diamond", None) is None or settings["postselect"] or settings.get("protocol") == "teleport":
        return False
    return math.isclose(abs(settings["angle"]), abs(angle), rel_tol=1e-6) and (settings["p"], settings["code"]) == (
        p,
        code,
    )


def simulated_cost(results: Sequence[Any], code: str, angle: float, p: float, abreast: int) -> RotationCost | None:
    """From the best of these results that fits, if any does."""

    def error(result: Any) -> float:
        own = float(result.diamond.upper or result.diamond.value)
        if not result.by_axis:
            return own
        # A block's errors are shared among its rotations. Those of its idle qubits count, and none counts twice.
        return own + float(result.joint_infidelity.value / len(result.by_axis) - result.infidelity.value)

    if not (fitting := [result for result in results if fits(result, code, angle, p)]):
        return None
    if len(noises := sorted({result.settings["noise"] for result in fitting})) > 1:
        raise InputError(f"The rotations on {code} differ in noise ({', '.join(noises)}). Give those of one model.")
    best = min(fitting, key=error)
    source = "simulated: {decoder}, M = {parts}, {schedule}, {noise} noise".format(**best.settings)
    remarks = [
        text for text, holds in (("diluted", best.settings["dilute"]), ("95% bound", best.diamond.upper)) if holds
    ]
    at_once = len(best.by_axis) if best.by_axis else None
    remarks += [f"{at_once} at once"] if at_once else []
    times = _slowest(best, math.ceil(abreast / (at_once or 1)))
    return RotationCost(error(best), best.diamond.stderr, *times, ", ".join([source, *remarks]), at_once)


def _slowest(result: Any, abreast: int) -> tuple[float, float]:
    """Its rounds and its layers. Stored statistics lack the times of single shots, so there they follow from the attempts."""
    shape = {
        name: result.settings[name]
        for name in ("code", "schedule", "pauli", "parts", "parallel", "rotation_gates", "cut", "two_qubit_gate")
    }
    if is_named(result.settings["noise"]):  # it may add changes of basis
        shape["noise"] = result.settings["noise"]
    try:
        with collected_warnings(quiet=True):
            blocks = build_rotation(Gadget(p=0, **shape))[1]
    except InputError as error:
        raise InputError(f"Counting a simulated rotation's layers needs its circuit. {error}") from error
    if result.durations:
        times, shares = np.array(result.durations).T
        layers = float(times @ np.diff(np.minimum(np.cumsum(shares), 1) ** abreast, prepend=0))
        return layers / blocks.plain.layers, layers
    plain = blocks.plain.layers
    made = _slowest_attempts(result, abreast)
    extra = [blocks.gadgets[min(attempt, len(blocks.gadgets) - 1)].layers - plain for attempt in range(len(made))]
    rounds = _slowest_rounds(result, made.sum())
    return rounds, rounds * plain + float(made @ extra)


def _rotating_share(settings: dict[str, Any]) -> float:
    return float(settings["dilute_weight"] or settings.get("calibrated_dilute_weight", 1.0))


def _slowest_attempts(result: Any, abreast: int) -> NDArray[np.float64]:
    """For each attempt, the chance that any of several rotations makes it, from the history of first success."""
    ended_before = 1 - _rotating_share(result.settings) + np.cumsum([0, *result.first_success[:-1]])
    return 1 - np.minimum(ended_before, 1) ** abreast


def _slowest_rounds(result: Any, attempts: float) -> float:
    settings = result.settings
    mean_attempts = result.mean_attempts.value
    if settings["pad"] or not mean_attempts:
        return float(result.mean_rounds.value)
    idle_rounds = settings["rounds_per_attempt"]
    per_attempt = (result.mean_rounds.value - (1 - _rotating_share(settings)) * idle_rounds) / mean_attempts
    return float(max(idle_rounds, per_attempt * attempts))

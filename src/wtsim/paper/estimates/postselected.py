"""The error of a postselected segment, from simulations in place of the fitted prefactor."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from wtsim.errors import InputError
from wtsim.theory.branch_law import chance_of_branch, logical_angle, physical_angle

_MUST_AGREE = (
    *("noise", "two_qubit_gate", "angle_error", "schedule", "pauli", "rotation_gates", "cut"),
    *("rounds_before", "rounds_per_attempt", "latency", "discard", "cancel_coherent", "memory_decoder"),
)
"""Among the simulations of one method, or the nearest angle would choose between them by chance."""


class Simulated(NamedTuple):
    """One segment's infidelity, at one angle."""

    protocol: str
    parts: int
    angle: float
    error: float
    stderr: float

    def at(self, angle: float) -> float:
        """At another angle, if hidden branches of weight 1 are all that goes wrong."""
        return self.error * _hidden_branch_cost(angle, self.parts) / _hidden_branch_cost(self.angle, self.parts)

    def prefactor(self, p: float) -> tuple[float, float]:
        """What the fitted prefactor would have to be, and its standard error."""
        model = scaling_law(self.angle, self.parts, p)
        return self.error / model, self.stderr / model


def scaling_law(angle: float, parts: int, p: float) -> float:
    return float(p * parts * angle ** (2 - 2 / parts))


def _hidden_branch_cost(angle: float, parts: int) -> float:
    physical = physical_angle(angle, parts)
    odds = chance_of_branch(physical, parts, 1) / chance_of_branch(physical, parts, 0)
    return float(odds * math.sin(logical_angle(physical, parts, 1) - angle) ** 2)


def simulated_segments(results: Sequence[Any], distance: int, p: float) -> list[Simulated]:
    """Those of these results of `run` that are postselected on this code at this p, with a resolved error.

    Each must aim exactly at its angle, which is below pi/4.
    """
    fitting = [
        result
        for result in results
        if (error := getattr(result, "infidelity", None)) is not None
        and error.upper is None
        and (result.settings["code"], result.settings["p"]) == (f"surface:{distance}", p)
        and (result.settings["segments"] or result.settings["protocol"] == "state")
        and result.settings["parts"] > 1
        and 0 < abs(result.settings["angle"]) / (result.settings["segments"] or 1) < math.pi / 4
        and result.settings["physical_angle"] is None
        and not result.settings["aim_off"]
    ]
    for method in set(map(_method, fitting)):
        for name in _MUST_AGREE:
            if len(kinds := {result.settings[name] for result in fitting if _method(result) == method}) > 1:
                raise InputError(
                    f"The rotations differ in {name} ({', '.join(sorted(map(str, kinds)))}). Give one kind."
                )
    found = []
    for result in fitting:
        settings = result.settings
        count = result.settings["segments"] or 1
        error = result.infidelity.value / count, result.infidelity.stderr / count
        found.append(Simulated(settings["protocol"], settings["parts"], abs(settings["angle"]) / count, *error))
    return found


def _method(result: Any) -> tuple[str, int]:
    return result.settings["protocol"], result.settings["parts"]

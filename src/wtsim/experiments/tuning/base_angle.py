"""A dilution's base angle, from the adaptive decoder's first-order model."""

from collections.abc import Sequence

import numpy as np

from wtsim.experiments.advice import LARGEST_DILUTED
from wtsim.experiments.simulation import CompiledBlocks, RotationSimulation
from wtsim.protocols.adaptive.controller import Adaptive
from wtsim.protocols.adaptive.forecast import Forecast
from wtsim.protocols.adaptive.opening import rough_opening
from wtsim.settings import Experiment
from wtsim.theory.branch_law import wrap_angle

_BASES = 1.6 ** np.arange(1, 50)
"""Times the target."""
_LARGEST_BASE = 0.15


def base_angles(experiment: Experiment) -> list[float]:
    """Those worth trying, which are none for a large target."""
    target = float(wrap_angle(experiment.angle or 0.0))
    bases = target * _BASES if 0 < abs(target) < LARGEST_DILUTED else ()
    return [float(f"{base:.2g}") for base in bases if abs(base) < _LARGEST_BASE]


def forecast_of(experiment: Experiment, compiled: CompiledBlocks) -> Forecast:
    """The adaptive decoder's first-order model. Its plan does not depend on the angle."""
    planning = experiment.but(physical_angle=0.0, aim_off=0.0, dilute=None, dilute_weight=None)
    controller = RotationSimulation(planning, compiled).controller
    assert isinstance(controller, Adaptive)
    return Forecast(controller.planner, controller.plan, controller.task.attempts)


def best_base(forecast: Forecast, experiment: Experiment, bases: Sequence[float | None] = ()) -> float | None:
    """Pilots cannot resolve errors this small, so the model chooses a dilution's base angle. None is no dilution."""
    target = float(wrap_angle(experiment.angle or 0.0))

    errors: dict[float | None, float] = {}
    for base in bases or base_angles(experiment):
        miss = target * (base - target) if base else 0.0
        if miss > min(errors.values(), default=1.0) / 2:  # at the best base, the miss is at most half of the error
            break
        opening = rough_opening(forecast, base or target)[1]
        errors[base] = (target / base if base else 1.0) * (opening.distance + forecast.attempt_cost) + miss
    return min(errors, key=errors.__getitem__)

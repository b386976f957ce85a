import numpy as np
import pytest
from references.compare import assert_near

import wtsim
from wtsim.experiments.simulation import RotationSimulation
from wtsim.protocols.adaptive.forecast import Forecast
from wtsim.protocols.adaptive.planner import Planner
from wtsim.protocols.adaptive.risk import Risk


@pytest.mark.parametrize(("parts", "attempts", "angle"), [(3, 4, 0.3), (3, 6, -0.1), (5, 3, 0.3), (5, 4, 0.7)])
def test_the_forecast_predicts_the_noiseless_error_of_its_plan(parts, attempts, angle):
    settings = {"code": f"repetition:{parts}", "decoder": "adaptive", "p": 0, "attempts": attempts}
    simulation = RotationSimulation(wtsim.Experiment(angle=angle, **settings))
    decoder = simulation.controller
    forecast = Forecast(Planner([Risk(simulation.task.faults, 1, True)]), decoder.plan, attempts)
    s, c, _ = forecast.traced(np.array([decoder.first_angle]), np.array([angle + decoder.aim_off]))
    shifted = wtsim.run(simulation.experiment, angle=angle + decoder.aim_off, aim_off=0, shots=1e6, seed=1)
    assert_near(shifted.infidelity, s[0])
    assert_near(shifted.coherent, c[0])


@pytest.mark.parametrize(
    "settings",
    [
        {"code": "surface:7", "parts": 3, "angle": 0.05, "p": 1e-3, "shots": 2e4},
        {"angle": 0.01, "p": 3e-3, "shots": 4e4},
        {"code": "repetition:3", "angle": 0.1, "p": 0, "attempts": 6, "shots": 1e6},
        {"code": "repetition:3", "angle": 0.7, "p": 0, "attempts": 4, "shots": 1e6},
    ],
    ids=str,
)
def test_it_does_not_rest_on_an_edge_between_actions(settings):
    """The grid blends the two actions there, and so promises an error that neither gives."""
    chosen, plain = (wtsim.run(decoder="adaptive", seed=1, **settings, **more) for more in ({}, {"aim_off": 0}))
    assert chosen.diamond.value < 1.25 * plain.diamond.value

import wtsim
from wtsim.experiments.simulation import RotationSimulation
from wtsim.experiments.tuning.pilots import prepared
from wtsim.sweeps.points import read_points
from wtsim.sweeps.sampler import CompiledSampler, Tuning

SETTINGS = {"code": "surface:7", "angle": 1e-3, "p": 1e-4, "parts": (3, 1), "decoder": "adaptive", "rounds_before": 2}
SETTINGS |= {"rotation_gates": "ancilla-zz"}


def test_a_pilot_cancels_the_coherent_error_that_the_model_leaves():
    modelled = RotationSimulation(wtsim.Experiment(**SETTINGS)).experiment
    before = wtsim.run(modelled, shots=3e6, seed=1)
    after = wtsim.run(**SETTINGS, shots=3e6, seed=1)
    assert abs(before.coherent.value) > max(8 * before.coherent.stderr, before.infidelity.value / 4)
    assert abs(after.coherent.value) < abs(before.coherent.value) / 3
    assert after.settings["aim_off"] == modelled.aim_off


def test_an_angle_that_is_given_is_kept():
    assert prepared(wtsim.Experiment(**SETTINGS, physical_angle=-0.095)).experiment.physical_angle == -0.095


def test_a_point_goes_on_with_the_angle_of_its_earlier_rows():
    (point,) = read_points({**SETTINGS, "parts": "3,1"})
    sampler = CompiledSampler(point.task, Tuning({"calibrated_physical_angle": -0.0951}))
    assert sampler.simulation.experiment.physical_angle == -0.0951

import dataclasses
import json

import numpy as np
import pytest
import stim
from references.adaptive import exact_means
from references.compare import assert_near, sampled_means
from references.dense import Density
from scipy.linalg import fractional_matrix_power

import wtsim
from wtsim import gf2
from wtsim.building import build_rotation
from wtsim.circuits.blocks import Block
from wtsim.engine.aer.adaptive import AerBackend
from wtsim.engine.backend import Moves
from wtsim.engine.frame import FrameBackend
from wtsim.experiments.simulation import RotationSimulation
from wtsim.noise.adding import Noise


@pytest.mark.parametrize(
    ("code", "angle", "shots"), [("repetition:3", 0.5, 400), ("repetition:5", -0.5, 300), ("surface:3", 0.6, 150)]
)
@pytest.mark.parametrize("protocol", [{"decoder": "one-step"}, {"attempts": 3, "targets": 1}], ids=str)
def test_the_backends_agree(code, angle, shots, protocol):
    found = wtsim.verify(code=code, angle=angle, p=0.007, shots=shots, frame_shots=1e5, seed=1, **protocol)
    assert found.agree, found.differences
    # A rotation the wrong way round would miss by twice the angle.
    assert found.aer_mps.infidelity.value + 4 * found.aer_mps.infidelity.stderr < np.sin(2 * angle) ** 2


@pytest.mark.parametrize(
    "settings",
    [
        {"rounds_before": 3, "decoder": "one-step", "p": 0.03},
        {"latency": 3, "attempts": 2, "p": 0.02},
        {"physical_angle": "0.2,0.9,-0.6", "decoder": "one-step"},
        {"angle_error": 0.6, "attempts": 2, "targets": 1},
        {"parts": "3,1", "attempts": 2, "angle": 0.8},
    ],
    ids=str,
)
def test_the_backends_agree_on_each_setting_of_the_engine(settings):
    shared = {"code": "repetition:3", "angle": 0.5, "p": 0.007, **settings}
    found = wtsim.verify(shots=350, frame_shots=1e5, seed=1, **shared)
    assert found.agree, found.differences
    # The comparison could have failed: without the setting, some figure moves by many of Aer's error bars.
    del shared[next(iter(settings))]
    without = wtsim.run(shots=1e5, seed=1, **shared)
    pairs = [
        (getattr(found.aer_mps, name), getattr(without, name)) for name in ("infidelity", "coherent", "mean_layers")
    ]
    assert any(abs(aer.value - other.value) > 5 * aer.stderr for aer, other in pairs if aer.stderr)


@pytest.mark.slow
@pytest.mark.parametrize("code", ["repetition:3", "repetition:5", "surface:3"])
@pytest.mark.parametrize("protocol", [{"decoder": "one-step", "pauli": "Y"}, {"attempts": 4, "pad": True}], ids=str)
def test_the_backends_agree_closely(code, protocol):
    assert wtsim.verify(code=code, angle=-0.4, p=0.01, shots=3000, seed=2, **protocol).agree


def test_without_noise_every_shot_that_succeeds_is_exact():
    result = wtsim.run(backend="aer-mps", pauli="Y", angle=-0.3, p=0, targets=1, attempts=40, shots=20, seed=1)
    assert result.mean_attempts.value > 1
    assert result.diamond.value < 1e-8


@pytest.mark.parametrize("backend", [AerBackend, FrameBackend])
def test_a_certain_fault_inside_a_later_attempt_shows_up(backend):
    _, circuit = build_rotation(wtsim.Experiment(code="repetition:3", p=0))
    faulty = dataclasses.replace(circuit, gadgets=(Block(stim.Circuit("Y_ERROR(1) 0") + circuit.gadgets[0].circuit),))
    shots, row, fired = backend(faulty).start(np.ones(1, int), np.random.default_rng(0)), np.zeros(1, dtype=int), []
    for block in (-1, -1, 0, -1):  # only the third step is an attempt
        shots, _, events = shots.advance(Moves(row, row + block, row + 1, np.zeros((1, 1))))
        fired.append(gf2.unpack(events, 2).ravel().tolist())
    assert fired == [[False, False], [False, False], [True, False], [False, False]]
    assert shots.score(row, np.zeros((1, 1), np.uint64), 0.0).q == pytest.approx(1)


@pytest.mark.parametrize("noise", [{"damping": 0.03}, {"over_rotation": 0.12, "idle_rotation": 0.05}], ids=str)
def test_noise_beyond_pauli_matches_a_density_matrix(noise):
    experiment = wtsim.Experiment(code="repetition:3", angle=0.4, attempts=2, p=0.002, backend="aer-mps", **noise)
    simulation = RotationSimulation(experiment)
    exact = exact_means(simulation, build_rotation(experiment)[1], Density)
    sampled = sampled_means(simulation, 700)
    # The reference starts from Q = +1 and Aer from half of an entangled pair, so only the channel's action compares.
    for estimate, value in zip(sampled[1:], exact[1:], strict=True):
        assert_near(estimate, value)
    clean = dataclasses.replace(experiment, backend="frame", **dict.fromkeys(noise, 0))
    without = sampled_means(RotationSimulation(clean), 100_000)
    assert max(abs(a.value - b.value) / a.stderr for a, b in zip(sampled, without, strict=True)) > 5


def test_an_over_rotated_cnot_is_a_power_of_it():
    from references.dense import Vector, evolve

    noisy = Noise(over_rotation=0.3).labelled(stim.Circuit("CX 0 1"), range(2))
    columns = [evolve(Vector(column.reshape(2, 2)), noisy)[0][0].tensor.ravel() for column in np.eye(4, dtype=complex)]
    power = fractional_matrix_power(np.eye(4, dtype=complex)[[0, 1, 3, 2]], 1.3)
    assert abs(np.vdot(np.array(columns).T, power)) == pytest.approx(4)


def test_a_metric_that_a_run_cannot_give_is_null(cli):
    report = json.loads(
        cli("run --code repetition:3 --angle 0.3 --backend aer-mps --damping 0.01 --shots 20 --json")[1]
    )
    assert report["diamond"] is None
    assert report["infidelity"]["value"] > 0
    assert report["settings"]["truncation_threshold"] == 1e-16


@pytest.mark.parametrize("flag", ["--damping", "--over-rotation", "--idle-rotation"])
def test_frame_points_to_aer(cli, flag):
    status, _, err = cli(f"run --angle 0.1 {flag} 0.01")
    assert status == 2
    assert "not Pauli noise. Use --backend aer-mps" in err


def test_a_hopeless_request_gets_an_estimate_at_once(cli):
    for request in ("--code surface:7 --shots 1000", "--code repetition:3 --shots 1e10"):
        status, _, err = cli(f"run --angle 0.1 --backend aer-mps {request}")
        assert status == 2
        assert "Estimated time on aer-mps" in err


def test_verify_exits_1_when_the_frame_backend_is_wrong(cli, monkeypatch):
    from wtsim.engine import frame

    command = "verify --code repetition:3 --angle 0.4 -p 0.01 --decoder one-step --shots 300 --frame-shots 1e4 --seed 1"
    assert cli(command)[0] == 0
    honest = frame.score_shots
    monkeypatch.setattr(frame, "score_shots", lambda target, angles, flips: honest(target, -angles, flips))
    status, out, _ = cli(command)
    assert status == 1
    assert "DISAGREE" in out

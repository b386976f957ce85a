"""The `clifft` backend. Those marked `peers` need Clifft, and so Python 3.12."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest
import stim
from references.adaptive import exact_means
from references.compare import assert_near, assert_samples_follow, close, sampled_means
from references.dense import Density, Vector, parity_distribution

import wtsim
from wtsim.circuits.formats.reading import parse_circuit
from wtsim.experiments.simulation import RotationSimulation

ONE_STEP = {"decoder": "one-step", "angle": 0.4}
COHERENT = [{"idle_rotation": 0.12}, {"over_rotation": 0.15}]


def on_clifft(test):
    return pytest.mark.peers(pytest.mark.skipif(not find_spec("clifft"), reason="Clifft is not installed")(test))


@on_clifft
@pytest.mark.parametrize(
    "settings",
    [
        {**ONE_STEP, "pauli": "Y", "rounds_before": 2},
        {**ONE_STEP, "dilute": 0.7, "dilute_weight": 0.5, "rounds_per_attempt": 2, "rounds_before": 1},
        {**ONE_STEP, "parts": 1, "rotation_gates": "ancilla-zz", "noise": "atoms"},
        {**ONE_STEP, "code": "toric:3", "pauli": "Z0*X1"},
        {"angle": 0.4, "postselect": True, "rounds_before": 1},
        {"angle": 0.4, "postselect": True, "segments": 2, "latency": 1},
        {"angle": 0.4, "attempts": 1, "targets": 1},
        {**ONE_STEP, "circuit": stim.Circuit.generated("repetition_code:memory", distance=3, rounds=5), "pauli": "X"},
    ],
    ids=lambda settings: ",".join(settings),
)
def test_under_pauli_noise_it_gives_every_metric_of_the_frame_backend(settings):
    found = wtsim.verify(backend="clifft", p=0.008, shots=3e4, frame_shots=3e5, seed=1, **settings)
    assert found.agree, found.differences
    assert {"diamond", "infidelity", "coherent", "epsilon_z", "epsilon_y"} <= found.differences.keys()
    assert found.aer_mps is None


@on_clifft
@pytest.mark.parametrize("noise", COHERENT, ids=str)
def test_under_coherent_noise_it_agrees_with_a_density_matrix(noise):
    experiment = wtsim.Experiment(code="repetition:3", pauli="Y", backend="clifft", p=0.01, **ONE_STEP, **noise)
    simulation = RotationSimulation(experiment)
    exact = exact_means(simulation, simulation.compiled.blocks, Density)
    for estimate, expected in zip(sampled_means(simulation, 60_000), exact, strict=True):
        assert_near(estimate, expected)


@on_clifft
@pytest.mark.parametrize("noise", COHERENT, ids=str)
def test_under_coherent_noise_it_agrees_with_aer(noise):
    settings = {"code": "repetition:3", "pauli": "Y", "p": 0.005, **ONE_STEP}
    found = wtsim.verify(backend="clifft", shots=1500, seed=1, **settings, **noise)
    assert found.agree, found.differences
    assert found.frame is found.clifft.diamond is None
    assert not close(found.aer_mps.infidelity, wtsim.run(**settings, shots=1e5, seed=1).infidelity)


@on_clifft
def test_a_memory_agrees_with_the_other_backends():
    settings = {"code": "repetition:3", "basis": "X", "rounds": 2, "p": 0.02, "seed": 1}
    plain = wtsim.memory(**settings, shots=1e5).logical_error
    assert close(wtsim.memory(**settings, backend="clifft", shots=5e4).logical_error, plain)
    clifft, aer = (
        wtsim.memory(**settings, idle_rotation=0.1, backend=backend, shots=shots).logical_error
        for backend, shots in (("clifft", 5e4), ("aer-mps", 2000))
    )
    assert close(clifft, aer)
    assert not close(clifft, plain)


@on_clifft
def test_it_sweeps(tmp_path):
    grid = {**ONE_STEP, "backend": "clifft", "idle_rotation": [0.01, 0.1], "shots": 5000}
    wtsim.sweep(grid, tmp_path / "stats.csv", workers=1)
    weak, strong = wtsim.report(tmp_path / "stats.csv").points
    assert weak.diamond is None
    assert weak.infidelity.value < strong.infidelity.value
    assert "nfidelity" in wtsim.plot(tmp_path / "stats.csv").axes[0].get_ylabel()


@on_clifft
def test_it_refuses_a_state_vector_that_is_too_wide():
    with pytest.raises(wtsim.InputError, match=r"state vector of \d+ qubits"):
        wtsim.run(code="surface:5", backend="clifft", over_rotation=0.01, **ONE_STEP)


@on_clifft
def test_it_refuses_a_controller_that_reads_earlier_rounds():
    with pytest.raises(wtsim.InputError, match="cannot feed results back"):
        wtsim.run(
            backend="clifft",
            decoder="adaptive",
            attempts=1,
            confirmations=0,
            rounds_before=3,
            angle=0.1,
            p=0.01,
            aim_off=1e-3,
        )


@on_clifft
def test_sample_hands_it_coherent_noise():
    circuit = wtsim.circuit(code="repetition:3", physical_angle=0.4, pauli="Y", p=0, idle_rotation=0.2)
    samples = wtsim.sample(circuit, shots=20_000, seed=1)
    assert samples.backend == "clifft"
    assert_samples_follow(samples, parity_distribution(circuit, Vector))


@on_clifft
def test_a_slow_run_on_aer_points_to_it():
    with pytest.raises(wtsim.InputError, match="--backend clifft can run this"):
        wtsim.run(backend="aer-mps", idle_rotation=0.01, shots=1e9, **ONE_STEP)


def test_without_clifft_a_slow_run_on_aer_says_how_to_get_it_only_if_it_could_help(monkeypatch):
    monkeypatch.setitem(sys.modules, "clifft", None)
    slow = {"code": "repetition:3", "backend": "aer-mps", "shots": 1e12, "angle": 0.4}
    with pytest.raises(wtsim.InputError, match="pip install clifft"):
        wtsim.run(**slow, decoder="one-step")
    with pytest.raises(wtsim.InputError, match=r"use the frame backend\.$"):
        wtsim.run(**slow, attempts=2)


@pytest.mark.parametrize("settings", [{}, {"decoder": "adaptive", "attempts": 1}, {"postselect": True, "attempts": 2}])
def test_feedback_is_refused(settings):
    with pytest.raises(wtsim.InputError, match="cannot feed results back"):
        wtsim.run(backend="clifft", angle=0.1, **settings)


@pytest.mark.parametrize("noise", COHERENT, ids=str)
def test_the_clifft_format_holds_coherent_noise(noise, cli):
    ((name, value),) = noise.items()
    flags = f"--code repetition:3 --physical-angle 0.4 --pauli Y -p 0 --{name.replace('_', '-')} {value}"
    _, text, _ = cli(f"circuit {flags} --format clifft")
    circuit = wtsim.circuit(code="repetition:3", physical_angle=0.4, pauli="Y", p=0, **noise)
    exported, own = (parity_distribution(each, Vector) for each in (parse_circuit(text), circuit))
    assert np.allclose([exported[key] for key in own], list(own.values()))


def test_the_clifft_format_refuses_damping():
    with pytest.raises(wtsim.InputError, match="cannot hold amplitude damping"):
        wtsim.export_circuit(wtsim.circuit(physical_angle=0.4, damping=0.01), "clifft")


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_coherent_noise_says_when_it_spares_a_users_circuit(noise, caplog):
    task = {"distance": 3, "rounds": 3, "after_clifford_depolarization": noise}
    own = stim.Circuit.generated("surface_code:rotated_memory_x", **task)
    made = wtsim.circuit(circuit=own, physical_angle=0.1, idle_rotation=0.3, p=1e-3)
    assert ("--idle-rotation acts only on" in caplog.text) == bool(noise) == ("turn:Z" not in str(made))

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import stim
from references.adaptive import exact_means, final_states
from references.branch_tree import enumerate_tree
from references.compare import assert_near, sampled_means
from references.dense import Density, Vector, with_drawn_faults

import wtsim
from wtsim import gf2
from wtsim.building import build_rotation
from wtsim.circuits.blocks import Block
from wtsim.engine.backend import Moves
from wtsim.engine.frame import FrameBackend
from wtsim.experiments.simulation import RotationSimulation
from wtsim.rotations import Rotation


def prepared(**settings):
    experiment = wtsim.Experiment(**settings)
    return RotationSimulation(experiment), build_rotation(experiment)[1]


@pytest.mark.parametrize(
    ("code", "pauli", "parts", "angle", "targets"),
    [
        ("surface:3", "Z", 3, 0.01, (0, 0, 1)),
        ("surface:4", "Y", 3, -0.3, (1,)),
        ("repetition:5", "X", 5, 0.2, (0, 2)),
        ("surface:7", "Y", 5, 1.2, (1, 0)),
        ("surface:7", "X", 7, -0.05, (0, 3, 2)),
        ("surface:9", "Z", 7, 0.4, (3,)),
    ],
)
def test_without_noise_matches_the_branch_tree(code, pauli, parts, angle, targets):
    s, c, history = enumerate_tree(angle, parts, targets, cap=5)
    result = wtsim.run(
        code=code, pauli=pauli, parts=parts, angle=angle, targets=targets, attempts=5, p=0, shots=4e6, seed=1
    )
    assert_near(result.infidelity, s)
    assert_near(result.coherent, c)
    assert_near(result.diamond, np.hypot(s, c))
    for share, stderr, expected in zip(result.first_success, result.first_success_stderr, history, strict=True):
        assert_near(wtsim.Estimate(share, stderr), expected)


SWITCHING = f"{Path(__file__).parents[2]}/decoders/switching.py:Switching"
MENDING = {"plan": "from 1 left: stop below 0.05, aim 0 with gadget 1"}
NOISY = [
    {"code": "repetition:3", "angle": 0.4, "attempts": 2, "decoder": "adaptive", "confirmations": 1},
    {"code": "repetition:3", "angle": 0.5, "attempts": 3},
    {"code": "repetition:3", "angle": -0.3, "attempts": 3, "targets": "0,1", "noise": "gates", "pad": True},
    {"code": "repetition:3", "angle": 0.4, "attempts": 2, "rounds_per_attempt": 2, "noise": "si1000"},
    {"code": "repetition:3", "angle": 1.1, "attempts": 3, "noise": "readout", "p": 0.05},
    {"code": "repetition:3", "angle": 0.3, "attempts": 2, "pauli": "Y", "noise": "phenomenological"},
    {"code": "repetition:3", "angle": 0.3, "decoder": "one-step", "physical_angle": 1.0},
    {"code": "repetition:4", "angle": 0.5, "attempts": 2, "pauli": "Y"},
    {"code": "repetition:4", "angle": -0.4, "attempts": 2, "rotation_gates": "native"},
    {"code": "surface:2", "angle": 0.4, "attempts": 1, "pauli": "Y"},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "rounds_before": 2},
    {"code": "repetition:3", "angle": 0.4, "attempts": 1, "rounds_before": 2, "decoder": "adaptive", "pauli": "Y"},
    {"code": "repetition:3", "angle": 0.3, "rounds_before": 1, "postselect": True, "segments": 2, "latency": 1},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "latency": 2, "pad": True, "targets": "1"},
    {"code": "repetition:3", "angle": 0.4, "attempts": 2, "latency": 1, "decoder": "adaptive", "confirmations": 1},
    {"code": "repetition:3", "angle": 0.3, "decoder": "one-step", "physical_angle": "0.3,-0.7,1.1"},
    {"code": "repetition:3", "angle": 0.3, "attempts": 2, "physical_angle": "0.9,0.4,0", "pauli": "Y"},
    {"code": "repetition:3", "angle": 0.5, "attempts": 3, "angle_error": -0.3},
    {"code": "repetition:3", "angle": 0.5, "attempts": 3, "parts": "3,1"},
    {"code": "repetition:4", "angle": -0.4, "attempts": 2, "parts": "1,3", "pauli": "Y", "angle_error": 0.2},
    {
        "code": "repetition:3",
        "angle": 0.3,
        "attempts": 2,
        "parts": "3,1",
        "decoder": "adaptive",
        "confirmations": 1,
        **MENDING,
    },
    {"code": "repetition:3", "angle": 0.4, "attempts": 2, "parts": "3,1", "rotation_gates": "ancilla", "pauli": "Y"},
    {"code": "repetition:3", "angle": 0.015, "attempts": 2, "parts": "3,1", "decoder": SWITCHING},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "noise": "biased:100", "pauli": "Y", "p": 0.03},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "noise": "atoms", "p": 0.03},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "noise": "sd6"},
    {"code": "repetition:4", "angle": 0.5, "attempts": 2, "pauli": "Y", "two_qubit_gate": "cz"},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "noise": {"rotation": {"pauli": {"X": 0.3, "Z": 0.25}}}},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "noise": {"CX": {"pauli": {"XI": 0.15, "IX": 0.2}}}},
    {"code": "repetition:3", "angle": 0.5, "attempts": 2, "parts": "1,3", "rotation_gates": "zz", "p": 0.03},
    {"code": "repetition:4", "angle": 0.4, "attempts": 2, "rotation_gates": "zz", "pauli": "Y", "noise": "atoms"},
    {"code": "repetition:3", "angle": 0.4, "attempts": 1, "parts": 1, "rotation_gates": "ancilla-zz", "p": 0.03},
]


@pytest.mark.parametrize("settings", NOISY, ids=str)
def test_with_noise_matches_a_density_matrix(settings):
    simulation, circuit = prepared(**{"p": 0.015, **settings})
    for estimate, exact in zip(
        sampled_means(simulation, 500_000), exact_means(simulation, circuit, Density), strict=True
    ):
        assert_near(estimate, exact)


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda fault: fault._replace(reverses_now=False),
        lambda fault: fault._replace(reverses_later=False),
        lambda fault: fault._replace(reverses_now=not fault.reverses_now),
    ],
)
def test_a_wrong_sign_rule_is_caught(corrupt, monkeypatch):
    from wtsim.engine import frame

    def corrupted(circuit, honest=frame.exact_tables):
        tables = honest(circuit)
        tables[0].faults = tuple(map(corrupt, tables[0].faults))
        return tables

    simulation, circuit = prepared(code="repetition:3", angle=0.5, targets="1", attempts=3, p=0.015)
    # Under depolarizing noise alone, the Y and Z faults ahead of a rotation nearly cancel in the mean.
    circuit = dataclasses.replace(
        circuit, gadgets=(Block(stim.Circuit("Z_ERROR(0.02) 1") + circuit.gadgets[0].circuit),)
    )
    simulation.backend = FrameBackend(circuit)
    exact = exact_means(simulation, circuit, Density)[2]
    assert_near(sampled_means(simulation, 6_000_000)[2], exact)
    monkeypatch.setattr(frame, "exact_tables", corrupted)
    simulation.backend = FrameBackend(circuit)
    with pytest.raises(AssertionError):
        assert_near(sampled_means(simulation, 6_000_000)[2], exact)


@pytest.mark.parametrize(("pauli", "seed"), [("X", 0), ("Y", 1), ("Y", 2), ("Z", 3)])
def test_certain_faults_on_the_surface_code_match_a_state_vector(pauli, seed):
    simulation, circuit = prepared(code="surface:3", pauli=pauli, angle=0.45, attempts=2, p=0.03)
    faulty = with_drawn_faults(circuit.gadgets[0].circuit, np.random.default_rng(seed))
    assert "ERROR" in str(faulty)
    circuit = dataclasses.replace(circuit, gadgets=(Block(faulty),), plain=Block(circuit.closing))
    simulation.backend = FrameBackend(circuit)
    for estimate, exact in zip(sampled_means(simulation, 10**7), exact_means(simulation, circuit, Vector), strict=True):
        assert_near(estimate, exact)


@pytest.mark.slow
@pytest.mark.parametrize("pauli", "YZ")
def test_noisy_surface_code_matches_state_vector_trajectories(pauli):
    simulation, circuit = prepared(code="surface:3", pauli=pauli, angle=0.5, attempts=3, targets="1", p=0.008)
    rng = np.random.default_rng(5)
    shots = np.array([next(final_states(simulation, circuit, Vector, rng))[1:] for _ in range(600)])
    for estimate, column in zip(sampled_means(simulation, 500_000), shots.T, strict=True):
        assert_near(wtsim.Estimate(column.mean(), column.std() / len(column) ** 0.5), estimate.value)


def test_hundreds_of_detectors_a_round_fire_as_in_stim():
    _, circuit = build_rotation(wtsim.Experiment(code="surface:15", parts=3, p=0.003))
    shots = 20_000
    start = FrameBackend(circuit).start(np.array([shots]), np.random.default_rng(1))
    after, _, events = start.advance(Moves(*np.array([[0], [0], [2]]), np.array([[0.5]])))
    events = np.concatenate([events, after.close(np.arange(len(events)))], axis=1)
    ours = after.counts @ gf2.unpack(events, 224).reshape(len(events), -1) / shots

    twirled = stim.Circuit(wtsim.export_circuit(circuit.whole_circuit(circuit.run_of(0, [0.5], 2)), "twirled"))
    theirs = twirled.compile_detector_sampler(seed=1).sample(shots).mean(axis=0)
    pulls = (ours - theirs) / np.sqrt(2 * theirs * (1 - theirs) / shots)
    assert np.abs(pulls).max() < 5
    assert 0.85 < pulls.std() < 1.15


def test_each_gadget_has_a_sign_of_its_own():
    """The second gadget turns the bottom row. An X error on the top row then reverses only the first."""
    simulation, circuit = prepared(code="surface:3", parts="3,3", angle=0.45, attempts=2, p=1e-3)
    bottom = stim.Circuit("\n".join(Rotation(qubit, "Z", 1.0).tagged() for qubit in (6, 7, 8)))
    gadgets = (
        Block(stim.Circuit("X_ERROR(1) 1") + circuit.gadgets[0].circuit.without_noise()),
        Block(bottom + circuit.closing),
    )
    circuit = dataclasses.replace(circuit, gadgets=gadgets, plain=Block(circuit.closing))
    simulation.backend = FrameBackend(circuit)
    assert [fault.reverses_later for fault in simulation.backend.tables[0].faults] == [0b01]
    for estimate, exact in zip(sampled_means(simulation, 10**7), exact_means(simulation, circuit, Vector), strict=True):
        assert_near(estimate, exact)

"""Exported circuits on other people's simulators: pip install '.[peers]' on Python 3.12, then -m peers."""

import numpy as np
import pymatching
import pytest
import stim
from references.compare import assert_near
from references.injection import WholeState

import wtsim
from wtsim import gf2
from wtsim.building import build_rotation
from wtsim.codes.code import pauli_targets
from wtsim.decoders.decoder import Shape
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.experiments.simulation import RotationSimulation
from wtsim.protocols.injection.simulation import InjectionSimulation
from wtsim.statistics import estimates
from wtsim.theory.doubling import rotation_map

pytestmark = pytest.mark.peers

CASES = [
    {"code": "surface:5", "schedule": "hook:3"},
    {"code": "surface:7", "schedule": "hook:5", "pauli": "X"},
    {"code": "surface:5", "parts": 5, "pauli": "Z"},
    {"code": "surface:5", "parts": 3, "pauli": "Y", "rotation_gates": "native"},
    {"code": "surface:7", "parts": 5, "pauli": "X"},
    {"code": "surface:5", "schedule": "hook:3", "noise": "atoms"},
]


def on_clifft(circuit, shots):
    clifft = pytest.importorskip("clifft")
    result = clifft.sample(clifft.compile(wtsim.export_circuit(circuit, "clifft")), shots, seed=1)
    return result.detectors.astype(bool), result.observables.astype(bool)


def decoded_mean(memory, per_round, events, outcome, shape, flipped_by):
    """The mean of an observable, as +1 or -1, once the memory decoder has corrected it."""
    log, tails = EventLog(per_round), np.full(len(events), NO_EVENTS)
    log.extend(tails, gf2.pack(events.reshape(len(events), -1, per_round)), 0)
    wrong = outcome[:, 0] ^ (np.bitwise_count(memory.predict(log, tails, shape)[:, 0] & flipped_by) % 2 == 1)
    signs = np.where(wrong, -1, 1)
    return estimates.mean(int(signs.sum()), len(signs), len(signs))


class Repeats(wtsim.Decoder):
    """Three attempts at one angle, whatever happens, as a fixed circuit makes them."""

    unread_branch_probability = 0.25

    def start(self):
        return self.task.physical_angle, 0

    def decide(self, attempt, events, angles, state):
        return wtsim.Decision(0, False, angles)


GENERATED = {
    "surface_code:rotated_memory_z": "Z",
    "surface_code:unrotated_memory_x": "X",
    "repetition_code:memory": "X",
}


@pytest.mark.parametrize(("task", "pauli"), GENERATED.items())
def test_clifft_agrees_with_frame_on_stims_generated_circuits(task, pauli, tmp_path):
    noise = {"after_clifford_depolarization": 3e-3, "after_reset_flip_probability": 3e-3}
    stim.Circuit.generated(task, distance=5, rounds=5, **noise).to_file(tmp_path / "own.stim")
    test_clifft_agrees_with_frame_over_three_attempts({"circuit": tmp_path / "own.stim", "pauli": pauli, "parts": 3})


@pytest.mark.parametrize("settings", CASES, ids=str)
def test_clifft_agrees_with_frame_over_three_attempts(settings):
    from references.compare import sampled_means

    experiment = wtsim.Experiment(
        angle=0, physical_angle=0.6, p=2e-3, attempts=3, decoder=f"{__file__}:Repeats", **settings
    )
    simulation, pieces = RotationSimulation(experiment), build_rotation(experiment)[1]
    rounds = simulation.task.rounds
    q, p = pieces.observables
    attempt = pieces.run_of(0, [0.6], rounds)
    _, *expected = sampled_means(simulation, 100_000)
    assert abs(expected[1].value) > 0.05

    for ours, observable, flipped_by in zip(expected, (q, 1j * p * q), (1, 3), strict=True):
        product = "!" * (observable.sign == -1) + "*".join(pauli_targets(observable))
        circuit = (
            pieces.prepare
            + attempt * 3
            + pieces.closing
            + stim.Circuit(f"MPP {product}\nOBSERVABLE_INCLUDE(0) rec[-1]")
        )
        for samples in (on_clifft(circuit, 100_000), wtsim.sample(circuit, shots=100_000, seed=1, backend="frame")[:2]):
            theirs = decoded_mean(
                simulation.loop.memory,
                pieces.detectors_per_round,
                *samples,
                Shape(0, rounds, 3, 3 * rounds),
                flipped_by,
            )
            assert_near(wtsim.Estimate(ours.value, np.hypot(ours.stderr, theirs.stderr)), theirs.value)


@pytest.mark.parametrize("gates", ["ladder", "native"])
def test_tsim_reads_the_stim_format(gates):
    tsim = pytest.importorskip("tsim")
    circuit = wtsim.circuit(code="repetition:5", parts=3, physical_angle=0.5, p=0.01, rotation_gates=gates)
    theirs = (
        tsim.Circuit(wtsim.export_circuit(circuit))
        .compile_detector_sampler(seed=1)
        .sample(20_000, append_observables=True)
    )
    ours = np.hstack(wtsim.sample(circuit, shots=200_000, seed=1)[:2])
    assert np.abs(ours.mean(axis=0) - np.mean(theirs, axis=0)).max() < 0.016


def test_a_circuit_that_frame_refuses_goes_to_clifft(tmp_path, caplog):
    pytest.importorskip("clifft")
    text = "RX 0 1 2\nX 3\nCCZ 0 1 2\nM(0.1) 3\nDETECTOR rec[-1]\nCZ rec[-1] 2\nMX 2\nOBSERVABLE_INCLUDE(0) rec[-1]"
    (tmp_path / "c.stim").write_text(text)
    found = wtsim.sample(tmp_path / "c.stim", shots=1e5, seed=1)
    assert (found.backend, "Using clifft" in caplog.text) == ("clifft", True)
    assert found.detectors.mean() == pytest.approx(0.1, abs=0.005)
    assert found.observables.mean() == pytest.approx(0.9 * 0.25 + 0.1 * 0.75, abs=0.007)


@pytest.mark.parametrize(
    "settings",
    [
        {"code": "surface:3", "discard": "everywhere"},
        {"code": "surface:3", "rounds_before": 0, "parts": 1},
        {"code": "surface:5", "schedule": "hook:3"},
        {"code": "surface:5", "parts": 3, "pauli": "X", "noise": "atoms", "rotation_gates": "ancilla"},
        {"code": "surface:7", "parts": 3, "cut": "spread"},
    ],
    ids=str,
)
def test_an_injected_state_agrees_with_clifft(settings):
    whole, shots = WholeState(**{"angle": 0.3, "p": 3e-3, "rounds_before": 1} | settings), 4_000_000
    found = wtsim.run(whole.simulation.experiment, shots=shots / 2, seed=1)
    for metric, operator in whole.operators.items():
        readout = stim.Circuit(f"MPP {'*'.join(pauli_targets(operator))}\nOBSERVABLE_INCLUDE(0) rec[-1]")
        events, outcome = on_clifft(whole.circuit + readout, shots)
        kept = whole.kept(events)
        values = operator.sign.real * whole.signs(events[kept], metric) * np.where(outcome[kept, 0], -1, 1)
        mean = estimates.mean(values.sum(), len(values), len(values))
        theirs = {
            "acceptance": estimates.proportion(len(values), shots),
            metric: wtsim.Estimate(abs(whole.ideal[metric] - mean.value) / 2, mean.stderr / 2),
        }
        for name, estimate in theirs.items():
            ours = getattr(found, name)
            assert_near(wtsim.Estimate(ours.value, np.hypot(ours.stderr, estimate.stderr)), estimate.value)


@pytest.mark.parametrize("settings", [{"code": "repetition:3", "p": 0.01}, {"code": "surface:3", "p": 2e-3}], ids=str)
def test_a_level_composed_of_its_pieces_is_close_to_the_whole_circuit_on_clifft(settings):
    """The whole circuit has one decoder, and is not charged a round twice, so it does a little better."""
    settings, angle, shots = settings | {"protocol": "teleport", "parts": 3, "rounds_before": 1}, 0.15, 4_000_000
    simulation, rng = InjectionSimulation(wtsim.Experiment(angle=angle, **settings)), np.random.default_rng(1)
    patch, step, (_, state, table) = simulation.factory.patch, simulation.factory.teleportation, simulation.levels[0]
    kept, *_, z, y = table @ state.sample(shots, rng)
    success, _ = step.maps(rotation_map(angle, z / kept, y / kept), step.sample(shots, rng))

    circuit = wtsim.circuit(physical_angle=float(wtsim.physical_angle(angle, 3)), **settings)
    events, outcome = on_clifft(circuit, shots)
    start, count = patch.rounds * len(patch.code.checks), len(state.circuit.get_detector_coordinates())
    passed = ~(gf2.pack(events[:, start : start + count]) & state.watched).any(axis=1)
    model = circuit.detector_error_model(decompose_errors=True, ignore_decomposition_failures=True)
    corrected = outcome[passed] ^ pymatching.Matching(model).decode_batch(events[passed])
    assert passed.mean() == pytest.approx(kept, rel=0.005)
    whole, composed = (np.cos(2 * angle) - value for value in (1 - 2 * corrected.mean(), success[0, 0]))
    assert 1 < composed / whole < 1.3

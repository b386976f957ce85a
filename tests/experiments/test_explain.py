import json
import math
from xml.etree import ElementTree

import pytest
import stim

import wtsim

UNIFORM = wtsim.NoiseModel.load("uniform").to_dict()
ROTATIONS = [
    {"angle": 0.05, "targets": "0,1", "attempts": 40, "rounds_before": 1},
    {"angle": 1e-2, "parts": "3,1", "decoder": "adaptive", "physical_angle": -0.2, "aim_off": 0, "latency": 1},
    {"angle": 0.1, "postselect": True, "rounds_per_attempt": 2, "p": 2e-4},
]


def assert_adds_up(found, sampled):
    assert sum(found.by_noise.values()) == pytest.approx(found.infidelity)
    assert sum(found.by_cause.values()) == pytest.approx(found.infidelity)
    assert abs(found.infidelity - sampled.value) < 4 * math.hypot(found.infidelity_stderr, sampled.stderr)


@pytest.mark.parametrize("settings", ROTATIONS, ids=str)
def test_each_kinds_share_is_what_turning_it_off_saves(settings):
    settings = {"code": "surface:3", "p": 5e-5, "shots": 3e7, **settings}
    found, whole = wtsim.explain(seed=1, **settings), wtsim.run(seed=2, **settings).infidelity
    assert_adds_up(found, whole)
    for kind in ("two_qubit", "idle", "measurement", "rotation"):
        rest = wtsim.run(noise={k: rule for k, rule in UNIFORM.items() if k != kind}, seed=3, **settings).infidelity
        noise = math.hypot(whole.stderr, rest.stderr, found.by_noise_stderr[kind])
        # With less noise the decoders choose a little differently, and a few errors take two faults.
        assert abs(whole.value - rest.value - found.by_noise[kind]) < 4 * noise + 0.15 * found.by_noise[kind], kind
        assert noise < 0.04 * (whole.value - found.by_noise["no_fault"])


@pytest.mark.parametrize(
    ("cause", "settings"),
    [
        ("cap", {"attempts": 1, "p": 0}),
        ("accepted_miss", {"decoder": "one-step", "p": 0}),
        ("dilution", {"parts": 1, "dilute": 0.3, "p": 0}),
        ("misread_branch", {"angle": 0.01, "noise": "readout"}),
        ("single_fault", {"parts": 1, "noise": {"rotation": {"pauli": {"Z": "p"}}}}),
        ("reversal", {"parts": 1, "rounds_before": 1, "noise": {"data": {"pauli": {"X": "p"}}}}),
        ("memory", {"decoder": "skip", "angle": 0, "rounds_before": 3, "p": 3e-3}),
    ],
)
def test_an_error_with_one_cause_is_put_down_to_it(cause, settings):
    found = wtsim.explain(**{"angle": 0.2, "p": 1e-3, "shots": 2e5, "seed": 1, **settings})
    assert max(found.by_cause, key=found.by_cause.get) == cause
    assert found.by_cause[cause] > 0.6 * found.infidelity > 0
    assert (found.by_noise["no_fault"] == found.infidelity) == (found.settings["p"] == 0)


def test_hidden_branches_have_their_closed_form():
    """On the repetition code an end qubit's branch fires one check, so one wrong result hides it."""
    p, theta = 1e-3, 0.5
    settings = {"code": "repetition:3", "noise": "readout", "attempts": 1, "physical_angle": theta, "p": p}
    found = wtsim.explain(angle=float(wtsim.logical_angle(theta, 3)), shots=1e8, seed=1, **settings)
    miss = wtsim.logical_angle(theta, 3, 1) - wtsim.logical_angle(theta, 3)
    expected = 2 / 3 * wtsim.branch_probability(theta, 3, 1) * p * math.sin(miss) ** 2
    assert found.by_cause["hidden_branch"] == pytest.approx(expected, rel=0.03)


def test_the_costliest_fault_is_named_and_bystanders_get_nothing():
    noise = {"rotation": {"pauli": {"Z": 1e-3}}, "measurement": {"flip": 0.02}}
    found = wtsim.explain(code="surface:5", parts=1, angle=0.2, noise=noise, shots=1e6, seed=1)
    first = found.faults[0]
    assert (first.block, first.kind, first.qubits, first.costliest[:2]) == ("M = 1", "rotation", (2,), "Z2")
    assert first.infidelity == pytest.approx(1e-3, rel=0.12)
    assert found.by_noise["measurement"] < 0.08 * found.infidelity


def test_a_memory_takes_two_faults_at_distance_three():
    settings = {"code": "surface:3", "basis": "X", "p": 1e-3, "shots": 3e6}
    found = wtsim.explain(seed=1, **settings)
    assert_adds_up(found, wtsim.memory(seed=2, **settings).logical_error)
    assert found.order == pytest.approx(2, abs=0.1)
    assert found.by_cause["single_fault"] == 0


def test_a_users_own_noise_gets_its_kinds_from_the_gates_beside_it(cli, tmp_path):
    path = tmp_path / "a$b$.stim"
    rates = {"after_clifford_depolarization": 3e-3, "before_measure_flip_probability": 1e-2}
    stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=4, **rates).to_file(path)
    for flags in ("", "--angle 0.1 --targets 0,1"):
        out = cli(f"explain --circuit '{path}' {flags} --shots 1e5 --seed 1 --json --out {tmp_path / 'b.svg'}")[1]
        kinds = json.loads(out)["by_noise"]
        assert min(kinds["two_qubit"], kinds["measurement"]) > 0
        assert "idle" not in kinds
        assert "a$b$.stim" in " ".join(ElementTree.parse(tmp_path / "b.svg").getroot().itertext())


def test_a_users_controller_is_explained_alike_by_any_number_of_workers(root):
    settings = {"parts": "3,1", "decoder": f"{root}/decoders/switching.py:Switching", "angle": 0.01, "p": 1e-3}
    one, two = (wtsim.explain(shots=1.5e6, seed=1, workers=workers, **settings) for workers in (1, 2))
    assert one.by_noise == two.by_noise
    assert {fault.block for fault in one.faults} >= {"M = 3"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--memory X --parts 3", "belongs to a rotation"), ("--angle 0.1 --backend aer-mps", "needs the frame backend")],
)
def test_what_cannot_be_explained_is_refused(cli, flags, cause):
    status, _, err = cli(f"explain {flags}")
    assert (status, cause in err) == (2, True)


def test_a_reversal_that_the_decoder_followed_is_not_blamed():
    settings = {"code": "surface:5", "parts": 1, "decoder": "adaptive", "physical_angle": 0.1, "aim_off": 0}
    noise = {"data": {"pauli": {"X": 1e-3}}}
    found = wtsim.explain(
        angle=0.01, dilute=0.1, dilute_weight=0.1, rounds_before=20, noise=noise, shots=5e4, seed=1, **settings
    )
    assert found.by_cause["reversal"] < 0.02 * found.by_cause["dilution"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"decoder": "adaptive", "parts": 1, "angle_error": 0.2}, "angle_error"),
        ({"decoder": "one-step", "angle_error": 1e-3, "parts": 1, "aim_off": 0.005}, "coherent"),
        ({"decoder": "one-step", "parts": 1, "p": 1e-2}, None),
    ],
)
def test_the_main_cause_counts_the_coherent_error(settings, cause, cli):
    settings = {"angle": 0.01, "shots": 2e5, "seed": 1} | settings
    found, result = wtsim.explain(**settings), wtsim.run(**settings)
    assert found.diamond == pytest.approx(result.diamond.value, abs=6 * result.diamond.stderr)
    assert found.coherent == pytest.approx(result.coherent.value, abs=6 * result.coherent.stderr)
    assert found.main_cause == (cause or max(found.by_cause, key=found.by_cause.get))

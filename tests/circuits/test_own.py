"""A user's own circuit, under `memory` and `run`."""

import math
import re

import numpy as np
import pymatching
import pytest
import stim
from references.compare import close

import wtsim
from wtsim.building import build_rotation
from wtsim.rotations import rotations_in

ROTATED, UNROTATED, REPETITION = (
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "repetition_code:memory",
)
AXES = {ROTATED: {}, UNROTATED: {}, REPETITION: {"pauli": "X"}}


def generated(task, p=0.0, distance=3, rounds=4):
    kinds = ("after_clifford_depolarization", "after_reset_flip_probability", "before_measure_flip_probability")
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(kinds, p))


def repetition(body, detectors="DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]", first=None):
    """On data 0 1 2. The observable is their X, which Z Z checks see."""
    return f"""RX 0 1 2
        TICK
        {first or body}
        TICK
        REPEAT 5 {{
            {body}
            {detectors}
            TICK
        }}
        MX 0 1 2
        OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"""


CNOTS = "CX 0 3 1 4\nTICK\nCX 1 3 2 4\nTICK"
SHAPES = {
    "unrolled": str(generated(ROTATED).flattened()),
    "period of three": str(generated("color_code:memory_xyz", rounds=6)),
    "MPP": repetition("MPP Z0*Z1 Z1*Z2"),
    "pair measurements": repetition("MZZ 0 1\nTICK\nMZZ 1 2"),
    "echo": repetition(f"{CNOTS}\nMR 3 4\nY 0 1 2"),
    "two kinds of MR": repetition("CX 0 3\nCZ 4 1\nTICK\nCX 1 3\nCZ 4 2\nTICK\nMR 3\nMRX 4").replace(
        "RX 0 1 2", "RX 0 1 2 4"
    ),
    "no reset": repetition(
        f"{CNOTS}\nM 3 4", "DETECTOR rec[-1] rec[-5]\nDETECTOR rec[-2] rec[-6]", f"{CNOTS}\nM 3 4\n" * 2
    ),
    "reset by feedback": repetition(f"{CNOTS}\nM 3 4\nCX rec[-2] 3 rec[-1] 4"),
    "one ancilla for both": repetition("CX 0 3\nTICK\nCX 1 3\nTICK\nMR 3\nTICK\nCX 1 3\nTICK\nCX 2 3\nTICK\nMR 3"),
    "flag": repetition(
        "R 3 4\nRX 5\nTICK\nCX 5 3\nTICK\nCX 0 3 1 4\nTICK\nCX 1 3 2 4\nTICK\nCX 5 3\nTICK\nMX 5\nM 3 4",
        "DETECTOR rec[-1] rec[-4]\nDETECTOR rec[-2] rec[-5]\nDETECTOR rec[-3]",
    ),
    "two ancillas for a check": repetition(
        "R 4 5\nRX 3\nTICK\nCX 3 5\nTICK\nCX 0 3 1 4\nTICK\nCX 1 5 2 4\nTICK\nM 3 5 4",
        "DETECTOR rec[-1] rec[-4]\nDETECTOR rec[-2] rec[-3] rec[-5] rec[-6]",
    ),
    "period of two": repetition(
        f"{CNOTS}\nMR 3 4\nTICK\nCX 1 4 2 3\nTICK\nCX 0 4 1 3\nTICK\nMR 4 3",
        "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\nDETECTOR rec[-3] rec[-5]\nDETECTOR rec[-4] rec[-6]",
    ),
    # Each result leaves a Pauli on the data, which changes the sign of the observable.
    "byproducts": repetition(
        "CX 0 3 1 4\nTICK\nCX 1 3 2 4\nTICK\nCZ 3 0\nTICK\nMR 3 4\nOBSERVABLE_INCLUDE(0) rec[-2]"
    ).replace("RX 0 1 2\n", "RX 0 1 2\nMPP Z0*Z1 Z1*Z2\n"),
    "far apart": re.sub(r"\b([1-4])\b(?!\])", r"\g<1>000", repetition(f"{CNOTS}\nMR 3 4")),
}


@pytest.fixture
def saved(tmp_path):
    def save(circuit):
        (tmp_path / "own.stim").write_text(str(circuit))
        return tmp_path / "own.stim"

    return save


@pytest.mark.parametrize("task", AXES)
def test_memory_agrees_with_stim_and_pymatching(task, saved):
    circuit, shots = generated(task, 0.01), 100_000
    events, flips = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    graph = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True))
    theirs = (graph.decode_batch(events) != flips).mean()
    ours = wtsim.memory(circuit=saved(circuit), shots=shots, seed=1)
    assert close(ours.logical_error, wtsim.Estimate(theirs, math.sqrt(theirs / shots)))
    assert (ours.settings["memory_decoder"], ours.warnings) == ("pymatching", [])


@pytest.mark.parametrize(
    ("text", "settings"),
    [*((generated(task), more) for task, more in AXES.items()), *((text, {}) for text in SHAPES.values())],
    ids=[*AXES, *SHAPES],
)
def test_without_noise_a_run_follows_the_branch_law(text, settings, saved):
    shared = {"angle": 0.3, "attempts": 3, "targets": "0,1", "p": 0, "shots": 1e8, "seed": 1}
    ours, law = wtsim.run(circuit=saved(text), parts=3, **settings, **shared), wtsim.run(code="repetition:3", **shared)
    theta = wtsim.physical_angle(0.3, 3, 0)
    assert ours.first_success[0] == pytest.approx(wtsim.branch_probability(theta, 3, 0), abs=3e-4)
    assert close(ours.coherent, law.coherent)
    assert close(ours.infidelity, law.infidelity)


@pytest.mark.parametrize(
    "name", ["echo", "byproducts", "no reset", "reset by feedback", "MPP", "two ancillas for a check"]
)
def test_with_noise_a_run_agrees_with_aer(name, saved):
    settings = {"angle": 0.5, "attempts": 2, "targets": 1, "p": 0.01, "shots": 100, "frame_shots": 1e5, "seed": 1}
    assert wtsim.verify(circuit=saved(SHAPES[name]), **settings).agree


@pytest.mark.parametrize("task", [ROTATED, REPETITION])
def test_a_run_on_a_generated_circuit_agrees_with_aer(task, saved):
    settings = {"angle": 0.5, "attempts": 1, "shots": 120, "frame_shots": 1e5, "seed": 1}
    assert wtsim.verify(circuit=saved(generated(task, 0.01)), **AXES[task], **settings).agree


@pytest.mark.parametrize("decoder", ["one-step", "two-step", "adaptive"])
@pytest.mark.parametrize("gate", ["cx", "cz"])
def test_our_own_memory_circuit_gives_the_error_of_its_code(decoder, gate, saved):
    path = saved(wtsim.export_circuit(wtsim.circuit(memory="Z", rounds=5, p=2e-3, two_qubit_gate=gate), "stim"))
    shared = {"angle": 0.1, "attempts": 1, "decoder": decoder, "p": 2e-3, "shots": 3e5, "seed": 1}
    shared |= {"physical_angle": 0.4, "aim_off": 0} if decoder == "adaptive" else {}
    ours, built_in = wtsim.run(circuit=path, **shared), wtsim.run(two_qubit_gate=gate, **shared)
    assert close(ours.infidelity, built_in.infidelity)


def test_sites_are_found_in_place_and_otherwise_a_gadget_is_added(saved):
    for schedule, added in (("hook:3", False), ("standard", True)):
        path = saved(wtsim.circuit(code="surface:5", schedule=schedule, memory="Z", p=1e-3))
        blocks = build_rotation(wtsim.Experiment(circuit=path, parts=3))[1]
        assert (blocks.gadgets[0].layers > blocks.plain.layers + 1) == added


@pytest.mark.parametrize("turns", [1, -1], ids=["in the first round", "in every round"])
def test_tagged_rotations_are_the_sites(turns, saved):
    text = repetition(f"R 3 4\nTICK\n{CNOTS}\nM 3 4")
    tagged = saved(text.replace("CX 0 3", "R_X(0.1) 0 1 2\nTICK\nCX 0 3", turns))
    gadget = build_rotation(wtsim.Experiment(circuit=tagged))[1].gadgets[0].circuit.without_noise()
    names = ["rotation" if rotations_in(item) else item.name for item in gadget if item.name != "TICK"]
    assert names[:3] == ["R", "rotation", "CX"]
    with pytest.raises(wtsim.InputError, match=r"multiply to X0\*X1\*X3, which is not logical X"):
        wtsim.run(circuit=saved(text.replace("CX 0 3", "R_X(0.1) 0 1 3\nTICK\nCX 0 3", turns)), angle=0.1)


def test_a_file_keeps_its_own_noise_and_a_clean_one_gets_the_model(saved):
    noisy = saved(generated(ROTATED, 0.01))
    plain, other = (wtsim.memory(circuit=noisy, shots=1e4, seed=1, **more) for more in ({}, {"p": 0.1, "rounds": 9}))
    assert plain.logical_error == other.logical_error
    assert [text.split()[0] for text in other.warnings] == ["--rounds", "-p"]
    clean = wtsim.memory(circuit=saved(generated(ROTATED)), noise="gates", p=0.01, shots=1e4, seed=2)
    assert close(clean.logical_error, plain.logical_error)


def test_memory_runs_heralds_and_rotations_as_written(saved):
    erased = "R 0\nHERALDED_ERASE(0.4) 0\nDETECTOR rec[-1]\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    turned = "R 0 1\nR_X(0.3) 0\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    for text, truth in ((erased, 0.2), (turned, math.sin(0.15 * np.pi) ** 2)):
        assert close(wtsim.memory(circuit=saved(text), shots=2e4, seed=1).logical_error, wtsim.Estimate(truth, 0))


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (generated(REPETITION), {}, "No detector of .* sees any part of logical Z.* --pauli X"),
        (generated(ROTATED, rounds=1), {}, "No round of .* repeats"),
        (generated(ROTATED), {"code": "surface:3"}, "Leave out --code"),
        (generated(ROTATED), {"noise": "phenomenological"}, "which qubits hold data"),
        ("R 0\nM 0", {}, "no DETECTOR"),
        ("RX 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0)", {}, "non-deterministic.* D0"),
    ],
    ids=range(6),
)
def test_a_circuit_that_cannot_hold_a_rotation_says_why(text, settings, message, saved):
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.run(circuit=saved(text), angle=0.1, **settings)


def gadget_of(path, **settings):
    return build_rotation(wtsim.Experiment(circuit=path, **settings))[1].gadgets[0].circuit


def test_a_tagged_layer_gets_its_noise_once_and_keeps_its_place_among_the_files_own(saved):
    text = repetition(f"R 3 4\nTICK\n{CNOTS}\nM 3 4")
    only_rotations = {"noise": {"rotation": {"depolarize": 0.1}}}
    plain = gadget_of(saved(text), **only_rotations)
    for tagged in (text.replace("R 3 4", "R_X(0.1) 0 1 2\nTICK\nR 3 4"), text.replace("}", "R_X(0.1) 0 1 2\n}")):
        assert gadget_of(saved(tagged), **only_rotations) == plain
    noisy = gadget_of(saved(text.replace("R 3 4", "X_ERROR(0.1) 0\nR_X(0.1) 0 1 2\nZ_ERROR(0.1) 0\nR 3 4")), p=0)
    assert [item.name for item in noisy if item.name != "TICK"][:3] == ["X_ERROR", "I", "Z_ERROR"]


def test_the_round_is_that_of_the_longest_loop(saved):
    clean, noisy = generated(ROTATED, rounds=3), generated(ROTATED, 0.01, rounds=100)
    loop = next(index for index, item in enumerate(clean) if isinstance(item, stim.CircuitRepeatBlock))
    end = next(index for index, item in enumerate(noisy) if isinstance(item, stim.CircuitRepeatBlock)) + 1
    assert gadget_of(saved(noisy[:end] + clean[loop:]), p=0) == gadget_of(saved(noisy), p=0)


def test_gates_with_no_tick_between_them_each_get_their_noise(saved):
    rules = {"noise": {"CX": {"depolarize": 0.01}, "M": {"flip": 0.02}}}
    circuits = (generated(ROTATED), str(generated(ROTATED)).replace("TICK", ""))
    with_ticks, without = (str(gadget_of(saved(circuit), **rules)) for circuit in circuits)
    assert without.count("DEPOLARIZE2") >= with_ticks.count("DEPOLARIZE2") == 4
    assert "M(0.02)" in without


def test_a_circuit_with_many_observables_turns_the_one_asked_for(saved):
    path = saved(wtsim.circuit(code="bb:72", memory="Z", rounds=4, p=0))
    shared = {"angle": 0.3, "attempts": 2, "p": 0, "shots": 1e6, "seed": 1}
    assert close(wtsim.run(circuit=path, pauli="Z5", parts=3, **shared).coherent, wtsim.run(**shared).coherent)

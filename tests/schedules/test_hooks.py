import runpy

import numpy as np
import pytest
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim
from wtsim.rotations import rotations_in


def stim_distances(**layout):
    return [len(wtsim.circuit(memory=basis, **layout).shortest_graphlike_error()) for basis in "XZ"]


@pytest.mark.parametrize("axis", "ZX")
@pytest.mark.parametrize(
    ("distance", "schedule", "weakened"),
    [
        *[(d, "standard", d) for d in (5, 7, 9, 11)],
        *[(d, "hook-full", (d + 1) // 2) for d in (5, 7, 9, 11)],
        *[(d, f"hook:{m}", m) for d, m in ((3, 3), (5, 3), (7, 5), (7, 7), (9, 7), (11, 7), (11, 9))],
    ],
)
def test_fault_distances_as_stim_computes_them(distance, schedule, weakened, axis):
    layout = {"code": f"surface:{distance}", "schedule": schedule, "pauli": axis}
    assert stim_distances(**layout) == ([weakened, distance] if axis == "Z" else [distance, weakened])
    assert sum(item.name == "CX" for item in wtsim.circuit(memory="X", rounds=1, p=0, **layout)) == 4


@pytest.mark.parametrize("axis", "ZX")
def test_the_rotations_are_one_layer_of_single_qubit_gates_inside_the_round(axis):
    circuit = wtsim.circuit(code="surface:7", schedule="hook:5", pauli=axis, physical_angle=0.1, p=0)
    items = [item for item in circuit if item.name == "CX" or rotations_in(item)]
    assert [item.name for item in items] == ["CX", "CX", "I", *["CX"] * 10]
    assert [rotation.axis for rotation in rotations_in(items[2])] == [axis] * 5


@pytest.mark.parametrize(("code", "schedule", "axis"), [("surface:7", "hook:5", "Z"), ("surface:11", "hook:7", "X")])
def test_without_noise_follows_lemma_one(code, schedule, axis):
    result = wtsim.run(code=code, schedule=schedule, pauli=axis, angle=0.1, targets="0,2", attempts=3, p=0, seed=1)
    s, c, history = enumerate_tree(0.1, result.settings["parts"], (0, 2), 3)
    assert result.settings["rounds_per_attempt"] == 2
    assert_near(result.infidelity, s)
    assert_near(result.coherent, c)
    assert result.first_success == pytest.approx(history, abs=2e-3)


@pytest.mark.parametrize("decoder", ["one-step", "two-step"])
def test_both_decoders_run_under_noise(decoder):
    settings = {"code": "surface:7", "schedule": "hook:5", "angle": 1e-3, "decoder": decoder, "shots": 1e5, "seed": 1}
    noisy, clean = wtsim.run(p=1e-3, **settings).infidelity, wtsim.run(p=0, **settings).infidelity
    assert clean.value + 4 * noisy.stderr < noisy.value < 0.1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--code surface:7 --schedule hook:5 --rounds-per-attempt 1", "fire only in the next round"),
        ("--code surface:7 --schedule hook:3", "It can reach hook:5, hook:7"),
        ("--code surface:7 --schedule hook:9", "It can reach hook:5, hook:7"),
        ("--code surface:7 --schedule hook:4", "must be odd"),
        ("--code surface:7 --schedule hook-full --parts 3", "M in place: 5, 7"),
        ("--code surface:5 --schedule hook:3 --pauli Y", "about X or Z"),
        ("--code repetition:5 --schedule hook:3", "for the surface code"),
        ("--schedule hok:3", "Unknown schedule"),
    ],
)
def test_what_cannot_be_done_is_explained(cli, flags, cause):
    status, _, err = cli(f"run --angle 0.1 {flags}")
    assert status == 2
    assert cause in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("schedule", "power", "shots"), [("standard", 4, 1e8), ("hook:5", 3, 2e7), ("hook-full", 2, 2e7)]
)
def test_memory_error_scales_with_the_fault_distance(schedule, power, shots):
    low, high = (
        wtsim.memory(code="surface:7", schedule=schedule, basis="X", p=p, shots=shots, seed=1) for p in (3e-4, 6e-4)
    )
    slope = np.log2(high.logical_error.value / low.logical_error.value)
    # Higher orders still count at these p, and only steepen the curve.
    assert power - 0.5 < slope < power + 0.8


def test_the_ready_made_files_are_current(root):
    made = runpy.run_path(str(root / "circuits" / "rebuild.py"))["files"]()
    assert {
        path.name: path.read_text() for path in (root / "circuits").iterdir() if path.suffix in (".stim", ".toml")
    } == made

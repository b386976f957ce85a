import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from references.random_codes import random_codes

import wtsim
from wtsim.circuits.schedule import problems
from wtsim.codes.catalog import load_code
from wtsim.codes.symmetry import free_groups
from wtsim.schedules.automatic import standard_schedule
from wtsim.schedules.solving import solved_schedule


def shuffled(name):
    rng, checks = np.random.default_rng(1), [str(check.pauli)[1:] for check in load_code(name).checks]
    order = rng.permutation(len(checks[0]))
    return "stabilizers:" + ",".join("".join(checks[i][qubit] for qubit in order) for i in rng.permutation(len(checks)))


@pytest.mark.parametrize("distance", [3, 5])
def test_a_shuffled_surface_code_gets_four_layers_and_its_full_distance(distance):
    report = wtsim.check_schedule("auto", code=shuffled(f"surface:{distance}"))
    assert (report.valid, report.cnot_layers, report.distance) == (True, 4, {"X": distance, "Z": distance})


@settings(max_examples=12)
@given(random_codes(6))
def test_any_code_gets_a_valid_schedule_no_deeper_than_the_standard_one(code):
    schedule = solved_schedule(code)
    assert not list(problems(code, schedule))
    assert schedule.depth <= standard_schedule(code).depth


def test_another_process_finds_the_same_schedule():
    command = [sys.executable, "-m", "wtsim", "schedule", "export", "auto", "--code", code := shuffled("surface:5")]
    assert subprocess.check_output(command, text=True) == wtsim.export_schedule("auto", code=code)


def test_a_shuffled_surface_code_stores_about_as_well_as_the_designed_one():
    def error(**layout):
        return sum(
            wtsim.memory(basis=b, rounds=5, p=2e-3, shots=1e5, seed=1, **layout).logical_error.value for b in "XZ"
        )

    assert error(code=shuffled("surface:5"), schedule="auto") < 1.5 * error(code="surface:5")


def test_the_translations_of_a_shuffled_torus_are_found():
    code = load_code(shuffled("toric:4"))
    group, supports = free_groups(code)[0], [set(check.legs.values()) for check in code.checks]
    assert len(group) == 16
    for element in group:
        for index, check in enumerate(code.checks):
            image = element[code.n + index] - code.n
            assert (code.checks[image].kind, supports[image]) == (check.kind, {element[q] for q in supports[index]})
    assert not free_groups(load_code("surface:3"))


@pytest.mark.slow
def test_a_shuffled_bicycle_code_gets_seven_layers_and_its_full_distance():
    report = wtsim.check_schedule("auto", code=shuffled("bb:72"))
    assert (report.cnot_layers, report.distance_at_least) == (7, {"X": 6, "Z": 6})


@pytest.mark.parametrize(
    ("name", "code", "layers", "distance"),
    [("diagonal", "surface:5", 6, 5), ("diagonal", "xzzx:5", 6, 5), ("lee-li-bartlett", "color:7", 7, 4)],
)
def test_published_schedules_have_their_published_depth_and_distance(name, code, layers, distance):
    report = wtsim.check_schedule(name, code=code)
    assert (report.valid, report.cnot_layers, report.distance) == (True, layers, {"X": distance, "Z": distance})
    with pytest.raises(wtsim.InputError, match="is for codes like"):
        wtsim.check_schedule(name, code="bb:72")

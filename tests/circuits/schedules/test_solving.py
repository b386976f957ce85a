import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from references.random_codes import random_codes

import wtsim
from wtsim.circuits.schedules.automatic import standard_schedule
from wtsim.circuits.schedules.schedule import problems
from wtsim.circuits.schedules.solving import solved_schedule
from wtsim.codes.catalog import load_code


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

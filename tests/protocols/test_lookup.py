import numpy as np
import pytest

import wtsim
from wtsim import gf2
from wtsim.experiments.simulation import RotationSimulation


def task_of(**settings):
    return RotationSimulation(wtsim.Experiment(angle=0.1, **settings)).task


def read(task, events):
    count = task.faults.detectors_per_round
    packed = gf2.pack(np.asarray(events, dtype=bool).reshape(-1, task.rounds, count))
    return wtsim.BranchLookup(task).read(wtsim.Events(packed, count))


@pytest.mark.parametrize(
    ("code", "pauli", "parts"), [("surface:3", "X", 3), ("surface:9", "Y", 7), ("surface:11", "Z", 5)]
)
def test_every_clean_branch_is_read_exactly(code, pauli, parts):
    task = task_of(code=code, pauli=pauli, parts=parts)
    masks = np.array([mask for mask in range(2**parts) if 2 * mask.bit_count() < parts])
    events = (masks[:, None] >> np.arange(parts) & 1) @ task.part_events.reshape(parts, -1) % 2
    assert (read(task, events) == masks).all()


@pytest.mark.parametrize("rounds", [1, 2])
def test_a_single_fault_is_misread_only_if_it_looks_exactly_like_a_branch(rounds):
    task = task_of(code="surface:5", rounds_per_attempt=rounds)
    size = rounds * task.faults.detectors_per_round
    seen = [[d for d in fault.detectors if d < size] for fault in task.faults.rotating]
    branches = gf2.Span(gf2.from_positions(part.detectors) for part in task.faults.parts)
    mimics = [bool(fired) and not branches.reduce(gf2.from_positions(fired))[0] for fired in seen]
    assert 0 < sum(mimics) < len(mimics)
    assert (read(task, [np.isin(np.arange(size), fired) for fired in seen]) != 0).tolist() == mimics


def test_a_second_round_exposes_a_measurement_error():
    task = task_of(code="repetition:3", noise="readout", rounds_per_attempt=2)
    assert read(task, [[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 0, 0], [0, 1, 1, 1]]).tolist()[:3] == [
        0b001,
        0,
        0b010,
    ]


def test_a_wrong_result_in_a_later_round_does_not_hide_a_branch():
    task = task_of(code="repetition:3", noise="readout", rounds_per_attempt=3)
    assert read(task, [[1, 0, 1, 0, 1, 0], [0, 0, 1, 0, 1, 0], [0, 1, 0, 0, 1, 0]]).tolist() == [0b001, 0, 0b100]

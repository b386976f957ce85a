import math
from xml.etree import ElementTree

import numpy as np
import pytest
import stim
from references.branch_tree import branches
from references.dense import Vector, evolve

import wtsim
from wtsim.rotations import rotations_in


@pytest.mark.parametrize("distance", [2, 3, 4, 5])
@pytest.mark.parametrize("basis", "XZ")
def test_memory_circuits_keep_the_code_distance(distance, basis):
    circuit = wtsim.circuit(code=f"surface:{distance}", memory=basis, rounds=3)
    assert len(circuit.shortest_graphlike_error()) == distance
    assert circuit.missing_detectors().num_detectors == 0
    assert all(len(place) == 3 for place in circuit.get_detector_coordinates().values())


@pytest.mark.parametrize("pauli", "XYZ")
@pytest.mark.parametrize("gates", ["ladder", "native"])
def test_in_plain_stim_an_attempt_starts_from_all_plus_one_and_does_nothing(pauli, gates):
    circuit = wtsim.circuit(code="surface:5", pauli=pauli, parts=3, physical_angle=0.3, p=0, rotation_gates=gates)
    detectors, observables = circuit.reference_detector_and_observable_signs()
    assert not detectors.any()
    assert not observables.any()
    assert not circuit.compile_sampler(seed=0).sample(20)[:, :72].any()


def test_the_text_format_loses_nothing():
    circuit = wtsim.circuit(physical_angle=1.23456789e-13, p=1 / 3000, rounds_per_attempt=4)
    loaded = stim.Circuit(wtsim.export_circuit(circuit))
    assert loaded == circuit
    angles = [rotation.angle for item in loaded.flattened() for rotation in rotations_in(item)]
    assert angles == pytest.approx([1.23456789e-13] * 3, rel=1e-14, abs=0)


def test_the_twirled_circuit_fires_detectors_as_the_real_one():
    circuit = wtsim.circuit(code="repetition:3", physical_angle=0.6, p=0)
    twirled = stim.Circuit(wtsim.export_circuit(circuit, "twirled"))
    assert f"X_ERROR({math.sin(0.6) ** 2:.6g}) 0 1 2" in str(twirled)
    assert twirled.get_detector_coordinates() == circuit.get_detector_coordinates()
    quiet = sum(state.weight() for state, _, events in evolve(Vector.zeros(5), circuit) if not any(events))
    assert quiet == pytest.approx(next(branches(0.6, 3))[0])
    assert np.mean(~twirled.compile_detector_sampler(seed=0).sample(100_000).any(axis=1)) == pytest.approx(
        quiet, abs=0.007
    )


def test_the_picture_marks_each_rotation():
    svg = wtsim.export_circuit(wtsim.circuit(pauli="Y", physical_angle=0.1), "svg")
    labels = ["".join(node.itertext()) for node in ElementTree.fromstring(svg).iter() if node.text == "φ"]
    assert sorted(labels) == ["φX", "φY", "φZ"]

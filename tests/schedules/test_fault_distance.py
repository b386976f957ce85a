import functools
import itertools
import json
import operator

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import wtsim
from wtsim.circuits.error_model import Symptom, read_mechanisms
from wtsim.schedules.distance.bounds import distance_bounds
from wtsim.schedules.distance.exhaustive import Exhaustion
from wtsim.schedules.distance.information_sets import Walk
from wtsim.schedules.fault_distance import fault_distance
from wtsim.schedules.loading import load_layout
from wtsim.settings import Hardware


def as_bits(symptom):
    return sum(1 << detector for detector in symptom.detectors), symptom.observables


def is_logical(symptoms):
    syndrome, flips = (functools.reduce(operator.xor, side) for side in zip(*map(as_bits, symptoms), strict=True))
    return not syndrome and bool(flips)


def brute_force(symptoms, most):
    """Two different flips for one syndrome, among all sums of up to half as many faults."""
    faults, lightest = set(map(as_bits, symptoms)), {(0, 0): 0}
    for size in range(1, (most + 1) // 2 + 1):
        for (syndrome, flips), (more, others) in itertools.product(list(lightest), faults):
            lightest.setdefault((syndrome ^ more, flips ^ others), size)
    by_syndrome = {}
    for (syndrome, _), size in lightest.items():
        by_syndrome.setdefault(syndrome, []).append(size)
    return min((sum(sorted(sizes)[:2]) for sizes in by_syndrome.values() if len(sizes) > 1), default=None)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_both_searches_agree_with_brute_force_on_random_faults(seed):
    rng = np.random.default_rng(seed)
    rows = np.unique(rng.random((rng.integers(3, 17), 11)) < 0.35, axis=0)
    symptoms = [Symptom(tuple(np.flatnonzero(row[2:]).tolist()), int(row[0] + 2 * row[1])) for row in rows if row.any()]
    expected, walk = brute_force(symptoms, 10), Walk(symptoms)
    assert walk.has_logical == (expected is not None)
    if expected:
        proof = Exhaustion(symptoms)
        while not proof.found:
            proof.advance()
        for found in (proof.found, walk.lightest(3000)):
            assert len(found) == expected == proof.at_least
            assert is_logical([symptoms[index] for index in found])


@pytest.mark.parametrize(
    ("code", "schedule"),
    [
        ("steane", "standard"),
        ("five-qubit", "standard"),
        ("color:5", "lee-li-bartlett"),
        ("color:5", "auto"),
        ("surface:3", "diagonal"),
        ("xzzx:3", "diagonal"),
    ],
)
def test_both_bounds_agree_with_brute_force_on_small_codes(code, schedule):
    report = wtsim.check_schedule(schedule, code=code)
    for basis in "XZ":
        layout = load_layout(Hardware(code=code, schedule=schedule))
        found = fault_distance(layout.code, layout.schedule, basis, 5)
        faults = [mechanism.components[0] for mechanism in read_mechanisms(found.circuit.detector_error_model())]
        assert report.distance[basis] == report.distance_at_least[basis] == brute_force(faults, 4)


def replayed(found):
    """The events and flips when Stim runs the circuit with the witness as its only noise."""
    layers = str(found.circuit.flattened().without_noise()).split("TICK")
    for strike, _, _ in found.located():
        flips = {q: "ZX"[p == "Z"] if strike.is_result else p for q, p in strike.paulis.items()}
        errors = "".join(f"\n{letter}_ERROR(1) {qubit}\n" for qubit, letter in flips.items())
        layers[strike.tick] = errors + layers[strike.tick] if strike.is_result else layers[strike.tick] + errors
    return stim.Circuit("TICK".join(layers)).compile_detector_sampler().sample(1, separate_observables=True)


def test_the_small_bicycle_code_is_proved_to_keep_its_distance():
    report = wtsim.check_schedule(code="bb:72", seconds=120)
    assert report.distance == report.distance_at_least == {"X": 6, "Z": 6}


@pytest.mark.parametrize("basis", "XZ")
def test_with_no_time_the_bound_is_still_no_worse_than_the_codes(basis):
    layout = load_layout(Hardware(code="gross"))
    found = fault_distance(layout.code, layout.schedule, basis, 0)
    events, flips = replayed(found)
    assert found.bounds.at_least < found.weight <= 12
    assert flips.any()
    assert not events.any()


@pytest.mark.slow
@pytest.mark.parametrize(("code", "published"), [("bb:90", 8), ("gross", 10)])
@pytest.mark.parametrize("basis", "XZ")
def test_the_published_bounds_of_bicycle_codes(code, published, basis):
    layout = load_layout(Hardware(code=code))
    found = fault_distance(layout.code, layout.schedule, basis, 15)
    events, flips = replayed(found)
    assert 6 <= found.bounds.at_least <= found.weight == published
    assert flips.any()
    assert not events.any()


@pytest.mark.parametrize(
    ("task", "basis", "distance"),
    [
        ("surface_code:rotated_memory_x", "X", 5),
        ("surface_code:unrotated_memory_z", "Z", 5),
        ("repetition_code:memory", "Z", 5),
    ],
)
@pytest.mark.parametrize("p", [0, 1e-3])
def test_a_stim_file_is_checked_as_written(cli, tmp_path, task, basis, distance, p):
    path = tmp_path / "mine.STIM"
    stim.Circuit.generated(task, distance=5, rounds=5, after_clifford_depolarization=p).to_file(path)
    status, out, _ = cli(f"schedule check {path} --json")
    report = json.loads(out)
    assert (status, report["cnot_layers"]) == (0, 2 if "repetition" in task else 4)
    assert report["distance"] == report["distance_at_least"] == {"X": None, "Z": None, basis: distance}


def test_a_circuit_that_is_no_graph_agrees_with_stims_search():
    circuit = stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=4, after_clifford_depolarization=1e-3)
    expected = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=9,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    bounds = distance_bounds(circuit, 60)
    assert bounds.at_least == len(bounds.witness) == len(expected)
    assert is_logical(bounds.witness)


def test_a_broken_stim_file_is_invalid(cli, tmp_path):
    text = str(stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=4))
    (tmp_path / "crowded.stim").write_text(text.replace("TICK\n    CX", "CX"))
    (tmp_path / "random.stim").write_text(text.replace("    H 2 11 16", "    H 2 11", 1))
    for name, cause in (("crowded", "Collision in layer 1"), ("random", "non-deterministic")):
        status, out, _ = cli(f"schedule check {tmp_path / name}.stim")
        assert (status, cause in out) == (1, True)
        assert "INVALID" in cli(f"schedule show {tmp_path / name}.stim")[1]

"""The quick decoders beside the libraries that they stand in for, on the same shots."""

import numpy as np
import pymatching
import pytest
import stim

import wtsim
from wtsim import gf2
from wtsim.circuits.error_model import check_matrices, read_edges, write_mechanisms
from wtsim.decoders.few_events import FewEvents
from wtsim.decoders.relay import Relay
from wtsim.experiments.memory_simulation import MemorySimulation


@pytest.mark.parametrize(
    ("code", "p"), [("surface:5", 4e-3), ("surface:7", 2e-3), ("toric:4", 2e-3), ("repetition:9", 0.03)]
)
def test_few_events_match_as_pymatching_does(code, p):
    circuit = wtsim.circuit(code=code, memory="Z", p=p)
    model = circuit.detector_error_model(decompose_errors=True)
    graph = pymatching.Matching.from_detector_error_model(model)
    events = circuit.compile_detector_sampler(seed=1).sample(20_000, bit_packed=True)
    ours, hard = FewEvents(model).decode(events)
    theirs = graph.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
    assert len(hard) < 2000 < np.count_nonzero(theirs)
    # Only matchings of equal weight may differ, and the toric code's even distance has some.
    assert np.count_nonzero(np.delete(ours != theirs, hard)) <= (200 if code == "toric:4" else 2)


def test_events_that_cannot_be_matched_are_left_to_pymatching():
    model = stim.DetectorErrorModel("error(0.1) D0 D1 L0")
    flips, hard = FewEvents(model).decode(np.array([[0], [3], [1]], dtype=np.uint8))
    assert (flips[:2, 0].tolist(), hard.tolist()) == ([0, 1], [2])


def test_merged_edges_give_the_same_graph():
    model = wtsim.circuit(memory="X", p=0.01).detector_error_model(decompose_errors=True)
    weights = [
        {frozenset(edge[:2]): edge[2]["weight"] for edge in pymatching.Matching(each).edges()}
        for each in (model, write_mechanisms(read_edges(model)))
    ]
    assert weights[0] == pytest.approx(weights[1])


def test_relay_explains_each_syndrome_whatever_shares_its_batch():
    model = MemorySimulation(wtsim.MemoryExperiment(code="bb:72", rounds=2, p=5e-3)).circuit.detector_error_model()
    checks, _, chances = check_matrices(model)
    events = model.compile_sampler(seed=1).sample(100)[0]
    relay = Relay(checks, gf2.pack(checks.T.toarray() != 0), chances)  # so it gives back what its answer would fire
    fired, is_solved = relay.decode(events.view(np.uint8))
    assert is_solved.mean() > 0.9
    assert np.array_equal(fired[is_solved], gf2.pack(events[is_solved]))
    assert np.array_equal(relay.decode(events[::-1].view(np.uint8).copy())[1][::-1], is_solved)


@pytest.mark.parametrize("name", ["relay", "bposd", "pymatching"])
def test_a_circuit_with_no_reset_and_even_odds_is_decoded(name, tmp_path, recwarn):
    (tmp_path / "c.stim").write_text("X_ERROR(0.5) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    found = wtsim.memory(circuit=tmp_path / "c.stim", memory_decoder=name, shots=1000, seed=1)
    assert found.logical_error.value == pytest.approx(0.5, abs=0.06)
    assert not [warning for warning in recwarn if warning.category is RuntimeWarning]


@pytest.mark.parametrize(("code", "name"), [("gross", "relay"), ("bb:72", "bposd")])
def test_relay_is_the_default_for_the_gross_code_alone(code, name):
    found = wtsim.memory(code=code, rounds=2, p=3e-3, shots=100, seed=1)
    assert found.settings["memory_decoder"] == name
    assert found.logical_error.value < 0.1


@pytest.mark.slow
def test_on_the_gross_code_relay_is_no_worse_than_ordered_statistics():
    settings = {"code": "gross", "rounds": 4, "p": 5e-3, "shots": 3000, "seed": 1}
    relay, osd = wtsim.memory(**settings), wtsim.memory(memory_decoder="bposd", **settings)
    assert 0 < relay.logical_error.value < osd.logical_error.value + osd.logical_error.stderr

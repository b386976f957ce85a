"""Memory experiments, against other simulators."""

import pymatching
import pytest

import wtsim


@pytest.mark.parametrize(("decoder", "basis"), [("pymatching", "X"), ("correlated", "Z")])
def test_memory_agrees_with_stim_and_pymatching(decoder, basis):
    layout = {"code": "surface:5", "schedule": "hook:3", "p": 0.004, "rounds": 4}
    circuit, both = wtsim.circuit(memory=basis, **layout), {"enable_correlations": decoder == "correlated"}
    events, flips = circuit.compile_detector_sampler(seed=1).sample(200_000, separate_observables=True)
    graph = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=True), **both)
    ours = wtsim.memory(basis=basis, memory_decoder=decoder, shots=2e5, seed=1, **layout).logical_error
    assert abs(ours.value - (graph.decode_batch(events, **both) != flips).mean()) < 4 * 2**0.5 * ours.stderr


def test_memory_agrees_across_backends():
    frame, aer = (
        wtsim.memory(code="repetition:3", p=0.04, backend=b, shots=n, seed=1).logical_error
        for b, n in (("frame", 1e5), ("aer-mps", 3000))
    )
    assert abs(frame.value - aer.value) < 4 * aer.stderr < 0.3 * frame.value

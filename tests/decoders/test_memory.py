import numpy as np
import pymatching
import pytest
import stim

import wtsim
from wtsim import gf2
from wtsim.decoders.history import NO_EVENTS, EventLog
from wtsim.decoders.memory.cache import SyndromeCache


def logged(events):
    log, tails = EventLog(events.shape[2]), np.full(len(events), NO_EVENTS)
    log.extend(tails, gf2.pack(events), 0)
    return log, tails


def test_the_log_gives_back_what_it_took():
    events = np.random.default_rng(0).random((500, 3, 70)) < 0.1
    log, tails = logged(events)
    assert (log.bit_packed(tails, 210) == np.packbits(events.reshape(500, -1), axis=1, bitorder="little")).all()


@pytest.mark.parametrize("slots", [1, 8, 4096])
def test_the_cache_never_changes_an_answer(slots):
    rng, cache, asked = np.random.default_rng(1), SyndromeCache(1, slots), []
    for model in (1, 2, 1):
        events = rng.random((2000, 1, 8)) < 0.2
        log, tails = logged(events)

        def decode(some, log=log, model=model):
            asked.append(len(some))
            return log.bit_packed(some, 8).astype(np.uint64) * model

        assert (cache.answers(model, log, tails, decode) == gf2.pack(events)[:, 0] * model).all()
    assert slots < 4096 or sum(asked) < 600


@pytest.mark.parametrize("name", ["pymatching", "correlated"])
def test_one_step_fails_as_often_as_stim_and_pymatching(name):
    # With a small angle the rotation is negligible, and epsilon_z is the rate of flipping Q.
    settings = {"code": "surface:5", "parts": 3, "physical_angle": 0.02, "p": 0.004, "rounds_per_attempt": 3}
    twirled = stim.Circuit(wtsim.export_circuit(wtsim.circuit(**settings), "twirled"))
    events, flips = twirled.compile_detector_sampler(seed=1).sample(150_000, separate_observables=True)
    both = {"enable_correlations": name == "correlated"}
    graph = pymatching.Matching.from_detector_error_model(twirled.detector_error_model(decompose_errors=True), **both)
    rate = (graph.decode_batch(events, **both) != flips).mean()
    ours = wtsim.run(angle=0, decoder="one-step", memory_decoder=name, shots=150_000, seed=1, **settings).epsilon_z
    assert abs(ours.value - rate) < 4 * 2**0.5 * ours.stderr < 0.25 * rate


def test_a_branch_wins_over_a_parallel_fault():
    # On the repetition code, X and Y errors fire the same detectors. Correcting a branch as Y would add a logical Z.
    result = wtsim.run(code="repetition:3", angle=0.1, decoder="one-step", p=1e-9, shots=1e6, seed=1)
    clean = wtsim.run(code="repetition:3", angle=0.1, decoder="one-step", p=0, shots=1e6, seed=1)
    assert result.infidelity.value == pytest.approx(clean.infidelity.value, rel=0.02)

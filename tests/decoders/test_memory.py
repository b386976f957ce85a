import numpy as np
import pymatching
import pytest
import stim

import wtsim
from wtsim import gf2
from wtsim.codes.catalog import load_code
from wtsim.decoders.cache import SyndromeCache
from wtsim.decoders.history import NO_EVENTS, EventLog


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


@pytest.fixture
def diagonal(tmp_path):
    (tmp_path / "diagonal.toml").write_text(
        'code = "surface:5"\n[default]\nX = "NW SE SW NE - -"\nZ = "- - SW NE SE NW"'
    )
    return tmp_path / "diagonal.toml"


def xzzx(distance):
    """The surface code, with a Hadamard on every other qubit."""
    swapped = str.maketrans("XZ", "ZX")
    checks = (str(check.pauli)[1:] for check in load_code(f"surface:{distance}").checks)
    return [
        "".join(letter.translate(swapped) if qubit % 2 else letter for qubit, letter in enumerate(c)) for c in checks
    ]


@pytest.mark.parametrize("name", ["pymatching", "correlated"])
def test_matching_works_wherever_stim_decomposes_the_faults(name, diagonal):
    both = {"enable_correlations": name == "correlated"}
    for layout in ({"schedule": diagonal, "p": 4e-3}, {"code": "bb:4,4,1+x,1+y"}, {"code": xzzx(5)}):
        layout = {"p": 3e-3, "rounds": 4, **layout}
        circuit = wtsim.circuit(memory="Z", **layout)
        events, flips = circuit.compile_detector_sampler(seed=1).sample(30_000, separate_observables=True)
        graph = pymatching.Matching.from_detector_error_model(
            circuit.detector_error_model(decompose_errors=True), **both
        )
        theirs = (graph.decode_batch(events, **both) != flips).any(axis=1).mean()
        ours = wtsim.memory(memory_decoder=name, shots=30_000, seed=1, **layout).logical_error
        assert abs(ours.value - theirs) < 4 * 2**0.5 * ours.stderr < 0.5 * theirs


def test_two_schedules_of_one_code_get_one_decoder(diagonal):
    for schedule in ("standard", "hook:3", diagonal):
        assert wtsim.memory(code="surface:5", schedule=schedule, shots=1).settings["memory_decoder"] == "pymatching"
        found = wtsim.run(code="surface:5", schedule=schedule, parts=3, angle=0.1, shots=1)
        assert found.settings["memory_decoder"] == "pymatching"
    assert wtsim.memory(code="steane", shots=1).settings["memory_decoder"] == "bposd"


def test_chromobius_decodes_colour_codes_and_no_others():
    settings = {"code": "color:5", "noise": "phenomenological", "p": 3e-3, "shots": 3e4, "seed": 1}
    mobius, believed = (wtsim.memory(memory_decoder=n, **settings).logical_error.value for n in ("chromobius", "bposd"))
    assert 0 < believed < mobius < 8 * believed
    rotated = wtsim.run(
        code="color:5", angle=0.1, targets=(0, 1), memory_decoder="chromobius", p=1e-5, shots=2e4, seed=1
    )
    assert rotated.diamond.value < 2e-3
    with pytest.raises(wtsim.InputError, match="colour codes only"):
        wtsim.memory(memory_decoder="chromobius")


@pytest.mark.parametrize("decoder", ["pymatching", "correlated", "bposd", "relay"])
@pytest.mark.parametrize("chance", [0.8, 1])
def test_flips_that_are_likelier_than_not_are_expected(decoder, chance, tmp_path):
    """Three bits under a majority vote, and a fourth that no detector watches and that always flips."""
    (tmp_path / "likely.stim").write_text(
        f"R 0 1 2 3\nX_ERROR({chance}) 0 1 2\nX_ERROR(1) 3\nM 0 1 2 3\nDETECTOR rec[-4] rec[-3]\nDETECTOR rec[-3] rec[-2]\n"
        "OBSERVABLE_INCLUDE(0) rec[-2] rec[-1]"
    )
    found = wtsim.memory(circuit=tmp_path / "likely.stim", memory_decoder=decoder, shots=1e5, seed=1).logical_error
    rare = 1 - chance
    assert found.value == pytest.approx(3 * rare**2 * chance + rare**3, abs=4 * found.stderr)


def test_a_rotation_refuses_such_flips():
    with pytest.raises(wtsim.InputError, match="less likely than not"):
        wtsim.run(angle=0.1, noise={"measurement": {"flip": 0.9}}, shots=10)

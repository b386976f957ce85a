"""Noise files, the built-in models, exclusive channels and compiling to CZ."""

import codecs
import math

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

import wtsim
from wtsim.engine.frame_memory import FrameMemory
from wtsim.noise.adding import load_noise
from wtsim.noise.model import Rate

FILE = """version = 1
base = "uniform"

[rotation]
depolarize = 0

[CNOT]
pauli = { ZI = "p/3", IZ = "p/3", ZZ = "p/3" }

[idle]
pauli = { Z = "p", X = 1e-6 }

[measurement]
flip = "5*p"
"""


def channels(circuit):
    return {
        (item.name, *np.round(item.gate_args_copy(), 9))
        for item in circuit.flattened()
        if stim.gate_data(item.name).is_noisy_gate
    }


@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le")]
)
def test_a_file_replaces_the_rules_of_its_base(encode, tmp_path):
    (path := tmp_path / "mine.toml").write_bytes(encode(FILE))
    circuit = wtsim.circuit(noise=path, p=0.003, physical_angle=0.1)
    dephasing = tuple(0.001 if index in (2, 11, 14) else 0 for index in range(15))
    assert {c for c in channels(circuit) if len(c) > 1} == {
        ("PAULI_CHANNEL_2", *dephasing),
        ("PAULI_CHANNEL_1", 1e-6, 0, 0.003),
        *((name, 0.015) for name in ("M", "MX")),
        *((name, 0.003) for name in ("X_ERROR", "Z_ERROR")),
    }
    model = wtsim.NoiseModel.load(path)
    for same in (model, model.to_dict()):
        assert wtsim.circuit(noise=same, p=0.003, physical_angle=0.1) == circuit


@pytest.mark.parametrize(
    "name", ["uniform", "gates", "phenomenological", "readout", "si1000", "sd6", "atoms", "biased:30"]
)
def test_a_printed_model_is_the_same_model(name, cli, tmp_path):
    (tmp_path / "printed.toml").write_text(cli(f"noise {name}")[1])
    first, second = (wtsim.circuit(noise=n, p=0.003, physical_angle=0.1) for n in (name, tmp_path / "printed.toml"))
    assert first == second != first.without_noise()


def test_the_bias_is_what_it_says():
    x, y, z = (rate.at(0.01) for _, rate in load_noise("biased:100", 0.01).rule("idle").pauli)
    assert (z / (x + y), x + y + z) == pytest.approx((100, 0.01))
    assert load_noise("biased:inf", 0.01).rule("two_qubit").total(0.01) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[two_qbit]\ndepolarize = 0.1", "line 1: Unknown table 'two_qbit'. Did you mean 'two_qubit'"),
        ("[CZZ]\ndepolarize = 0.1", "Did you mean '(z?cz|m?zz)'"),
        ("[idle]\ndepolarise = 0.1", "line 2: .* Did you mean 'depolarize'"),
        ("[idle]\nflip = 0.1", r"key of \[idle\] 'flip'"),
        ("[idle]\npauli = { X = 0.6, Z = 0.7 }", r"add up to 1.3, which is past 1: X 0.6 \+ Z 0.7"),
        ('[idle]\npauli = { X = "60*p", Z = "70*p" }', "add up to 1.3 at p = 0.01"),
        ("[idle]\npauli = { ZZ = 0.1 }", "X, Y, Z at most once; got ZZ"),
        ("[CX]\n[CNOT]", "the same gate"),
        ("[idle]\ndepolarize = \"__import__('os').getcwd()\"", "a multiple of p"),
        ('base = "unifrom"', "Did you mean 'uniform'"),
        ("version = 2\n[idle]", "Upgrade"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.circuit(noise=tmp_path / "bad.toml", p=0.01, memory="Z")


@pytest.mark.parametrize(
    ("text", "value"), [("5p", 0.5), (" P / 4", 0.025), ("p*2/5", 0.04), ("(2/5)*p", 0.04), ("1e-3", 1e-3)]
)
def test_rates_are_read_as_people_write_them(text, value):
    assert Rate.parse(text).at(0.1) == pytest.approx(value)


@given(st.text("p0123.e*/ +-()", max_size=8))
def test_a_rate_is_refused_or_is_what_it_prints(text):
    try:
        rate = Rate.parse(text)
    except wtsim.InputError:
        return
    assert 0 <= rate.at(0.1) == pytest.approx(Rate.parse(rate.spelling).at(0.1))


@pytest.mark.parametrize("text", ["p*p", "1/p", "1/2p", "-p", "p+1", "p/0", "", True])
def test_other_expressions_are_refused(text):
    with pytest.raises(wtsim.InputError):
        Rate.parse(text)


@pytest.mark.parametrize(
    ("noise", "chances"),
    [
        ("PAULI_CHANNEL_2(0.5, 0, 0, 0.4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1", [0.1, 0.4, 0.5, 0]),
        ("PAULI_CHANNEL_2(0, 0.7, 0, 0.3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1", [0, 0.3, 0.7, 0]),
        ("E(0.4) X0\nELSE_CORRELATED_ERROR(0.5) Y1\nX_ERROR(0.1) 1", [0.3, 0.36, 0.3, 0.04]),
    ],
)
def test_terms_that_exclude_each_other_never_strike_together(noise, chances):
    sampler = FrameMemory(stim.Circuit(f"R 0 1\n{noise}\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"))
    counts, events, *_ = sampler.sample_rows(100_000, np.random.default_rng(1))
    assert np.bincount(events[:, 0].astype(int), counts, 4) / 1e5 == pytest.approx(chances, abs=0.006)


@pytest.mark.parametrize(
    "layout",
    [
        {"code": "surface:5", "parts": 3, "pauli": "Y"},
        {"code": "surface:5", "schedule": "hook:3"},
        {"code": "five-qubit", "pauli": "Y"},
        {"code": "bb:72", "memory_decoder": "bplsd"},
    ],
    ids=str,
)
def test_a_cz_circuit_has_only_cz_and_the_z_basis_and_turns_the_same_way(layout):
    shape = {name: value for name, value in layout.items() if name != "memory_decoder"}
    circuit = wtsim.circuit(two_qubit_gate="cz", physical_angle=0.1, p=0, **shape)
    start = max(index for index, item in enumerate(circuit) if item.name == "QUBIT_COORDS")
    first = next(index for index, item in enumerate(circuit) if item.name == "M" and index > start)
    last = max(index for index, item in enumerate(circuit) if item.name == "DETECTOR")
    gates = [stim.gate_data(item.name) for item in circuit[first:last]]
    assert {g.name for g in gates if g.is_two_qubit_gate or g.is_reset or g.produces_measurements} == {"CZ", "R", "M"}
    cx, cz = (
        wtsim.run(two_qubit_gate=gate, angle=0.3, attempts=1, p=0, shots=1e5, seed=1, **layout) for gate in ("cx", "cz")
    )
    assert abs(cx.coherent.value - cz.coherent.value) < 4 * math.hypot(cx.coherent.stderr, cz.coherent.stderr)


def test_the_surface_code_needs_four_layers_of_hadamards():
    ticks = [wtsim.circuit(code="surface:5", memory="Z", rounds=r, two_qubit_gate="cz").num_ticks for r in (2, 3)]
    assert ticks[1] - ticks[0] == 6 + 4


@pytest.mark.parametrize(
    ("code", "distance"),
    [
        ("surface:3x5", {"X": 5, "Z": 3}),
        ("unrotated:4", 4),
        ("xzzx:5", 5),
        ("toric:4", 4),
        ("surface:4x2", {"X": 2, "Z": 4}),
    ],
)
def test_each_patch_has_its_full_distance(code, distance):
    for basis in "XZ":
        found = len(wtsim.circuit(code=code, memory=basis, rounds=3, p=1e-3).shortest_graphlike_error())
        assert found == (distance[basis] if isinstance(distance, dict) else distance)
    assert wtsim.run(code=code, angle=0.3, attempts=200, targets=0, p=0, shots=100, seed=1).capped.value < 0.1


@pytest.mark.parametrize(("n", "k"), [(90, 8), (108, 8), (288, 12)])
def test_the_named_bicycle_codes_have_their_parameters(n, k):
    circuit = wtsim.circuit(code=f"bb:{n}", memory="Z", rounds=2, p=0)
    assert (circuit.num_qubits, circuit.num_observables) == (2 * n, k)
    assert not circuit.compile_detector_sampler(seed=1).sample(8, append_observables=True).any()


def test_a_rule_or_a_scale_that_changes_nothing_is_named():
    scale, gate = wtsim.memory(noise={"CZ": {"depolarize": 0.1}, "M": {"flip": 0.2}}, p=0.01, shots=1000).warnings[:2]
    assert scale.startswith("-p has no effect")
    assert "[CZ] has no effect" in gate

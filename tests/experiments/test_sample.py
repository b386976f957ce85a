import numpy as np
import pytest
import stim
from references.compare import assert_samples_follow
from references.dense import Density, Vector, parity_distribution

import wtsim
from wtsim.circuits.formats.reading import parse_circuit

ROUND = "CX 0 3 1 4 1 3 2 4\nM(0.03) 3 4\nR 3 4\nDETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\n"
START = "R 0 1 2 3 4\nM 3 4\n"
ATTEMPTS = (
    f"R_X(0.3) 0 1 2\nDEPOLARIZE1(0.05) 0 1 2\n{ROUND}R_X(-0.2) 0\nZ_ERROR(0.1) 1\nR_X(0.45) 1\nR_X(0.7) 2\n{ROUND}"
)
READ_Z = "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
READ_Y = "MY 0\nMX 1 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]"


@pytest.mark.parametrize(
    ("text", "backend"),
    [
        (START + ATTEMPTS + READ_Z, "frame"),
        (START + ATTEMPTS + READ_Y, "frame"),
        (START + ATTEMPTS + "M 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]", "frame"),
        (START + f"R_X(0.3) 0 1 2\n{ROUND}Z 1\nR_X(0.25) 0 1 2\n{ROUND}" + READ_Z, "frame"),
        (START + "SQRT_X 0\nCX 0 1 0 2\nS 0\nS_DAG 0\n" + ATTEMPTS + READ_Z, "frame"),
        (START + f"R_X(0.3) 0 1 2\n{ROUND}" + READ_Y, "frame"),
        (START + f"REPEAT 2 {{\nR_X(0.3) 0 1 2\n{ROUND}}}\n" + READ_Y, "frame"),
        (START + f"R_XX(0.3) 0 1\nR_X(0.2) 2\n{ROUND}" * 2 + READ_Z, "aer-mps"),
        (START + f"R_X(0.3) 0 1 2\n{ROUND}T 0\nR_X(0.3) 0 1 2\n{ROUND}" + READ_Z, "aer-mps"),
        ("RX 0\nT 0\nH 0\nT 0\nMY 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "aer-mps"),
        ("R_Y(0.3) 0\nMX 0\nDETECTOR rec[-1]", "aer-mps"),
        ("R_Y(0.3) 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "frame"),
    ],
)
def test_matches_a_density_matrix(text, backend):
    circuit = parse_circuit(text)
    samples = wtsim.sample(circuit, shots=200_000 if backend == "frame" else 3000, seed=1)
    assert samples.backend == backend
    assert_samples_follow(samples, parity_distribution(circuit, Density))


def random_circuit(rng):
    """Rotations inside a scrambler and its inverse, so that some circuits are exact on `frame` and some are not."""
    scrambler = stim.Circuit()
    for _ in range(8):
        scrambler.append(rng.choice(["H", "S"]), [rng.integers(3)])
        scrambler.append("CX", rng.permutation(3)[:2])
    turns = [f"R_{rng.choice(list('XYZ'))}({rng.uniform(-1, 1)}) {rng.integers(3)}" for _ in range(rng.integers(1, 5))]
    turns.insert(rng.integers(len(turns)), f"DEPOLARIZE1(0.2) {rng.integers(3)}")
    readout = (
        f"M 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n{rng.choice(['M', 'MX', 'MY'])} 2\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    return parse_circuit("\n".join([str(scrambler), *turns, str(scrambler.inverse()), readout]))


def test_whatever_frame_accepts_it_gets_right():
    rng, interfering = np.random.default_rng(3), 0
    for _ in range(250):
        circuit = random_circuit(rng)
        try:
            samples = wtsim.sample(circuit, shots=4000, seed=1, backend="frame")
        except wtsim.NotExactError:
            continue
        chances = parity_distribution(circuit, Vector)
        assert_samples_follow(samples, chances)
        twirled = parity_distribution(stim.Circuit(wtsim.export_circuit(circuit, "twirled")), Vector)
        interfering += max(abs(chances[key] - twirled[key]) for key in {*chances, *twirled}) > 0.02
    assert interfering >= 10


def test_aer_runs_all_of_stim():
    circuit = stim.Circuit("""
        C_XYZ 0
        ISWAP 0 1
        SQRT_XX 1 2
        PAULI_CHANNEL_2(0.1, 0, 0, 0, 0, 0, 0.2, 0, 0, 0, 0, 0, 0, 0, 0) 0 1
        E(0.2) X0 Z2
        TICK
        ELSE_CORRELATED_ERROR(0.3) Y1
        HERALDED_ERASE(0.2) 2
        DETECTOR rec[-1]
        SQRT_XX_DAG 1 2
        ISWAP_DAG 0 1
        C_ZYX 0
        MPP(0.1) !Z0*Z1
        DETECTOR rec[-1]
        CX rec[-1] 2 sweep[0] 1
        MPAD(0.1) 1
        DETECTOR rec[-1]
        MR(0.05) !2
        M 1
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    patterns, counts = np.unique(
        circuit.compile_detector_sampler(seed=0).sample(10**6, append_observables=True), axis=0, return_counts=True
    )
    chances = {tuple(pattern.tolist()): count / 10**6 for pattern, count in zip(patterns, counts, strict=True)}
    assert_samples_follow(wtsim.sample(circuit, shots=4000, seed=1, backend="aer-mps"), chances)


@pytest.mark.parametrize("out_format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_the_command_writes_stims_formats(cli, tmp_path, out_format):
    source, out, flips = tmp_path / "in.stim", tmp_path / "events", tmp_path / "flips"
    source.write_text(cli("circuit --physical-angle 0.4 -p 0.01 --format clifft")[1])
    status, _, _ = cli(f"sample {source} --shots 128 --seed 2 --out {out} --out_format {out_format} --obs-out {flips}")
    expected = wtsim.sample(source, shots=128, seed=2)
    assert status == 0
    assert (stim.read_shot_data_file(path=out, format=out_format, num_detectors=16) == expected.detectors).all()
    assert (stim.read_shot_data_file(path=flips, format="01", num_observables=1) == expected.observables).all()


def test_the_command_says_why_frame_will_not_do_and_loses_nothing(cli, tmp_path, caplog):
    source, out = tmp_path / "in.stim", tmp_path / "out"
    source.write_text("R_X(0.5) 0\nR_X(0.5) 0\nM 0\nDETECTOR rec[-1]")
    out.write_text("precious")
    status, _, err = cli(f"sample {source} --backend frame --out {out}")
    assert (status, out.read_text()) == (2, "precious")
    assert "even number of rotations. Use --backend aer-mps" in err
    assert cli(f"sample {source} --out {source}")[0] == 2
    assert cli(f"sample {source} --shots 2")[:2] == (0, "1\n1\n")
    assert "Using aer-mps" in caplog.text


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("R 0\nOBSERVABLE_INCLUDE(0) Z0\nX_ERROR(0.2) 0\nOBSERVABLE_INCLUDE(0) Z0", 0.2),
        ("R 0\nOBSERVABLE_INCLUDE(0) Z0\nR_X(0.5) 0\nOBSERVABLE_INCLUDE(0) Z0", 0.5),
        ("I_ERROR[leakage](0.01) 0\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]", 0.1),
        ("RX 0\nT 0\nMX 0", 0.1464),
        ("RX 0\nZ 0\nT 0\nMX 0", 0.8536),
        ("RX 0 1 2\nCCZ 0 1 2\nMX 2\nOBSERVABLE_INCLUDE(0) rec[-1]", 0.25),
        ("X 0\nH 1\nCCX 0 1 2\nM 1 2\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]", 0),
    ],
)
def test_circuits_that_stim_or_clifft_take_are_sampled(cli, tmp_path, text, rate):
    (tmp_path / "c.stim").write_text(text)
    status, out, _ = cli(f"sample --in {tmp_path}/c.stim --shots 2000 --seed 1 --append_observables")
    assert status == 0
    assert abs(out.split().count("1") / 2000 - rate) <= 4.5 * (rate * (1 - rate) / 2000) ** 0.5


def test_without_clifft_the_advice_can_be_followed(monkeypatch, caplog):
    monkeypatch.setitem(__import__("sys").modules, "clifft", None)
    circuit = parse_circuit("RX 0 1 2\nCCZ 0 1 2\nMX 2\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert wtsim.sample(circuit).backend == "aer-mps"
    assert "pip install clifft" in caplog.text
    with pytest.raises(wtsim.InputError, match="Clifft is not installed"):
        wtsim.sample(circuit, backend="clifft")

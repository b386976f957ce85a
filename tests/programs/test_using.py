"""Programs from the command line, in sweeps, and with each setting."""

import json
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.quantum_info import PTM, Operator

import wtsim

HEADER = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2];\n'
PAIR = HEADER + "rx(0.6) q[0]; cx q[0], q[1]; measure q -> c;"


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "pair.qasm").write_text(PAIR)
    return tmp_path / "pair.qasm"


def test_the_command_gives_json_and_a_figure(cli, pair, tmp_path):
    found = json.loads(
        cli(f"program {pair} -p 0 --observable Z0 --observable Z0*Z1 --seed 1 --json --out {tmp_path}/f.svg")[1]
    )
    assert found["observables"]["Z0"]["value"] == pytest.approx(math.cos(0.6)) == found["observables"]["Z0"]["ideal"]
    assert found["counts"].keys() == {"00", "11"}
    assert found["counts"]["11"] == pytest.approx(1000 * math.sin(0.3) ** 2, abs=35)
    assert (found["rotations"], found["physical_qubits"], found["shots"]) == (1, 34, 1000)
    assert "Z0*Z1" in (tmp_path / "f.svg").read_text()


def test_a_file_its_text_and_a_qiskit_circuit_give_the_same_shots(pair):
    circuit = qasm2.loads(PAIR)
    counts = [wtsim.program(form, p=3e-3, seed=1).counts for form in (pair, PAIR, circuit, qasm3.dumps(circuit))]
    assert counts[1:] == counts[:-1]


def test_workers_change_no_result():
    alone, shared = (wtsim.program(qasm2.loads(PAIR), p=3e-3, shots=2e4, seed=1, workers=count) for count in (1, 2))
    assert (alone.counts, alone.infidelity) == (shared.counts, shared.infidelity)


def test_a_sweep_resumes_reports_and_plots(cli, pair, tmp_path):
    (tmp_path / "s.toml").write_text(
        '[[sweep]]\ncommand = "program"\nprogram = "pair.qasm"\nobservables = ["Z0", "Z0*Z1"]\np = [1e-3, 3e-3]\nshots = 3000\n'
    )
    stats = tmp_path / "s.csv"
    for _ in range(2):
        assert cli(f"sweep {tmp_path}/s.toml --out {stats} --workers 1")[0] == 0
    quiet, loud = wtsim.report(stats).points
    direct = wtsim.program(pair, p=3e-3, shots=2e4, seed=1).infidelity
    assert quiet.shots == loud.shots == sum(loud.counts.values()) == 3000
    assert abs(loud.infidelity.value - direct.value) < 5 * loud.infidelity.stderr
    assert loud.observables["Z0"].ideal == pytest.approx(math.cos(0.6))
    assert "error_probability" in cli(f"report {stats}")[1]
    assert cli(f"plot {stats} --x p --out {tmp_path}/s.png")[0] == 0


@pytest.mark.parametrize(
    ("gates", "settings", "words"),
    [
        ("measure q[0] -> c[0]; rx(0.1) q[0];", {}, "measure"),
        ("rx(0.1) q[0]; reset q[0];", {}, "reset"),
        ("measure q[0] -> c[0]; if (c == 1) x q[1];", {}, "condition|control flow"),
        ("rx(0.1) q[0];", {"postselect": True}, "takes no --postselect"),
        ("rx(0.1) q[0];", {"backend": "aer-mps"}, "takes no --backend"),
        ("rx(0.1) q[0];", {"code": "five-qubit"}, "CSS"),
        ("rx(0.1) q[0];", {"code": "bb:72"}, "one logical qubit"),
        ("rx(0.1) q[0];", {"observables": "Z2"}, "names qubit 2"),
        ("rx(0.1) q[0];", {"aim_off": 0.01}, "suits one angle"),
    ],
)
def test_what_it_cannot_do_is_refused(gates, settings, words):
    with pytest.raises(wtsim.InputError, match=words):
        wtsim.program(HEADER + gates, **settings)


def test_a_wide_program_agrees_with_a_narrow_one():
    results = []
    for width in (2, 17):
        circuit = QuantumCircuit(width, 2)
        circuit.rx(0.6, 0)
        circuit.cx(0, width - 1)
        circuit.rz(0.5, width - 1)
        circuit.measure([0, width - 1], [0, 1])
        results.append(wtsim.program(circuit, p=0, observables=[f"X0*Y{width - 1}"], shots=20, seed=1))
    (narrow,), (wide,) = (result.observables.values() for result in results)
    assert wide.value == pytest.approx(narrow.value) == pytest.approx(-math.sin(0.6) * math.cos(0.5))
    assert results[1].infidelity is None
    assert results[1].counts.keys() <= {"00", "11"}


def test_diluted_rotations_are_right_on_average():
    gates = "rx(0.04) q[0]; barrier q;" * 10
    found = wtsim.program(HEADER + gates, p=0, dilute=0.05, observables="Y0", shots=4000, seed=1).observables["Y0"]
    # Each turns by 0.1 or not at all, so the mean is that of a binomial number of turns.
    weight = wtsim.run(angle=-0.02, dilute=-0.05, p=0, shots=1).settings["dilute_weight"]
    assert found.value == pytest.approx(-((1 - weight + weight * np.exp(0.1j)) ** 10).imag, abs=4 * found.stderr)
    assert found.stderr > 1e-3


@pytest.mark.slow
def test_policy_auto_skips_an_angle_too_small_to_turn():
    result = wtsim.program(HEADER + "rx(1e-5) q[0];", p=5e-3, policy="auto", attempts=3, shots=10, seed=1)
    assert any("skipped" in warning for warning in result.warnings)


def test_latency_adds_noisy_rounds():
    prompt, late = (wtsim.program(PAIR, p=2e-3, latency=latency, shots=8000, seed=1) for latency in (0, 5))
    assert late.mean_rounds.value > prompt.mean_rounds.value + 5
    assert late.error_probability / prompt.error_probability > 1.5


@pytest.mark.parametrize(("pauli", "gate"), [("Z", "rz"), ("X", "rx")])
def test_the_channel_of_a_gate_that_is_skipped_undoes_it(pauli, gate):
    result = wtsim.run(angle=0.3, pauli=pauli, decoder="skip", p=0, shots=100)
    undo = QuantumCircuit(1)
    getattr(undo, gate)(0.6, 0)
    assert result.channel() == pytest.approx(PTM(Operator(undo)).data.real)
    assert PTM(result.to_qiskit().to_quantumchannel()).data.real == pytest.approx(result.channel())


def test_a_noisy_channel_has_the_infidelity_of_its_run():
    result = wtsim.run(angle=0.2, p=1e-2, rounds_before=2, shots=5000, seed=1)
    assert 1 - np.trace(result.channel()) / 4 == pytest.approx(result.infidelity.value)
    assert result.to_qiskit().to_quantumchannel().is_cptp()


@pytest.mark.parametrize(
    ("code", "rounds"), [("surface:7", 60), pytest.param("surface:11", 300, marks=pytest.mark.slow)]
)
def test_a_long_history_does_not_lose_the_sign(code, rounds):
    gate = {"code": code, "p": 1e-3, "angle": 0.3, "decoder": "adaptive", "parts": 1, "shots": 2e4, "seed": 1}
    short, long = (wtsim.run(rounds_before=count, **gate).infidelity for count in (3, rounds))
    assert long.value < 1.2 * short.value + 2 * long.stderr


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"angle": 0.77, "physical_angle": 0.3}, "No rotation has the angle 0.77"),
        ({"angle": -0.1, "physical_angle": 0.3}, None),
        ({"rotation_gates": "zz"}, "--rotation-gates zz has no effect"),
        ({"latency": 3}, "--latency has no effect"),
        ({"rounds_per_gate": 5}, "--rounds-per-gate has no effect"),
    ],
    ids=str,
)
def test_a_setting_that_no_gate_uses_gets_a_warning(settings, warning):
    circuit = QuantumCircuit(1)
    circuit.rx(0.2, 0)
    result = wtsim.program(circuit, decoder="one-step", parts=3, p=1e-2, shots=300, seed=1, **settings)
    unused = [text for text in result.warnings if "no effect" in text]
    assert [warning in text for text in unused] == [True] * bool(warning)

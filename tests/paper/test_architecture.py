import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtsim
from wtsim.paper.estimates.constants import CONSTANTS
from wtsim.paper.estimates.logical_circuit import read_qasm
from wtsim.paper.estimates.synthesis import synthesize

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\n'
THIRD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit b;\n'


def by_key(estimate):
    return {(r["architecture"], r["code"], r["factories"] or r["modules"]): r for r in estimate.rows}


@pytest.fixture(scope="module")
def papers():
    return by_key(wtsim.estimate_architecture())


def qasm(tmp_path, text):
    (tmp_path / "c.qasm").write_text(text)
    return tmp_path / "c.qasm"


def test_the_exact_cells_of_the_papers_table(papers):
    times = [124_216_320, 62_124_960, 31_079_280, 15_556_440, 7_795_020, 3_914_310, 1_973_955]
    for power, time in enumerate(times):
        row = papers["clifford+t", "surface", 2**power]
        assert (row["timesteps"], row["physical_qubits"], round(row["total_error"], 5)) == (
            time,
            23_814 + 810 * 2**power,
            1.12191,
        )
    row = papers["clifford+phi", "surface", 108]
    assert (row["timesteps"], row["physical_qubits"], round(row["total_error"], 5)) == (159_600, 23_814, 1.03742)
    for modules, time, error in ((10, 4_426_800, 1.03714), (40, 746_400, 1.03713)):
        row = papers["clifford+phi", "gross", modules]
        assert (row["timesteps"], round(row["total_error"], 5)) == (time, error)


def test_the_gross_clifford_t_row_comes_within_five_percent(papers):
    row = papers["clifford+t", "gross", 1]
    assert row["physical_qubits"] == 4801
    assert (row["timesteps"], row["total_error"]) == pytest.approx((194_998_776, 0.83833), rel=0.05)


def test_where_the_paper_is_inconsistent_both_values_are_given(papers, cli):
    row = papers["clifford+phi", "gross", 20]
    assert (row["timesteps"], row["physical_qubits"], row["printed"]["timesteps"]) == (1_857_600, 7_978, 1_531_200)
    assert "1,080,000 (printed 1,070,400)" in cli("estimate architecture")[1]


@settings(max_examples=10)
@given(st.integers(3, 30), st.integers(1, 5), st.sampled_from([3, 9, 15]))
def test_other_sizes_follow_the_formulas(qubits, layers, d):
    row = by_key(wtsim.estimate_architecture(qubits=qubits, layers=layers, distance=d))[
        "clifford+phi", "surface", qubits
    ]
    per_cycle = 0.1 * 0.01 ** ((d + 1) / 2)
    assert row["timesteps"] == layers * 6 * (4 * 2 * d + 30 * d)
    assert row["total_error"] == pytest.approx(
        layers * (qubits * (9.6e-5 + 30 * per_cycle) + 2 * (qubits - 1) * 2 * d * per_cycle)
    )
    assert "printed" not in row


def test_costs_known_at_one_p_are_not_reused_at_another(cli):
    report = json.loads(cli("estimate architecture --layers 2 -p 1e-3 --json")[1])
    assert all(row["total_error"] is None and row["timesteps"] > 0 for row in report["rows"])
    assert "factory_error_7_3_3" in report["notes"][-1]
    report = json.loads(cli("estimate architecture --layers 2 -p 1e-3 --set rotation_error=1e-3 --json")[1])
    assert report["rows"][8]["total_error"] > 216e-3
    assert report["constants"]["rotation_error"]["status"] == "given"


def test_every_constant_has_a_standing_and_is_used():
    estimates = [
        wtsim.estimate_architecture(layers=1),
        wtsim.estimate_architecture(layers=1, angle=0.1),
        wtsim.estimate_state_prep(),
        wtsim.estimate_distillation(),
    ]
    assert {c.status for c in CONSTANTS.values()} == {"published", "fitted", "measured"}
    assert {name for name in CONSTANTS if "factory_volume" not in name} <= {
        name for e in estimates for name in e.constants
    }


def test_a_users_circuit_is_scheduled_and_synthesised(tmp_path):
    body = "gate pair a, b { cx a, b; }\nrz(-0.002) q[0];\nh q[1];\nt q[2];\npair q[0], q[1];\nrz(pi/2) q[1];\nx q[0];\nbarrier q;"
    estimate = wtsim.estimate_architecture(qasm(tmp_path, HEADER + body))
    rows = by_key(estimate)
    assert estimate.summary == {"rotations": 2, "cnots": 1}
    assert rows["clifford+phi", "surface", 3]["timesteps"] == 1260 + 84 + 42
    # About 3 log2(1e4) T gates for the small rotation, and one for the T gate.
    small = synthesize(1e-3, 1e-4)
    assert 37 < small.t < 45
    assert rows["clifford+t", "gross", 1]["total_error"] == pytest.approx(
        small.error + (small.t + 1) * 8.79e-7, rel=1e-3
    )


def test_both_versions_of_qasm_give_the_same_gates(tmp_path):
    body = "ry(0.3) q[0];\ncz q[0], q[2];\nu3(0.1, 0, 1e-12) q[1];"
    old = read_qasm(qasm(tmp_path, HEADER + body))
    assert old == read_qasm(qasm(tmp_path, f'\ufeffOPENQASM 3.0;\r\ninclude "stdgates.inc";\r\nqubit[3] q;\r\n{body}'))
    assert [gate.angle for gate in old.gates if gate.name == "R"] == [-0.15, -5e-13, -0.05]


def test_a_better_decoder_makes_a_better_architecture():
    def row(**protocol):
        result = wtsim.run(angle=1e-3, precision=0.1, seed=1, **protocol)
        found = by_key(wtsim.estimate_architecture(qubits=10, layers=10, distance=3, rotations=[result]))[
            "clifford+phi", "surface", 10
        ]
        assert found["total_error"] > 100 * result.diamond.value
        assert found["rotation"].startswith("simulated")
        return found

    worse, better = row(decoder="two-step"), row(decoder="one-step")
    assert better["total_error"] < worse["total_error"]
    assert better["timesteps"] == 10 * (6 * 4 * 6 + 7) < worse["timesteps"]


@pytest.mark.slow
def test_a_rotation_can_come_from_a_policy_file(cli, root):
    report = json.loads(cli(f"estimate architecture --rotation {root}/decoders/surface7-best.toml --json")[1])
    assert report["rows"][8]["total_error"] == pytest.approx(0.22, rel=0.25)
    # Each layer has 336 timesteps of CNOTs, and then its slowest rotation, which more often than not needs mending.
    assert report["rows"][8]["timesteps"] == pytest.approx(100 * (336 + 30), abs=200)
    assert (
        "No simulated rotation fits"
        in cli(f"estimate architecture --distance 9 --rotation {root}/decoders/surface3-two-step.toml")[2]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "opaque magic a;\nmagic q[1];", r"`magic` on qubits \[1\] is not supported"),
        (THIRD + "uint[4] n = 1;", "not supported, as Qiskit cannot load it"),
        (THIRD + "while (b) { h q[0]; }", "`while_loop` on qubits"),
        (THIRD + "h q[0", "not valid OpenQASM"),
        (HEADER + "h q[7];", "not valid OpenQASM.*4"),
        ("qreg q[99999999999];", "limit"),
        ("", "qubits"),
    ],
)
def test_a_bad_circuit_is_explained(tmp_path, text, message):
    with pytest.raises(wtsim.InputError, match=message):
        read_qasm(qasm(tmp_path, text))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("architecture -p 0.02", "below threshold"),
        ("architecture --distance 8", "odd distances"),
        ("architecture --layers 1e9", "limit"),
        ("architecture --angle 0.01 --synthesis preset", "preset T counts"),
        ("architecture --set rotation_eror=1", "Did you mean 'rotation_error'"),
        ("state-prep --level 2", "between 3 and"),
        ("state-prep --parts 13", "up to the distance"),
        ("phase-gradient -p 1e-3", "known only at p = 1e-4"),
        ("distillation --rounds 3", "between 0 and 2"),
    ],
)
def test_parameters_outside_a_model_are_refused(cli, command, cause):
    status, _, err = cli(f"estimate {command}")
    assert status == 2
    assert cause in err


@pytest.mark.parametrize(
    "kind",
    [
        "architecture --layers 2",
        "state-prep",
        "phase-gradient",
        "distillation",
        "distillation -p 1e-3",
        "architecture --angle 0",
    ],
)
def test_each_estimate_has_a_table_json_and_a_plot(cli, kind, tmp_path):
    assert "status" in cli(f"estimate {kind} --constants --out {tmp_path}/a.png")[1]
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert json.loads(cli(f"estimate {kind} --json")[1])["rows"]


def test_rounded_clifford_angles_are_clifford(tmp_path):
    gates = "rz(1.5707963267949) qubit[0]; u3(1.57079632679,0,3.14159265359) qubit[1]; rz(0.785398163397) qubit[1];"
    (tmp_path / "a.qasm").write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg qubit[2]; {gates}')
    assert wtsim.estimate_architecture(tmp_path / "a.qasm").summary["rotations"] == 1


def test_a_quoted_figure_away_from_its_setting_gets_a_note():
    small = {"qubits": 2, "layers": 1}
    assert not wtsim.estimate_architecture(**small).notes
    assert "reused at d = 9" in wtsim.estimate_architecture(distance=9, **small).notes[0]
    assert "does not use mek_cost" in wtsim.estimate_architecture(constants={"mek_cost": 1}, **small).notes[0]


def test_rotations_under_different_noise_are_not_compared():
    runs = [wtsim.run(angle=1e-3, decoder="one-step", noise=noise, shots=100) for noise in ("uniform", "readout")]
    with pytest.raises(wtsim.InputError, match="differ in noise"):
        wtsim.estimate_architecture(qubits=2, layers=1, distance=3, rotations=runs)


def test_a_simulated_rotation_that_fits_nothing_is_noted():
    runs = [wtsim.run(angle=angle, decoder="one-step", shots=100) for angle in (1e-3, 2e-3)]
    one, both = (wtsim.estimate_architecture(qubits=2, layers=1, distance=3, rotations=runs[:n]) for n in (1, 2))
    assert [note[:15] for note in both.notes if note not in one.notes] == ["Left out 1 of 2"]


@pytest.mark.parametrize(
    ("text", "rotations", "cnots"),
    [
        (HEADER + "ccx q[0], q[1], q[2];", 7, 6),
        (HEADER + "cu1(pi/8) q[1], q[0];", 3, 2),
        (HEADER + "cswap q[0], q[1], q[2];", 7, 8),
        (HEADER + "creg c[1];\nmeasure q[0] -> c[0];\nif (c == 1) x q[1];\nif (c == 1) t q[2];", 1, 0),
        (THIRD + "b = measure q[0];\nif (b == 1) x q[1];", 0, 0),
        (THIRD + "for int i in [1:4] { rz(0.1 * i) q[0]; cx q[0], q[1]; }", 4, 4),
        (THIRD + "ctrl @ rz(0.3) q[0], q[1];\ngphase(0.2);\ninv @ t q[2];", 3, 2),
    ],
)
def test_whatever_qiskit_loads_and_decomposes_is_estimated(tmp_path, text, rotations, cnots):
    assert wtsim.estimate_architecture(qasm(tmp_path, text)).summary == {"rotations": rotations, "cnots": cnots}


@pytest.mark.parametrize(("angle", "error"), [(1e-12, 5e-13), (1.5707963, 1.34e-8 + 7e-9)])
def test_a_rotation_that_needs_no_synthesis_is_charged_its_true_error(tmp_path, angle, error):
    rows = wtsim.estimate_architecture(qasm(tmp_path, f"{HEADER}rz({angle}) q[0];")).rows
    assert rows[0]["total_error"] == pytest.approx(error, rel=0.01, abs=0)


@pytest.mark.parametrize("angle", [0.003, 0.2])
def test_the_error_of_a_synthesis_is_its_diamond_distance(angle):
    from qiskit.quantum_info import Operator
    from qiskit.synthesis import gridsynth_rz

    first, second = np.linalg.eigvals(
        Operator(gridsynth_rz(-2 * angle, 1e-3)).data @ np.diag(np.exp([-1j * angle, 1j * angle]))
    )
    assert synthesize(angle, 1e-3).error == pytest.approx(abs(first - second) / 2, rel=1e-6)


def test_rows_make_sense_for_a_small_circuit_and_a_sum_past_one_is_noted(tmp_path):
    rows = wtsim.estimate_architecture(qasm(tmp_path, HEADER + "h q[0];\ncx q[0], q[1];")).rows
    assert [(row["modules"], row["factories"]) for row in rows] == [(2, 0), (1, 0), (2, 0), (1, 0)]
    assert all(row["timesteps"] > 0 for row in rows)
    assert any("has passed 1" in note for note in wtsim.estimate_architecture().notes)


def test_untouched_qubits_are_not_charged(tmp_path):
    body = "h q[{0}]; cx q[{0}], q[{1}]; rz(0.3) q[{1}]; barrier q;"
    header = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[{}];'
    wide = wtsim.estimate_architecture(qasm(tmp_path, header.format(27) + body.format(20, 21)))
    narrow = wtsim.estimate_architecture(qasm(tmp_path, header.format(2) + body.format(0, 1)))
    assert wide.rows == narrow.rows
    assert set(wide.notes) - set(narrow.notes) == {"No gate touches 25 of the file's qubits, so they are not charged."}


def test_a_condition_is_charged_its_costliest_branch(tmp_path):
    start = 'OPENQASM 3; include "stdgates.inc"; qubit[3] q; bit c; c = measure q[0];'
    (tmp_path / "if.qasm").write_text(f"{start} if (c) {{ x q[1]; z q[1]; }} else {{ ccx q[0], q[1], q[2]; }}")
    (tmp_path / "plain.qasm").write_text(f"{start} ccx q[0], q[1], q[2];")
    assert (
        wtsim.estimate_architecture(tmp_path / "if.qasm").rows
        == wtsim.estimate_architecture(tmp_path / "plain.qasm").rows
    )

import json
import signal
import subprocess
import sys
import time

import pytest
import stim


def test_json_has_the_promised_keys(cli):
    status, out, _ = cli("run --angle -pi/16 --targets 0,1 --attempts 4 -p 1e-3 --shots 1e4 --seed 1 --json")
    report = json.loads(out)
    assert status == 0
    for key in [
        "diamond",
        "infidelity",
        "coherent",
        "epsilon_z",
        "epsilon_y",
        "mean_attempts",
        "mean_rounds",
        "acceptance",
    ]:
        assert set(report[key]) == {"value", "stderr"}
    assert len(report["first_success"]) == 4
    assert report["shots"] == 10_000
    assert report["seconds"] > 0
    assert report["settings"]["angle"] == pytest.approx(-0.19635, rel=1e-4)


def test_the_module_runs_and_leads_with_diamond():
    out = subprocess.check_output(
        [sys.executable, "-m", "wtsim", "run", "--angle", "-1e-3", "--shots", "1e4"], text=True
    )
    assert out.index("diamond") < out.index("epsilon_z")


def test_circuit_prints_valid_stim(cli):
    assert stim.Circuit(cli("circuit --code repetition:5 --memory Z --rounds 3")[1]).num_detectors == 16
    assert "X_ERROR(0.00996" in cli("circuit --code repetition:3 --physical-angle -0.1 --format twirled")[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --angle 1e-3 --code surface:5 --parts 4", "must be odd"),
        ("run --angle 1e-3 --parts 5", "above the distance 3"),
        ("run --angle 1e-3 --pauli Y --parts 5", "above the distance 3"),
        ("run --angle 1e-3 -p 1.5", "0 <= p < 0.5"),
        ("run --angle 1e-3 -p -1e-3", "0 <= p < 0.5"),
        ("run --angle 1e-3 -p 0.2 --noise si1000", "0 <= p < 0.1"),
        ("run --angle banana", "angle must be a finite number"),
        ("run --angle nan", "angle must be a finite number"),
        ("run", "--angle"),
        ("run --angle 1e-3 --code surfce:3", "Unknown code"),
        ("run --angle 1e-3 --code surface", "needs a distance"),
        ("run --angle 1e-3 --code surface:1000", "between 2 and 63"),
        ("run --angle 1e-3 --code repetition:3 --pauli Z", "unprotected axis"),
        ("run --angle 1e-3 --targets 0,2", "from 0 to 1"),
        ("run --angle 1e-3 --decoder one-step --attempts 3", "one attempt"),
        ("run --angle 1e-3 --shots 0", "shots must be between"),
        ("run --angle 1e-3 --attempts 1000 --rounds-per-attempt 1000", "the limit is"),
        ("circuit", "--physical-angle"),
        ("circuit --memory Y", "Unknown memory basis"),
        ("circuit --memory X --parts 3", "does not apply"),
        ("circuit --physical-angle 0.1 --format pdf", "Unknown format"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(cli, command, cause):
    status, out, err = cli(command)
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("fate", ["turned into another error", "swallowed"])
def test_ctrl_c_inside_compiled_code_exits_130_quietly(cli, monkeypatch, fate):
    class Callback:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def kernel(**_):
        if fate == "swallowed":
            Callback()
            time.sleep(20)
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None

    monkeypatch.setattr("wtsim.experiments.run.run", kernel)
    before, started = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    try:
        assert cli("run --angle 0.1") == (130, "", "wtsim: interrupted\n")
    finally:
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() < started + 20  # the sleep was cut short


def test_a_place_that_cannot_be_written_fails_before_the_search(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr("wtsim.search.optimize.CompiledBlocks", None)
    for place in (tmp_path / "file" / "policy.toml", tmp_path / ("long" * 100), tmp_path):
        assert "Cannot write" in cli(f"optimize --angle 0.1 --out {place}")[2]


def test_long_building_is_announced(cli, monkeypatch):
    monkeypatch.setattr("wtsim.statistics.progress._PATIENCE_SECONDS", 0)
    assert (
        "Building the circuit and decoders for surface:13"
        in cli("run --code surface:13 --parts 3 --angle 0.1 --shots 1")[2]
    )


def test_a_circuit_can_go_to_a_file_and_a_rotation_prints_its_cost(cli, tmp_path):
    assert cli(f"circuit --memory Z --out {tmp_path}/memory.stim")[:2] == (0, "")
    assert (tmp_path / "memory.stim").read_text() == cli("circuit --memory Z")[1]
    assert "qubit-rounds" in cli("run --angle 0.1 --shots 100")[1]

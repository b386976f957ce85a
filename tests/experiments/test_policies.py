import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim


@given(st.floats(1e-6, 0.7), st.floats(-0.7, -1e-6))
def test_the_optimal_mixture_is_optimal_and_quadratic(first, second):
    found = wtsim.optimal_mixture(first + 0.2, second + 0.2, target=0.2)
    weights = np.linspace(0, 1, 1001)
    scan = np.abs(1 - weights * np.exp(2j * first) - (1 - weights) * np.exp(2j * second)) / 2
    assert found.diamond <= min(scan.min(), math.sin(max(first, -second)) ** 2) + 1e-12


@pytest.mark.parametrize("effort", [{"shots": 1e7}, {"precision": 0.01}], ids=str)
def test_noiseless_dilution_is_the_mixture_of_a_rotation_and_idling(effort):
    result = wtsim.run(angle=-1e-3, dilute=-0.05, p=0, attempts=100, seed=1, **effort)
    weight = result.settings["dilute_weight"]
    assert weight == pytest.approx(math.sin(2e-3) / (math.sin(2e-3) + math.sin(0.098)), rel=1e-4)
    assert_near(result.infidelity, weight * math.sin(0.049) ** 2 + (1 - weight) * math.sin(1e-3) ** 2)
    assert abs(result.coherent.value) < 4 * result.coherent.stderr + 1e-7


def test_the_weight_cancels_the_coherent_error_of_a_biased_arm():
    result = wtsim.run(angle=1e-3, dilute=0.01, targets="0,0,1", attempts=8, p=0, precision=0.01, seed=1)
    arm = enumerate_tree(0.01, 3, (0, 0, 1), 8)[1]
    assert arm > 5e-4
    assert abs(result.coherent.value) < 0.1 * arm / 4


@pytest.mark.parametrize("pad", [False, True])
def test_the_idle_arm_is_charged_its_memory_error(pad):
    # Each of three data qubits gets a Z or Y error, which is logical, with probability 2p/3 a round.
    settings = {"code": "repetition:3", "noise": "phenomenological", "p": 1e-3, "attempts": 5, "rounds_per_attempt": 2}
    result = wtsim.run(angle=0, dilute=0.1, pad=pad, seed=1, **settings)
    assert result.settings["idle_rounds"] == result.mean_rounds.value == (10 if pad else 2)
    assert result.infidelity.value == pytest.approx(2e-3 * result.settings["idle_rounds"], rel=0.06)


def test_an_automatic_base_angle_beats_the_ordinary_protocol():
    settings = {"code": "surface:5", "parts": 3, "angle": 1e-3, "targets": "0,1", "precision": 0.05, "seed": 1}
    diluted = wtsim.run(dilute="auto", **settings)
    assert 5e-3 < diluted.settings["dilute"] < 0.1
    assert diluted.diamond.value < wtsim.run(**settings).diamond.value / 1.5


def test_an_arm_that_cancels_nothing_is_not_chosen_as_the_base():
    from types import SimpleNamespace

    from wtsim.experiments.tuning.dilution import calibrate

    def pilot(base, shots):
        # Small bases drown in noise that errs the same way as idling.
        coherent = base - 1e-3 if base > 0.1 else -2e-3
        return SimpleNamespace(coherent=wtsim.Estimate(coherent, 0.0), infidelity=wtsim.Estimate(0.5, 0.0))

    found = calibrate(1e-3, None, pilot)
    assert found.base > 0.1
    assert found.weight == pytest.approx(1e-3 / found.base, rel=1e-3)


@pytest.mark.parametrize("segments", [1, 4])
def test_postselection_follows_the_closed_forms(segments):
    result = wtsim.run(
        code="surface:5", parts=3, angle=0.2, postselect=True, segments=segments, rounds_per_attempt=5, p=0, seed=1
    )
    chance = wtsim.branch_probability(wtsim.physical_angle(0.2 / segments, 3), 3)
    assert result.diamond.value == 0
    assert_near(result.acceptance, chance**segments)
    assert_near(result.cost, 49 * 5 * (1 - chance**segments) / ((1 - chance) * chance**segments))


def test_a_postselected_error_is_a_branch_hidden_by_a_wrong_result():
    result = wtsim.run(
        code="repetition:3", noise="readout", p=1e-3, angle=1e-3, postselect=True, precision=0.01, seed=1
    )
    theta = wtsim.physical_angle(1e-3, 3)
    # Only the two end parts can hide behind one wrong result.
    hidden = 2 / 3 * wtsim.branch_probability(theta, 3, 1) * 1e-3 / wtsim.branch_probability(theta, 3)
    assert result.infidelity.value == pytest.approx(hidden * math.sin(theta - 1e-3) ** 2, rel=0.06)


def test_nothing_accepted_gives_null_errors():
    result = wtsim.run(code="surface:7", angle=1.5, postselect=True, segments=40, shots=10, seed=1)
    assert (result.diamond, result.cost, result.acceptance.value) == (None, None, 0)


@pytest.mark.slow
def test_optimize_writes_a_policy_that_runs_alone_and_keeps_its_budget(cli, tmp_path):
    (tmp_path / "my.toml").write_text(wtsim.export_schedule(code="surface:3"))
    (tmp_path / "out").mkdir()
    flags = f"--schedule {tmp_path}/my.toml --angle 0.06 -p 3e-4 --max-rounds 8 --shots 4096 --seed 1"
    found = json.loads(cli(f"optimize {flags} --out {tmp_path}/out/policy.toml --json")[1])
    assert {candidate["decoder"] for candidate in found["candidates"]} == {"one-step", "two-step", "adaptive"}
    assert found["settings"]["attempts"] * (1 + (found["settings"]["confirmations"] or 0)) <= 8
    assert 'schedule = "../my.toml"' in (tmp_path / "out" / "policy.toml").read_text()

    again = wtsim.run(policy=tmp_path / "out" / "policy.toml", seed=2)
    assert_near(wtsim.Estimate(**found["diamond"]), again.diamond.value, sigmas=5)
    assert again.diamond.value < wtsim.run(angle=0.06, p=3e-4, attempts=8, seed=2).diamond.value


def test_flags_beside_a_policy_win_and_stale_numbers_are_found_again(root, caplog):
    result = wtsim.run(policy=root / "decoders" / "surface7-best.toml", angle=2e-3, shots=100)
    assert "was tuned for angle = 0.001" in caplog.text
    assert result.settings["dilute_weight"] == pytest.approx(2e-3 / result.settings["dilute"], rel=0.05)


def test_a_policy_with_gadgets_and_dilution_takes_another_decoder_or_a_larger_angle(root):
    policy = root / "decoders" / "surface7-best.toml"
    assert wtsim.run(policy=policy, decoder="one-step", dilute="none", shots=10).settings["parts"] == 3
    assert wtsim.run(policy=policy, angle=5e-3, confirmations=1, shots=10).settings["dilute"] is None


POLICIES = sorted((Path(__file__).parents[2] / "decoders").glob("*.toml"))


def agrees_with_its_record(path, **changes):
    value, stderr = tomllib.loads(path.read_text())["measured"]["diamond"]
    diamond = wtsim.run(wtsim.load_policy(path), seed=3, **changes).diamond
    return abs(diamond.value - value) < 4 * math.hypot(stderr, diamond.stderr)


@pytest.mark.parametrize("path", [path for path in POLICIES if path.stem != "gross"], ids=lambda path: path.stem)
def test_a_shipped_policy_does_about_what_it_records(path):
    assert agrees_with_its_record(path, precision=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("path", POLICIES, ids=lambda path: path.stem)
def test_a_shipped_policy_does_what_it_records_and_would_not_with_more_noise(path):
    precision, more = (0.2, 4) if path.stem == "gross" else (0.03, 1.4)
    assert agrees_with_its_record(path, precision=precision)
    assert not agrees_with_its_record(path, precision=precision / 1.5, p=more * 1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[settings]\nangle = 0.1\ndilut = 0.2", "line 3: .*Did you mean 'dilute'"),
        ("[settings]\nangle = 0.1\nplan = ['go']", "line 3: Cannot read the plan"),
        ("version = 9\n[settings]", "Upgrade"),
        ("[measured]", "needs a"),
    ],
)
def test_a_bad_policy_file_is_explained(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(wtsim.InputError, match=message):
        wtsim.load_policy(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--dilute 1e-4", "must lie beyond"),
        ("--dilute -0.1", "must lie beyond"),
        ("--dilute big", "unless it is auto"),
        ("--dilute 0.1 --postselect", "do not combine"),
        ("--segments 3", "Add --postselect"),
        ("--decoder adaptive --targets 1", "no --targets"),
        ("--confirmations 1", "belong to the adaptive"),
        ("--precision 5", "between 1e-9 and 1"),
    ],
)
def test_settings_that_mean_nothing_are_refused(cli, flags, cause):
    status, _, err = cli(f"run --angle 1e-3 {flags}")
    assert status == 2
    assert cause in err


def test_another_decoder_beside_a_policy_starts_from_its_own_defaults(tmp_path):
    decoder = (Path(__file__).parents[2] / "decoders" / "support_only.py").read_text()
    (tmp_path / "mine.py").write_text(decoder)
    settings = 'angle = 0.01\ndecoder = "mine.py:SupportOnly"\nattempts = 4\ntargets = [0, 1]\n'
    (tmp_path / "p.toml").write_text(f"[settings]\n{settings}")
    assert wtsim.run(policy=tmp_path / "p.toml", shots=100).settings["attempts"] == 4
    assert wtsim.run(policy=tmp_path / "p.toml", decoder="one-step", shots=100).settings["attempts"] == 1


def test_a_decoder_file_runs_again_only_when_it_changes(root, tmp_path, capsys):
    text = (root / "decoders" / "support_only.py").read_text()
    for word in ("first", "first", "second"):
        (tmp_path / "mine.py").write_text(f"{text}\nprint('{word}')\n")
        wtsim.run(angle=0.01, decoder=f"{tmp_path}/mine.py:SupportOnly", attempts=2, shots=10)
    assert capsys.readouterr().out.split() == ["first", "second"]


def test_the_wait_to_learn_of_success_is_reported():
    settings = {"angle": 1e-3, "dilute": 0.01, "dilute_weight": 0.25, "latency": 3, "p": 0, "attempts": 200}
    result = wtsim.run(**settings, shots=1e5, seed=1)
    assert result.mean_rounds_until_known.value - result.mean_rounds.value == pytest.approx(3 * 0.25, rel=0.03)

import math
import subprocess
import sys

import numpy as np
import pytest
from references.branch_tree import enumerate_tree
from references.compare import assert_near

import wtsim
from wtsim.experiments.simulation import RotationSimulation
from wtsim.statistics.result import summarize


def test_one_step_agrees_with_the_paper():
    result = wtsim.run(code="surface:3", pauli="X", angle=1e-3, noise="gates", decoder="one-step", shots=2e7, seed=1)
    assert abs(result.epsilon_z.value - 1.30e-4) < 2 * 0.11e-4


def test_a_seed_fixes_the_result_whatever_the_workers():
    def numbers(**effort):
        report = wtsim.run(angle=0.01, p=1e-3, attempts=8, shots=7e5, **effort).to_dict()
        return {key: value for key, value in report.items() if key not in ("seconds", "settings")}

    assert numbers(seed=7) == numbers(seed=7, workers=2) != numbers(seed=8)


def test_grown_batches_keep_the_shots_the_seed_and_the_exact_mean():
    settings = {"angle": 0.2, "attempts": 3, "p": 0}
    simulation = RotationSimulation(wtsim.Experiment(**settings))
    size = simulation.next_batch_size(simulation.sample(10_000, np.random.default_rng(0)))
    assert size > simulation.batch_size

    one, two = (wtsim.run(shots=9 * size + 1, seed=1, workers=workers, **settings) for workers in (1, 2))
    assert one.shots == 9 * size + 1
    assert one.infidelity == two.infidelity
    assert_near(one.infidelity, enumerate_tree(0.2, 3, (0,), 3)[0])


def test_a_step_that_runs_out_of_room_gives_the_same_shots(monkeypatch):
    simulation = RotationSimulation(wtsim.Experiment(angle=0.1, decoder="adaptive", attempts=4, p=3e-3))
    roomy = simulation.sample(5000, np.random.default_rng(0))
    monkeypatch.setattr(simulation.backend, "room", lambda rounds: 3)
    cramped = simulation.sample(5000, np.random.default_rng(0))
    assert cramped.shots == 5000
    assert cramped.sums.tolist() == roomy.sums.tolist()


def test_batches_do_not_grow_where_every_shot_has_a_row():
    simulation = RotationSimulation(wtsim.Experiment(angle=0.2, attempts=3, p=0.03))
    seen = simulation.sample(10_000, np.random.default_rng(0))
    assert simulation.next_batch_size(seen) == simulation.batch_size


def test_attempts_that_few_shots_reach_have_error_bars_that_cover():
    result = wtsim.run(angle=0.3, attempts=22, p=0, shots=1000, seed=1)
    assert 0 in result.first_success
    misses = np.abs(result.first_success - np.array(enumerate_tree(0.3, 3, (0,), 22)[2]))
    assert np.all(misses < 4 * np.array(result.first_success_stderr))


def test_the_reported_settings_repeat_the_run():
    first = wtsim.run(code="surface:4", angle="pi/64", decoder="one-step", p=1e-3, shots=1e4)
    settings = {key: value for key, value in first.settings.items() if key not in ("version", "qubits")}
    assert wtsim.run(**settings).diamond == first.diamond
    assert (settings["parts"], settings["pauli"], settings["attempts"]) == (3, "Z", 1)


@pytest.mark.parametrize("decoder", ["one-step", "two-step"])
@pytest.mark.parametrize("angle", [0, math.pi / 2, -math.pi / 2])
def test_no_error_seen_gives_an_upper_bound(decoder, angle):
    result = wtsim.run(angle=angle, p=0, decoder=decoder, shots=1000, seed=1)
    assert result.diamond.value == 0
    assert result.diamond.upper == pytest.approx(3e-3, rel=0.01)
    assert result.first_success[0] == 1


def test_a_tiny_angle_is_not_rounded_away():
    result = wtsim.run(angle=1e-12, p=0, decoder="one-step", physical_angle=0, shots=10, seed=1)
    assert result.diamond.value == pytest.approx(1e-12, rel=1e-6, abs=0)


def test_padding_runs_every_shot_to_the_cap():
    settings = {"angle": 0.01, "attempts": 10, "rounds_per_attempt": 2, "p": 1e-3, "shots": 1e5, "seed": 1}
    padded, stopped = wtsim.run(pad=True, **settings), wtsim.run(**settings)
    assert padded.mean_rounds == wtsim.Estimate(20, 0)
    assert stopped.mean_rounds.value == pytest.approx(2 * stopped.mean_attempts.value)
    assert padded.infidelity.value > stopped.infidelity.value + 8 * padded.infidelity.stderr


def test_a_fixed_physical_angle_follows_lemma_one():
    result = wtsim.run(code="surface:5", angle=0.1, physical_angle=0.5, targets=1, attempts=2, p=0, seed=1)
    chance = wtsim.branch_probability(0.5, 5, 1)
    assert_near(wtsim.Estimate(result.first_success[1], result.first_success_stderr[1]), chance * (1 - chance))


@pytest.mark.parametrize("settings", [{"code": "surface:7", "parts": 5}, {"code": "surface:15", "parts": 3}])
def test_large_codes_run(settings):
    result = wtsim.run(angle=1e-3, attempts=30, shots=2e4, seed=1, **settings)
    clean = enumerate_tree(1e-3, settings["parts"], (0,), 1)[2][0]
    assert clean - 0.02 < result.first_success[0] < clean + 0.01
    assert 0 < result.infidelity.value < 0.02


def test_error_bars_cover_the_truth_as_often_as_they_claim():
    simulation = RotationSimulation(wtsim.Experiment(angle=0.2, attempts=3, p=0))
    s, c, _ = enumerate_tree(0.2, 3, (0,), 3)
    results = [summarize(simulation.sample(3000, np.random.default_rng(seed)), 0, {}) for seed in range(400)]
    for name, truth in {"infidelity": s, "coherent": c, "diamond": math.hypot(s, c)}.items():
        inside = [abs(getattr(r, name).value - truth) < getattr(r, name).stderr for r in results]
        assert 0.6 < np.mean(inside) < 0.76


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text("import wtsim\nwtsim.run(angle=0.1, shots=3e6, workers=2)\n")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=120)
    assert "put its call under" in done.stderr


def test_a_misspelt_setting_gets_a_suggestion():
    with pytest.raises(wtsim.InputError, match="Did you mean 'attempts'"):
        wtsim.run(angle=0.1, attemps=3)

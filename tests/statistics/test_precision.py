import math
from pathlib import Path

import numpy as np
import pytest
from references.adaptive import exact_means
from references.compare import assert_near
from references.dense import Density

import wtsim
from wtsim.experiments.policy import described
from wtsim.experiments.tuning.pilots import prepared
from wtsim.statistics.batches import Batches, Effort
from wtsim.statistics.result import summarize

POLICIES = Path(__file__).parents[2] / "decoders"


def simulate(**settings):
    return prepared(described(None, settings))


def to_precision(simulation, precision, seed):
    return summarize(Batches(simulation, Effort(10**9, seed, 1), False).sample_to(precision), 0, {})


@pytest.mark.slow
def test_over_many_seeds_precision_is_unbiased_and_its_error_bars_cover():
    simulation = simulate(code="repetition:3", angle=0.01, attempts=3, noise="gates", p=3e-4)
    truth = (math.cos(0.02) - exact_means(simulation, simulation.compiled.blocks, Density)[1]) / 2
    results = [to_precision(simulation, 0.05, seed) for seed in range(400)]
    pulls = np.array([(result.epsilon_z.value - truth) / result.epsilon_z.stderr for result in results])
    values = np.array([result.epsilon_z.value for result in results])
    assert abs(values.mean() - truth) < 3.5 * values.std() / 20
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.76
    assert np.mean(np.abs(pulls) < 2) > 0.91
    assert all(result.diamond.stderr <= 0.05 * result.diamond.value for result in results)


@pytest.mark.slow
def test_error_bars_cover_on_the_best_diluted_policy():
    simulation = simulate(policy=POLICIES / "surface7-best.toml")
    truth = simulation.estimate(Batches(simulation, Effort(10**8, 0, 1), False).sample(10**8))
    found = [to_precision(simulation, 0.05, seed).diamond for seed in range(1, 301)]
    values, stderrs = np.array([(e.value, e.stderr) for e in found]).T
    assert_near(truth, values.mean())
    assert 0.6 < np.mean(np.abs(values - values.mean()) < stderrs) < 0.78
    assert np.mean(np.abs(values - values.mean()) < 2 * stderrs) > 0.91


@pytest.mark.parametrize("to_a_precision", [False, True])
def test_a_steady_miss_does_not_hide_rare_failures(to_a_precision):
    """Every fault-free shot of a dilution misses alike, so a run with no failure yet has no spread."""
    simulation = simulate(parts=1, angle=1e-3, dilute=0.0158, decoder="adaptive", p=3e-5)
    runs = [Batches(simulation, Effort(10**9, seed, 1), False) for seed in range(41)]
    truth = simulation.estimate(runs.pop().sample(3 * 10**8))
    found = [simulation.estimate(run.sample_to(0.1) if to_a_precision else run.sample(20_000)) for run in runs]
    assert truth.value > 1.25 * 1e-3 * 0.0148  # a quarter above the steady miss
    assert np.mean([abs(e.value - truth.value) < 2 * math.hypot(e.stderr, truth.stderr) for e in found]) > 0.85


def test_merging_two_calibrations_of_one_point_is_pointed_out(tmp_path, caplog):
    (tmp_path / "s.toml").write_text("[[sweep]]\nangle = 1e-3\ndilute = 0.05\nshots = 100\n")
    wtsim.sweep(tmp_path / "s.toml", out=tmp_path / "a.csv", workers=1)
    wtsim.report(tmp_path / "a.csv")
    assert "calibrated differently" not in caplog.text
    (tmp_path / "b.csv").write_text((tmp_path / "a.csv").read_text().replace("weight=0.0", "weight=0.00"))
    wtsim.report(tmp_path / "a.csv", tmp_path / "b.csv")
    assert "calibrated differently" in caplog.text

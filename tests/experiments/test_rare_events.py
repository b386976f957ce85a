import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references.adaptive import exact_means
from references.branch_tree import enumerate_tree
from references.compare import assert_near
from references.dense import Density

import wtsim
from wtsim.backends.splitting_kernel import UNPOOLED
from wtsim.experiments.batches import Batches, Effort
from wtsim.experiments.policy import described
from wtsim.experiments.result import METRICS, summarize
from wtsim.experiments.simulation import RotationSimulation

POLICIES = Path(__file__).parents[2] / "decoders"


def simulate(**settings):
    return RotationSimulation(described(None, settings))


def to_precision(simulation, precision, seed):
    return summarize(Batches(simulation, {}, Effort(10**9, seed, 1), False).sample_to(precision), 0, {})


def batches(simulation, shots, count):
    rng = np.random.default_rng(1)
    return [summarize(simulation.sample(shots, rng, split=True), 0, {}) for _ in range(count)]


@pytest.fixture(scope="module", params=["two-step", "adaptive"])
def splitter(request):
    return simulate(code="surface:5", parts=5, angle=0.1, decoder=request.param).splitter


@settings(max_examples=30, deadline=None)
@given(shots=st.integers(1, 10**6), angles=st.lists(st.floats(-1.5, 1.5) | st.just(math.nan), min_size=1, max_size=4))
def test_pooling_keeps_every_shot_and_fills_no_row_far_beyond_a_nominal_one(splitter, shots, angles):
    rows = splitter.start(shots, splitter.fineness, np.random.default_rng(shots))
    for angle in angles:
        size = len(rows.counts)
        rows, _, _ = rows.advance(np.arange(size), np.full(size, angle), 1)
        assert rows.counts.sum() == shots
        assert rows.counts.min() > 0
        assert rows.counts[rows.replicas != UNPOOLED].max(initial=0) < 1.5 * splitter.fineness


@pytest.mark.parametrize(
    "described",
    [
        {"angle": 0.05, "targets": "0,1", "attempts": 6, "pad": True},
        {"angle": 5e-3, "dilute": 0.05, "dilute_weight": 0.1, "decoder": "adaptive", "attempts": 5},
        {"angle": 0.1, "postselect": True, "segments": 2, "code": "surface:5", "schedule": "hook:3"},
        {"angle": 0.3, "attempts": 8, "code": "surface:5", "rounds_per_attempt": 2},
    ],
    ids=str,
)
def test_splitting_agrees_with_plain_sampling(described):
    simulation = simulate(p=2e-4, **described)
    assert simulation.splitter.fineness >= 4
    plain = summarize(Batches(simulation, {}, Effort(2 * 10**6, 1, 1), False).sample(2 * 10**6), 0, {})
    split = to_precision(simulation, 0.01, 2)
    for name in METRICS:
        a, b = getattr(plain, name), getattr(split, name)
        assert_near(wtsim.Estimate(a.value, math.hypot(a.stderr, b.stderr)), b.value)
    stderrs = np.hypot(plain.first_success_stderr, split.first_success_stderr)
    assert np.all(np.abs(np.subtract(plain.first_success, split.first_success)) <= 4.5 * stderrs)


@pytest.mark.parametrize("p", [0, 1e-30])
def test_the_few_shots_that_reach_the_cap_are_resolved(p):
    truth = enumerate_tree(0.3, 3, (0,), 22)[0]
    results = batches(simulate(angle=0.3, p=p, attempts=22), 35_000, 40)
    values = np.array([result.infidelity.value for result in results])
    assert truth * 35_000 < 1  # so plain sampling would often see no failure at all
    assert values.std() < 0.5 * truth
    assert abs(values.mean() - truth) < 4 * values.std() / math.sqrt(len(values))


def test_error_bars_follow_the_spread_of_pooled_shots():
    results = batches(simulate(code="surface:5", angle=0.05, attempts=6, p=2e-4), 4000, 300)
    figures = [[getattr(result, name) for result in results] for name in ("diamond", "coherent", "mean_attempts")]
    figures.append([wtsim.Estimate(result.first_success[3], result.first_success_stderr[3]) for result in results])
    for estimates in figures:
        claimed = math.sqrt(np.mean([estimate.stderr**2 for estimate in estimates]))
        assert 0.88 < claimed / np.std([estimate.value for estimate in estimates]) < 1.3


def test_over_many_seeds_precision_is_unbiased_and_its_error_bars_cover():
    simulation = simulate(code="repetition:3", angle=0.01, attempts=3, noise="gates", p=3e-4)
    truth = (math.cos(0.02) - exact_means(simulation, simulation.apparatus.circuit, Density)[1]) / 2
    results = [to_precision(simulation, 0.05, seed) for seed in range(400)]
    pulls = np.array([(result.epsilon_z.value - truth) / result.epsilon_z.stderr for result in results])
    values = np.array([result.epsilon_z.value for result in results])
    assert abs(values.mean() - truth) < 3.5 * values.std() / 20
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.76
    assert np.mean(np.abs(pulls) < 2) > 0.91
    assert all(result.diamond.stderr <= 0.05 * result.diamond.value for result in results)


def test_error_bars_cover_on_the_best_diluted_policy():
    simulation = simulate(policy=POLICIES / "surface7-best.toml")
    truth = simulation.estimate(Batches(simulation, {}, Effort(10**8, 0, 1), False).sample(10**8))
    found = [to_precision(simulation, 0.05, seed).diamond for seed in range(1, 301)]
    values, stderrs = np.array([(e.value, e.stderr) for e in found]).T
    assert_near(truth, values.mean())
    assert 0.6 < np.mean(np.abs(values - values.mean()) < stderrs) < 0.78
    assert np.mean(np.abs(values - values.mean()) < 2 * stderrs) > 0.91


@pytest.mark.parametrize("policy", ["surface7-m3", "surface7-hook5"])
def test_rivals_single_out_the_faults_that_fool_the_adaptive_decoder(policy):
    simulation, rng = simulate(policy=POLICIES / f"{policy}.toml"), np.random.default_rng(1)
    plain = simulation.estimate(Batches(simulation, {}, Effort(5 * 10**6, 1, 1), False).sample(5 * 10**6))
    tally = simulation.sample(2 * 10**6, rng, split=True)
    split = simulation.estimate(tally)
    assert_near(wtsim.Estimate(plain.value, math.hypot(plain.stderr, split.stderr)), split.value)
    assert 6 * split.stderr**2 * tally.shots < plain.stderr**2 * 5e6
    assert tally.rows < tally.shots / 20


@pytest.mark.parametrize(("p", "gain"), [(2e-4, 4), (5e-4, 1)])
def test_rivals_are_relied_on_only_while_pairs_of_faults_are_rare(p, gain):
    shared = {"code": "surface:7", "parts": 3, "angle": 1e-3, "p": p}
    adaptive = simulate(decoder="adaptive", aim_off=0, **shared)
    assert adaptive.splitter.fineness == gain * simulate(**shared).splitter.fineness


@pytest.mark.parametrize("finest", [None, 8])
def test_failures_by_pairs_of_faults_stay_oversampled_with_fewer_fine_shots(finest):
    """No single readout error fools `adaptive`. Plain sampling's variance would be about the error over the shots."""
    simulation = simulate(code="repetition:3", noise="readout", p=1e-3, angle=0.01, decoder="adaptive")
    assert simulation.splitter.fineness > 64
    found = simulation.estimate(simulation.sample(4 * 10**6, np.random.default_rng(1), split=True, finest=finest))
    assert found.stderr**2 < (1.3 / finest if finest else 0.012) * found.value / 4e6


@pytest.mark.parametrize("split", [False, True])
def test_a_steady_miss_does_not_hide_rare_failures(split):
    """Every fault-free shot of a dilution misses alike, so a run with no failure yet has no spread."""
    simulation = simulate(parts=1, angle=1e-3, dilute=0.0158, decoder="adaptive", p=3e-5)
    runs = [Batches(simulation, {}, Effort(10**9, seed, 1), False) for seed in range(41)]
    truth = simulation.estimate(runs.pop().sample(3 * 10**8))
    found = [simulation.estimate(run.sample_to(0.1) if split else run.sample(20_000)) for run in runs]
    assert truth.value > 1.25 * 1e-3 * 0.0148  # a quarter above the steady miss
    assert np.mean([abs(e.value - truth.value) < 2 * math.hypot(e.stderr, truth.stderr) for e in found]) > 0.85


def test_an_error_far_below_one_shot_is_resolved(caplog):
    result = wtsim.run(angle=0.3, targets="1", p=0, attempts=60, precision=0.1, shots=1e7, seed=1)
    truth = enumerate_tree(0.3, 3, (1,), 60)[0]
    assert truth * result.shots < 0.01
    assert abs(result.infidelity.value - truth) < 4.5 * result.infidelity.stderr < truth / 2
    assert "could hide rarer, larger failures" in caplog.text


def test_a_tiny_error_is_sampled_on_until_its_rare_large_failures_show(tmp_path):
    """Hidden branches give a steady 1.6e-9 here, and whole logical errors about three times as much."""
    described = 'code = "surface:5"\npostselect = true\nangle = 1e-6\np = 1e-4\nprecision = 0.1\nshots = 2e8\n'
    (tmp_path / "s.toml").write_text(f"[[sweep]]\n{described}")
    wtsim.sweep(tmp_path / "s.toml", out=tmp_path / "s.csv", workers=1)
    assert wtsim.report(tmp_path / "s.csv").points[0].shots > 2e7
    assert wtsim.run(code="surface:5", postselect=True, angle=1e-6, precision=0.1, shots=2e8, seed=1).shots > 2e7


def test_merging_two_calibrations_of_one_point_is_pointed_out(tmp_path, caplog):
    (tmp_path / "s.toml").write_text("[[sweep]]\nangle = 1e-3\ndilute = 0.05\nshots = 100\n")
    wtsim.sweep(tmp_path / "s.toml", out=tmp_path / "a.csv", workers=1)
    wtsim.report(tmp_path / "a.csv")
    assert "calibrated differently" not in caplog.text
    (tmp_path / "b.csv").write_text((tmp_path / "a.csv").read_text().replace("weight=0.0", "weight=0.00"))
    wtsim.report(tmp_path / "a.csv", tmp_path / "b.csv")
    assert "calibrated differently" in caplog.text

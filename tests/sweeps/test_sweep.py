"""A sweep samples each point to its limits."""

import json
from pathlib import Path

import pytest
from references.compare import assert_near
from references.sweeping import write

import wtsim
from wtsim.sweeps.points import read_points


def test_a_sweep_reaches_its_limits_and_agrees_with_single_runs(swept):
    points = wtsim.report(swept / "stats.csv").points
    assert [point.settings["command"] for point in points] == ["memory", "memory", "run", "run"]
    assert all(point.logical_error.value * point.shots >= 49.5 for point in points[:2])
    assert [point.shots for point in points[2:]] == [30_000, 30_000]
    alone = wtsim.run(angle="pi/64", targets="0,1", attempts=4, p=4e-3, seed=1)
    for name in ("diamond", "coherent", "mean_attempts"):
        assert_near(getattr(points[3], name), getattr(alone, name).value, sigmas=5.5)


def test_running_a_finished_sweep_again_samples_nothing(swept, cli):
    before = (swept / "stats.csv").read_bytes()
    summary = json.loads(cli(f"sweep {swept}/grid.toml --out {swept}/stats.csv --json")[1])
    assert (summary["points"], summary["finished"], summary["shots"]) == (4, 4, 0)
    assert (swept / "stats.csv").read_bytes() == before


def test_batches_never_share_a_stream():
    task = wtsim.sinter_task(wtsim.Experiment(angle=0.1, p=0.01, attempts=3))
    batches = [wtsim.SinterSampler().compiled_sampler_for_task(task).sample(2000) for _ in range(3)]
    assert len({str(batch.custom_counts) for batch in batches}) == 3


def test_a_precision_limit_is_met(tmp_path):
    wtsim.sweep(
        write(tmp_path, "[[sweep]]\nangle = 0.01\nattempts = 5\np = 1e-3\nprecision = 0.03"),
        tmp_path / "out.csv",
        workers=1,
    )
    (point,) = wtsim.report(tmp_path / "out.csv").points
    assert 0.005 < point.diamond.stderr / point.diamond.value <= 0.03


def test_a_policy_can_be_swept_with_and_without_its_dilution(tmp_path):
    (tmp_path / "p.toml").write_text("[settings]\nangle = 0.01\nattempts = 3\ndilute = 0.05\ndilute_weight = 0.2\n")
    grid = write(tmp_path, '[[sweep]]\npolicy = "p.toml"\ndilute = [false, 0.05, "auto"]\nshots = 1000')
    wtsim.sweep(grid, tmp_path / "out.csv", workers=1)
    found = {point.settings["dilute"]: point.settings for point in wtsim.report(tmp_path / "out.csv").points}
    assert (found[None]["dilute_weight"], found[0.05]["dilute_weight"]) == (None, 0.2)
    alone = wtsim.run(angle=0.01, attempts=3, dilute="auto", shots=1).settings
    assert found["auto"]["calibrated_dilute"] == alone["dilute"]
    assert found["auto"]["calibrated_dilute_weight"] == alone["dilute_weight"]


def test_limits_that_clash_or_fall_short_are_reported(tmp_path, caplog):
    point = "[[sweep]]\nangle = 0.01\nattempts = 3\n"
    with pytest.raises(wtsim.InputError, match="another kind of limit"):
        wtsim.sweep(write(tmp_path, f"{point}errors = 5\n{point}shots = 100"), dry_run=True)
    assert [p.errors for p in read_points(write(tmp_path, f"{point}errors = 50\n{point}errors = 5"))] == [50]
    wtsim.sweep(write(tmp_path, f"{point}precision = 0.001\nshots = 3000"), tmp_path / "out.csv", workers=1)
    assert "1 of 1 points stopped at their cap" in caplog.text
    read_points(write(tmp_path, f"{point}targets = [0, 1]"))
    assert 'write "0,1"' in caplog.text


def test_a_decoder_that_refuses_a_circuit_is_found_before_sampling(tmp_path):
    decoder = Path(__file__).parents[2] / "decoders" / "support_only.py"
    grid = f"[[sweep]]\nangle = 0.01\ncode = ['repetition:3', 'repetition:13']\ndecoder = '{decoder}:SupportOnly'"
    with pytest.raises(wtsim.InputError, match="1 of 2 points are invalid"):
        read_points(write(tmp_path, grid))

"""Failing points, dying workers and drivers, and slow machines."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest
from references.sweeping import ENDLESS, FRAGILE, has_rows, shots_in, start, wait_until, write

import wtsim
from wtsim.sweeps.local import worker_count


def all_gone(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return lambda: not any(map(alive, processes))


@pytest.mark.parametrize(
    "how", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"]
)
def test_stopping_the_driver_leaves_no_worker_and_resuming_counts_each_batch_once(tmp_path, how):
    out = tmp_path / "out.csv"
    driver = start(write(tmp_path, ENDLESS.format("1e12")), "--out", out, "--workers", 2)
    wait_until(has_rows(out, 2))
    workers = psutil.Process(driver.pid).children(recursive=True)
    (os.killpg if how == signal.SIGINT else os.kill)(driver.pid, how)
    _, err = driver.communicate(timeout=30)
    wait_until(all_gone(workers), 10)
    assert driver.returncode == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in err

    before, goal = out.read_text(), max(shots_in(out)) + 1000
    wtsim.sweep(write(tmp_path, ENDLESS.format(goal)), out, workers=1)
    assert out.read_text().startswith(before)
    assert shots_in(out) == [goal, goal]


@pytest.mark.slow
def test_a_killed_local_worker_is_replaced(tmp_path):
    out = tmp_path / "out.csv"
    driver = start(write(tmp_path, ENDLESS.format(400_000)), "--out", out, "--workers", 1)
    wait_until(has_rows(out, 1))
    next(child for child in psutil.Process(driver.pid).children() if "spawn_main" in " ".join(child.cmdline())).kill()
    assert "A worker died" in driver.communicate(timeout=120)[1]
    assert shots_in(out) == [400_000, 400_000]


def test_workers_follow_slurms_count_of_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert worker_count(None) == 1


def test_a_slow_backend_is_held_to_its_hours(tmp_path):
    (tmp_path / "grid.toml").write_text('[[sweep]]\nangle = 0.1\nbackend = "aer-mps"\nshots = 1e9')
    with pytest.raises(wtsim.InputError, match=r"backend = aer-mps would take about .* raise --max-hours"):
        wtsim.sweep(tmp_path / "grid.toml", tmp_path / "out.csv")


@pytest.mark.slow
def test_workers_that_are_slow_to_start_are_waited_for(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys, time\nif '-c' in sys.orig_argv: time.sleep(12)")
    (tmp_path / "grid.toml").write_text('[[sweep]]\ncommand = "memory"\np = 5e-3\nprecision = 0.1')
    command = [sys.executable, "-m", "wtsim", "sweep", "grid.toml", "--out", "out.csv"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert (done.returncode, "still starting" in done.stderr) == (0, True)


@pytest.mark.parametrize("accident", ["sys.exit()", "1 / 0"])
def test_a_decoder_that_fails_on_the_first_point_ends_no_other(accident, tmp_path, caplog):
    (tmp_path / "fragile.py").write_text(FRAGILE.format(accident))
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "fragile.py:Mine"\nangle = [0.1, 0.2]\nshots = 10')
    wtsim.sweep(tmp_path / "grid.toml", dry_run=True)
    assert "A point would fail" in caplog.text
    summary = wtsim.sweep(tmp_path / "grid.toml", tmp_path / "out.csv", workers=1)
    assert (summary.shots, [point["settings"]["angle"] for point in summary.failed]) == (10, [0.1])

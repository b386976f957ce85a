"""Sweeps on a Dask cluster that the user started."""

import signal

import dask
import distributed
import pytest
from references.sweeping import ENDLESS, GRID, grid_file, has_rows, shots_in, start, wait_until, write

import wtsim
from wtsim.sweeps.store import read_stats

PICKY = """
import os
from wtsim.protocols.two_step import TwoStep

class Picky(TwoStep):
    def __init__(self, task):
        super().__init__(task)
        if "BROKEN" in os.environ:
            raise EOFError("Ran out of input")
        if task.angle > 0.125:
            raise ZeroDivisionError("too far")
"""


def wait_for_workers(cluster, count):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=60)


@pytest.mark.slow
def test_with_broken_workers_every_valid_point_finishes(cluster, tmp_path, caplog):
    cluster.add_worker("--name", "sound")
    cluster.add_worker("--name", "broken", BROKEN="1")
    cluster.add_worker("--name", "bare", has_wtsim=False)
    (tmp_path / "picky.py").write_text(PICKY)
    text = '[[sweep]]\ndecoder = "picky.py:Picky"\nangle = { from = 0.01, to = 0.13, count = 13 }\nshots = 1000'
    wait_for_workers(cluster, 3)
    summary = wtsim.sweep(grid_file(tmp_path, text), tmp_path / "out.csv", scheduler=cluster.address)
    assert shots_in(tmp_path / "out.csv") == [1000] * 12
    ((settings, error),) = [point.values() for point in summary.failed]
    assert settings["angle"] == 0.13
    assert error.startswith("ZeroDivisionError")
    assert "The worker broken on 127.0.0.1 is retired" in caplog.text
    assert "The worker bare on 127.0.0.1 is retired, as it cannot run wtsim" in caplog.text
    assert "plain TCP" not in caplog.text


@pytest.mark.slow
def test_a_frozen_worker_is_named_and_its_point_moves(cluster, tmp_path):
    frozen = cluster.add_worker("--name", "cold")
    out = tmp_path / "out.csv"
    driver = start(grid_file(tmp_path, ENDLESS.format(600_000)), "--out", out, "--scheduler", cluster.address)
    wait_until(has_rows(out, 1))
    frozen.send_signal(signal.SIGSTOP)
    cluster.add_worker()
    assert "The worker cold on 127.0.0.1 has frozen" in driver.communicate(timeout=150)[1]
    assert shots_in(out) == [600_000, 600_000]


@pytest.mark.slow
def test_tls_takes_its_keys_from_dasks_configuration(unstarted_cluster, tmp_path):
    made = distributed.Security.temporary()
    (certificate := tmp_path / "certificate.pem").write_text(made.tls_ca_file)
    (key := tmp_path / "key.pem").write_text(made.tls_worker_key)
    flags = ["--protocol", "tls", "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]
    unstarted_cluster.start(*flags)
    unstarted_cluster.add_worker(*flags)
    grid = {"angle": 0.1, "shots": 100}
    with pytest.raises(wtsim.InputError, match="needs your keys"):
        wtsim.sweep(grid, tmp_path / "out.csv", scheduler=unstarted_cluster.address)
    keys = {"ca-file": str(certificate), "client.cert": str(certificate), "client.key": str(key)}
    with dask.config.set({f"distributed.comm.tls.{name}": path for name, path in keys.items()}):
        assert wtsim.sweep(grid, tmp_path / "out.csv", scheduler=unstarted_cluster.address).shots == 100


@pytest.mark.parametrize(("address", "warns"), [("tcp://node.invalid:1", True), ("localhost:1", False)])
def test_plain_tcp_beyond_loopback_gets_a_warning(address, warns, tmp_path, monkeypatch, caplog):
    def unreachable(*_, **__):
        raise OSError("no connection is made")

    monkeypatch.setattr(distributed, "Client", unreachable)
    with pytest.raises(wtsim.InputError, match="Cannot reach"):
        wtsim.sweep({"angle": 0.1}, tmp_path / "out.csv", scheduler=address)
    assert ("anyone who can reach it can run code as you" in caplog.text) == warns


@pytest.mark.slow
def test_a_dask_sweep_survives_a_killed_worker_and_a_killed_driver(cluster, tmp_path):
    address = cluster.address
    workers = [cluster.add_worker(), cluster.add_worker()]
    out, grid = tmp_path / "out.csv", grid_file(tmp_path, ENDLESS.format(600_000))
    driver = start(grid, "--out", out, "--scheduler", address)
    wait_until(has_rows(out, 2))
    workers[0].kill()
    wait_until(has_rows(out, out.read_text().count("\n")))
    driver.kill()
    driver.communicate()
    before = out.read_text()
    assert sum(shots_in(out)) < 1_200_000
    wtsim.sweep(grid, out, scheduler=address)
    assert out.read_text().startswith(before)
    assert shots_in(out) == [600_000, 600_000]


COUNTING = """
from wtsim.protocols.two_step import TwoStep

class Counting(TwoStep):
    def __init__(self, task):
        super().__init__(task)
        with open({log!r}, "a") as log:
            print(task.angle, file=log)
"""


@pytest.mark.slow
def test_six_dask_workers_build_each_of_eighteen_points_about_once(cluster, tmp_path):
    for _ in range(6):
        cluster.add_worker()
    (tmp_path / "counting.py").write_text(COUNTING.format(log=str(tmp_path / "builds")))
    grid = '[[sweep]]\ndecoder = "counting.py:Counting"\nangle = { from = 0.01, to = 0.18, count = 18 }\np = 1e-3\nshots = 1e6'
    assert wtsim.sweep(grid_file(tmp_path, grid), tmp_path / "out.csv", scheduler=cluster.address).finished == 18
    assert shots_in(tmp_path / "out.csv") == [1_000_000] * 18
    # The driver builds one too, to check the decoder.
    assert 18 <= len((tmp_path / "builds").read_text().split()) - 1 <= 21


@pytest.mark.slow
def test_aer_runs_under_a_nanny_in_a_process_of_its_own(cluster, tmp_path):
    cluster.add_worker("--nanny")
    grid = grid_file(
        tmp_path, '[[sweep]]\ncode = "repetition:3"\nangle = 0.1\nattempts = 2\nbackend = "aer-mps"\nshots = 50'
    )
    assert wtsim.sweep(grid, tmp_path / "out.csv", scheduler=cluster.address).shots == 50


@pytest.mark.slow
def test_a_worker_that_pauses_is_reported(cluster, tmp_path):
    cluster.add_worker("--memory-limit", "150MB")
    driver = start(
        grid_file(tmp_path, ENDLESS.format("1e12")), "--out", tmp_path / "out.csv", "--scheduler", cluster.address
    )
    try:
        assert any("paused for lack of memory" in text for text in driver.stderr)
    finally:
        driver.kill()
        driver.communicate()


@pytest.mark.slow
def test_two_shards_on_one_worker_each_keep_their_point(cluster, tmp_path):
    cluster.add_worker()
    (tmp_path / "counting.py").write_text(COUNTING.format(log=str(tmp_path / "builds")))
    grid = grid_file(tmp_path, '[[sweep]]\ndecoder = "counting.py:Counting"\nangle = [0.1, 0.2]\np = 1e-3\nshots = 3e7')
    outs = [tmp_path / f"{index}.csv" for index in (0, 1)]
    drivers = [start(grid, "--out", outs[i], "--shard", f"{i}/2", "--scheduler", cluster.address) for i in (0, 1)]
    for driver in drivers:
        driver.communicate(timeout=200)
    assert all(has_rows(out, 2)() for out in outs)
    # Each driver builds one too, to check the decoder.
    assert len((tmp_path / "builds").read_text().split()) == 2 + 2


def test_a_dask_sweep_samples_the_points_that_a_local_one_does(cluster, swept, tmp_path):
    cluster.add_worker()
    wtsim.sweep(write(tmp_path, GRID), tmp_path / "same.csv", scheduler=cluster.address)
    assert read_stats([tmp_path / "same.csv"]).keys() == read_stats([swept / "stats.csv"]).keys()

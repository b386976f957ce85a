"""A sweep on a real SLURM of one node, in a network namespace that has only loopback. Run it with `pytest -m slurm`."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import wtsim

pytestmark = pytest.mark.slurm

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.sock
ProctrackType=proctrack/linuxproc
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=DOWN
"""
DECODER = """
import os, time
from wtsim.protocols.two_step import TwoStep

class Held(TwoStep):
    def start(self, step):
        if len(step) and os.path.exists({hold!r}) and "SLURM_JOB_ID" in os.environ:
            time.sleep(3)
        return super().start(step)
"""
SHOTS = 30_000_001


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    """The words that run a command inside the cluster's namespace. Its one partition starts closed."""
    folder = tmp_path_factory.mktemp("slurm")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=socket.gethostname().split(".")[0], folder=folder))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    # With one address alone, SLURM cannot resolve 127.0.0.1.
    script = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo ready && exec sleep 900"
    processes = [holder := subprocess.Popen(["unshare", "-n", "sh", "-c", script], stdout=subprocess.PIPE)]
    try:
        assert holder.stdout.readline() == b"ready\n"
        inside = ["nsenter", "-t", str(holder.pid), "-n"]
        subprocess.check_call(["mungekey", "--create", f"--keyfile={folder}/munge.key"])
        files = [
            f"--{n}={folder}/munge.{e}"
            for n, e in (("key-file", "key"), ("socket", "sock"), ("pid-file", "pid"), ("seed-file", "seed"))
        ]
        for daemon in (["munged", "--force", "--foreground", *files], ["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
            processes.append(subprocess.Popen([*inside, *daemon], stderr=subprocess.DEVNULL))
            time.sleep(1)
        wait_until(lambda: b"idle" in subprocess.run([*inside, "sinfo"], capture_output=True).stdout, 30)
        yield inside
    finally:
        for process in reversed(processes):
            process.terminate()
            process.communicate()


def dask_addresses(driver):
    """Where anything but SLURM's two daemons listens in the namespace, as the kernel spells addresses."""
    tables = (Path(f"/proc/{driver.pid}/net/{kind}").read_text().splitlines()[1:] for kind in ("tcp", "tcp6"))
    listening = [row[1].split(":") for table in tables for row in map(str.split, table) if row[3] == "0A"]
    return [address for address, port in listening if int(port, 16) not in (6817, 6818)]


def test_a_sweep_outlives_a_queue_a_cancelled_job_and_two_walltimes(slurm, tmp_path):
    (hold := tmp_path / "hold").touch()
    (tmp_path / "held.py").write_text(DECODER.format(hold=str(hold)))
    settings = f'decoder = "held.py:Held"\nangle = [0.1, 0.2, 0.3]\np = 1e-3\ntargets = "0,1"\nshots = {SHOTS}'
    (tmp_path / "grid.toml").write_text(f"[[sweep]]\n{settings}")
    flags = ["--slurm", "2", "--cores", "2", "--memory", "4GB", "--walltime", "00:01:00", "--interface", "lo"]
    command, said = (
        [*slurm, sys.executable, "-m", "wtsim", "sweep", "grid.toml", "--out", "out.csv", *flags],
        tmp_path / "said",
    )
    with said.open("w") as log:
        driver = psutil.Popen(command, cwd=tmp_path, stderr=log)

    def jobs():
        return subprocess.check_output([*slurm, "squeue", "--noheader", "--format=%i"], text=True).split()

    def rows():
        return (tmp_path / "out.csv").read_text().count("\n") - 1

    try:
        wait_until(lambda: "Waiting for SLURM, whose jobs are: 2 queued (PartitionDown)" in said.read_text(), 60)
        subprocess.check_call([*slurm, "scontrol", "update", "PartitionName=debug", "State=UP"])
        wait_until(lambda: rows() >= 6)
        addresses = dask_addresses(driver)
        assert len(addresses) > 4
        assert set(addresses) == {"0100007F"}
        subprocess.check_call([*slurm, "scancel", jobs()[0]])
        wait_until(lambda: said.read_text().count("has ended (timeout)") >= 2)
        assert "has ended (cancelled)" in said.read_text()
        assert driver.poll() is None
        hold.unlink()
        assert driver.wait(240) == 0
    finally:
        if driver.poll() is None:
            driver.terminate()
            driver.wait(30)
        print(said.read_text())
    assert [point.shots for point in wtsim.report(tmp_path / "out.csv").points] == [SHOTS] * 3
    wait_until(lambda: not jobs(), 30)

"""A sweep on a real SLURM of one node, in a network namespace that has only loopback. Run it with `pytest -m slurm`."""

import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from references.sweeping import has_rows, shots_in, wait_until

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
CLIENT = """
import sys
from distributed import Client, Security

address, certificate, key = sys.argv[1:]
own = Security.temporary()
keys = {"tls_client_cert": certificate, "tls_client_key": key} if key else {
    "tls_client_cert": own.tls_client_cert, "tls_client_key": own.tls_client_key
}
security = Security(tls_ca_file=certificate, **keys) if certificate else None
Client(address, security=security, timeout=5).scheduler_info()
"""
SHOTS = 100_000_001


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


@pytest.fixture
def sweep(slurm, tmp_path):
    """Starts a driver in a folder whose name SLURM and the shell would each misread."""
    folder = tmp_path / "my runs #2 100%"
    folder.mkdir()
    (folder / "hold").touch()
    (folder / "held.py").write_text(DECODER.format(hold=str(folder / "hold")))
    settings = f'decoder = "held.py:Held"\nangle = [0.1, 0.2, 0.3]\np = 1e-3\ntargets = "0,1"\nshots = {SHOTS}'
    (folder / "grid.toml").write_text(f"[[sweep]]\n{settings}")
    drivers = []

    def start(out, *flags):
        command = [*slurm, sys.executable, "-m", "wtsim", "sweep", "grid.toml", "--out", out, "--slurm", "2"]
        command += ["--cores", "2", "--memory", "4000", "--interface", "lo", *flags]
        said = folder / f"said-{len(drivers)}"
        with said.open("w") as log:
            drivers.append((psutil.Popen(command, cwd=folder, stderr=log), said))
        return drivers[-1]

    start.folder = folder
    yield start
    for driver, said in drivers:
        if driver.poll() is None:
            driver.terminate()
            driver.wait(30)
        print(said.read_text())


def jobs(slurm):
    return set(subprocess.check_output([*slurm, "squeue", "--noheader", "--format=%i"], text=True).split())


def open_partition(slurm):
    subprocess.check_call([*slurm, "scontrol", "update", "PartitionName=debug", "State=UP"])


def can_connect(slurm, address, certificate="", key=""):
    command = [*slurm, sys.executable, "-c", CLIENT, address, certificate, key]
    return subprocess.run(command, capture_output=True).returncode == 0


def test_a_sweep_outlives_a_queue_a_cancelled_job_and_two_walltimes(slurm, sweep, monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "10:00:00")
    (bystander := sweep.folder / "stats.csv").write_text("kept")
    out = sweep.folder / "stats.csv#2"
    driver, said = sweep(out.name, "--walltime", "00:01:00")
    wait_until(lambda: "Waiting for SLURM, whose jobs are: 2 queued (PartitionDown)" in said.read_text())
    open_partition(slurm)
    wait_until(has_rows(out, 6), 240)
    addresses = dask_addresses(driver)
    assert len(addresses) > 4
    assert set(addresses) == {"0100007F"}
    subprocess.check_call([*slurm, "scancel", min(jobs(slurm))])
    wait_until(lambda: said.read_text().count("has ended (timeout)") >= 2, 240)
    assert "has ended (cancelled)" in said.read_text()
    assert driver.poll() is None
    (sweep.folder / "hold").unlink()
    assert driver.wait(240) == 0
    assert shots_in(out) == [SHOTS] * 3
    assert bystander.read_text() == "kept"
    assert not list(sweep.folder.rglob("key.pem"))
    wait_until(lambda: not jobs(slurm), 30)


def test_a_client_without_the_key_is_refused(slurm, sweep):
    sweep("out.csv")
    wait_until(lambda: jobs(slurm))
    script = subprocess.check_output([*slurm, "scontrol", "write", "batch_script", min(jobs(slurm)), "-"], text=True)
    (key,) = sweep.folder.rglob("key.pem")
    certificate = key.with_name("certificate.pem")
    address = re.search(r"tls://[\d.:]+", script)[0]
    assert "PRIVATE KEY" not in script
    assert (key.stat().st_mode & 0o777, key.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert can_connect(slurm, address, certificate, key)
    assert not can_connect(slurm, address, certificate)
    assert not can_connect(slurm, address.replace("tls", "tcp"))


def test_no_job_outlasts_its_driver_and_no_other_is_cancelled(slurm, sweep):
    subprocess.check_call([*slurm, "sbatch", "--job-name=wtsim", "--wrap=true"], cwd=sweep.folder)
    sweep("other.csv")
    wait_until(lambda: len(jobs(slurm)) == 3)
    others = jobs(slurm)
    killed, _ = sweep("out.csv")
    wait_until(lambda: len(jobs(slurm)) == 5)
    left = jobs(slurm) - others
    killed.kill()
    killed.wait()
    resumed, said = sweep("out.csv")
    wait_until(lambda: len(jobs(slurm) - others - left) == 2)
    assert not jobs(slurm) & left
    assert "that a killed driver left" in said.read_text()
    resumed.send_signal(signal.SIGHUP)
    resumed.wait(30)
    assert jobs(slurm) == others


def test_jobs_that_keep_failing_back_off_and_stop_the_sweep(slurm, sweep, monkeypatch):
    monkeypatch.setenv("DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE", '["echo no such module; exit 1"]')
    open_partition(slurm)
    driver, said = sweep("out.csv")
    assert driver.wait(240) == 2
    assert re.findall(r"Waiting (\d+) seconds", said.read_text()) == ["10", "20"]
    assert said.read_text().rstrip().endswith("no such module")

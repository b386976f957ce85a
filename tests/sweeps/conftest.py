import json
import os
import subprocess
import sys

import psutil
import pytest
from references.sweeping import GRID, wait_until, write

import wtsim

WITHOUT_WTSIM = "import sys, runpy; sys.modules['wtsim'] = None; runpy.run_module('dask', run_name='__main__')"


class Cluster:
    """Dask on loopback, in a folder that holds none of the user's files. Its scheduler lacks wtsim."""

    def __init__(self, folder):
        self._folder = folder
        self._processes = []

    def start(self, *flags):
        self._dask("scheduler", "--port", "0", *flags, has_wtsim=False)
        file = self._folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, *flags, has_wtsim=True, **variables):
        return self._dask("worker", "--nthreads", "1", "--no-nanny", *flags, has_wtsim=has_wtsim, **variables)

    def stop(self):
        for process in self._processes:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()
            process.wait()

    def _dask(self, *words, has_wtsim, **variables):
        command = [sys.executable, *(["-m", "dask"] if has_wtsim else ["-c", WITHOUT_WTSIM]), *words]
        command += ["--host", "127.0.0.1", "--scheduler-file", "scheduler.json"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self._folder, env=os.environ | variables, stderr=subprocess.DEVNULL)
        self._processes.append(process)
        return process


@pytest.fixture
def unstarted_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(unstarted_cluster):
    unstarted_cluster.start()
    return unstarted_cluster


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    wtsim.sweep(write(folder, GRID), folder / "stats.csv", workers=2)
    return folder


DECODER = """
import wtsim
from wtsim.protocols.two_step import TwoStep

class Mine(TwoStep):
    def decide(self, step):
        from tools import limits
        if self.task.angle > limits.LARGEST:
            raise ZeroDivisionError("too far")
        return super().decide(step)
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "mine.py").write_text(DECODER)
    (tmp_path / "tools/limits.py").write_text("from .values import LARGEST\n")
    (tmp_path / "tools/values.py").write_text("LARGEST = 0.25\n")
    (tmp_path / "grid.toml").write_text('[[sweep]]\ndecoder = "mine.py:Mine"\nangle = [0.1, 0.3, 0.2]\nshots = 1000')
    return tmp_path

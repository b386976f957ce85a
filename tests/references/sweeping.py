"""Starting a sweep as a process, and watching its file."""

import subprocess
import sys
import time

import sinter

import wtsim

GRID = """
[defaults]
p = [2e-3, 4e-3]
[[sweep]]
command = "run"
angle = "pi/64"
targets = "0,1"
attempts = 4
shots = 3e4
[[sweep]]
command = "memory"
schedule = "my.toml"
errors = 50
"""
ENDLESS = (
    '[[sweep]]\ncommand = "memory"\ncode = "surface:5"\nmemory_decoder = "correlated"\np = [5e-3, 6e-3]\nshots = {}\n'
)


def start(*args, **options):
    command = [sys.executable, "-m", "wtsim", "sweep", *map(str, args)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_rows(path, count):
    return lambda: path.exists() and path.read_text().count("\n") > count


def shots_in(path):
    return sorted(stats.shots for stats in sinter.read_stats_from_csv_files(path))


def grid_file(folder, text):
    (folder / "grid.toml").write_text(text)
    return folder / "grid.toml"


def write(folder, text):
    (folder / "my.toml").write_text(wtsim.export_schedule(code="surface:3"))
    (folder / "grid.toml").write_text(text)
    return folder / "grid.toml"


FRAGILE = """import sys
import wtsim
class Mine(wtsim.Controller):
    def __init__(self, task):
        super().__init__(task)
        if task.angle < 0.15:
            {}
    def start(self, step):
        return wtsim.Action(0, 0.1)
    def decide(self, step):
        return wtsim.Action(0, 0.1, done=True)
"""

"""What sweeping costs over a single run: python benchmarks/sweeps.py (two free cores)"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from common import header, spread

SETTINGS = {"code": "surface:7", "parts": 5, "angle": 1e-3, "p": 1e-3, "decoder": "one-step", "rounds_per_attempt": 7}
SHOTS = 16_000_000
WTSIM = [sys.executable, "-m", "wtsim"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def wall_seconds(*args):
    started = time.perf_counter()
    subprocess.run([*WTSIM, *map(str, args)], check=True, **QUIET)
    return time.perf_counter() - started


def sweep_seconds(folder, workers):
    (folder / "out.csv").unlink(missing_ok=True)
    return wall_seconds("sweep", folder / "one.toml", "--out", folder / "out.csv", "--workers", workers)


def large_grid(folder):
    """Seconds until the first row, and the most megabytes held by all processes in the ten after."""
    axes = {
        "code": [f"surface:{d}" for d in (3, 5, 7, 9, 11)],
        "p": [1e-4 * n for n in range(1, 11)],
        "angle": [1e-3 * n for n in range(1, 21)],
    }
    (folder / "many.toml").write_text(
        "[[sweep]]\nparts = 3\nshots = 1e5\n" + "".join(f"{k} = {v}\n" for k, v in axes.items())
    )
    out, started, peak = folder / "many.csv", time.perf_counter(), 0
    driver = psutil.Popen([*WTSIM, "sweep", folder / "many.toml", "--out", out, "--workers", "2"], **QUIET)
    while not out.exists() or out.read_text().count("\n") < 2:
        time.sleep(0.05)
    first = time.perf_counter() - started
    while time.perf_counter() < started + first + 10:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(process.memory_info().rss for process in (driver, *driver.children())))
        time.sleep(0.1)
    driver.kill()
    return first, peak / 2**20


if __name__ == "__main__":
    header("sinter", one_core=False)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(
            "1,000 points: first row after {:.1f} s; {:.0f} MB in the driver and two workers".format(
                *large_grid(folder)
            ),
            flush=True,
        )
        (folder / "one.toml").write_text(
            f"[[sweep]]\nshots = {SHOTS}\n" + "".join(f"{k} = {v!r}\n" for k, v in SETTINGS.items())
        )
        flags = [word for k, v in SETTINGS.items() for word in ("-p" if k == "p" else f"--{k.replace('_', '-')}", v)]
        times = [
            (wall_seconds("run", *flags, "--shots", SHOTS), sweep_seconds(folder, 1), sweep_seconds(folder, 2))
            for _ in range(2)
        ]
    print(f"A sweep's share of the single-run rate: {spread([run / one for run, one, _ in times])}")
    print(f"Two workers over one: {spread([one / two for _, one, two in times])}")

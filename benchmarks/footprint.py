"""Whole commands in fresh processes: time to an answer, and peak memory. python benchmarks/footprint.py (Linux)"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from common import header, spread

DOPED = "run --code surface:7 --schedule hook:5"
BEST = Path(__file__).parents[1] / "decoders" / "surface7-best.toml"
COMMANDS = {
    "First result on `surface:3`": "run --code surface:3 --angle 1e-3 --shots 100",
    "First result on `surface:41`": "run --code surface:41 --angle 1e-3 --shots 100",
    "Building a diluted `adaptive` point": f"{DOPED} --angle 1e-3 --decoder adaptive --dilute auto --shots 1",
    "The best d = 7 gate, to 5%": f"run --policy {BEST} --precision 0.05",
}


def measure(command):
    """Wall seconds, peak megabytes, and the command's result."""
    started = time.perf_counter()
    arguments = [sys.executable, "-m", "wtsim", *command.split(), "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        result, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
    return time.perf_counter() - started, usage.ru_maxrss / 1024, result


if __name__ == "__main__":
    header()
    measure(f"{DOPED} --angle 1e-2 --decoder adaptive --shots 1")  # compiles whatever is not cached
    for label, command in COMMANDS.items():
        print(f"| {label} | {spread([measure(command)[0] for _ in range(2)])} s |", flush=True)
    for decoder, counts in {"one-step": (1e7, 1e8, 1e9), "adaptive": (1e6, 1e7)}.items():
        sizes = [measure(f"{DOPED} --angle 1e-2 --decoder {decoder} --shots {shots}")[1] for shots in counts]
        print(
            f"{decoder}: {', '.join(f'{size:.0f} MB at {n:.0e} shots' for size, n in zip(sizes, counts, strict=True))}"
        )

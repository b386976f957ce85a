"""Peak memory against shots, and the time of a warm start: python benchmarks/footprint.py (Linux)"""

import os
import subprocess
import sys
import time

from common import header, spread

SEVEN = "run --code surface:7 --parts 5 --angle 1e-3"


def measure(command):
    """Wall seconds and peak megabytes of a fresh process."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", "wtsim", *command.split()], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - started, usage.ru_maxrss / 1024


if __name__ == "__main__":
    header()
    measure(f"{SEVEN} --shots 1")
    print(f"Warm start, one shot: {spread([measure(f'{SEVEN} --shots 1')[0] for _ in range(5)])} s\n")
    print("| Protocol | Shots | Peak MB |\n|---|---|---|")
    for protocol in ("--decoder one-step --rounds-per-attempt 7", "--decoder two-step --attempts 30"):
        for shots in ("1e6", "2e7"):
            print(f"| `{protocol}` | {shots} | {measure(f'{SEVEN} {protocol} --shots {shots}')[1]:.0f} |", flush=True)
    for decoder in ("one-step", "two-step"):
        seconds, megabytes = measure(f"run --code gross --parts 5 --angle 1e-3 --decoder {decoder}")
        print(f"| gross, `--decoder {decoder}` ({seconds:.0f} s in all) | 1e6 | {megabytes:.0f} |", flush=True)

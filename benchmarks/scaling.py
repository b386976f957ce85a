"""How time and memory grow with distance, attempts and p: python benchmarks/scaling.py (Linux)"""

import json
import subprocess
import sys

from common import header, peer_rate
from footprint import measure

import wtsim

CASES = [
    *({"code": f"surface:{d}", "rounds_per_attempt": d, "decoder": "one-step"} for d in (3, 7, 11, 15, 25)),
    *({"code": "surface:7", "rounds_per_attempt": 7, "decoder": "one-step", "p": p} for p in (1e-5, 1e-3, 3e-3, 1e-2)),
    *({"code": "surface:7", "attempts": cap} for cap in (1, 10, 100)),
]


def flags(settings):
    return " ".join(
        f"{'-' if name == 'p' else '--'}{name.replace('_', '-')} {value}" for name, value in settings.items()
    )


def rate(command, shots):
    output = subprocess.check_output(
        [sys.executable, "-m", "wtsim", *f"{command} --shots {shots} --json".split()], stderr=subprocess.DEVNULL
    )
    return shots / json.loads(output)["seconds"]


def ours(case):
    command = f"run --angle 1e-3 --parts 3 {flags(case)}"
    shots = max(int(min(rate(command, 20_000), 1e8)), 1000)
    speed, (seconds, megabytes) = rate(command, shots), measure(f"{command} --shots {shots}")
    return speed, seconds - shots / speed, megabytes


if __name__ == "__main__":
    header()
    print("| Flags | Shots/s | Ratio to the peer | Start-up, s | Peak MB |\n|---|---|---|---|---|")
    # A child's peak memory starts from its parent's, so the peer runs in this process only afterwards.
    for case, (speed, start_up, megabytes) in zip(CASES, [ours(case) for case in CASES], strict=True):
        layout = {name: value for name, value in case.items() if name != "decoder"}
        peer = "decoder" in case and peer_rate(wtsim.circuit(parts=3, physical_angle=0.08, **layout), 0.5)
        ratio = f"{speed / peer:.3g}" if peer else ""
        print(f"| `{flags(case)}` | {speed:.2g} | {ratio} | {start_up:.1f} | {megabytes:.0f} |", flush=True)

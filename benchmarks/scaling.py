"""How time and memory grow with distance, attempts and p: python benchmarks/scaling.py (Linux)"""

from common import header, peer_rate
from footprint import measure

import wtsim

SEVEN = {"code": "surface:7", "rounds_per_attempt": 7, "decoder": "one-step"}
CASES = [  # and about two seconds' worth of shots
    (SEVEN | {"code": "surface:3", "rounds_per_attempt": 3}, 3e8),
    (SEVEN, 2e7),
    (SEVEN | {"code": "surface:11", "rounds_per_attempt": 11}, 2e6),
    (SEVEN | {"code": "surface:25", "rounds_per_attempt": 25}, 2e4),
    (SEVEN | {"code": "surface:63"}, 1e4),
    (SEVEN | {"p": 1e-5}, 2e8),
    (SEVEN | {"p": 1e-3}, 1e6),
    (SEVEN | {"p": 3e-3}, 1e5),
    (SEVEN | {"p": 1e-2}, 3e4),
    *(({"code": "surface:7", "attempts": cap}, shots) for cap, shots in {1: 2e8, 30: 3e7, 300: 1e7}.items()),
]


def ours(case, shots):
    flags = (f"{'-' if name == 'p' else '--'}{name.replace('_', '-')} {value}" for name, value in case.items())
    seconds, megabytes, result = measure(f"run --angle 1e-3 --parts 3 {' '.join(flags)} --shots {shots}")
    return shots / result["seconds"], seconds - result["seconds"], megabytes


if __name__ == "__main__":
    header()
    print("| Case | Shots/s | Ratio to the peer | Start-up, s | Peak MB |\n|---|---|---|---|---|")
    # A child's peak memory starts from its parent's, so the peer runs in this process only afterwards.
    for (case, _), (speed, start_up, megabytes) in zip(CASES, [ours(*case) for case in CASES], strict=True):
        layout = {name: value for name, value in case.items() if name != "decoder"}
        peer = "decoder" in case and peer_rate(wtsim.circuit(parts=3, physical_angle=0.08, **layout), 0.5)
        ratio = f"{speed / peer:.2g}" if peer else ""
        print(f"| {case} | {speed:.2g} | {ratio} | {start_up:.1f} | {megabytes:.0f} |", flush=True)

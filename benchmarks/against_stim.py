"""The frame backend beside Stim plus PyMatching, on one core: python benchmarks/against_stim.py"""

import statistics

from common import header, peer_rate, run_rate, spread

import wtsim

SEVEN = {"code": "surface:7", "rounds_per_attempt": 7}
CASES = [
    {**SEVEN, "schedule": "hook:5", "p": 1e-4},
    {**SEVEN, "schedule": "hook:5", "p": 1e-3},
    {**SEVEN, "p": 1e-4},
]
ANGLE = 1e-3
REPEATS = 3


def compare(layout, **protocol):
    """The peer always runs one attempt, at the one-step decoder's angle: it cannot adapt."""
    theta = wtsim.run(angle=ANGLE, decoder="one-step", shots=1, **layout).settings["physical_angle"]
    circuit = wtsim.circuit(physical_angle=theta, **layout)
    pairs = [(run_rate(angle=ANGLE, **{**layout, **protocol}), peer_rate(circuit)) for _ in range(REPEATS)]
    ours, peer = (statistics.mean(rates) for rates in zip(*pairs, strict=True))
    label = ", ".join(f"{name}={value}" for name, value in {**layout, **protocol}.items())
    print(f"| {label} | {ours:.3g} | {peer:.3g} | {spread([a / b for a, b in pairs])} |", flush=True)


if __name__ == "__main__":
    header()
    print("| Case | wtsim, shots/s | Peer, shots/s | Ratio |\n|---|---|---|---|")
    for case in CASES:
        compare(case, decoder="one-step")
    for protocol in (
        {"rounds_per_attempt": 2},
        {"rounds_per_attempt": 7},
        {"schedule": "standard", "parts": 5, "rounds_per_attempt": 1},
    ):
        compare(CASES[0], decoder="two-step", attempts=30, **protocol)

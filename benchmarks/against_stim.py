"""The frame backend beside Stim plus PyMatching, on one core: python benchmarks/against_stim.py

Both are counted in rounds a second. The peer cannot adapt, so it always runs one attempt of 7 rounds, twirled.
"""

import statistics

from common import header, peer_rate, spread, timed_run

import wtsim

LAYOUT, ROUNDS, REPEATS = {"code": "surface:7", "schedule": "hook:5"}, 7, 3
PROTOCOLS = {
    "One attempt of 7 rounds, angle 1e-3": {"decoder": "one-step", "angle": 1e-3, "rounds_per_attempt": ROUNDS},
    "Two-step, angle 1e-2": {"decoder": "two-step", "angle": 1e-2},
    "`adaptive`, angle 1e-2": {"decoder": "adaptive", "angle": 1e-2},
}
PRECISION, SECONDS = 0.05, 6


def compare(label, p, protocol):
    theta = wtsim.run(angle=1e-3, decoder="one-step", shots=1, p=p, **LAYOUT).settings["physical_angle"]
    circuit = wtsim.circuit(physical_angle=theta, p=p, rounds_per_attempt=ROUNDS, **LAYOUT)
    sample, pairs = timed_run(SECONDS, p=p, **LAYOUT, **protocol), []
    for _ in range(REPEATS):
        result = sample()
        pairs.append((result.shots * result.mean_rounds.value / result.seconds, ROUNDS * peer_rate(circuit)))
    ours = statistics.mean(rate for rate, _ in pairs)
    answer = result.seconds * (result.diamond.stderr / result.diamond.value / PRECISION) ** 2
    print(f"| {label} | {p:g} | {ours:.2g} | {spread([a / b for a, b in pairs])} | {answer:.2g} |", flush=True)


if __name__ == "__main__":
    header()
    print("| Work | p | Rounds/s | Ratio to the peer | Sampling for 5%, s |\n|---|---|---|---|---|")
    for label, protocol in PROTOCOLS.items():
        for p in (1e-4, 1e-3):
            compare(label, p, protocol)

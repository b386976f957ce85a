"""The frame backend beside Aer MPS and Clifft, on the same circuits and one core.

python benchmarks/against_full_simulators.py    (needs the `peers` extra, and so Python 3.12)
"""

import time

import clifft
import numpy as np
from common import header, matching_for, run_rate, spread

import wtsim

REPEATS = 3
THETA = 0.2


def clifft_rate(circuit, seconds=1.0):
    """Clifft's sampler, at its best batching, plus PyMatching."""
    program, graph = clifft.compile(wtsim.export_circuit(circuit, "clifft")), matching_for(circuit)[1]
    batch = clifft.sample(program, 20_000, batch_size="tune").batch_tuning.batch_size
    started, shots = time.perf_counter(), 0
    while time.perf_counter() - started < seconds:
        result = clifft.sample(program, 20_000, batch_size=batch)
        events = np.packbits(result.detectors, axis=1, bitorder="little")
        (graph.decode_batch(events, bit_packed_shots=True) != result.observables).sum()
        shots += 20_000
    return shots / (time.perf_counter() - started)


def report(label, ours, theirs):
    pairs = [(ours(), theirs()) for _ in range(REPEATS)]
    means = np.mean(pairs, axis=0)
    print(f"| {label} | {means[0]:.3g} | {means[1]:.3g} | {spread([a / b for a, b in pairs])} |", flush=True)


if __name__ == "__main__":
    header("qiskit-aer", "clifft")
    print("| Case | frame, shots/s | Peer, shots/s | Ratio |\n|---|---|---|---|")
    for protocol in ({"decoder": "one-step"}, {"decoder": "two-step", "attempts": 21, "targets": "0,0,1"}):
        settings = {"code": "surface:3", "angle": 1e-2, **protocol}
        report(
            f"Aer MPS, d = 3, {protocol['decoder']}",
            lambda s=settings: run_rate(**s),
            lambda s=settings: run_rate(4, backend="aer-mps", **s),
        )
    damped = run_rate(4, backend="aer-mps", angle=1e-2, decoder="one-step", damping=1e-3)
    print(f"| Aer MPS, d = 3, one-step with damping | | {damped:.2g} | |", flush=True)
    for distance, parts in ((3, 3), (7, 5)):
        layout = {
            "code": f"surface:{distance}",
            "parts": parts,
            "rounds_per_attempt": distance,
            "physical_angle": THETA,
        }
        report(
            f"Clifft, d = {distance}, M = {parts}, {distance} rounds",
            lambda s=layout: run_rate(angle=1e-3, decoder="one-step", **s),
            lambda s=layout: clifft_rate(wtsim.circuit(**s)),
        )

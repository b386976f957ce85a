"""`--precision` against plain sampling, on one core: python benchmarks/rare_events.py"""

from common import header, spread

import wtsim
from wtsim.experiments.batches import Batches, Effort
from wtsim.experiments.simulation import RotationSimulation

DILUTED = {"code": "surface:7", "angle": 1e-3}
CASES = [
    {"parts": 3, "targets": "0,1", "dilute": 0.02},
    {"schedule": "hook:5", "targets": "1", "attempts": 20, "dilute": 0.05},
    {"parts": 3, "decoder": "adaptive", "dilute": 0.005},
]
PRECISIONS = (0.05, 0.01)


def sampled(simulation, seed, precision=None):
    batches = Batches(simulation, {}, Effort(10**9, seed, 1), progress=False)
    diamond = simulation.estimate(batches.sample_to(precision) if precision else batches.sample(2 * 10**7))
    return diamond, batches.seconds


if __name__ == "__main__":
    header()
    print("| Case | Precision | Plain, s | Splitting, s | Gain |\n|---|---|---|---|---|")
    for case in CASES:
        simulation = RotationSimulation(wtsim.Experiment(**DILUTED, **case))
        diamond, seconds = sampled(simulation, 0)
        label = ", ".join(f"{name}={value}" for name, value in case.items())
        for precision in PRECISIONS[:1] if "decoder" in case else PRECISIONS:  # adaptive takes minutes at 1%
            # Scaled from one long run, which is kind to plain sampling: it pays for no pilot and no margin.
            plain = seconds * (diamond.stderr / diamond.value / precision) ** 2
            split = [sampled(simulation, seed, precision)[1] for seed in (1, 2, 3)]
            gain = spread([plain / seconds for seconds in split])
            print(f"| {label} | {precision} | {plain:.2g} | {sum(split) / 3:.2g} | {gain} |", flush=True)

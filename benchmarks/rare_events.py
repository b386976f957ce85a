"""`--precision` against plain sampling, on one core: python benchmarks/rare_events.py"""

import statistics
from pathlib import Path

from common import header, spread

import wtsim
from wtsim.experiments.batches import Batches, Effort
from wtsim.experiments.policy import described
from wtsim.experiments.simulation import RotationSimulation

POLICIES = Path(__file__).parents[1] / "decoders"
SURFACE = {"code": "surface:7", "angle": 1e-3}
CASES = {
    "M = 3, two-step": SURFACE | {"parts": 3, "targets": "0,1", "dilute": 0.02},
    "`hook:5`, two-step": SURFACE | {"schedule": "hook:5", "targets": "1", "attempts": 20, "dilute": 0.05},
    **{f"`surface7-{name}.toml`": {"policy": POLICIES / f"surface7-{name}.toml"} for name in ("hook5", "m3", "best")},
}
QUICK = ("M = 3, two-step", "`hook:5`, two-step", "`surface7-m3.toml`", "`surface7-best.toml`")
PLAIN_SHOTS = 10**8
SEEDS = {0.05: 20, 0.01: 4}


def plain_seconds(settings):
    """For a relative error of 1. Scaling one long run is kind to plain sampling: it pays for no pilot or margin."""
    result = wtsim.run(shots=PLAIN_SHOTS, seed=0, **settings)
    return result.seconds * (result.diamond.stderr / result.diamond.value) ** 2


def coverage(settings, seeds=1000):
    """Runs to 5%, against one run to 0.2%."""
    simulation = RotationSimulation(described(None, dict(settings)))
    truth, *runs = (
        simulation.estimate(Batches(simulation, {}, Effort(10**10, seed, 1), False).sample_to(0.05 if seed else 0.002))
        for seed in range(seeds + 1)
    )
    shifts = [run.value / truth.value - 1 for run in runs]
    noise = (statistics.variance(shifts) / seeds + (truth.stderr / truth.value) ** 2) ** 0.5
    within = (statistics.mean(abs(run.value - truth.value) < n * run.stderr for run in runs) for n in (1, 2))
    return [f"{statistics.mean(shifts):.1%} ± {noise:.1%}", *(f"{share:.0%}" for share in within)]


if __name__ == "__main__":
    header()
    print("| Case | Precision | Plain, s | `--precision`, s | Gain |\n|---|---|---|---|---|")
    for label, settings in CASES.items():
        unit = plain_seconds(settings)
        for precision, seeds in SEEDS.items():
            plain = unit / precision**2
            split = [wtsim.run(precision=precision, seed=seed, **settings).seconds for seed in range(1, seeds + 1)]
            gain = spread([plain / seconds for seconds in split])
            print(f"| {label} | {precision:.0%} | {plain:.2g} | {statistics.mean(split):.2g} | {gain} |", flush=True)

    print("\n| Case | Bias | Within one error bar | Within two |\n|---|---|---|---|")
    for label in QUICK:
        print(f"| {label} | {' | '.join(coverage(CASES[label]))} |", flush=True)

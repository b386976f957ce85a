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
TINY = {"code": "surface:7", "angle": 1e-5, "parts": 3}
TINY_CASES = {
    "M = 3, two-step, angle 1e-5": TINY | {"targets": "0,1", "dilute": 0.02},
    "M = 3, `adaptive`, angle 1e-5": TINY | {"decoder": "adaptive", "dilute": 0.005},
}
QUICK = ("M = 3, two-step", "`hook:5`, two-step", "`surface7-m3.toml`", "`surface7-best.toml`")
SEEDS = {0.05: 12, 0.01: 3}


def gains(label, settings, precisions, long_run):
    """Plain sampling is told the right number of shots, from one long run. It pays for no pilot or margin."""
    known = wtsim.run(shots=long_run, seed=0, **settings).diamond
    for precision in precisions:
        shots = round(long_run * (known.stderr / known.value / precision) ** 2)
        pairs = [
            [
                wtsim.run(seed=seed, **effort, **settings).seconds
                for effort in ({"shots": shots}, {"precision": precision})
            ]
            for seed in range(1, SEEDS[precision] + 1)
        ]
        plain, split = (statistics.mean(times) for times in zip(*pairs, strict=True))
        gain = spread([a / b for a, b in pairs])
        print(f"| {label} | {precision:.0%} | {plain:.2g} | {split:.2g} | {gain} |", flush=True)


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
        gains(label, settings, SEEDS, long_run=10**8)
    for label, settings in TINY_CASES.items():
        gains(label, settings, [0.05], long_run=5 * 10**9)

    print("\n| Case | Bias | Within one error bar | Within two |\n|---|---|---|---|")
    for label in QUICK:
        print(f"| {label} | {' | '.join(coverage(CASES[label]))} |", flush=True)

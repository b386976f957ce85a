"""What the memory decoder loses by one model for every block that a step could have run.

python benchmarks/merged_model.py

The same shots are decoded twice: as wtsim does, and with the exact model of the blocks that each shot ran.
"""

from pathlib import Path

import numpy as np
from common import header

import wtsim
from wtsim.engine.records import Records
from wtsim.experiments.simulation import RotationSimulation

SWITCHING = f"{Path(__file__).parents[1]}/decoders/switching.py:Switching"
SHARED = {"code": "surface:5", "angle": 0.015, "p": 1e-3, "attempts": 3}
CASES = {
    "`adaptive`, with its waits": {"parts": 3, "decoder": "adaptive"},
    "`adaptive`, `hook:3`, `--latency 1`": {"schedule": "hook:3", "decoder": "adaptive", "latency": 1},
    "Two-step, `--parts 3,5,1`": {"parts": "3,5,1"},
    "`switching.py`, `--parts 3,1`": {"parts": "3,1", "decoder": SWITCHING},
}
BATCHES, SHOTS = 10, 100_000


def rotating_rounds(records, row):
    """Each round of this row that held a gadget, with that gadget."""
    found = []
    while records.earlier is not None:
        entry, row, records = records.entries[row], records.sources[row], records.earlier
        if entry["attempts"] > records.entries[row]["attempts"]:
            found.append((int(entry["start"]), int(entry["gadget"])))
    return tuple(found)


def exact_corrections(records, closing_events, memory, compiled={}):  # noqa: B006 - a cache
    records.log.extend(records.tails, closing_events, records.entries["elapsed"])
    found, by_blocks = records.flips.copy(), {}
    for row, rounds in enumerate(records.entries["elapsed"].tolist()):
        by_blocks.setdefault((memory, rounds, rotating_rounds(records, row)), []).append(row)
    for key, rows in by_blocks.items():
        if key not in compiled:
            gadgets = dict(key[2])
            compiled[key] = memory.compile(
                [0 if (g := gadgets.get(index)) is None else 1 << g for index in range(key[1])]
            )
        found[rows] ^= compiled[key](records.log, records.tails[rows])
    return found


def infidelities(simulation):
    tallies = (simulation.sample(SHOTS, np.random.default_rng(seed)) for seed in range(BATCHES))
    return np.array([(tally.sums[0] + tally.sums[2]) / SHOTS for tally in tallies])


if __name__ == "__main__":
    header()
    print("| Case | Infidelity | Above that of the exact model |\n|---|---|---|")
    merged_corrections = Records.corrections
    for label, settings in CASES.items():
        simulation = RotationSimulation(wtsim.Experiment(**SHARED, **settings))
        Records.corrections = merged_corrections
        merged = infidelities(simulation)
        Records.corrections = exact_corrections
        excess = merged / infidelities(simulation) - 1
        print(
            f"| {label} | {merged.mean():.2e} | {excess.mean():.1%} ± {excess.std(ddof=1) / BATCHES**0.5:.1%} |",
            flush=True,
        )

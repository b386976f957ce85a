"""`wtsim sample` beside Clifft, on one core. It needs the `peers` extra, and so Python 3.12.

Give it circuit files. With none, it takes wtsim's own rotated states at d = 3 and 5.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import clifft
import numpy as np
from common import header, spread

import wtsim
from wtsim.cli.main import main

REPEATS, SECONDS, CHUNK = 3, 1.5, 100_000


def clifft_rate(program, batch, folder):
    """It packs and writes its results, as the command does."""
    started, shots = time.perf_counter(), 0
    with open(folder / "theirs", "wb") as file:
        while time.perf_counter() - started < SECONDS:
            result = clifft.sample(program, CHUNK, batch_size=batch)
            file.writelines(np.packbits(bits, axis=1).tobytes() for bits in (result.detectors, result.observables))
            shots += CHUNK
    return shots / (time.perf_counter() - started)


def our_rate(path, shots, folder):
    """Reading and analysing the circuit are included."""
    flags = ["--out", folder / "events", "--obs-out", folder / "flips", "--out-format", "b8", "--obs-out-format", "b8"]
    started = time.perf_counter()
    main(["sample", *map(os.fspath, [path, *flags]), "--shots", str(shots)])
    return shots / (time.perf_counter() - started)


def compare(path, folder):
    program = clifft.compile(wtsim.export_circuit(wtsim.read_circuit(path), "clifft"))
    batch = clifft.sample(program, 20_000, batch_size="tune").batch_tuning.batch_size
    our_rate(path, CHUNK, folder)
    pairs = [(our_rate(path, 100 * CHUNK, folder), clifft_rate(program, batch, folder)) for _ in range(REPEATS)]
    ours, theirs = np.mean(pairs, axis=0)
    print(f"| {Path(path).name} | {ours:.3g} | {theirs:.3g} | {spread([a / b for a, b in pairs])} |", flush=True)


if __name__ == "__main__":
    header("clifft")
    with tempfile.TemporaryDirectory() as name:
        folder, paths = Path(name), sys.argv[1:]
        for distance in () if paths else (3, 5):
            circuit = wtsim.circuit(
                protocol="state", code=f"surface:{distance}", physical_angle=0.4, p=1e-3, rounds_before=2
            )
            paths.append(folder / f"state-{distance}.stim")
            paths[-1].write_text(wtsim.export_circuit(circuit))
        for path in paths:
            compare(path, folder)

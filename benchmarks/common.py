"""What the benchmarks share: one core, the peer, and a header that names the machine."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import logging  # noqa: E402
import platform  # noqa: E402
import statistics  # noqa: E402
import time  # noqa: E402
from importlib.metadata import version  # noqa: E402
from pathlib import Path  # noqa: E402

import pymatching  # noqa: E402
import stim  # noqa: E402

import wtsim  # noqa: E402
from wtsim.experiments.tuning.pilots import prepared  # noqa: E402
from wtsim.statistics.batches import Batches, Effort  # noqa: E402
from wtsim.statistics.result import summarize  # noqa: E402

logging.getLogger("wtsim").setLevel(logging.ERROR)  # these runs are timed, and their errors do not matter


def header(*packages, one_core=True):
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    info = Path("/proc/cpuinfo")
    names = [text for text in info.read_text().splitlines() if "model name" in text] if info.exists() else []
    cpu = names[0].partition(": ")[2] if names else platform.processor()
    versions = ", ".join(f"{name} {version(name)}" for name in ("stim", "pymatching", "numba", *packages))
    print(f"{cpu}; Python {platform.python_version()}, {versions}\n")


def matching_for(circuit):
    """The twirled circuit, and PyMatching's graph of it."""
    twirled = stim.Circuit(wtsim.export_circuit(circuit, "twirled"))
    return twirled, pymatching.Matching.from_detector_error_model(twirled.detector_error_model(decompose_errors=True))


def peer_rate(circuit, seconds=1.0):
    """Shots per second of Stim's detector sampler plus PyMatching on the twirled circuit, at its best batch size."""
    twirled, graph = matching_for(circuit)
    sampler = twirled.compile_detector_sampler()

    def rate(batch, duration):
        started, shots = time.perf_counter(), 0
        while time.perf_counter() - started < duration:
            events, flips = sampler.sample(batch, separate_observables=True, bit_packed=True)
            (graph.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True) != flips).sum()
            shots += batch
        return shots / (time.perf_counter() - started)

    return rate(max((1024, 4096, 16384), key=lambda batch: rate(batch, 0.1)), seconds)


def timed_run(seconds=1.5, **settings):
    """A function that samples for about this long, with decoding. As for the peer, building the graphs is left out."""
    simulation, shots = prepared(wtsim.Experiment(**settings)), 64

    def sample():
        with Batches(simulation, Effort.of(shots, None, 1), progress=False) as batches:
            return summarize(batches.sample(shots), batches.seconds, {})

    while (taken := sample().seconds) < seconds / 2:
        shots = int(shots * min(30, seconds / taken))
    return sample


def run_rate(seconds=1.5, **settings):
    """Shots per second."""
    result = timed_run(seconds, **settings)()
    return result.shots / result.seconds


def spread(values):
    """The mean and its standard error."""
    return f"{statistics.mean(values):.3g} ± {statistics.stdev(values) / len(values) ** 0.5:.1g}"

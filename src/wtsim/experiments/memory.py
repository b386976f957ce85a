"""`wtsim memory`, as a function."""

import dataclasses
from typing import Any

from wtsim.errors import collected_warnings
from wtsim.experiments.memory_simulation import MemoryResult
from wtsim.experiments.run import Request, sampled
from wtsim.settings import MemoryExperiment
from wtsim.statistics.time_limit import DEFAULT_MAX_HOURS


def memory(
    experiment: MemoryExperiment | None = None,
    /,
    *,
    shots: float | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = False,
    max_hours: float = DEFAULT_MAX_HOURS,
    **settings: Any,
) -> MemoryResult:
    """Simulate a memory experiment: prepare a logical state, idle for some rounds, and read it out.

    Args:
        experiment: What to simulate. Leave it out to describe it with keywords alone.
        shots: How many to sample, by default a million. With `precision` it is a cap.
        precision: Sample until the error has this relative standard error, such as 0.05.
        seed: Fixes the result, whatever the number of workers. By default it is random, and reported.
        workers: Processes that sample. With more than one, a script must call this under `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar.
        max_hours: Refuse a run on `aer-mps` that is estimated to take longer.
        settings: Any field of `MemoryExperiment`, such as `code`, `schedule`, `p`, `noise`, `basis` and `rounds`.

    Returns:
        A `MemoryResult`, whose `logical_error` is the share of shots in which any logical qubit came out wrong.

    >>> memory(code="surface:3", basis="X", p=0, shots=1000).logical_error.value
    0.0
    """
    with collected_warnings() as warnings:
        request = Request(shots, precision, seed, workers, progress, max_hours)
        result: MemoryResult = sampled(MemoryExperiment.of(experiment, settings).read_once(), request)
    return dataclasses.replace(result, warnings=warnings)

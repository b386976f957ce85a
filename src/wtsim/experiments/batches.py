"""Runs shots in seeded batches, in this process or in several."""

import logging
import multiprocessing
import os
import secrets
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import Any, NamedTuple, Protocol

import numpy as np

from wtsim.errors import InputError
from wtsim.experiments.progress import progress_bar
from wtsim.files import bundled
from wtsim.values import parse_count

MAX_WORKERS = 1024


class Simulation(Protocol):
    """Built from its description alone, so a worker can build its own."""

    batch_size: int
    seconds_per_shot: float

    @property
    def experiment(self) -> Any: ...

    def sample(self, shots: int, rng: np.random.Generator) -> Any:
        """Statistics that add with `+=`."""


class Effort(NamedTuple):
    """How much to sample. Unlike the description of an experiment, this does not change what is measured."""

    shots: int
    seed: int
    workers: int

    @staticmethod
    def of(shots: object, seed: object, workers: object) -> "Effort":
        return Effort(
            parse_count(shots, "shots"),
            secrets.randbits(48) if seed is None else parse_count(seed, "seed", 0, 2**128),
            parse_count(workers, "workers", 1, MAX_WORKERS),
        )


class _Batch(NamedTuple):
    shots: int
    statistics: Any
    started: float
    ended: float


def sample_batches(
    simulation: Simulation, files: dict[str, bytes], effort: Effort, progress: bool
) -> tuple[Any, float]:
    """The total statistics, and the seconds from the first batch's start to the last one's end.

    Batch i has its own random stream and is added in turn, so workers cannot change the result.
    """
    _warm_up(simulation)  # also fills the kernel cache once, for every worker
    size = simulation.batch_size
    jobs = ((min(size, effort.shots - done), effort.seed, done // size) for done in range(0, effort.shots, size))
    workers = min(effort.workers, -(-effort.shots // size))
    batches = _in_pool(simulation, files, jobs, workers) if workers > 1 else _in_process(simulation, jobs)

    total, started, ended = None, np.inf, -np.inf
    with closing(batches), progress_bar(effort.shots, progress) as bar:
        for batch in batches:
            if total is None:
                total = batch.statistics
            else:
                total += batch.statistics
            started, ended = min(started, batch.started), max(ended, batch.ended)
            bar.update(batch.shots)
    return total, ended - started


Job = tuple[int, int, int]


def _run(simulation: Simulation, shots: int, seed: int, index: int) -> _Batch:
    started = time.perf_counter()
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    return _Batch(shots, simulation.sample(shots, rng), started, time.perf_counter())


def _warm_up(simulation: Simulation) -> None:
    """Load or compile the kernels, outside the timing."""
    simulation.sample(1, np.random.default_rng(0))


def _in_process(simulation: Simulation, jobs: Iterator[Job]) -> Generator[_Batch, None, None]:
    for job in jobs:
        yield _run(simulation, *job)


_worker_simulation: Simulation | None = None


def _run_in_worker(build: Callable[[Any], Simulation], experiment: Any, files: dict[str, bytes], job: Job) -> _Batch:
    global _worker_simulation
    if _worker_simulation is None:
        with bundled(files):
            _worker_simulation = build(experiment)
        _warm_up(_worker_simulation)
    return _run(_worker_simulation, *job)


def _in_pool(
    simulation: Simulation, files: dict[str, bytes], jobs: Iterator[Job], workers: int
) -> Generator[_Batch, None, None]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, _start_worker)
    waiting: deque[Future[_Batch]] = deque()
    try:
        for job in jobs:
            waiting.append(pool.submit(_run_in_worker, type(simulation), simulation.experiment, files, job))
            if len(waiting) > 3 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process died. If a script asks for several workers, put its call under "
            '`if __name__ == "__main__":`. Otherwise the machine may be out of memory.'
        ) from error
    finally:
        # Nothing that a worker still holds is wanted, so do not wait for its batch.
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    logging.getLogger("wtsim").disabled = True  # the parent has already said what building has to say
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
